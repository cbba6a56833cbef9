//! The cap on the work that one statement's bounds may take.
//!
//! Some work is needed for any bound: a pass over the tables of each sub-join that is asked for.
//! The rest only tightens it, and can grow much faster than the query: counting the matched rows of
//! outer and semi joins apart, carrying filters between tables, folding, and following a column
//! down through subqueries. That work is done only while steps are left, and is never taken up
//! again, so that what the statement remembers stops growing too.
//!
//! A step is about the work of one table in one sub-join. Steps are counted, not timed, so that a
//! query always gets the same bound. Linear programs have a budget of their own.

use std::cell::Cell;
use std::time::{Duration, Instant};

use crate::pg::{plan, session};

/// What a statement starts with.
#[derive(Clone, Copy)]
pub struct Allowance {
    steps: usize,
    /// For running conditions on stored values, which no count of calls can limit.
    time: Duration,
}

impl Allowance {
    /// For planning, which also earns steps: see [`Effort::earn`].
    pub const PLANNING: Allowance = Allowance {
        steps: 20_000,
        time: Duration::from_millis(50),
    };
    pub const ESTIMATE: Allowance = Allowance {
        steps: 300_000,
        time: Duration::from_millis(250),
    };
}

/// The steps for making an atom, or for looking a filter up in a table's statistics.
pub const LOOKUP_STEPS: usize = 25;
/// What each table of a join that the planner considers adds: several times what an inner join uses.
const STEPS_EARNED: usize = 8;

pub struct Effort {
    /// Once it is 0, it stays so.
    steps: Cell<usize>,
    time: Cell<Duration>,
}

impl Effort {
    pub fn new(allowance: Allowance) -> Effort {
        Effort {
            steps: Cell::new(allowance.steps),
            time: Cell::new(allowance.time),
        }
    }

    /// Whether work that only tightens a bound is to be left undone.
    pub fn is_spent(&self) -> bool {
        self.steps.get() == 0
    }

    /// Whether some bound may be looser than it would be with no cap.
    pub fn was_capped(&self) -> bool {
        self.is_spent() || self.time.get().is_zero()
    }

    /// Pays for some work, and serves a cancel.
    pub fn spend(&self, steps: usize) {
        session::check_for_interrupts();
        self.steps.set(self.steps.get().saturating_sub(steps));
    }

    /// The planner has made a join of so many tables. Our work may grow as its own does.
    pub fn earn(&self, tables: usize) {
        if !self.is_spent() {
            self.steps.set(self.steps.get() + STEPS_EARNED * tables);
        }
    }

    /// Whether a recursion may go deeper. Running out of stack counts as reaching the cap.
    pub fn has_stack(&self) -> bool {
        let is_low = plan::is_stack_low();
        if is_low {
            self.steps.set(0);
        }
        !is_low
    }

    /// Gives `work` a deadline, unless the time is used up.
    pub fn timed<R>(&self, work: impl FnOnce(Instant) -> Option<R>) -> Option<R> {
        if self.time.get().is_zero() {
            return None;
        }
        let deadline = Instant::now() + self.time.get();
        let result = work(deadline);
        self.time
            .set(deadline.saturating_duration_since(Instant::now()));
        result
    }
}
