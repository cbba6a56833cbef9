//! The rows of a plan on trial, which are kept back until it is known to stay.

use std::ptr::null_mut;

use pgrx::pg_sys::{self, List, MinimalTuple, PlanState, TupleTableSlot};

use crate::pg::list::cells;
use crate::pg::raw;

/// All zeros is empty.
#[derive(Clone, Copy)]
pub struct Held {
    rows: *mut List,
    sent: usize,
    bytes: usize,
    slot: *mut TupleTableSlot,
}

// The current memory is the statement's in every method.
impl Held {
    pub unsafe fn count(&self) -> usize {
        // SAFETY: a list.
        unsafe { cells(self.rows).len() }
    }

    pub fn fill_work_mem(&self) -> bool {
        // SAFETY: reads a setting.
        self.bytes / 1024 >= unsafe { pg_sys::work_mem } as usize
    }

    pub unsafe fn push(&mut self, slot: *mut TupleTableSlot) {
        /// Of a list's cell and an allocation's header.
        const OVERHEAD: usize = 24;
        // SAFETY: the slot has a row, and a minimal tuple is as long as it says.
        unsafe {
            let mut is_copy = false;
            let mut row = raw::ExecFetchSlotMinimalTuple(slot, &mut is_copy);
            let length = (*row).t_len as usize;
            if !is_copy {
                let copy = raw::palloc(length);
                copy.copy_from_nonoverlapping(row.cast(), length);
                row = copy.cast();
            }
            self.rows = raw::lappend(self.rows, row.cast());
            self.bytes += length + OVERHEAD;
        }
    }

    /// The next row that has not been sent, with the node's columns.
    #[inline]
    pub unsafe fn next(&mut self, node: *mut PlanState) -> Option<*mut TupleTableSlot> {
        // SAFETY: a list of minimal tuples, which outlast the slot's use of them.
        unsafe {
            let row: MinimalTuple = cells(self.rows).get(self.sent)?.ptr_value.cast();
            self.sent += 1;
            if self.slot.is_null() {
                let (columns, kind) = (
                    (*node).ps_ResultTupleDesc,
                    &raw const pg_sys::TTSOpsMinimalTuple,
                );
                self.slot = raw::ExecInitExtraTupleSlot((*node).state, columns, kind);
            }
            Some(raw::ExecStoreMinimalTuple(row, self.slot, false))
        }
    }

    pub unsafe fn clear(&mut self) {
        // SAFETY: the list owns its rows.
        unsafe { raw::list_free_deep(self.rows) };
        (self.rows, self.sent, self.bytes) = (null_mut(), 0, 0);
    }
}
