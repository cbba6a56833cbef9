//! The bound of a whole query.
//!
//! The planner does its preprocessing as for any query, and joins in the first legal order. Its
//! structures are then read just as the hooks read them.

use std::cell::Cell;

use super::context::{Context, Footing, Purpose};
use super::guards;
use super::report::{Note, NoteKind, Report};
use super::size::Size;
use crate::pg::plan::{Root, Select, Statement};

#[derive(Clone, Copy)]
struct Request {
    select: Select,
    top: Option<Root>,
}

thread_local! {
    static REQUEST: Cell<Option<Request>> = const { Cell::new(None) };
}

pub struct Estimate {
    pub bound: f64,
    /// The work reached its cap, so the bound may be looser than it could be.
    pub was_capped: bool,
}

/// Why the solver that `lpbound.solver` forces cannot take the query.
pub struct Refusal(pub String);

pub fn is_for(statement: Statement) -> bool {
    REQUEST
        .get()
        .is_some_and(|request| statement.is_of(request.select))
}

/// A query level has been planned.
pub fn offer(root: Root) {
    if !is_for(root.statement()) {
        return;
    }
    root.preserve_parts();
    if root.is_top() {
        REQUEST.set(REQUEST.get().map(|request| Request {
            // Another extension may go on to plan a query of its own with the same parameters.
            top: request.top.or(Some(root)),
            ..request
        }));
    }
}

/// The statistics are first read after the user's privileges have been checked. `None` if another
/// extension has planned the query without PostgreSQL's planner, or has kept our hook from it.
fn plan(select: Select) -> Option<Root> {
    struct Restore(Option<Request>);
    impl Drop for Restore {
        fn drop(&mut self) {
            REQUEST.set(self.0);
        }
    }
    let _restore = Restore(REQUEST.replace(Some(Request { select, top: None })));
    select.plan();
    REQUEST.get()?.top
}

fn bounded(top: Option<Root>, purpose: Purpose) -> Result<(Size, Context), Refusal> {
    let cx = Context::new(Footing::Guaranteed, purpose);
    let Some(top) = top else {
        cx.note(|| Note::ignored("the query", "another extension has planned it by itself"));
        return Ok((cx.constant(f64::INFINITY, "a query of unknown shape"), cx));
    };
    let size = cx.level(top).size(&cx);
    for (_, level) in cx.levels() {
        level
            .block()
            .into_iter()
            .for_each(|block| block.record_usage(&cx));
    }
    cx.refusal()
        .map_or(Ok((size, cx)), |reason| Err(Refusal(reason)))
}

pub fn estimate(select: Select) -> Result<Estimate, Refusal> {
    bounded(plan(select), Purpose::Estimate).map(|(size, cx)| Estimate {
        bound: size.bound,
        was_capped: cx.was_capped(),
    })
}

pub fn explain(select: Select) -> Result<Report, Refusal> {
    let top = plan(select);
    let (size, cx) = bounded(top, Purpose::Explain)?;
    let mut notes = cx.take_notes();
    if cx.was_capped() {
        notes.push(Note::ignored(
            "some ways to tighten the bound",
            "the work on this query reached its cap",
        ));
    }
    let derivation = size.derivation.expect("an explained size has a derivation");
    let parts = derivation.spelt_out(&cx);
    if parts.iter().any(|part| part.lacks_steps) {
        notes.push(Note::ignored(
            "the steps of a proof",
            "they are too many to find or to list",
        ));
    }
    notes.extend(top.into_iter().flat_map(guard_notes));
    notes.sort_by_key(|note| note.kind);
    Ok(Report {
        bound: size.bound,
        parts,
        notes,
    })
}

/// What `on` mode would do instead.
fn guard_notes(top: Root) -> impl Iterator<Item = Note> {
    let cx = Context::new(Footing::Guarded, Purpose::Explain);
    cx.level(top).size(&cx);
    for (root, _) in cx.levels() {
        guards::is_on_mixed_footing(&cx, root);
        guards::stops_early(&cx, root);
    }
    guards::note_costs(&cx, top);
    cx.take_notes()
        .into_iter()
        .filter(|note| note.kind == NoteKind::Guard)
}
