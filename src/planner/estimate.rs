//! The bound of a whole query.
//!
//! The planner does its preprocessing as for any query, and joins in the first legal order. Its
//! structures are then read just as the hooks read them.

use std::cell::Cell;

use super::context::{Context, Footing, Purpose};
use super::guards;
use super::report::{Note, NoteKind, Report};
use crate::pg::plan::{Root, Select, Statement};

#[derive(Clone, Copy)]
struct Request {
    select: Select,
    top: Option<Root>,
}

thread_local! {
    static REQUEST: Cell<Option<Request>> = const { Cell::new(None) };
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
            top: Some(root),
            ..request
        }));
    }
}

/// The statistics are first read after the user's privileges have been checked.
fn plan(select: Select) -> Root {
    struct Restore(Option<Request>);
    impl Drop for Restore {
        fn drop(&mut self) {
            REQUEST.set(self.0);
        }
    }
    let _restore = Restore(REQUEST.replace(Some(Request { select, top: None })));
    select.plan();
    REQUEST
        .get()
        .and_then(|request| request.top)
        .expect("another extension's hook did not call the one before it")
}

fn bounded(top: Root, purpose: Purpose) -> Result<(super::size::Size, Context), Refusal> {
    let cx = Context::new(Footing::Guaranteed, purpose);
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

pub fn estimate(select: Select) -> Result<f64, Refusal> {
    bounded(plan(select), Purpose::Estimate).map(|(size, _)| size.bound)
}

pub fn explain(select: Select) -> Result<Report, Refusal> {
    let top = plan(select);
    let (size, cx) = bounded(top, Purpose::Explain)?;
    let mut notes = cx.take_notes();
    notes.extend(guard_notes(top));
    notes.sort_by_key(|note| note.kind);
    let derivation = size.derivation.expect("an explained size has a derivation");
    Ok(Report {
        bound: size.bound,
        derivation: (*derivation).clone(),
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
