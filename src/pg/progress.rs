//! Progress reports, in the slots that `ANALYZE` uses. They need no shared memory of our own.

use pgrx::pg_sys::{self, Oid};

// The view `lpbound_progress` reads these, which `ANALYZE` leaves alone.
const PHASE: i32 = 19;
const MILLIONTHS_DONE: i32 = 18;
const CURRENT_RELATION: i32 = 17;

/// Numbered as the view expects.
#[derive(Clone, Copy)]
pub enum Phase {
    Choosing = 1,
    Scanning,
    Joining,
    Computing,
    Storing,
}

/// The report lasts until [`end`], or an abort.
pub fn begin(relid: Oid) {
    // SAFETY: writes to this backend's status.
    unsafe {
        pg_sys::pgstat_progress_start_command(
            pg_sys::ProgressCommandType::PROGRESS_COMMAND_ANALYZE,
            relid,
        )
    };
    report(relid, Phase::Choosing, 0.0);
}

pub fn report(current: Oid, phase: Phase, done: f64) {
    let slots = [PHASE, MILLIONTHS_DONE, CURRENT_RELATION];
    let values = [phase as i64, (done * 1e6) as i64, current.to_u32().into()];
    // SAFETY: both arrays have that length, and the slots exist.
    unsafe { pg_sys::pgstat_progress_update_multi_param(3, slots.as_ptr(), values.as_ptr()) }
}

pub fn end() {
    // SAFETY: writes to this backend's status.
    unsafe { pg_sys::pgstat_progress_end_command() }
}
