//! The executor's hooks. They tell a trial what the client wants and what has been written, and give
//! a plan its pessimistic figures before it is printed. Every statement passes through them.

use std::cell::Cell;
use std::ffi::{CStr, c_int};
use std::sync::atomic::Ordering::Relaxed;

use pgrx::pg_sys::{self, NodeTag, Plan, QueryDesc};

use super::trial::{EFFECTS, STARTING, Trial};
use super::{node, timing, updates, workers};
use crate::pg::compat::executor::executor_run_hook;
use crate::pg::list::items;
use crate::pg::moment::Moment;
use crate::pg::plan::{Hedged, Planned};
use crate::pg::{guard, guc, raw};

#[derive(Clone, Copy)]
struct Previous {
    start: pg_sys::ExecutorStart_hook_type,
    run: pg_sys::ExecutorRun_hook_type,
    finish: pg_sys::ExecutorFinish_hook_type,
}

thread_local! {
    static PREVIOUS: Cell<Previous> = const {
        Cell::new(Previous { start: None, run: None, finish: None })
    };
}

pub fn install() {
    // SAFETY: only this thread uses the hooks. The node's name cannot be registered a second time.
    PREVIOUS.set(unsafe {
        Previous {
            start: (&raw mut pg_sys::ExecutorStart_hook).replace(Some(start)),
            run: (&raw mut pg_sys::ExecutorRun_hook).replace(Some(run)),
            finish: (&raw mut pg_sys::ExecutorFinish_hook).replace(Some(finish)),
        }
    });
}

unsafe extern "C-unwind" fn start(query: *mut QueryDesc, flags: c_int) {
    // SAFETY: the hook's arguments. The statement may be a cached one, which must not be changed.
    unsafe {
        let statement = &raw mut (*query).plannedstmt;
        STARTING.set(Moment::now());
        let cursor = cursor_name(*statement);
        // PL/pgSQL makes up such names for its loops.
        let takes_name = cursor.is_some_and(|name| !name.starts_with(b"<unnamed portal "));
        if !Planned::of(*statement).only_reads() || takes_name {
            EFFECTS.store(EFFECTS.load(Relaxed) + 1, Relaxed);
        }
        if cursor.is_some()
            && let Some(plans) = Hedged::of(*statement)
            && has_current_row((*plans.stock).planTree)
        {
            *statement = plans.stock;
        }
        let is_only_shown = flags & pg_sys::EXEC_FLAG_EXPLAIN_ONLY as c_int != 0;
        if is_only_shown || may_be_printed(query) {
            *statement = guard::guarded(|| Hedged::for_showing(*statement));
        }
        updates::check_counting();
        PREVIOUS.get().start.unwrap_or(raw::standard_ExecutorStart)(query, flags);
        updates::started(query);
        if is_only_shown {
            show(query);
        }
    }
}

executor_run_hook! {
    fn run(query, count, go_on = PREVIOUS.get().run) {
        // SAFETY: the query has been started, unless another extension runs it by itself.
        unsafe {
            let top = (*query).planstate;
            if top.is_null() {
                return go_on();
            }
            let (trial, is_first) = (trial_of(query), !(*query).already_executed);
            if let Some(trial) = trial {
                Trial::expect(trial, count);
            }
            timing::timed(query, trial, is_first, || workers::watched(top, go_on));
            updates::ran(query);
        }
    }
}

unsafe extern "C-unwind" fn finish(query: *mut QueryDesc) {
    // SAFETY: the hook's argument.
    unsafe {
        let go_on = || {
            PREVIOUS
                .get()
                .finish
                .unwrap_or(raw::standard_ExecutorFinish)(query)
        };
        match Planned::of((*query).plannedstmt).only_reads() {
            true => go_on(),
            false => timing::timed(query, None, false, go_on),
        }
        // A `WITH` that writes is run to its end only now.
        if (*(*query).plannedstmt).hasModifyingCTE {
            updates::ran(query);
        }
        if may_be_printed(query) {
            show(query);
        }
    }
}

/// `None` also for a query that has not been started.
unsafe fn trial_of(query: *mut QueryDesc) -> Option<*mut Trial> {
    // SAFETY: the hook's argument.
    unsafe { node::as_trial((*query).planstate.as_mut()?) }
}

/// By `EXPLAIN ANALYZE` or auto_explain, after it has run.
unsafe fn may_be_printed(query: *mut QueryDesc) -> bool {
    let is_logged =
        || guc::current(c"auto_explain.log_min_duration").is_some_and(|least| least != "-1");
    // SAFETY: the hook's argument.
    unsafe {
        let has_two_plans = || trial_of(query).is_some_and(|it| !(*it).plans.bounded.is_null());
        // Looking for the setting is slow, and auto_explain needs that hook.
        let may_be_logged = (&raw const pg_sys::ExecutorEnd_hook).read().is_some();
        (*query).instrument_options != 0
            || (may_be_logged
                && (Planned::of((*query).plannedstmt).hides_figures() || has_two_plans())
                && guard::guarded(is_logged))
    }
}

/// Now that nothing will be sized by them, gives the plan's nodes the figures that are to be shown.
unsafe fn show(query: *mut QueryDesc) {
    // SAFETY: the node of a trial that is shown has a plan node of its own.
    unsafe {
        guard::guarded(|| {
            let Some(trial) = trial_of(query) else {
                return Planned::of((*query).plannedstmt).show();
            };
            (*trial).plans.show_in((*trial).node.ss.ps.plan);
        });
    }
}

/// If the statement is that of a cursor which SQL can name.
unsafe fn cursor_name<'a>(statement: *mut pg_sys::PlannedStmt) -> Option<&'a [u8]> {
    // SAFETY: a portal is active while it is being started.
    unsafe {
        let portal = pg_sys::ActivePortal.as_ref()?;
        let is_it = *portal.name != 0 && items(portal.stmts).next() == Some(statement);
        is_it.then(|| CStr::from_ptr(portal.name).to_bytes())
    }
}

/// Whether `WHERE CURRENT OF` could find a scan's row in this plan. It cannot look into a trial.
unsafe fn has_current_row(mut plan: *mut Plan) -> bool {
    use NodeTag::{
        T_Append, T_BitmapHeapScan, T_IndexOnlyScan, T_IndexScan, T_Limit, T_Result, T_SampleScan,
        T_SeqScan, T_SubqueryScan, T_TidRangeScan, T_TidScan,
    };
    // SAFETY: the tag says what the node is.
    unsafe {
        while let Some(node) = plan.as_ref() {
            plan = match node.type_ {
                T_SeqScan | T_SampleScan | T_IndexScan | T_IndexOnlyScan | T_BitmapHeapScan
                | T_TidScan | T_TidRangeScan | T_Append => return true,
                T_Result | T_Limit => node.lefttree,
                T_SubqueryScan => (*plan.cast::<pg_sys::SubqueryScan>()).subplan,
                _ => return false,
            };
        }
    }
    false
}
