//! Where temporary files go, and how large they may grow.

use std::ffi::{CStr, OsStr};
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

use pgrx::pg_sys;

/// Where the server would put this session's next temporary file.
pub fn directory() -> PathBuf {
    let mut path = [0; pg_sys::MAXPGPATH as usize];
    // SAFETY: the buffer has the size that the function expects, and gets a terminated string.
    let path = unsafe {
        pg_sys::PrepareTempTablespaces();
        let tablespace = match pg_sys::GetNextTempTableSpace() {
            pg_sys::Oid::INVALID => pg_sys::MyDatabaseTableSpace,
            chosen => chosen,
        };
        pg_sys::TempTablespacePath(path.as_mut_ptr(), tablespace);
        // It usually exists. Any other failure is reported when a file is needed.
        pg_sys::MakePGDirectory(path.as_ptr());
        CStr::from_ptr(path.as_ptr())
    };
    OsStr::from_bytes(path.to_bytes()).into()
}

/// `temp_file_limit`, in bytes.
pub fn limit() -> Option<u64> {
    // SAFETY: reads a global.
    u64::try_from(unsafe { pg_sys::temp_file_limit })
        .ok()
        .map(|kilobytes| kilobytes * 1024)
}
