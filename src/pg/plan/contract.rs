//! What the hooks ask of the code that steers, and how they call it.

use std::cell::OnceCell;
use std::panic::AssertUnwindSafe;
use std::rc::Rc;

use pgrx::PgTryBuilder;

use super::handles::{Join, Path, PathRel, Planned, Query, Rel, Root, Upper};
use super::hedged::Terms;
use super::pass::{self, Pass};
use super::{hooks, select, statement};
use crate::pg::{guard, hints};

/// What a statement needs of us.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Attention {
    /// No other hook is to be called for it.
    None,
    #[default]
    Hooks,
    /// Also a copy from before the planner scribbles on it, to be planned again.
    Copy,
}

/// What comes with a query.
#[derive(Clone, Copy)]
pub struct Given {
    /// For its parameters.
    pub has_values: bool,
    pub has_hints: bool,
}

/// What follows a first planning.
pub enum Next {
    Done,
    PlanAgain,
    /// The second waits until the first plan overruns.
    Defer(Terms),
}

pub enum Choice {
    First,
    Second,
    Trial(Terms),
}

/// `'p` and the elided lifetimes are those of [`handles`](super::handles).
pub trait Hooks: 'static {
    /// What is kept for one statement.
    type State<'p>: 'p;

    /// What holds in the place of the settings while one statement is planned.
    type Override: Copy + Default + PartialEq;

    /// Whether to look at statements at all.
    fn is_enabled() -> bool;
    /// Whether to look at the one that is being planned.
    fn is_on() -> bool;
    /// Returns the one that was in force.
    fn set_override(new: Self::Override) -> Self::Override;
    /// Whether the planner's figures are to be changed in that pass.
    fn steers(pass: Pass) -> bool;
    /// Called before a statement's first planning.
    fn attention(query: Query<'_>, pass: Pass, given: Given) -> (Attention, Self::Override);
    /// Called once, at a statement's first scan. `None` leaves the statement alone.
    fn begin<'p>(pass: Pass, may_have_hints: bool) -> Option<Self::State<'p>>;
    /// The rows that an index scan is to be priced for, if not the planner's own.
    fn fetched<'p>(state: &Self::State<'p>, root: Root<'p>, scan: Path<'_>) -> Option<f64>;
    /// A base relation or a child of one has got its paths.
    fn scan<'p>(state: &Self::State<'p>, rel: Rel<'p>, paths: PathRel<'_>);
    /// Whether `join` is to be called for every join of the level, if possible.
    fn wants_joins(state: &Self::State<'_>, root: Root<'_>) -> bool;
    fn join(state: &Self::State<'_>, join: &Join<'_>);
    /// A search has ended with this join, for which `join` may not have been called.
    fn after_search(state: &Self::State<'_>, rel: PathRel<'_>);
    fn upper<'p>(state: &Self::State<'p>, root: Root<'p>, upper: &Upper<'_>);
    /// A planning has ended. Without the copy of the query, nothing can follow.
    fn conclude<'p>(state: &Self::State<'p>, planned: Planned<'p>, copy: Option<Query<'p>>)
    -> Next;
    /// The statement is about to be planned again, from that copy.
    fn restart(state: &Self::State<'_>);
    fn choose<'p>(state: &Self::State<'p>, first: Planned<'p>, second: Planned<'p>) -> Choice;
}

/// The hooks cannot tell one lifetime from another, so here `'static` stands for `'p`.
pub(super) type State<H> = <H as Hooks>::State<'static>;

/// Empty for a statement that is left alone.
pub(super) type Slot<H> = OnceCell<State<H>>;

/// Runs our part of a hook. A fault of ours leaves the planner its own estimate, and PostgreSQL's
/// errors go through.
///
/// The planner and other hooks are called outside of this, from frames that have no destructor, so
/// that their errors reach the user untouched.
pub(in crate::pg) fn ours<R: Default>(work: impl FnOnce() -> R) -> R {
    let or_stock = || match std::panic::catch_unwind(AssertUnwindSafe(work)) {
        Ok(result) => result,
        // PgTryBuilder allocates, so only failures pass through it.
        Err(payload) => PgTryBuilder::new(AssertUnwindSafe(|| std::panic::resume_unwind(payload)))
            .catch_rust_panic(|fault| {
                pgrx::log!(
                    "lpbound left an estimate to the planner after an internal error: {fault:?}"
                );
                R::default()
            })
            .execute(),
    };
    // SAFETY: called only from the hooks.
    unsafe { guard::guarded(or_stock) }
}

pub(super) fn with_state<H: Hooks, R: Default>(
    root: Root<'_>,
    work: impl FnOnce(&State<H>) -> R,
) -> R {
    let find = || Some(work(statement::find::<Slot<H>>(root)?.get()?));
    ours(find).unwrap_or_default()
}

pub(super) fn pass_of(root: Root<'_>) -> Pass {
    // SAFETY: a level has its statement.
    unsafe { pass::pass_of((*root.get().glob).boundParams) }
}

pub(super) fn find_or_begin<H: Hooks>(root: Root<'_>) -> Option<Rc<Slot<H>>> {
    // The slot comes first. If `begin` fails, a later scan must not begin with a level whose first
    // relation has its paths already.
    let begin = || {
        let is_wanted = H::is_on() && !select::is_requested(root);
        let slot = is_wanted.then(|| statement::keep(root, Slot::<H>::new()))?;
        let state = H::begin(
            pass_of(root),
            hooks::has_other_search::<H>() && hints::may_be_in_table(),
        )?;
        slot.get_or_init(|| state);
        Some(slot)
    };
    statement::find::<Slot<H>>(root).or_else(begin)
}
