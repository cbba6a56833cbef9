//! The keys that a link has seen lately, so that the rows which repeat one are joined together.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::record;
use crate::repeats::{RepeatWriter, Repeats};
use crate::room;
use crate::spec::{Field, MAX_VALUE_BYTES, Result};

/// An entry's share of a hash table that has just doubled, with its weight.
const WORD_BYTES: usize = 40;
const RECORD_BYTES: usize = 96;
/// With more, the tables and an epoch's list of ranks lie outside the processor's caches.
const MOST_BYTES: usize = WORD_BYTES << 18;
const LEAST_BYTES: usize = 8 << 10;

/// Keys go by their bytes. Two that are equal in other ways just get an entry each.
pub struct Recent {
    words: FxHashMap<u64, u32>,
    records: FxHashMap<SmallVec<[u8; 24]>, u32>,
    used: usize,
    memory: usize,
    repeats: RepeatWriter,
    record: Vec<u8>,
}

impl Recent {
    pub fn new(repeats: RepeatWriter, memory: usize) -> Recent {
        Recent {
            words: FxHashMap::default(),
            records: FxHashMap::default(),
            used: 0,
            memory: memory.clamp(LEAST_BYTES, MOST_BYTES),
            repeats,
            record: Vec::new(),
        }
    }

    /// Notes a row whose key is at these places. Returns whether that makes a new entry.
    #[inline]
    pub fn note(&mut self, fields: &[Field<'_>], places: &[usize]) -> Result<bool> {
        let word = match (places, fields[places[0]]) {
            ([_], Field::Word(word)) => Some(word),
            _ => None,
        };
        let known = match word {
            Some(word) => self.words.get(&word),
            None => {
                self.record.clear();
                for &place in places {
                    record::write(
                        record::within(fields[place], MAX_VALUE_BYTES),
                        &mut self.record,
                    );
                }
                self.records.get(&self.record[..])
            }
        };
        match known {
            Some(&place) => self.repeats.add_row(place).map(|()| false),
            None => self.add(word).map(|()| true),
        }
    }

    fn add(&mut self, word: Option<u64>) -> Result<()> {
        if self.used >= self.memory {
            self.repeats.end_epoch()?;
            self.words.clear();
            self.records.clear();
            self.used = 0;
        }
        let place = self.repeats.add_entry();
        if place.is_power_of_two() {
            room::require(2 * self.used)?;
        }
        self.used += word.map_or(RECORD_BYTES + self.record.len(), |_| WORD_BYTES);
        match word {
            Some(word) => self.words.insert(word, place),
            None => self.records.insert(self.record[..].into(), place),
        };
        self.repeats.add_row(place)
    }

    pub fn finish(self) -> Result<Repeats> {
        self.repeats.finish()
    }
}
