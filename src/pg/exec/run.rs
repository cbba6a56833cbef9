//! One plan in an executor of its own, inside the statement's.
//!
//! It has the statement's snapshot and parameters, and is hidden from other extensions' hooks, so
//! that pg_stat_statements counts one call. All that it opens belongs to a resource owner of its
//! own. It can therefore be dropped in the middle of a row, as an abort would drop it.

use std::ffi::{c_int, c_void};
use std::ptr::null_mut;

use pgrx::pg_sys::{
    self, EState, PlanState, PlannedStmt, QueryDesc, ResourceReleasePhase as Phase, TupleTableSlot,
};

use crate::pg::{compat, guard, raw};

#[derive(Clone, Copy)]
pub struct Run {
    pub query: *mut QueryDesc,
    owner: pg_sys::ResourceOwner,
}

// Every method requires a run that has been started, and neither ended nor dropped.
impl Run {
    /// The new owner's parent is that of the statement, which releases it after an error.
    pub unsafe fn start(
        plan: *mut PlannedStmt,
        outer: *mut EState,
        parent: pg_sys::ResourceOwner,
        flags: c_int,
    ) -> Run {
        // SAFETY: the plan's tables are the statement's, so they are locked.
        unsafe {
            let owner = raw::ResourceOwnerCreate(parent, c"lpbound trial".as_ptr());
            let before = (&raw mut pg_sys::CurrentResourceOwner).replace(owner);
            let query = raw::CreateQueryDesc(
                plan,
                (*outer).es_sourceText,
                (*outer).es_snapshot,
                (*outer).es_crosscheck_snapshot,
                pg_sys::None_Receiver,
                (*outer).es_param_list_info,
                (*outer).es_queryEnv,
                (*outer).es_instrument,
            );
            // An auditing extension has seen these tables when the statement started.
            compat::executor::skipping_one_audit(|| raw::standard_ExecutorStart(query, flags));
            pg_sys::CurrentResourceOwner = before;
            Run { query, owner }
        }
    }

    /// The same some time after the statement has started. Its privileges were checked then, and
    /// may have changed, as may the user and the active snapshot.
    pub unsafe fn start_later(
        plan: *mut PlannedStmt,
        outer: *mut EState,
        parent: pg_sys::ResourceOwner,
        flags: c_int,
    ) -> Run {
        // SAFETY: an abort pops the snapshot too.
        unsafe {
            let plan = guard::guarded(|| compat::executor::needing_no_privilege(plan));
            raw::PushActiveSnapshot((*outer).es_snapshot);
            let run = Run::start(plan, outer, parent, flags);
            raw::PopActiveSnapshot();
            run
        }
    }

    pub unsafe fn state(self) -> *mut EState {
        // SAFETY: see above.
        unsafe { (*self.query).estate }
    }

    pub unsafe fn top(self) -> *mut PlanState {
        // SAFETY: see above.
        unsafe { (*self.query).planstate }
    }

    /// Runs `work` under its resource owner, and in its memory.
    #[inline]
    pub unsafe fn enter<R>(self, work: impl FnOnce() -> R) -> R {
        // SAFETY: whoever catches an error restores both.
        unsafe {
            let owner = (&raw mut pg_sys::CurrentResourceOwner).replace(self.owner);
            let memory =
                (&raw mut pg_sys::CurrentMemoryContext).replace((*self.state()).es_query_cxt);
            let result = work();
            (pg_sys::CurrentResourceOwner, pg_sys::CurrentMemoryContext) = (owner, memory);
            result
        }
    }

    /// The next row in the statement's direction, or NULL. It is one turn of `ExecutePlan`.
    #[inline]
    pub unsafe fn next(self, outer: *mut EState) -> *mut TupleTableSlot {
        // SAFETY: see above.
        unsafe {
            let (state, top) = (self.state(), self.top());
            (*state).es_direction = (*outer).es_direction;
            (*state).es_use_parallel_mode = (*outer).es_use_parallel_mode;
            self.enter(|| {
                if !(*top).chgParam.is_null() {
                    raw::ExecReScan(top);
                }
                let slot = (*top).ExecProcNode.unwrap_unchecked()(top);
                match (*state).es_junkFilter {
                    _ if is_end(slot) => null_mut(),
                    filter if filter.is_null() => slot,
                    filter => raw::ExecFilterJunk(filter, slot),
                }
            })
        }
    }

    pub unsafe fn rewind(self) {
        // SAFETY: see above.
        unsafe { self.enter(|| raw::ExecReScan(self.top())) }
    }

    /// Waits for its parallel workers.
    pub unsafe fn shut_down(self) {
        // SAFETY: see above.
        unsafe { self.enter(|| raw::ExecShutdownNode(self.top())) }
    }

    pub unsafe fn end(self) {
        // SAFETY: see above.
        unsafe {
            let before = (&raw mut pg_sys::CurrentResourceOwner).replace(self.owner);
            if (*self.state()).es_top_eflags & pg_sys::EXEC_FLAG_EXPLAIN_ONLY as c_int == 0 {
                raw::standard_ExecutorFinish(self.query);
            }
            raw::standard_ExecutorEnd(self.query);
            raw::FreeQueryDesc(self.query);
            pg_sys::CurrentResourceOwner = before;
            self.release(true);
        }
    }

    /// Ends it without a word to its nodes, which may be in any state. It has no workers left.
    pub unsafe fn discard(self) {
        // SAFETY: the order in which an abort cleans up after a portal.
        unsafe {
            self.release(false);
            raw::MemoryContextDelete((*self.state()).es_query_cxt);
        }
    }

    unsafe fn release(self, is_clean: bool) {
        // SAFETY: the owner is not current. Its locks pass to its parent in any case.
        unsafe {
            let owner = self.owner;
            raw::ResourceOwnerRelease(owner, Phase::RESOURCE_RELEASE_BEFORE_LOCKS, is_clean, false);
            raw::ResourceOwnerRelease(owner, Phase::RESOURCE_RELEASE_LOCKS, true, false);
            raw::ResourceOwnerRelease(owner, Phase::RESOURCE_RELEASE_AFTER_LOCKS, is_clean, false);
            raw::ResourceOwnerDelete(owner);
        }
    }
}

/// `TupIsNull`.
#[inline]
pub unsafe fn is_end(slot: *mut TupleTableSlot) -> bool {
    // SAFETY: a slot or NULL.
    slot.is_null() || unsafe { (*slot).tts_flags } & pg_sys::TTS_FLAG_EMPTY as u16 != 0
}

/// Visits a node and all below it, those of subplans too. Some may be visited twice.
pub unsafe fn each_node<F: FnMut(*mut PlanState)>(top: *mut PlanState, mut visit: F) {
    unsafe extern "C-unwind" fn walk<F: FnMut(*mut PlanState)>(
        node: *mut PlanState,
        visit: *mut c_void,
    ) -> bool {
        // SAFETY: `visit` is the closure that is passed below.
        unsafe {
            (*visit.cast::<F>())(node);
            raw::planstate_tree_walker(node, walk::<F>, visit)
        }
    }
    // SAFETY: a started plan.
    unsafe { walk::<F>(top, (&raw mut visit).cast()) };
}
