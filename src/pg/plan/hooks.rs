//! The planner's hooks. Each calls the one that was installed before it, except that the SQL
//! functions have a join search of their own.

use std::cell::{Cell, OnceCell};
use std::ffi::{c_char, c_int};
use std::panic::AssertUnwindSafe;
use std::sync::Once;

use lpbound_estimate::Stage;
use pgrx::PgTryBuilder;
use pgrx::pg_sys::{
    self, JoinPathExtraData, JoinType, List, PlannerInfo, RelOptInfo, UpperRelationKind,
};

use super::handles::{Join, PathRel, Planned, Rel, Root};
use super::{search, select, statement};
use crate::pg::{compat, debug, guard};

/// `'p` and the elided lifetimes are those of [`handles`](super::handles).
pub trait Hooks: 'static {
    /// What is kept for one statement.
    type State<'p>: 'p;

    /// Whether to look at statements at all.
    fn is_on() -> bool;
    /// Called once, at a statement's first scan. `None` leaves the statement alone.
    fn begin<'p>() -> Option<Self::State<'p>>;
    /// A base relation or a child of one has got its paths.
    fn scan<'p>(state: &Self::State<'p>, rel: Rel<'p>, paths: PathRel<'_>);
    /// Whether `join` is to be called for every join of the level, if possible.
    fn wants_joins(state: &Self::State<'_>, root: Root<'_>) -> bool;
    fn join(state: &Self::State<'_>, join: &Join<'_>);
    /// A search has ended with this join, for which `join` may not have been called.
    fn after_search(state: &Self::State<'_>, rel: PathRel<'_>);
    fn upper<'p>(state: &Self::State<'p>, root: Root<'p>, stage: Stage, rel: PathRel<'_>);
    /// The statement is about to be planned again, from a copy.
    fn restart(state: &Self::State<'_>);
    fn finish(state: &Self::State<'_>, planned: Planned<'_>);
}

/// The hooks cannot tell one lifetime from another, so here `'static` stands for `'p`.
type State<H> = <H as Hooks>::State<'static>;

/// Empty for a statement that is left alone.
type Slot<H> = OnceCell<State<H>>;

#[derive(Clone, Copy)]
struct Previous {
    planner: pg_sys::planner_hook_type,
    scan: pg_sys::set_rel_pathlist_hook_type,
    join: pg_sys::set_join_pathlist_hook_type,
    search: pg_sys::join_search_hook_type,
    upper: pg_sys::create_upper_paths_hook_type,
}

thread_local! {
    static PREVIOUS: Cell<Previous> = const {
        Cell::new(Previous { planner: None, scan: None, join: None, search: None, upper: None })
    };
}

pub fn install<H: Hooks>() {
    // A second time, each hook would call itself.
    static ONCE: Once = Once::new();
    // SAFETY: only this thread uses the hooks.
    ONCE.call_once(|| unsafe {
        PREVIOUS.set(Previous {
            planner: pg_sys::planner_hook,
            scan: pg_sys::set_rel_pathlist_hook,
            join: pg_sys::set_join_pathlist_hook,
            search: pg_sys::join_search_hook,
            upper: pg_sys::create_upper_paths_hook,
        });
        pg_sys::planner_hook = Some(planner::<H>);
        pg_sys::set_rel_pathlist_hook = Some(scan::<H>);
        pg_sys::set_join_pathlist_hook = Some(join::<H>);
        pg_sys::join_search_hook = Some(join_search::<H>);
        pg_sys::create_upper_paths_hook = Some(upper::<H>);
    });
}

/// Runs our part of a hook. A fault of ours leaves the planner its own estimate, and PostgreSQL's
/// errors go through.
///
/// The planner and other hooks are called outside of this, from frames that have no destructor, so
/// that their errors reach the user untouched.
fn ours<R: Default>(work: impl FnOnce() -> R) -> R {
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
    // SAFETY: called only from the entry points below.
    unsafe { guard::guarded(or_stock) }
}

fn with_state<H: Hooks, R: Default>(root: Root<'_>, work: impl FnOnce(&State<H>) -> R) -> R {
    let find = || Some(work(statement::find::<Slot<H>>(root)?.get()?));
    ours(find).unwrap_or_default()
}

unsafe extern "C-unwind" fn planner<H: Hooks>(
    query: *mut pg_sys::Query,
    text: *const c_char,
    options: c_int,
    parameters: pg_sys::ParamListInfo,
) -> *mut pg_sys::PlannedStmt {
    let plan = PREVIOUS
        .get()
        .planner
        .unwrap_or(unguarded::standard_planner);
    // SAFETY: passes the arguments on. The planner scribbles on its query, so each gets its own.
    let planned = unsafe {
        let copy = debug::plans_twice().then(|| ours(|| pg_sys::copyObjectImpl(query.cast())));
        let first = plan(query, text, options, parameters);
        let hand_over = || {
            let next = statement::tagged(parameters);
            let slot = statement::hand_over::<Slot<H>>(Planned::new(first), next)?;
            slot.get().into_iter().for_each(H::restart);
            Some(next)
        };
        match copy.and_then(|copy| Some((copy, ours(hand_over)?))) {
            Some((copy, next)) => {
                let second = plan(copy.cast(), text, options, next);
                ours(|| statement::withdraw(next));
                second
            }
            None => first,
        }
    };
    ours(|| {
        let planned = Planned::new(planned);
        H::finish(statement::take::<Slot<H>>(planned)?.get()?, planned);
        Some(())
    });
    planned
}

unsafe extern "C-unwind" fn scan<H: Hooks>(
    root: *mut PlannerInfo,
    rel: *mut RelOptInfo,
    rti: pg_sys::Index,
    entry: *mut pg_sys::RangeTblEntry,
) {
    if let Some(previous) = PREVIOUS.get().scan {
        // SAFETY: passes the arguments on.
        unsafe { previous(root, rel, rti, entry) }
    }
    let root = Root::new(root);
    ours(|| {
        // The slot comes first. If `begin` fails, a later scan must not begin with a level whose
        // first relation has its paths already.
        let begin = || {
            let is_wanted = H::is_on() && !select::is_requested(root);
            let slot = is_wanted.then(|| statement::keep(root, Slot::<H>::new()))?;
            let state = H::begin()?;
            slot.get_or_init(|| state);
            Some(slot)
        };
        let slot = statement::find::<Slot<H>>(root).or_else(begin)?;
        H::scan(slot.get()?, Rel { root, rel }, PathRel { root, rel });
        Some(())
    });
}

unsafe extern "C-unwind" fn join<H: Hooks>(
    root: *mut PlannerInfo,
    rel: *mut RelOptInfo,
    outer: *mut RelOptInfo,
    inner: *mut RelOptInfo,
    kind: JoinType::Type,
    extra: *mut JoinPathExtraData,
) {
    if let Some(previous) = PREVIOUS.get().join {
        // SAFETY: passes the arguments on.
        unsafe { previous(root, rel, outer, inner, kind, extra) }
    }
    let root = Root::new(root);
    let [rel, outer, inner] = [rel, outer, inner].map(|rel| PathRel { root, rel });
    let join = Join {
        rel,
        outer,
        inner,
        kind,
        extra,
    };
    with_state::<H, _>(root, |state| H::join(state, &join));
}

unsafe extern "C-unwind" fn upper<H: Hooks>(
    root: *mut PlannerInfo,
    stage: UpperRelationKind::Type,
    input: *mut RelOptInfo,
    rel: *mut RelOptInfo,
    extra: *mut std::ffi::c_void,
) {
    if let Some(previous) = PREVIOUS.get().upper {
        // SAFETY: passes the arguments on.
        unsafe { previous(root, stage, input, rel, extra) }
    }
    let stage = match stage {
        UpperRelationKind::UPPERREL_GROUP_AGG => Stage::Grouping,
        UpperRelationKind::UPPERREL_DISTINCT => Stage::Distinct,
        UpperRelationKind::UPPERREL_FINAL => Stage::Final,
        _ => return,
    };
    let root = Root::new(root);
    if stage == Stage::Final && select::is_requested(root) {
        return ours(|| select::offer(root));
    }
    with_state::<H, _>(root, |state| {
        if stage == Stage::Final && (compat::explain::is_wanted() || debug::plans_twice()) {
            root.preserve_children();
        }
        H::upper(state, root, stage, PathRel { root, rel });
    });
}

unsafe extern "C-unwind" fn join_search<H: Hooks>(
    root: *mut PlannerInfo,
    count: c_int,
    rels: *mut List,
) -> *mut RelOptInfo {
    let level = Root::new(root);
    let is_observed = with_state::<H, _>(level, |state| H::wants_joins(state, level));
    // SAFETY: the arguments are the hook's.
    unsafe {
        if select::is_requested(level)
            && let Some(joined) = ours(|| search::first_legal_order(root, rels))
        {
            return joined;
        }
        // Older majors skip the join hook for a join with a pseudoconstant clause, because a path that a
        // hook or a foreign-data wrapper adds would lose the clause. We add none.
        let skips_joins =
            compat::plan::GATES_SKIP_JOIN_HOOK && is_observed && (*root).hasPseudoConstantQuals;
        if skips_joins && is_only_join_hook::<H>() && !level.rels().any(Rel::is_foreign) {
            (*root).hasPseudoConstantQuals = false;
        }
        let rel = match PREVIOUS.get().search {
            Some(previous) => previous(root, count, rels),
            None if pg_sys::enable_geqo && count >= pg_sys::geqo_threshold => {
                unguarded::geqo(root, count, rels)
            }
            None => unguarded::standard_join_search(root, count, rels),
        };
        if skips_joins {
            (*root).hasPseudoConstantQuals = true;
            let rel = PathRel { root: level, rel };
            with_state::<H, _>(level, |state| H::after_search(state, rel));
        }
        rel
    }
}

fn is_only_join_hook<H: Hooks>() -> bool {
    // SAFETY: reads a global.
    let last = unsafe { pg_sys::set_join_pathlist_hook };
    let own: unsafe extern "C-unwind" fn(_, _, _, _, _, _) = join::<H>;
    PREVIOUS.get().join.is_none() && last.is_some_and(|last| std::ptr::fn_addr_eq(last, own))
}

/// Declared again, without the guard by which pgrx turns errors into panics.
mod unguarded {
    use pgrx::pg_sys::{ParamListInfo, PlannedStmt, Query};

    use super::{List, PlannerInfo, RelOptInfo, c_char, c_int};

    unsafe extern "C-unwind" {
        pub fn standard_planner(
            query: *mut Query,
            text: *const c_char,
            options: c_int,
            parameters: ParamListInfo,
        ) -> *mut PlannedStmt;
        pub fn geqo(root: *mut PlannerInfo, count: c_int, rels: *mut List) -> *mut RelOptInfo;
        pub fn standard_join_search(
            root: *mut PlannerInfo,
            count: c_int,
            rels: *mut List,
        ) -> *mut RelOptInfo;
    }
}
