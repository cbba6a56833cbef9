//! Tells a restart after which the data is as it was left from any other start.

use std::ffi::c_int;
use std::path::Path;
use std::{fs, io};

use pgrx::pg_sys::{self, DBState, Datum};

/// With one of these in its data directory, a server replays WAL, however it was stopped.
const RECOVERY_FILES: [&str; 3] = ["standby.signal", "recovery.signal", "backup_label"];

/// The cluster and its last checkpoint, if it was shut down as a primary and has not yet started.
pub fn clean_stop() -> Option<[u64; 2]> {
    let mut is_whole = false;
    // SAFETY: the result is a copy of the control file.
    let control = unsafe { &*pg_sys::get_controlfile(pg_sys::DataDir, &mut is_whole) };
    (is_whole && control.state == DBState::DB_SHUTDOWNED)
        .then_some([control.system_identifier, control.checkPoint])
}

/// Reads and removes a file that was left at the last stop.
pub fn take_file(path: &str) -> Option<Vec<u8>> {
    let bytes = fs::read(path).ok()?;
    complain("remove", path, fs::remove_file(path));
    Some(bytes)
}

/// A file that is cut short must fail a checksum of its own.
pub fn leave_file(path: &str, bytes: &[u8]) {
    complain("write", path, fs::write(path, bytes));
}

fn complain(action: &str, path: &str, outcome: io::Result<()>) {
    if let Err(error) = outcome {
        pgrx::log!("could not {action} file \"{path}\": {error}");
    }
}

pub fn will_recover() -> bool {
    RECOVERY_FILES.iter().any(|name| Path::new(name).exists())
}

/// Has `work` called when the server ends, after every backend and before shared memory goes.
/// Call it each time that shared memory is created.
pub fn at_exit(work: fn()) {
    #[pgrx::pg_guard]
    unsafe extern "C-unwind" fn exiting(code: c_int, work: Datum) {
        if code == 0 {
            // SAFETY: it is the function that is passed below.
            unsafe { std::mem::transmute::<*mut (), fn()>(work.cast_mut_ptr())() }
        }
    }
    // SAFETY: a child of the postmaster does not inherit the callback.
    unsafe { pg_sys::on_shmem_exit(Some(exiting), Datum::from(work as *mut ())) }
}
