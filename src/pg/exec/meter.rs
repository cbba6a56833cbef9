//! Counts the work of a running plan.
//!
//! It counts steps, not time, so that a busy server decides as an idle one does. A step is a row
//! that leaves a node or meets a filter. Pages count too, as they are all that shows of the work
//! inside an index or a function.
//!
//! The budget is looked at only between a plan's own nodes. No frame of a function, an index or a
//! lock is on the stack there, and so the plan can be left by a jump.

use std::ffi::c_void;
use std::ptr::null_mut;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicI64, AtomicPtr};

use pgrx::pg_sys::{self, Datum, ExprContext, ExprState, NodeTag, PlanState, TupleTableSlot};

use super::run::{each_node, is_end};
use crate::pg::plan::Terms;
use crate::pg::{jump, raw};

/// The most steps between two looks at the budget.
const STRIDE: i64 = 32;

pub struct Meter {
    pub budget: f64,
    /// Called when it is spent. It raises the budget, or jumps.
    pub on_overrun: unsafe fn(*mut Meter),
    pub owner: *mut c_void,
    /// Up to the end of the present stride.
    steps: i64,
    pages_before: i64,
}

/// The innermost trial's. These are not thread-local, as that would cost a call for each step.
static CURRENT: AtomicPtr<Meter> = AtomicPtr::new(null_mut());
static LEFT_IN_STRIDE: AtomicI64 = AtomicI64::new(0);

impl Meter {
    pub fn new(budget: f64, on_overrun: unsafe fn(*mut Meter), owner: *mut c_void) -> Meter {
        Meter {
            budget,
            on_overrun,
            owner,
            steps: 0,
            pages_before: pages(),
        }
    }

    /// In steps.
    pub fn work(&self) -> f64 {
        (self.steps + Terms::STEPS_IN_A_PAGE * (pages() - self.pages_before)) as f64
    }

    /// Runs `work`, which may run that plan, and says whether it has ended with a jump.
    ///
    /// # Safety
    ///
    /// As for [`jump::catches`]. The plan has been started, and the current memory outlasts it.
    pub unsafe fn watch(meter: *mut Meter, top: *mut PlanState, work: impl FnMut()) -> bool {
        // SAFETY: the caller's promise. A function of the plan's may run a trial of its own.
        unsafe {
            each_node(top, |node| attach(node));
            let outer = (CURRENT.load(Relaxed), LEFT_IN_STRIDE.load(Relaxed));
            CURRENT.store(meter, Relaxed);
            LEFT_IN_STRIDE.store(0, Relaxed);
            let has_jumped = jump::catches(work);
            (*meter).steps -= LEFT_IN_STRIDE.load(Relaxed).max(0);
            CURRENT.store(outer.0, Relaxed);
            LEFT_IN_STRIDE.store(outer.1, Relaxed);
            if !has_jumped {
                each_node(top, |node| detach(node));
            }
            has_jumped
        }
    }

    /// Leaves out of the work the pages that `other` reads.
    ///
    /// # Safety
    ///
    /// The meter is valid.
    pub unsafe fn excusing<R>(meter: *mut Meter, other: impl FnOnce() -> R) -> R {
        let before = pages();
        let result = other();
        // SAFETY: the caller's promise.
        unsafe { (*meter).pages_before += pages() - before };
        result
    }
}

fn pages() -> i64 {
    let usage = &raw const pg_sys::pgBufferUsage;
    // SAFETY: reads the process's counters.
    unsafe {
        (*usage).shared_blks_hit
            + (*usage).shared_blks_read
            + (*usage).local_blks_hit
            + (*usage).local_blks_read
    }
}

#[inline(always)]
unsafe fn step() {
    let left = LEFT_IN_STRIDE.load(Relaxed) - 1;
    LEFT_IN_STRIDE.store(left, Relaxed);
    if left < 0 {
        // SAFETY: a plan that is watched is running.
        unsafe { next_stride() }
    }
}

#[cold]
unsafe fn next_stride() {
    let meter = CURRENT.load(Relaxed);
    // SAFETY: it is set while a node is attached and running.
    unsafe {
        if (*meter).work() >= (*meter).budget {
            ((*meter).on_overrun)(meter);
        }
        let stride = ((*meter).budget - (*meter).work()).clamp(1.0, STRIDE as f64) as i64;
        (*meter).steps += stride;
        LEFT_IN_STRIDE.store(stride - 1, Relaxed);
    }
}

/// The conditions of a node that may reject any number of rows before it returns one.
unsafe fn filters(node: *mut PlanState) -> impl Iterator<Item = *mut *mut ExprState> {
    use NodeTag::{T_HashJoinState, T_MergeJoinState, T_NestLoopState};
    // SAFETY: the tag says what the node is.
    unsafe {
        let is_join = matches!(
            (*node).type_,
            T_NestLoopState | T_HashJoinState | T_MergeJoinState
        );
        let of_join = is_join.then(|| &raw mut (*node.cast::<pg_sys::JoinState>()).joinqual);
        let all = [&raw mut (*node).qual].into_iter().chain(of_join);
        all.filter(|filter| !(**filter).is_null())
    }
}

unsafe fn is_counted(filter: *mut ExprState) -> bool {
    // SAFETY: a compiled expression.
    let evaluate = unsafe { (*filter).evalfunc };
    evaluate.is_some_and(|it| std::ptr::fn_addr_eq(it, counted_filter as raw::Evaluate))
}

unsafe fn attach(node: *mut PlanState) {
    // SAFETY: the executor calls a node and its filters through these pointers alone.
    unsafe {
        (*node).ExecProcNode = Some(first_call);
        for filter in filters(node).filter(|&filter| !is_counted(*filter)) {
            let counted = raw::palloc0(size_of::<ExprState>()).cast::<ExprState>();
            ((*counted).type_, (*counted).flags) = (NodeTag::T_ExprState, (**filter).flags);
            (*counted).evalfunc = Some(counted_filter);
            (*counted).evalfunc_private = filter.replace(counted).cast();
        }
    }
}

unsafe fn detach(node: *mut PlanState) {
    // SAFETY: undoes `attach`.
    unsafe {
        raw::ExecSetExecProcNode(node, (*node).ExecProcNodeReal);
        for filter in filters(node).filter(|&filter| is_counted(*filter)) {
            *filter = (**filter).evalfunc_private.cast();
        }
    }
}

/// These three stand in for `ExecProcNodeFirst` and `ExecProcNodeInstr`.
unsafe extern "C-unwind" fn first_call(node: *mut PlanState) -> *mut TupleTableSlot {
    // SAFETY: the executor calls it with its node.
    unsafe {
        raw::check_stack_depth();
        let call = match (*node).instrument.is_null() {
            true => counted_node,
            false => instrumented_node,
        };
        (*node).ExecProcNode = Some(call);
        call(node)
    }
}

unsafe extern "C-unwind" fn counted_node(node: *mut PlanState) -> *mut TupleTableSlot {
    // SAFETY: as above.
    unsafe {
        step();
        (*node).ExecProcNodeReal.unwrap_unchecked()(node)
    }
}

unsafe extern "C-unwind" fn instrumented_node(node: *mut PlanState) -> *mut TupleTableSlot {
    // SAFETY: as above.
    unsafe {
        let instrument = (*node).instrument;
        raw::InstrStartNode(instrument);
        // A node that is given up within its first call has still been executed. With a timer, that
        // shows by itself.
        (*instrument).running |= !(*instrument).need_timer;
        let slot = counted_node(node);
        raw::InstrStopNode(instrument, if is_end(slot) { 0.0 } else { 1.0 });
        slot
    }
}

unsafe extern "C-unwind" fn counted_filter(
    counted: *mut ExprState,
    context: *mut ExprContext,
    is_null: *mut bool,
) -> Datum {
    // SAFETY: `attach` has made it.
    unsafe {
        step();
        let filter = (*counted).evalfunc_private.cast::<ExprState>();
        (*filter).evalfunc.unwrap_unchecked()(filter, context, is_null)
    }
}
