//! Reads the extension's tables without waiting for a lock, unless the caller has asked to wait.
//!
//! A query that needs none of our tables must not stop because `VACUUM FULL` is queued on one.

use std::cell::Cell;

use pgrx::pg_sys::Oid;

use crate::pg::{heap, inval};
use crate::scoped;

thread_local! {
    static WAITS: Cell<bool> = const { Cell::new(false) };
}

/// Another session holds or awaits a lock that a read needs. It says nothing of what is stored,
/// and must not be remembered.
#[derive(Clone, Copy, Debug)]
pub struct Locked;

/// Runs `work`, in which statistics are waited for. For what answers a user, or decides on a refresh.
pub fn waiting<R>(work: impl FnOnce() -> R) -> R {
    scoped::with(&WAITS, true, work)
}

/// Runs `read`, which reads these tables.
pub(super) fn reading<R>(tables: &[Oid], read: impl FnOnce() -> R) -> Result<R, Locked> {
    if WAITS.get() {
        return Ok(read());
    }
    heap::without_waiting(tables, read).ok_or_else(|| {
        // Nothing else would: the end of a lock invalidates no plan.
        inval::replan_after_transaction();
        Locked
    })
}
