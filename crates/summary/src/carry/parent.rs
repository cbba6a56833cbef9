//! A parent's rows, as keyed records.

use std::sync::Arc;

use super::key::KeyType;
use super::record;
use super::spec::Parents;
use super::tape::{Tape, TapeWriter};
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
}
