//! The callbacks of the CustomScan that runs a trial.

use std::ffi::c_int;
use std::ptr::null_mut;

use pgrx::pg_sys::{
    self, CustomExecMethods, CustomScan, CustomScanMethods, CustomScanState, EState, Node, NodeTag,
    PlanState, TupleTableSlot,
};

use super::explain::{self, Shared};
use super::trial::Trial;
use crate::pg::memory::flat_copy;
use crate::pg::plan::Hedged;
use crate::pg::{compat, raw};

static PLAN: Shared<CustomScanMethods> = Shared(CustomScanMethods {
    CustomName: Hedged::NAME.as_ptr(),
    CreateCustomScanState: Some(create),
});

static STATE: Shared<CustomExecMethods> = Shared(CustomExecMethods {
    CustomName: Hedged::NAME.as_ptr(),
    BeginCustomScan: Some(begin),
    ExecCustomScan: Some(next),
    EndCustomScan: Some(end),
    ReScanCustomScan: Some(rewind),
    ShutdownCustomScan: Some(shut_down),
    ExplainCustomScan: Some(explain::trial),
    // SAFETY: the others are optional.
    ..unsafe { std::mem::zeroed() }
});

pub fn register() {
    // SAFETY: the table is static.
    unsafe { pg_sys::RegisterCustomScanMethods(&PLAN.0) }
}

/// # Safety
///
/// `node` is a node of a started plan.
#[inline]
pub unsafe fn as_trial(node: *mut PlanState) -> Option<*mut Trial> {
    // SAFETY: the tag says what the node is.
    unsafe {
        let is_ours = (*node).type_ == NodeTag::T_CustomScanState
            && (*node.cast::<CustomScanState>()).methods == &raw const STATE.0;
        is_ours.then_some(node.cast())
    }
}

unsafe extern "C-unwind" fn create(_: *mut CustomScan) -> *mut Node {
    // SAFETY: the state begins with the server's.
    unsafe {
        let node = raw::palloc0(size_of::<Trial>()).cast::<CustomScanState>();
        (*node).ss.ps.type_ = NodeTag::T_CustomScanState;
        (*node).methods = &raw const STATE.0;
        node.cast()
    }
}

unsafe extern "C-unwind" fn begin(node: *mut CustomScanState, state: *mut EState, flags: c_int) {
    // SAFETY: the node is the top of a statement that `Hedged` has made.
    unsafe {
        let plans = Hedged::of((*state).es_plannedstmt).unwrap_unchecked();
        Trial::begin(node.cast(), plans, flags);
        // A node of its own for `EXPLAIN`, without the NULLs that stand for its columns.
        let plain = flat_copy(&*(*node).ss.ps.plan.cast::<CustomScan>());
        (*plain).scan.plan.targetlist = null_mut();
        (*node).ss.ps.plan = plain.cast();
    }
}

unsafe extern "C-unwind" fn next(node: *mut CustomScanState) -> *mut TupleTableSlot {
    // SAFETY: the executor calls these between `begin` and `end`, in the statement's memory.
    unsafe { Trial::next(node.cast()) }
}

unsafe extern "C-unwind" fn rewind(node: *mut CustomScanState) {
    // SAFETY: as above.
    unsafe { Trial::rewind(node.cast()) }
}

unsafe extern "C-unwind" fn shut_down(node: *mut CustomScanState) {
    // SAFETY: as above.
    unsafe {
        let run = (*node.cast::<Trial>()).run;
        run.shut_down();
        compat::executor::lend_counts(&*run.state(), &mut *(*node).ss.ps.state);
    }
}

unsafe extern "C-unwind" fn end(node: *mut CustomScanState) {
    // SAFETY: as above.
    unsafe {
        let trial = node.cast::<Trial>();
        compat::executor::take_back_counts(&mut *Trial::state(trial));
        if let Some(shown) = (*trial).shown {
            shown.end();
        }
        (*trial).run.end();
    }
}
