//! A parent's rows, as keyed records.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::key::KeyType;
use super::record;
use super::spec::Parents;
use super::tape::{Tape, TapeWriter};
use crate::room;
use crate::spec::{MAX_VALUE_BYTES, Result};
use crate::spill::{Disk, Store};

/// A carried value is repeated in every child, so a longer one is counted but not read.
const LONGEST_CARRIED: usize = 256;

/// A table under one key.
pub struct Parent {
    /// Its number among the host's.
    number: usize,
    /// The host's numbers for the columns that any link carries, in the order of a record's fields.
    columns: Vec<usize>,
    /// For each of those, its longest value that is read.
    longest: Vec<usize>,
}

pub struct ParentRows {
    /// A record for each row that has a key.
    pub records: Tape,
    pub every_key_read: bool,
}

impl Parent {
    pub fn new(number: usize) -> Parent {
        Parent {
            number,
            columns: Vec::new(),
            longest: Vec::new(),
        }
    }

    /// Returns the column's place in a record. One that is joined on is read as far as any value
    /// is, since a key that is not read may join with every row.
    pub fn add_column(&mut self, column: usize, is_joined_on: bool) -> usize {
        let known = self.columns.iter().position(|&known| known == column);
        let place = known.unwrap_or_else(|| {
            self.columns.push(column);
            self.longest.push(LONGEST_CARRIED);
            self.columns.len() - 1
        });
        if is_joined_on {
            self.longest[place] = MAX_VALUE_BYTES;
        }
        place
    }

    pub fn read(
        &self,
        host: &mut dyn Parents,
        key_type: &mut KeyType,
        disk: &Arc<Disk>,
        memory: usize,
    ) -> Result<ParentRows> {
        let mut records = TapeWriter::new(&Store::new(disk, memory), memory, 1);
        let (mut every_key_read, mut buffer) = (true, Vec::new());
        host.scan(self.number, &self.columns, &mut |fields| {
            let (key, rest) = fields.split_at(key_type.columns());
            buffer.clear();
            every_key_read &= key_type.write(key.iter().copied(), &mut buffer);
            if buffer.is_empty() {
                return Ok(());
            }
            for (&field, &longest) in rest.iter().zip(&self.longest) {
                record::write(record::within(field, longest), &mut buffer);
            }
            records.push(&buffer)
        })?;
        Ok(ParentRows {
            records: records.finish()?,
            every_key_read,
        })
    }

    /// Each record has a key and then a number of rows, as eight bytes. Keys with the same bytes are
    /// counted together until they fill `counting` bytes, so that a common one has few records.
    pub fn count(
        &self,
        host: &mut dyn Parents,
        key_type: &mut KeyType,
        disk: &Arc<Disk>,
        [memory, counting]: [usize; 2],
    ) -> Result<ParentRows> {
        /// What a key takes beside its bytes, in a table that has just doubled.
        const ENTRY_BYTES: usize = 112;
        type Counts = FxHashMap<Box<[u8]>, u64>;
        let mut records = TapeWriter::new(&Store::new(disk, memory), memory, 1);
        let mut flush = |counts: &mut Counts| {
            let record = |(key, rows): (Box<[u8]>, u64)| [&key[..], &rows.to_ne_bytes()].concat();
            counts
                .drain()
                .try_for_each(|entry| records.push(&record(entry)))
        };
        let (mut counts, mut bytes) = (Counts::default(), 0);
        let (mut every_key_read, mut key) = (true, Vec::new());
        host.scan(self.number, &[], &mut |fields| {
            key.clear();
            every_key_read &= key_type.write(fields.iter().copied(), &mut key);
            if let Some(rows) = counts.get_mut(&key[..]) {
                *rows += 1;
            } else if !key.is_empty() {
                let grows = counts.len() == counts.capacity();
                room::require(if grows { ENTRY_BYTES * counts.len() } else { 0 })?;
                counts.insert(key[..].into(), 1);
                bytes += ENTRY_BYTES + key.len();
            }
            if bytes > counting {
                bytes = 0;
                flush(&mut counts)?;
            }
            Ok(())
        })?;
        flush(&mut counts)?;
        Ok(ParentRows {
            records: records.finish()?,
            every_key_read,
        })
    }
}
