//! Notes what a planning has found and decided, for `lpbound_explain`.

use std::cell::{Cell, RefCell};

use pgrx::pg_sys::Oid;

use crate::settings::Mode;

/// A scan, a join or a grouping of a plan.
#[derive(Clone)]
pub struct Line {
    pub depth: usize,
    pub node: i32,
    pub method: &'static str,
    pub aliases: Vec<String>,
    pub tables: Vec<Oid>,
    /// Whether the figures are for one row of a nested loop's outer side.
    pub is_per_loop: bool,
    /// Whether parallel workers share the rows. The figures are for all of them.
    pub is_shared: bool,
    pub stock: f64,
    /// `None` if none is worked out for such a node.
    pub bound: Option<f64>,
    pub actual: Option<f64>,
}

/// Which plan runs. The pairs are a gain and a premium.
#[derive(Clone, Copy, Default)]
pub enum Decision {
    #[default]
    NoStatistics,
    Hinted,
    /// No row count could spoil the plan.
    Simple,
    /// The bounds show no risk that is worth a second planning.
    Safe,
    Same,
    Stock([f64; 2]),
    Bounded([f64; 2]),
    /// With its budget.
    Trial([f64; 2], f64),
    /// The mode makes only one plan.
    Steered,
}

#[derive(Default)]
pub struct Survey {
    pub query_id: i64,
    /// The statement's own. If that runs stock's plans, the survey is of the default mode.
    pub mode: Option<Mode>,
    pub is_pinned: bool,
    pub stock: Vec<Line>,
    pub bounded: Vec<Line>,
    pub decision: Decision,
}

thread_local! {
    static IS_CURRENT: Cell<bool> = const { Cell::new(false) };
    static SURVEY: RefCell<Survey> = RefCell::default();
}

/// What is noted during `work`.
pub(super) fn of<R>(work: impl FnOnce() -> R) -> (Survey, R) {
    struct Restore(Survey);
    impl Drop for Restore {
        fn drop(&mut self) {
            SURVEY.set(std::mem::take(&mut self.0));
        }
    }
    let _restore = Restore(SURVEY.take());
    let result = work();
    (SURVEY.take(), result)
}

/// Returns what held before.
pub(super) fn set_current(is_current: bool) -> bool {
    IS_CURRENT.replace(is_current)
}

pub(super) fn is_current() -> bool {
    IS_CURRENT.get()
}

pub(super) fn note(note: impl FnOnce(&mut Survey)) {
    SURVEY.with_borrow_mut(note);
}

pub(super) fn decide(decision: Decision) {
    if is_current() {
        note(|survey| survey.decision = decision);
    }
}

impl Survey {
    /// The bounded plan, unless it is not worth a trial.
    pub fn last_plan(&mut self) -> &mut Vec<Line> {
        match self.decision {
            Decision::Bounded(_) | Decision::Trial(..) | Decision::Steered => &mut self.bounded,
            _ => &mut self.stock,
        }
    }
}
