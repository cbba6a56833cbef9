//! Where temporary files go, how large they may grow, and who learns of them.

use std::ffi::{CStr, OsStr};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use pgrx::pg_sys;

use super::report::{Code, Report};
use super::text;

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

/// Counts and logs a temporary file that has gone, as the server does its own.
pub fn report(directory: &Path, bytes: u64) {
    // SAFETY: adds to this backend's statistics, and reads a setting.
    let least = unsafe {
        pg_sys::pgstat_report_tempfile(bytes as usize);
        pg_sys::log_temp_files
    };
    if u64::try_from(least).is_ok_and(|kilobytes| bytes / 1024 >= kilobytes) {
        let directory = text::from_bytes(directory.as_os_str().as_bytes());
        let message = format!("temporary file: path \"{directory}/lpbound\", size {bytes}");
        Report::new(Code::ERRCODE_SUCCESSFUL_COMPLETION, message).log();
    }
}
