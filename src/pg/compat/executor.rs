//! Differences between major versions in the executor.

use std::cell::Cell;

use pgrx::pg_sys::{self, EState, ExplainState, List, PlannedStmt};

use crate::pg::jump;
use crate::pg::list::items;
use crate::pg::memory::flat_copy;

/// Defines an `ExecutorRun_hook`. Its body sees the query, the rows that are wanted, and a closure
/// that goes on to the hook before it.
macro_rules! executor_run_hook {
    (fn $name:ident($query:ident, $count:ident, $go_on:ident = $previous:expr) $body:block) => {
        unsafe extern "C-unwind" fn $name(
            $query: *mut pg_sys::QueryDesc,
            direction: pg_sys::ScanDirection::Type,
            $count: u64,
            #[cfg(not(feature = "pg18"))] is_once: bool,
        ) {
            unsafe extern "C-unwind" {
                fn standard_ExecutorRun(
                    query: *mut pg_sys::QueryDesc,
                    direction: pg_sys::ScanDirection::Type,
                    count: u64,
                    #[cfg(not(feature = "pg18"))] is_once: bool,
                );
            }
            // SAFETY: passes the arguments on.
            let $go_on = || unsafe {
                $previous.unwrap_or(standard_ExecutorRun)(
                    $query,
                    direction,
                    $count,
                    #[cfg(not(feature = "pg18"))]
                    is_once,
                )
            };
            $body
        }
    };
}
pub(in crate::pg) use executor_run_hook;

/// Keeps the check of privileges with which `start` begins from `ExecutorCheckPerms_hook`. The
/// server's own check is still made, and statements that `start` runs are seen as usual.
///
/// # Safety
///
/// As for [`jump::catches`].
pub unsafe fn skipping_one_audit(mut start: impl FnMut()) {
    thread_local! {
        static SKIPPED: Cell<pg_sys::ExecutorCheckPerms_hook_type> = const { Cell::new(None) };
    }
    unsafe extern "C-unwind" fn skip(
        _tables: *mut List,
        #[cfg(not(feature = "pg15"))] _privileges: *mut List,
        _reports: bool,
    ) -> bool {
        restore();
        true
    }
    fn restore() {
        if let Some(hook) = SKIPPED.take() {
            // SAFETY: only this thread uses the hooks.
            unsafe { pg_sys::ExecutorCheckPerms_hook = Some(hook) }
        }
    }
    // SAFETY: the caller's promise.
    unsafe {
        let hook = pg_sys::ExecutorCheckPerms_hook;
        if hook.is_none() {
            return start();
        }
        SKIPPED.set(hook);
        pg_sys::ExecutorCheckPerms_hook = Some(skip);
        jump::finally(start, restore);
    }
}

/// A copy of a statement that passes the check of privileges for any user.
///
/// # Safety
///
/// `statement` is a plan with no foreign scan, which would connect as the wrong user.
pub unsafe fn needing_no_privilege(statement: *mut PlannedStmt) -> *mut PlannedStmt {
    // SAFETY: only the copies are changed.
    unsafe {
        let copy = flat_copy(&*statement);
        #[cfg(feature = "pg15")]
        {
            (*copy).rtable = pg_sys::copyObjectImpl((*copy).rtable.cast()).cast();
            items::<pg_sys::RangeTblEntry>((*copy).rtable).for_each(|it| (*it).requiredPerms = 0);
        }
        // From 16 on an entry must require something, and the first superuser always stays one.
        #[cfg(not(feature = "pg15"))]
        {
            const FIRST_SUPERUSER: pg_sys::Oid = pg_sys::Oid::from_u32(10);
            (*copy).permInfos = pg_sys::copyObjectImpl((*copy).permInfos.cast()).cast();
            items::<pg_sys::RTEPermissionInfo>((*copy).permInfos)
                .for_each(|it| (*it).checkAsUser = FIRST_SUPERUSER);
        }
        copy
    }
}

/// Moves the lists that describe a statement's tables and what it depends on.
pub fn move_tables(from: &mut PlannedStmt, to: &mut PlannedStmt) {
    use std::mem::take;
    (to.rtable, to.relationOids) = (take(&mut from.rtable), take(&mut from.relationOids));
    to.invalItems = take(&mut from.invalItems);
    #[cfg(not(feature = "pg15"))]
    {
        to.permInfos = take(&mut from.permInfos);
    }
}

/// Leaves out of a statement all that belongs to the nodes of its plan.
pub fn forget_plan(statement: &mut PlannedStmt) {
    use std::ptr::null_mut;
    (statement.subplans, statement.rewindPlanIDs) = (null_mut(), null_mut());
    (statement.paramExecTypes, statement.appendRelations) = (null_mut(), null_mut());
    statement.jitFlags = 0;
    #[cfg(feature = "pg18")]
    {
        statement.partPruneInfos = null_mut();
    }
}

/// Lets `EXPLAIN` and pg_stat_statements find in one executor what another has counted.
pub fn lend_counts(from: &EState, to: &mut EState) {
    (to.es_jit_flags, to.es_jit) = (from.es_jit_flags, from.es_jit);
    to.es_jit_worker_instr = from.es_jit_worker_instr;
    #[cfg(feature = "pg18")]
    {
        to.es_parallel_workers_to_launch = from.es_parallel_workers_to_launch;
        to.es_parallel_workers_launched = from.es_parallel_workers_launched;
    }
}

/// Takes back what the executor's end would free, or count a second time.
pub fn take_back_counts(state: &mut EState) {
    state.es_jit = std::ptr::null_mut();
    #[cfg(feature = "pg18")]
    {
        state.es_parallel_workers_to_launch = 0;
    }
}

/// Makes `EXPLAIN` name tables and columns as it did for another plan.
pub fn copy_names(from: &ExplainState, to: &mut ExplainState) {
    (to.pstmt, to.rtable) = (from.pstmt, from.rtable);
    (to.rtable_names, to.deparse_cxt) = (from.rtable_names, from.deparse_cxt);
    to.printed_subplans = std::ptr::null_mut();
    #[cfg(feature = "pg18")]
    {
        to.rtable_size = from.rtable_size;
    }
}

/// Whether `InstrStartNode` has been called, and its `InstrStopNode` not yet.
pub fn is_being_timed(instrument: &pg_sys::Instrumentation) -> bool {
    #[cfg(feature = "pg15")]
    return instrument.starttime.tv_sec != 0 || instrument.starttime.tv_nsec != 0;
    #[cfg(not(feature = "pg15"))]
    return instrument.starttime.ticks != 0;
}

/// # Safety
///
/// The query has just been started.
pub unsafe fn run_to_end(query: *mut pg_sys::QueryDesc) {
    let forward = pg_sys::ScanDirection::ForwardScanDirection;
    // SAFETY: the caller's promise.
    unsafe {
        #[cfg(feature = "pg18")]
        pg_sys::ExecutorRun(query, forward, 0);
        #[cfg(not(feature = "pg18"))]
        pg_sys::ExecutorRun(query, forward, 0, true);
    }
}
