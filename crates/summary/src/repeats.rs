//! Rows that repeat a few *entries*, as the children of one parent repeat its columns.
//!
//! What is computed for an entry serves all its rows. Entries need not be distinct: they are
//! forgotten whenever they fill their memory, which ends an *epoch*. So the rows of an epoch refer
//! to its own entries only, and can be filled in from a short list.

use std::sync::Arc;

use crate::spec::Result;
use crate::spill::{NumberReader, NumberWriter, Numbers, Store};

pub struct Repeats {
    /// The rows and the entries of each.
    epochs: Vec<(u32, u32)>,
    /// For each row, its entry's place in the epoch.
    places: Numbers,
    /// For each entry, its rows.
    weights: Numbers,
}

pub struct RepeatWriter {
    epochs: Vec<(u32, u32)>,
    places: NumberWriter,
    weights: NumberWriter,
    /// The weights of this epoch's entries.
    open: Vec<u32>,
}

impl RepeatWriter {
    /// As [`Store::writer`].
    pub fn new(store: &Arc<Store>, memory: usize, streams: usize) -> RepeatWriter {
        RepeatWriter {
            epochs: Vec::new(),
            places: NumberWriter::new(store.writer(memory, streams)),
            weights: NumberWriter::new(store.writer(memory, streams)),
            open: Vec::new(),
        }
    }

    /// Returns its place in the epoch.
    pub fn add_entry(&mut self) -> u32 {
        self.open.push(0);
        self.open.len() as u32 - 1
    }

    #[inline]
    pub fn add_row(&mut self, place: u32) -> Result<()> {
        self.open[place as usize] += 1;
        self.places.push(place)
    }

    pub fn end_epoch(&mut self) -> Result<()> {
        self.epochs
            .push((self.open.iter().sum(), self.open.len() as u32));
        self.weights.extend(self.open.drain(..))
    }

    pub fn finish(mut self) -> Result<Repeats> {
        self.end_epoch()?;
        Ok(Repeats {
            epochs: self.epochs,
            places: self.places.finish()?,
            weights: self.weights.finish()?,
        })
    }
}

impl Repeats {
    /// The rows and the entries.
    pub(crate) fn counts(&self) -> (u64, u64) {
        let add = |(a, b), &(rows, entries)| (a + u64::from(rows), b + u64::from(entries));
        self.epochs.iter().fold((0, 0), add)
    }

    pub(crate) fn weights(&self) -> NumberReader<'_> {
        self.weights.reader()
    }

    /// Calls `each` for some rows at a time, with their places in a list of what `entry` has given.
    pub fn expand<T>(
        &self,
        mut entry: impl FnMut() -> Result<T>,
        mut each: impl FnMut(&[u32], &[T]) -> Result<()>,
    ) -> Result<()> {
        let (mut places, mut entries) = (self.places.reader(), Vec::new());
        for &(rows, count) in &self.epochs {
            entries.clear();
            for _ in 0..count {
                entries.push(entry()?);
            }
            let mut left = rows as usize;
            while left > 0 {
                let places = places.up_to(left)?;
                left -= places.len();
                each(places, &entries)?;
            }
        }
        Ok(())
    }
}
