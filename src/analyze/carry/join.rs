//! Finds each key's parent, in the order of the keys and within a limit on memory.
//!
//! A parent that does not fit is split by hash, and the keys with it. Each part is joined alone.
//! Reading the keys again then says from which part the next answer comes.

use super::key::{KeyType, Keyed};
use super::record;
use super::tape::Tape;
use crate::analyze::watch::Watch;

/// A split uses so many bits of the hash, from the top; an index uses the bottom ones.
const SPLIT_BITS: u32 = 4;
/// What is still too large after so many splits is a duplicate key, which the index finds at once.
const MOST_SPLITS: u32 = 5;
/// A record's share of an index's slots, at most.
const SLOT_BYTES: usize = 32;

pub struct Join<'a> {
    pub key_type: &'a mut KeyType,
    pub memory: usize,
    pub watch: &'a mut Watch,
}

type Deliver<'a> = &'a mut dyn FnMut(Option<&[u8]>);

impl Join<'_> {
    /// Calls `deliver` for each key, with what follows the key in its parent's record. If two
    /// parents have the same key it returns `false`, and has delivered nothing.
    pub fn run(&mut self, parents: &mut Tape, keys: &mut Tape, deliver: Deliver<'_>) -> bool {
        self.join(parents, keys, 0, deliver)
    }

    fn join(
        &mut self,
        parents: &mut Tape,
        keys: &mut Tape,
        splits: u32,
        deliver: Deliver<'_>,
    ) -> bool {
        // With no room for the reserve, no part would ever fit.
        lpbound_memory::require(0);
        let needed = parents.bytes() + SLOT_BYTES * parents.records();
        let fits = needed <= self.memory.min(u32::MAX as usize) && lpbound_memory::has_room(needed);
        if fits || splits == MOST_SPLITS {
            return self.join_in_memory(parents, keys, deliver);
        }
        let part_of = |hash: u32| (hash << (splits * SPLIT_BITS) >> (32 - SPLIT_BITS)) as usize;
        let parts = self
            .split(parents, part_of)
            .into_iter()
            .zip(self.split(keys, part_of));
        let (mut answers, mut buffer) = (Vec::new(), Vec::new());
        for (mut parents, mut keys) in parts {
            let mut part = Tape::new(0);
            let unique = self.join(&mut parents, &mut keys, splits + 1, &mut |found| {
                buffer.clear();
                if let Some(rest) = found {
                    buffer.push(1);
                    buffer.extend_from_slice(rest);
                }
                part.push(&buffer);
            });
            if !unique {
                return false;
            }
            part.rewind();
            answers.push(part);
        }
        keys.rewind();
        while let Some(key) = keys.read() {
            self.watch.row(|| None);
            let answer = Keyed::read(key).map(|key| {
                answers[part_of(key.hash)]
                    .read()
                    .expect("each key has an answer")
            });
            deliver(answer.and_then(|answer| answer.get(1..)));
        }
        true
    }

    fn split(&mut self, records: &mut Tape, part_of: impl Fn(u32) -> usize) -> Vec<Tape> {
        let mut parts: Vec<Tape> = (0..1 << SPLIT_BITS).map(|_| Tape::new(0)).collect();
        records.rewind();
        while let Some(record) = records.read() {
            self.watch.row(|| None);
            if let Some(keyed) = Keyed::read(record) {
                parts[part_of(keyed.hash)].push(record);
            }
        }
        parts
    }

    fn join_in_memory(
        &mut self,
        parents: &mut Tape,
        keys: &mut Tape,
        deliver: Deliver<'_>,
    ) -> bool {
        let slots = (2 * parents.records() + 1).next_power_of_two();
        let bytes = parents.bytes().min(self.memory);
        lpbound_memory::require(slots * size_of::<[u32; 2]>() + bytes);
        let mut index = Index {
            slots: vec![[0; 2]; slots],
            records: Vec::with_capacity(bytes),
        };
        parents.rewind();
        while let Some(record) = parents.read() {
            self.watch.row(|| None);
            let keyed = Keyed::read(record).expect("a parent has a key");
            match index.find(&keyed, self.key_type) {
                Ok(_) => return false,
                Err(slot) => index.insert(slot, keyed.hash, record),
            }
        }
        keys.rewind();
        while let Some(key) = keys.read() {
            self.watch.row(|| None);
            deliver(Keyed::read(key).and_then(|key| index.find(&key, self.key_type).ok()));
        }
        true
    }
}

/// A hash table with open addressing.
struct Index {
    /// A hash, and one more than its record's offset; zeros if free.
    slots: Vec<[u32; 2]>,
    /// Each follows its length.
    records: Vec<u8>,
}

impl Index {
    /// What follows the key in its record, or else the free slot for it.
    #[inline]
    fn find(&self, sought: &Keyed<'_>, key_type: &mut KeyType) -> Result<&[u8], usize> {
        let mask = self.slots.len() - 1;
        let mut slot = sought.hash as usize & mask;
        loop {
            let [hash, place] = self.slots[slot];
            if place == 0 {
                return Err(slot);
            }
            if hash == sought.hash {
                let found = self
                    .record(place as usize - 1)
                    .expect("a slot leads to a record");
                if key_type.equal(found.key, sought.key) {
                    return Ok(found.rest);
                }
            }
            slot = (slot + 1) & mask;
        }
    }

    #[inline]
    fn record(&self, offset: usize) -> Option<Keyed<'_>> {
        let mut bytes = &self.records[offset..];
        let length = u32::from_ne_bytes(record::take(&mut bytes)?);
        Keyed::read(&bytes[..length as usize])
    }

    #[inline]
    fn insert(&mut self, slot: usize, hash: u32, record: &[u8]) {
        let place = u32::try_from(self.records.len() + 1).expect("a part is smaller than 4 GB");
        self.slots[slot] = [hash, place];
        self.records
            .extend_from_slice(&(record.len() as u32).to_ne_bytes());
        self.records.extend_from_slice(record);
    }
}
