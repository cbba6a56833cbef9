//! Which mode a statement gets, and how much of our work.

use std::cell::Cell;

use super::inject;
use super::survey::{self, Decision, Survey};
use crate::pg::plan::{Attention, Given, Pass, Query};
use crate::pg::{debug, foresight, guc};
use crate::settings::{self, Mode};
use crate::{catalog, scoped, statements, workload};

/// What a SQL function wants of the next planning, which is that of its argument.
#[derive(Clone, Copy, PartialEq)]
enum Request {
    SkipPin,
    Survey,
}

thread_local! {
    static NEXT: Cell<Option<Request>> = const { Cell::new(None) };
}

pub fn steers(mode: Mode, pass: Pass) -> bool {
    match mode {
        Mode::Off => false,
        Mode::On | Mode::Observe => pass == Pass::Second || inject::is_set(),
        Mode::Strict | Mode::Clamp => true,
    }
}

/// What holds while one statement is planned.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Override {
    mode: Option<Mode>,
    is_surveyed: bool,
}

impl Override {
    /// Returns the one that was in force.
    pub fn set(self) -> Override {
        Override {
            mode: settings::override_mode(self.mode),
            is_surveyed: survey::set_current(self.is_surveyed),
        }
    }
}

pub fn of(query: Query<'_>, pass: Pass, given: Given) -> (Attention, Override) {
    let request = NEXT.take();
    let is_surveyed = request == Some(Request::Survey);
    let has_statistics = !catalog::is_empty();
    statements::set_wanted(has_statistics);
    if !has_statistics {
        return (Attention::None, Override::default());
    }
    let mut overriding = match pass {
        // The statement is on trial, which it may owe to a pin.
        Pass::Late => Some(Mode::On),
        _ => catalog::pin(query.id()).filter(|_| request != Some(Request::SkipPin)),
    };
    if is_surveyed {
        let mode = settings::mode_with(overriding);
        survey::note(|it| {
            (it.query_id, it.mode, it.is_pinned) = (query.id(), Some(mode), overriding.is_some())
        });
        overriding = Some(mode.that_changes_plans());
    }
    // Hints were written for the planner's own estimates, of the joins that they leave open too.
    if given.has_hints {
        overriding = Some(Mode::Off);
        if is_surveyed {
            survey::note(|it| it.decision = Decision::Hinted);
        }
    }
    let (mode, is_worth_observing) = (
        settings::mode_with(overriding),
        statements::planned(query.id()),
    );
    let attention = match mode {
        Mode::Off => Attention::None,
        _ if steers(mode, pass) => Attention::Hooks,
        _ => match query
            .simple_lookup()
            .filter(|_| !debug::forces_second_plan())
        {
            // A plan that may be shown needs its figures, as may a generic one.
            Some(lookup) => {
                let is_wanted = foresight::may_be_shown()
                    || is_surveyed
                    || (lookup.may_have_parameter && !given.has_values)
                    || lookup.column.is_some_and(workload::may_be_news);
                match is_wanted {
                    true => Attention::Hooks,
                    false => Attention::None,
                }
            }
            None if mode == Mode::Observe && !is_worth_observing => Attention::Hooks,
            None => Attention::Copy,
        },
    };
    (
        attention,
        Override {
            mode: overriding,
            is_surveyed,
        },
    )
}

/// Runs `work` in that mode and unrecorded. The first statement that it plans ignores its pin.
pub fn trying<R>(mode: Mode, work: impl FnOnce() -> R) -> R {
    guc::nested(|| {
        guc::set_for_now(c"lpbound.mode", mode.name());
        requesting(Request::SkipPin, work)
    })
}

/// Runs `work` unrecorded, and surveys the first statement that it plans.
pub fn surveying<R>(work: impl FnOnce() -> R) -> (Survey, R) {
    survey::of(|| requesting(Request::Survey, work))
}

fn requesting<R>(request: Request, work: impl FnOnce() -> R) -> R {
    scoped::with(&NEXT, Some(request), || statements::unrecorded(work))
}
