//! The only place that creates temporary files, and that counts their bytes.
//!
//! They are not the server's `BufFile`s, because any thread may write them. They have no name, so
//! none is left behind, however the process ends.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, OnceLock};

use parking_lot::Mutex;

use crate::spec::{BuildError, Result};

/// The temporary files of one analysis, which share a limit.
#[derive(Debug)]
pub struct Disk {
    directory: PathBuf,
    limit: u64,
    /// The bytes of the files that exist now.
    used: AtomicU64,
    closed: Mutex<Vec<u64>>,
}

impl Disk {
    /// `limit` is the most bytes that the files may hold at one time.
    pub fn new(directory: PathBuf, limit: Option<u64>) -> Arc<Disk> {
        Arc::new(Disk {
            directory,
            limit: limit.unwrap_or(u64::MAX),
            used: AtomicU64::new(0),
            closed: Mutex::default(),
        })
    }

    pub fn directory(&self) -> &Path {
        &self.directory
    }

    /// The sizes of the files that have gone since the last call.
    pub fn take_closed(&self) -> Vec<u64> {
        std::mem::take(&mut self.closed.lock())
    }
}

/// It is created at the first write, and only grows until it is dropped.
pub struct TempFile {
    disk: Arc<Disk>,
    file: OnceLock<File>,
    end: AtomicU64,
}

impl TempFile {
    pub fn new(disk: &Arc<Disk>) -> TempFile {
        TempFile {
            disk: Arc::clone(disk),
            file: OnceLock::new(),
            end: AtomicU64::new(0),
        }
    }

    /// Returns the offset that the bytes went to.
    pub fn append(&self, bytes: &[u8]) -> Result<u64> {
        let length = bytes.len() as u64;
        // Both counts rise even if the write fails, since `drop` takes the one from the other.
        let at = self.end.fetch_add(length, Relaxed);
        if self.disk.used.fetch_add(length, Relaxed) + length > self.disk.limit {
            return Err(BuildError::SpillLimit);
        }
        self.file()?.write_all_at(bytes, at)?;
        Ok(at)
    }

    pub fn read(&self, at: u64, bytes: &mut [u8]) -> Result<()> {
        Ok(self.file()?.read_exact_at(bytes, at)?)
    }

    fn file(&self) -> Result<&File> {
        if let Some(file) = self.file.get() {
            return Ok(file);
        }
        let created = tempfile::tempfile_in(&self.disk.directory)?;
        Ok(self.file.get_or_init(|| created))
    }
}

impl Drop for TempFile {
    fn drop(&mut self) {
        let size = *self.end.get_mut();
        self.disk.used.fetch_sub(size, Relaxed);
        if self.file.get().is_some() {
            self.disk.closed.lock().push(size);
        }
    }
}
