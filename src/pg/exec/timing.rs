//! Times each call of the executor, one that ends in an error too.

use std::ffi::c_int;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::time::{Duration, Instant};

use pgrx::pg_sys::{self, Oid, QueryDesc};

use super::trial::{Outcome, Trial};
use crate::pg::plan::Planned;
use crate::pg::report::Code;
use crate::pg::{jump, raw};

/// One call of the executor. A cursor has one for each fetch, and a write another for its triggers.
pub struct Timed {
    pub query_id: i64,
    pub user: Oid,
    pub is_first: bool,
    pub is_bounded: bool,
    pub is_cancelled: bool,
    pub time: Duration,
    /// The part of that which went to a plan that was given up.
    pub abandoned: Option<Duration>,
    /// Whether it has made a second plan that was put off, and that differs from the first.
    pub has_changed_plan: bool,
}

static LISTENER: OnceLock<fn(&Timed)> = OnceLock::new();
/// The statements and commands that are running.
static DEPTH: AtomicU32 = AtomicU32::new(0);

/// Call it while the library is being preloaded. The listener must not fail.
pub fn listen(listener: fn(&Timed)) {
    LISTENER.get_or_init(|| listener);
}

/// Whether a statement that comes now is the client's own.
pub fn is_top_level() -> bool {
    DEPTH.load(Relaxed) == 0
}

/// Runs a statement or a command, whose own statements are not the client's. `last` is told whether
/// it has failed.
unsafe fn nested(work: impl FnMut(), last: impl FnOnce(bool)) {
    let outer = DEPTH.load(Relaxed);
    DEPTH.store(outer + 1, Relaxed);
    // SAFETY: the callers' promise.
    unsafe {
        let has_failed = jump::catches(work);
        DEPTH.store(outer, Relaxed);
        last(has_failed);
        if has_failed {
            raw::pg_re_throw();
        }
    }
}

/// Runs a command, whose statements are not the client's own.
///
/// # Safety
///
/// As for [`jump::catches`].
pub(in crate::pg) unsafe fn nesting(work: impl FnMut()) {
    // SAFETY: the caller's promise.
    unsafe { nested(work, |_| {}) }
}

/// # Safety
///
/// As for [`jump::catches`]. The query has been started, and the trial is its own.
pub(super) unsafe fn timed(
    query: *mut QueryDesc,
    trial: Option<*mut Trial>,
    is_first: bool,
    mut work: impl FnMut(),
) {
    let Some(listener) = LISTENER.get() else {
        return work();
    };
    // SAFETY: the caller's promise. After an error the query's memory lasts until the abort.
    unsafe {
        let planned = Planned::of((*query).plannedstmt);
        let is_wanted = planned.query_id() != 0 && pg_sys::ParallelWorkerNumber < 0;
        let start = is_wanted.then(|| (raw::GetUserId(), Instant::now()));
        let has_outcome = |trial: *mut Trial| (*trial).outcome == Outcome::Bounded;
        nested(work, |has_failed| {
            let Some((user, started)) = start else {
                return;
            };
            listener(&Timed {
                query_id: planned.query_id(),
                user,
                is_first,
                is_bounded: trial.map_or_else(|| planned.is_bounded(), has_outcome),
                is_cancelled: has_failed
                    && raw::geterrcode() == Code::ERRCODE_QUERY_CANCELED as c_int,
                time: started.elapsed(),
                abandoned: trial
                    .and_then(|it| (*it).handed_over.take())
                    .map(|at| at - started),
                has_changed_plan: trial.is_some_and(|it| std::mem::take(&mut (*it).has_new_plan)),
            });
        });
    }
}
