//! Gives ranks to values that arrive in order.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::item::{Item, Presence};
use super::ranked::{Ranked, Ranking};
use super::workers::Worker;
use crate::spec::Result;
use crate::spill::{NumberWriter, Store, Writer};

/// The rows of a column, and those of them that have no value to rank.
#[derive(Clone, Copy, Default)]
pub struct Census {
    rows: u32,
    nulls: u32,
    oversized: u32,
}

impl Census {
    #[inline]
    pub fn add(&mut self, presence: Presence, rows: u32) {
        self.rows += rows;
        match presence {
            Presence::Value => {}
            Presence::Null => self.nulls += rows,
            Presence::Oversized => self.oversized += rows,
        }
    }

    /// The rows that have a value to rank.
    pub fn values(&self) -> u32 {
        self.rows - self.nulls - self.oversized
    }
}

/// Values with fewer rows than this are counted in an array.
const FEW_ROWS: usize = 256;

/// Takes values in order, and writes out each distinct one with its rows.
pub struct Dictionary<T> {
    /// The values that compare equal to the latest. More than one only if hashes collide.
    ties: Vec<(T, u32)>,
    distinct: u32,
    identical: bool,
    small_degrees: [u32; FEW_ROWS],
    degrees: BTreeMap<u32, u32>,
    value_bytes: u64,
    counts: Writer,
    values: Writer,
}

impl<T: Item> Dictionary<T> {
    pub fn new(kept: &Arc<Store>, buffers: usize) -> Self {
        Dictionary {
            ties: Vec::new(),
            distinct: 0,
            identical: true,
            small_degrees: [0; FEW_ROWS],
            degrees: BTreeMap::new(),
            value_bytes: 0,
            counts: kept.writer(buffers, 4),
            values: kept.writer(buffers, 4),
        }
    }

    /// Returns the value's rank.
    #[inline]
    pub fn add(
        &mut self,
        worker: &mut Worker<'_>,
        ranking: &impl Ranking<T>,
        item: &T,
        count: u32,
    ) -> Result<u32> {
        let latest = self.ties.last();
        if latest.is_some_and(|(tie, _)| tie != item && ranking.compare(worker, tie, item).is_ne())
        {
            self.close_ties()?;
        }
        let mut ties = self.ties.iter();
        let found = ties.position(|(tie, _)| tie == item || ranking.same(worker, tie, item));
        let at = found.unwrap_or_else(|| {
            self.ties.push((item.clone(), 0));
            self.ties.len() - 1
        });
        self.identical &= self.ties[at].0 == *item;
        self.ties[at].1 += count;
        Ok(self.distinct + at as u32)
    }

    /// Ends the values, and returns how many are distinct.
    pub fn close(&mut self) -> Result<u32> {
        self.close_ties()?;
        Ok(self.distinct)
    }

    pub fn finish(mut self, census: Census, ranks: NumberWriter) -> Result<Ranked> {
        let distinct = self.close()?;
        let small = (0..).zip(self.small_degrees);
        self.degrees.extend(small.filter(|&(_, values)| values > 0));
        Ok(Ranked {
            rows: census.rows,
            distinct,
            form: None,
            nulls: census.nulls,
            oversized: census.oversized,
            identical: self.identical,
            degrees: self.degrees,
            value_bytes: self.value_bytes,
            ranks: ranks.finish()?,
            counts: self.counts.finish()?,
            values: self.values.finish()?,
        })
    }

    /// Takes a value that is greater than all before it, with all its rows. Do not mix it with `add`.
    #[inline]
    pub fn append(&mut self, item: &T, rows: u32) -> Result<()> {
        self.distinct += 1;
        match self.small_degrees.get_mut(rows as usize) {
            Some(values) => *values += 1,
            None => *self.degrees.entry(rows).or_default() += 1,
        }
        self.value_bytes += item.stored_bytes() as u64;
        self.counts.put_count(rows)?;
        item.write(&mut self.values)
    }

    fn close_ties(&mut self) -> Result<()> {
        let mut ties = std::mem::take(&mut self.ties);
        let closed = ties
            .drain(..)
            .try_for_each(|(item, rows)| self.append(&item, rows));
        self.ties = ties;
        closed
    }
}
