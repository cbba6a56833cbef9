//! Byte streams that stay in memory while there is room, and go to a temporary file after that.

use std::borrow::Cow;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use super::disk::{Disk, TempFile};
use crate::room;
use crate::spec::Result;

/// An allowance of memory and one file, shared by spools. The file goes with the last of them.
pub struct Store {
    room: AtomicUsize,
    file: TempFile,
}

enum Block {
    Memory(Box<[u8]>),
    File { at: u64, length: usize },
}

impl Store {
    pub fn new(disk: &Arc<Disk>, memory: usize) -> Arc<Store> {
        Arc::new(Store {
            room: AtomicUsize::new(memory),
            file: TempFile::new(disk),
        })
    }

    /// A writer for one of `streams` streams whose buffers share `memory`.
    pub fn writer(self: &Arc<Store>, memory: usize, streams: usize) -> Writer {
        Writer {
            spool: Spool {
                store: Arc::clone(self),
                blocks: Vec::new(),
            },
            buffer: Vec::new(),
            last_word: 0,
            block: (memory / streams.max(1)).clamp(512, 32 << 10),
        }
    }

    fn keep(&self, bytes: &[u8]) -> Result<Block> {
        // Whatever a job keeps has come through here or through a reader, a block at a time.
        room::require(0)?;
        let length = bytes.len();
        let take = |room: usize| room.checked_sub(length);
        if self.room.fetch_update(Relaxed, Relaxed, take).is_ok() {
            return Ok(Block::Memory(bytes.into()));
        }
        let at = self.file.append(bytes)?;
        Ok(Block::File { at, length })
    }
}

/// A finished stream, which any number of threads may read.
pub struct Spool {
    store: Arc<Store>,
    blocks: Vec<Block>,
}

impl Spool {
    pub fn reader(&self) -> Reader<'_> {
        Reader {
            store: &self.store,
            blocks: self.blocks.iter(),
            buffer: Cow::Borrowed(&[]),
            last_word: 0,
            at: 0,
        }
    }
}

pub struct Writer {
    spool: Spool,
    buffer: Vec<u8>,
    block: usize,
    /// The last word that was written as a field.
    pub last_word: u64,
}

impl Writer {
    /// Appends bytes that one `take` will read back. They never straddle two blocks.
    #[inline]
    pub fn put(&mut self, bytes: &[u8]) -> Result<()> {
        if self.buffer.len() + bytes.len() > self.block {
            self.flush()?;
        }
        self.buffer.extend_from_slice(bytes);
        Ok(())
    }

    /// Appends so many bytes for the caller to fill in, which one `take` will read back.
    #[inline]
    pub fn room(&mut self, length: usize) -> Result<&mut [u8]> {
        if self.buffer.len() + length > self.block {
            self.flush()?;
        }
        let start = self.buffer.len();
        self.buffer.resize(start + length, 0);
        Ok(&mut self.buffer[start..])
    }

    #[inline]
    pub fn put_u32(&mut self, number: u32) -> Result<()> {
        self.put(&number.to_ne_bytes())
    }

    /// Appends a number that is likely to be small.
    #[inline]
    pub fn put_count(&mut self, count: u32) -> Result<()> {
        match u8::try_from(count) {
            Ok(small) if small < u8::MAX => self.put(&[small]),
            _ => self.put(&[u8::MAX]).and_then(|()| self.put_u32(count)),
        }
    }

    #[cold]
    fn flush(&mut self) -> Result<()> {
        if !self.buffer.is_empty() {
            let block = self.spool.store.keep(&self.buffer)?;
            self.spool.blocks.push(block);
            self.buffer.clear();
        }
        Ok(())
    }

    pub fn finish(mut self) -> Result<Spool> {
        self.flush()?;
        Ok(self.spool)
    }
}

pub struct Reader<'a> {
    store: &'a Store,
    blocks: std::slice::Iter<'a, Block>,
    buffer: Cow<'a, [u8]>,
    at: usize,
    /// The last word that was read as a field.
    pub last_word: u64,
}

impl Reader<'_> {
    #[inline]
    pub fn take(&mut self, length: usize) -> Result<&[u8]> {
        if self.at + length > self.buffer.len() {
            self.refill()?;
        }
        self.at += length;
        Ok(&self.buffer[self.at - length..self.at])
    }

    #[inline]
    pub fn array<const N: usize>(&mut self) -> Result<[u8; N]> {
        Ok(self.take(N)?.try_into().expect("N bytes were taken"))
    }

    #[inline]
    pub fn u32(&mut self) -> Result<u32> {
        self.array().map(u32::from_ne_bytes)
    }

    #[inline]
    pub fn count(&mut self) -> Result<u32> {
        match self.array()? {
            [u8::MAX] => self.u32(),
            [small] => Ok(small.into()),
        }
    }

    #[cold]
    fn refill(&mut self) -> Result<()> {
        room::require(0)?;
        self.at = 0;
        match self.blocks.next().expect("readers count their records") {
            Block::Memory(bytes) => self.buffer = Cow::Borrowed(bytes),
            Block::File { at, length } => {
                let buffer = self.buffer.to_mut();
                buffer.reserve_exact(length.saturating_sub(buffer.len()));
                buffer.resize(*length, 0);
                self.store.file.read(*at, buffer)?;
            }
        }
        Ok(())
    }
}
