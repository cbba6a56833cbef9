//! The limits on the work that one statement's bounds may take. Those on the size of one list
//! stand beside that list.
//!
//! Some work is needed for any bound: a pass over the tables of each sub-join that is asked for.
//! The rest only tightens it, and can grow much faster than the query: counting the matched rows of
//! outer and semi joins apart, propagating filters, folding, and following a column down through
//! subqueries. That work is done only while steps are left, and is never taken up again, so that
//! what the statement remembers stops growing too.
//!
//! A step is about the work of one table in one sub-join. Steps are counted, not timed, so that a
//! busy server gives the same bound. Only the depth of the stack, and the deadline for running a
//! user's predicates, depend on the moment.

use std::cell::Cell;
use std::time::{Duration, Instant};

use lpbound_bound::ESTIMATE_BUDGET;

/// The steps for making an atom, or for looking a filter up in a table's statistics.
pub(crate) const LOOKUP_STEPS: usize = 25;

/// How hard to try. No field can make a bound wrong.
#[derive(Clone, Copy)]
pub struct Limits {
    pub steps: usize,
    /// What each table of a join that is asked about adds: several times what an inner join uses.
    /// So our work may grow as the planner's own does.
    pub steps_for_a_table: usize,
    /// The budget for linear programs is at least this, whatever the caller allows.
    pub least_lp_budget: u64,
    /// For running clauses on stored values, which no count of calls can limit.
    pub predicate_time: Duration,
    /// The operator calls that one such clause may take. A thousand take about 50 microseconds.
    pub predicate_calls: f64,
    /// Whether a clause is run even if it may be slow on some value.
    pub runs_slow_predicates: bool,
    /// How many nested outer and semi joins have their matched rows counted apart. Each doubles the
    /// work for the joins below it.
    pub splits: u8,
    /// Folding solves a join again, so only joins of so many tables get it, and the last join.
    pub folded_tables: usize,
    /// Every combination of this many folds is tried, beside that of all.
    pub combined_folds: usize,
    /// A join partner with so few values filters a table by them.
    pub partner_values: f64,
    /// A partner with so few rows is searched for its values, whichever columns it is filtered on.
    pub partner_rows: f64,
    /// Whether to leave out lookups that seldom tighten a bound, and never by much. Each place that
    /// asks says what is lost.
    pub takes_shortcuts: bool,
}

impl Limits {
    /// For thousands of sub-joins, each of which the planner makes in microseconds.
    pub const PLANNING: Limits = Limits {
        steps: 20_000,
        steps_for_a_table: 8,
        least_lp_budget: 0,
        predicate_time: Duration::from_millis(50),
        predicate_calls: 2000.0,
        runs_slow_predicates: false,
        splits: 2,
        folded_tables: 5,
        combined_folds: 0,
        partner_values: 16.0,
        partner_rows: 64.0,
        takes_shortcuts: true,
    };

    /// For one bound that somebody has asked for.
    pub const THOROUGH: Limits = Limits {
        steps: 300_000,
        steps_for_a_table: 0,
        least_lp_budget: ESTIMATE_BUDGET,
        predicate_time: Duration::from_millis(250),
        predicate_calls: 2_000_000.0,
        runs_slow_predicates: true,
        splits: 4,
        folded_tables: usize::MAX,
        combined_folds: 6,
        partner_values: 1024.0,
        partner_rows: f64::INFINITY,
        takes_shortcuts: false,
    };
}

/// How the work learns that it has to stop.
#[derive(Clone, Copy)]
pub struct Interrupts {
    /// Panics if the statement was cancelled.
    pub serve: fn(),
    /// Whether `serve` would. The LP solver asks this, since no panic may pass through it.
    pub is_pending: fn() -> bool,
    pub is_stack_low: fn() -> bool,
}

impl Interrupts {
    pub const NONE: Interrupts = Interrupts {
        serve: || {},
        is_pending: || false,
        is_stack_low: || false,
    };
}

/// What is left of the limits.
pub struct Effort {
    pub limits: Limits,
    pub(crate) interrupts: Interrupts,
    /// Once it is 0, it stays so.
    steps: Cell<usize>,
    time: Cell<Duration>,
}

impl Effort {
    pub(crate) fn new(limits: Limits, interrupts: Interrupts) -> Effort {
        Effort {
            limits,
            interrupts,
            steps: Cell::new(limits.steps),
            time: Cell::new(limits.predicate_time),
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
        (self.interrupts.serve)();
        self.steps.set(self.steps.get().saturating_sub(steps));
    }

    pub(crate) fn earn(&self, tables: usize) {
        if !self.is_spent() {
            let earned = self.limits.steps_for_a_table * tables;
            self.steps.set(self.steps.get() + earned);
        }
    }

    /// Whether a recursion may go deeper. Running out of stack counts as reaching the cap.
    pub(crate) fn has_stack(&self) -> bool {
        let is_low = (self.interrupts.is_stack_low)();
        if is_low {
            self.steps.set(0);
        }
        !is_low
    }

    /// Gives `work` a deadline, unless the time for predicates is used up.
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
