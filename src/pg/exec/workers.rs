//! The trial of a parallel plan.
//!
//! The leader may be waiting for the one worker that has met the hot key, so each process has the
//! budget for itself. A worker can only get its leader's attention by an error, which the leader
//! raises wherever it is. So here, unlike in a serial trial, a subtransaction is needed.

use std::cell::Cell;
use std::ffi::{CStr, CString, c_int};
use std::ptr::{null, null_mut};

use pgrx::pg_sys::{self, ErrorData, PlanState};
use pgrx::{GucContext, GucFlags, GucRegistry, GucSetting};

use super::meter::Meter;
use crate::pg::report::Code;
use crate::pg::{guard, guc, raw};

const SETTING: &CStr = c"lpbound.worker_budget";
const OVERRUN: &CStr = c"lpbound has given up this plan for another";
/// PL/pgSQL's `WHEN OTHERS` lets this one through.
const CODE: c_int = Code::ERRCODE_QUERY_CANCELED as c_int;

/// Workers get their leader's settings.
static BUDGET: GucSetting<f64> = GucSetting::<f64>::new(-1.0);

thread_local! {
    static IS_WATCHED: Cell<bool> = const { Cell::new(false) };
    static PREVIOUS: Cell<pg_sys::emit_log_hook_type> = const { Cell::new(None) };
}

pub fn install() {
    GucRegistry::define_float_guc(
        SETTING,
        c"Carries a trial's budget to its parallel workers.",
        c"It is for the extension's own use.",
        &BUDGET,
        -1.0,
        f64::MAX,
        GucContext::Suset,
        GucFlags::NO_SHOW_ALL | GucFlags::DISALLOW_IN_FILE,
    );
}

/// Runs `attempt`, which says whether it has ended with a jump, and says whether it was given up.
/// `is_given_up` tells the leader's own jump from an error. Any other error is raised again.
///
/// # Safety
///
/// The transaction is not in parallel mode, and `attempt` leaves no worker behind unless it jumps.
pub unsafe fn in_subtransaction(
    budget: f64,
    attempt: impl FnOnce() -> bool,
    is_given_up: impl FnOnce() -> bool,
) -> bool {
    // SAFETY: the subtransaction ends on every path, and its end undoes the setting.
    unsafe {
        let (memory, owner) = (pg_sys::CurrentMemoryContext, pg_sys::CurrentResourceOwner);
        let restore =
            || (pg_sys::CurrentMemoryContext, pg_sys::CurrentResourceOwner) = (memory, owner);
        raw::BeginInternalSubTransaction(null());
        pg_sys::CurrentMemoryContext = memory;
        let mut level = 0;
        let has_jumped = crate::pg::jump::catches(|| {
            level = guard::guarded(|| {
                let budget = CString::new(budget.min(1e300).to_string()).expect("a number");
                guc::set_as_superuser(SETTING, &budget)
            });
            raw::EnterParallelMode();
        }) || attempt();
        if !has_jumped {
            raw::ExitParallelMode();
            guard::guarded(|| pg_sys::AtEOXact_GUC(false, level));
            raw::ReleaseCurrentSubTransaction();
            restore();
            return false;
        }
        pg_sys::CurrentMemoryContext = memory;
        let mut error: *mut ErrorData = null_mut();
        if !is_given_up() {
            error = raw::CopyErrorData();
            raw::FlushErrorState();
        }
        raw::RollbackAndReleaseCurrentSubTransaction();
        restore();
        if !error.is_null() && !is_overrun(error) {
            raw::ReThrowError(error);
        }
        true
    }
}

unsafe fn is_overrun(error: *const ErrorData) -> bool {
    // SAFETY: a report, whose message is NULL or a string.
    unsafe {
        let message = (*error).message;
        (*error).sqlerrcode == CODE && !message.is_null() && CStr::from_ptr(message) == OVERRUN
    }
}

/// Runs a plan, within the budget if this is a worker and that is its part of a trial.
///
/// # Safety
///
/// `run` runs that plan.
#[inline]
pub unsafe fn watched(top: *mut PlanState, mut run: impl FnMut()) {
    // SAFETY: the caller's promise. A worker's first plan is its part, and the others its functions'.
    unsafe {
        if pg_sys::ParallelWorkerNumber < 0 || BUDGET.get() < 0.0 || IS_WATCHED.replace(true) {
            return run();
        }
        PREVIOUS.set((&raw mut pg_sys::emit_log_hook).replace(Some(keep_quiet)));
        let mut meter = Meter::new(BUDGET.get(), tell_leader, null_mut());
        if Meter::watch(&raw mut meter, top, run) {
            raw::pg_re_throw();
        }
    }
}

unsafe fn tell_leader(_: *mut Meter) {
    // SAFETY: what `ereport` does.
    unsafe {
        raw::errstart(pg_sys::PGERROR as c_int, null());
        raw::errcode(CODE);
        raw::errmsg_internal(c"%s".as_ptr(), OVERRUN.as_ptr());
        raw::errfinish(
            c"workers.rs".as_ptr(),
            line!() as c_int,
            c"tell_leader".as_ptr(),
        );
    }
}

/// Keeps out of the log that a worker has overrun, or was stopped because another process has.
unsafe extern "C-unwind" fn keep_quiet(report: *mut ErrorData) {
    // SAFETY: the hook's argument.
    unsafe {
        if is_overrun(report) || (*report).sqlerrcode == Code::ERRCODE_ADMIN_SHUTDOWN as c_int {
            (*report).output_to_server = false;
        } else if let Some(previous) = PREVIOUS.get() {
            previous(report);
        }
    }
}
