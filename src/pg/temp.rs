//! Temporary files. The server removes them after an error or a crash.

use std::ffi::{CStr, OsStr};
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

use pgrx::pg_sys;

use super::report::{Code, Report};

pub struct TempFile(*mut pg_sys::BufFile);

impl TempFile {
    /// It must not outlive `context`, nor the transaction.
    pub fn new(context: Context) -> TempFile {
        // SAFETY: the context is alive, and the current one is put back.
        unsafe {
            let outer = pg_sys::MemoryContextSwitchTo(context.0);
            let file = pg_sys::BufFileCreateTemp(false);
            pg_sys::MemoryContextSwitchTo(outer);
            TempFile(file)
        }
    }

    pub fn write(&mut self, bytes: &[u8]) {
        // SAFETY: the bytes are only read.
        unsafe { pg_sys::BufFileWrite(self.0, bytes.as_ptr().cast_mut().cast(), bytes.len()) }
    }

    pub fn rewind(&mut self) {
        // SAFETY: the file is open.
        if unsafe { pg_sys::BufFileSeek(self.0, 0, 0, libc::SEEK_SET) } != 0 {
            Report::new(Code::ERRCODE_IO_ERROR, "could not rewind a temporary file").raise();
        }
    }

    /// Fills `bytes`, unless the file ends first. Returns how many it read.
    pub fn read(&mut self, bytes: &mut [u8]) -> usize {
        // SAFETY: writes no more than `bytes` holds.
        unsafe { pg_sys::BufFileRead(self.0, bytes.as_mut_ptr().cast(), bytes.len()) }
    }
}

impl Drop for TempFile {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            // SAFETY: the file is open.
            unsafe { pg_sys::BufFileClose(self.0) }
        }
    }
}

/// The memory context for a file that is opened later, perhaps while a row's is current.
#[derive(Clone, Copy)]
pub struct Context(pg_sys::MemoryContext);

impl Context {
    pub fn current() -> Context {
        // SAFETY: reads a global.
        Context(unsafe { pg_sys::CurrentMemoryContext })
    }
}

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
