//! Routes each hook to the statement that it is for.
//!
//! Planning nests when the planner runs a function, and an error can abandon a statement at any
//! point. So the state of each is found by the statement, and goes with the planner's memory.

use std::cell::RefCell;
use std::rc::Rc;

use super::frame::Frame;
use super::{annotate, estimate};
use crate::catalog;
use crate::pg::compat::explain;
use crate::pg::plan::{Hooks, Join, Planned, Rel, Root, Search, Stage, Statement};
use crate::settings::{self, Mode};

pub struct Planner;

thread_local! {
    static FRAMES: RefCell<Vec<(Statement, Rc<Frame>)>> = const { RefCell::new(Vec::new()) };
}

fn frame(root: Root) -> Option<Rc<Frame>> {
    FRAMES.with_borrow(|frames| {
        frames
            .iter()
            .rfind(|(statement, _)| *statement == root.statement())
            .map(|(_, frame)| frame.clone())
    })
}

fn take(is_wanted: impl Fn(Statement) -> bool) -> Option<Rc<Frame>> {
    // Memory is also freed while the process exits, which it may do from within an allocation.
    let taken = FRAMES.try_with(|frames| {
        let mut frames = frames.try_borrow_mut().ok()?;
        let place = frames
            .iter()
            .rposition(|&(statement, _)| is_wanted(statement))?;
        Some(frames.remove(place).1)
    });
    taken.ok().flatten()
}

fn begin(root: Root) -> Option<Rc<Frame>> {
    let (statement, mode) = (root.statement(), settings::mode());
    if mode == Mode::Off || catalog::is_empty() || estimate::is_for(statement) {
        return None;
    }
    let frame = Rc::new(Frame::new(mode));
    statement.on_free(|freed| drop(take(|statement| statement == freed)));
    FRAMES.with_borrow_mut(|frames| frames.push((statement, frame.clone())));
    Some(frame)
}

impl Hooks for Planner {
    fn scan(rel: Rel) {
        if let Some(frame) = frame(rel.root()).or_else(|| begin(rel.root())) {
            frame.scan(rel);
        }
    }

    fn before_search(root: Root) -> Search {
        match frame(root) {
            Some(frame) if frame.observes(root) => Search::Observed,
            _ if estimate::is_for(root.statement()) => Search::Skipped,
            _ => Search::Stock,
        }
    }

    fn join(join: &Join) {
        if let Some(frame) = frame(join.rel.root()) {
            frame.join(join);
        }
    }

    fn after_search(rel: Rel) {
        if let Some(frame) = frame(rel.root()) {
            frame.after_search(rel);
        }
    }

    fn upper(stage: Stage, rel: Rel) {
        let root = rel.root();
        if stage == Stage::Final && explain::is_wanted() {
            root.preserve_parts();
        }
        match frame(root) {
            Some(frame) => frame.upper(stage, rel),
            None if stage == Stage::Final => estimate::offer(root),
            None => {}
        }
    }

    fn finish(planned: Planned) {
        if let Some(frame) = take(|statement| statement.became(planned)) {
            frame.finish(planned);
            if explain::is_wanted() {
                explain::annotate(annotate::annotations(&frame, planned));
            }
        }
    }
}
