//! Gives ranks to values that arrive in order.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::item::{Item, Presence};
use super::ranked::{Ranked, Ranking};
use super::workers::Worker;
use crate::spec::Result;
use crate::spill::{Store, Writer};

/// The rows of a column, and those of them that have no value to rank.
#[derive(Clone, Copy, Default)]
pub struct Census {
    rows: u32,
    nulls: u32,
    oversized: u32,
}

impl Census {
    #[inline]
    pub fn add(&mut self, presence: Presence) {
        self.rows += 1;
        self.nulls += u32::from(presence == Presence::Null);
        self.oversized += u32::from(presence == Presence::Oversized);
    }
}

/// Takes values in order, and writes out each distinct one with its rows.
pub struct Dictionary<T> {
    /// The values that compare equal to the latest. More than one only if hashes collide.
    ties: Vec<(T, u32)>,
    distinct: u32,
    identical: bool,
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

    pub fn finish(mut self, census: Census, ranks: Writer) -> Result<Ranked> {
        Ok(Ranked {
            rows: census.rows,
            distinct: self.close()?,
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

    fn close_ties(&mut self) -> Result<()> {
        for (item, count) in self.ties.drain(..) {
            self.distinct += 1;
            *self.degrees.entry(count).or_default() += 1;
            self.value_bytes += item.stored_bytes() as u64;
            self.counts.put_count(count)?;
            item.write(&mut self.values)?;
        }
        Ok(())
    }
}
