//! A spool of records, which are written in turn and then read in turn.

use std::sync::Arc;

use crate::spec::Result;
use crate::spill::{Reader, Spool, Store, Writer};

pub struct TapeWriter {
    writer: Writer,
    records: usize,
    bytes: usize,
}

impl TapeWriter {
    /// As [`Store::writer`].
    pub fn new(store: &Arc<Store>, memory: usize, streams: usize) -> TapeWriter {
        TapeWriter {
            writer: store.writer(memory, streams),
            records: 0,
            bytes: 0,
        }
    }

    #[inline]
    pub fn push(&mut self, record: &[u8]) -> Result<()> {
        self.records += 1;
        self.bytes += record.len();
        self.writer.put_count(record.len() as u32)?;
        self.writer.put(record)
    }

    pub fn finish(self) -> Result<Tape> {
        Ok(Tape {
            spool: self.writer.finish()?,
            records: self.records,
            bytes: self.bytes,
        })
    }
}

pub struct Tape {
    spool: Spool,
    records: usize,
    bytes: usize,
}

impl Tape {
    pub fn records(&self) -> usize {
        self.records
    }

    /// Of the records, without their lengths.
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    pub fn reader(&self) -> TapeReader<'_> {
        TapeReader {
            reader: self.spool.reader(),
            left: self.records,
        }
    }
}

pub struct TapeReader<'a> {
    reader: Reader<'a>,
    left: usize,
}

impl TapeReader<'_> {
    #[inline]
    pub fn read(&mut self) -> Result<Option<&[u8]>> {
        if self.left == 0 {
            return Ok(None);
        }
        self.left -= 1;
        let length = self.reader.count()?;
        self.reader.take(length as usize).map(Some)
    }
}
