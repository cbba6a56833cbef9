//! Finds each key's parent, in the order of the keys and within a limit on memory.
//!
//! A parent that does not fit is split by hash, and the keys with it. Each part is joined alone.
//! Reading the keys again then says from which part the next answer comes.

use std::sync::Arc;

use super::key::{KeyType, Keyed};
use super::record;
use super::spec::Parents;
use super::tape::{Tape, TapeWriter};
use crate::room;
use crate::spec::{BuildError, Result};
use crate::spill::{Disk, Store};

/// A split uses so many bits of the hash, from the top; an index uses the bottom ones.
const SPLIT_BITS: u32 = 4;
const PARTS: usize = 1 << SPLIT_BITS;
/// What is still too large after so many splits is a duplicate key, which the index finds at once.
const MOST_SPLITS: u32 = 5;
/// A record's share of an index's slots, at most.
const SLOT_BYTES: usize = 32;
const RECORDS_BETWEEN_POLLS: u32 = 1024;

/// Asks the host now and then whether to go on.
pub struct Poll<'a> {
    host: &'a mut dyn Parents,
    done: f64,
    records: u32,
}

impl<'a> Poll<'a> {
    pub fn new(host: &'a mut dyn Parents, done: f64) -> Poll<'a> {
        Poll {
            host,
            done,
            records: 0,
        }
    }

    /// Call it for each record.
    #[inline]
    pub fn tick(&mut self) -> Result<()> {
        self.records = self.records.wrapping_add(1);
        if self.records.is_multiple_of(RECORDS_BETWEEN_POLLS) && !self.host.proceed(self.done) {
            return Err(BuildError::Cancelled);
        }
        Ok(())
    }
}

pub struct Join<'a, 'h> {
    pub key_type: &'a mut KeyType,
    pub disk: &'a Arc<Disk>,
    /// For an index, or for the buffers of a split.
    pub memory: usize,
    pub poll: Poll<'h>,
    /// Whether the parents' records are counts, which add up where they have the same key.
    pub adds: bool,
}

type Deliver<'a> = &'a mut dyn FnMut(Option<&[u8]>) -> Result<()>;

impl Join<'_, '_> {
    /// Calls `deliver` for each key, with what follows the key in its parent's record. If two
    /// parents have the same key it returns `false`, and has delivered nothing.
    pub fn run(&mut self, parents: &Tape, keys: &Tape, deliver: Deliver<'_>) -> Result<bool> {
        self.join(parents, keys, 0, deliver)
    }

    fn join(
        &mut self,
        parents: &Tape,
        keys: &Tape,
        splits: u32,
        deliver: Deliver<'_>,
    ) -> Result<bool> {
        // With no room for the reserve, no part would ever fit.
        room::require(0)?;
        let needed = parents.bytes() + (Index::LENGTH + SLOT_BYTES) * parents.records();
        let fits = needed <= self.memory.min(u32::MAX as usize) && lpbound_memory::has_room(needed);
        if fits || splits == MOST_SPLITS {
            return self.join_in_memory(parents, keys, deliver);
        }
        // All parts share one file. A file for each could take more descriptors than a server that
        // has a thousand partitions open leaves over.
        let store = Store::new(self.disk, 0);
        let part_of = |hash: u32| (hash << (splits * SPLIT_BITS) >> (32 - SPLIT_BITS)) as usize;
        let parent_parts = self.split(parents, &store, part_of)?;
        let key_parts = self.split(keys, &store, part_of)?;

        // An answer is empty for a key without a parent, and else has a byte before the parent's.
        let (mut answers, mut answer) = (Vec::new(), Vec::new());
        for (parents, keys) in parent_parts.into_iter().zip(key_parts) {
            let mut part = TapeWriter::new(&store, self.memory, PARTS);
            let unique = self.join(&parents, &keys, splits + 1, &mut |found| {
                answer.clear();
                if let Some(rest) = found {
                    answer.push(1);
                    answer.extend_from_slice(rest);
                }
                part.push(&answer)
            })?;
            if !unique {
                return Ok(false);
            }
            answers.push(part.finish()?);
        }

        let mut answers: Vec<_> = answers.iter().map(Tape::reader).collect();
        let mut keys = keys.reader();
        while let Some(key) = keys.read()? {
            self.poll.tick()?;
            let answer = match Keyed::read(key) {
                Some(key) => answers[part_of(key.hash)].read()?,
                None => None,
            };
            deliver(answer.and_then(|answer| answer.get(1..)))?;
        }
        Ok(true)
    }

    /// Leaves out the keys that join with nothing.
    fn split(
        &mut self,
        records: &Tape,
        store: &Arc<Store>,
        part_of: impl Fn(u32) -> usize,
    ) -> Result<Vec<Tape>> {
        let mut parts = [(); PARTS].map(|()| TapeWriter::new(store, self.memory, PARTS));
        let mut records = records.reader();
        while let Some(record) = records.read()? {
            self.poll.tick()?;
            if let Some(keyed) = Keyed::read(record) {
                parts[part_of(keyed.hash)].push(record)?;
            }
        }
        parts.into_iter().map(TapeWriter::finish).collect()
    }

    fn join_in_memory(
        &mut self,
        parents: &Tape,
        keys: &Tape,
        deliver: Deliver<'_>,
    ) -> Result<bool> {
        let slots = (2 * parents.records() + 1).next_power_of_two();
        let bytes = (parents.bytes() + Index::LENGTH * parents.records()).min(self.memory);
        room::require(slots * size_of::<[u32; 2]>() + bytes)?;
        let mut index = Index {
            slots: vec![[0; 2]; slots],
            records: Vec::with_capacity(bytes),
        };
        let mut parents = parents.reader();
        while let Some(record) = parents.read()? {
            self.poll.tick()?;
            let keyed = Keyed::read(record).expect("a parent has a key");
            match index.find(&keyed, self.key_type) {
                Ok(count) if self.adds => {
                    let sum = count_in(count) + count_in(keyed.rest);
                    let at = count.as_ptr().addr() - index.records.as_ptr().addr();
                    index.records[at..at + 8].copy_from_slice(&sum.to_ne_bytes());
                }
                Ok(_) => return Ok(false),
                Err(slot) => index.insert(slot, keyed.hash, record),
            }
        }
        let mut keys = keys.reader();
        while let Some(key) = keys.read()? {
            self.poll.tick()?;
            deliver(Keyed::read(key).and_then(|key| index.find(&key, self.key_type).ok()))?;
        }
        Ok(true)
    }
}

/// What follows the key in a counted record.
pub fn count_in(rest: &[u8]) -> u64 {
    u64::from_ne_bytes(rest.try_into().expect("a count has eight bytes"))
}

/// A hash table with open addressing.
struct Index {
    /// A hash, and one more than its record's offset; zeros if free.
    slots: Vec<[u32; 2]>,
    /// Each follows its length.
    records: Vec<u8>,
}

impl Index {
    const LENGTH: usize = size_of::<u32>();

    /// What follows the key in its record, or else the free slot for it.
    #[inline]
    fn find(
        &self,
        sought: &Keyed<'_>,
        key_type: &mut KeyType,
    ) -> std::result::Result<&[u8], usize> {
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
