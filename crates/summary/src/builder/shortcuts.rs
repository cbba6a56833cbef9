//! Ranks two common kinds of column with no hash table and no sort: those whose values arrive in
//! order, and integers that lie close together. The result is the same as that of `rank`.

use std::cmp::Ordering;
use std::sync::Arc;

use super::dictionary::{Census, Dictionary};
use super::input::Input;
use super::item::{Item, Presence};
use super::ranked::{By, Ranked, Ranking};
use super::workers::Worker;
use crate::spec::Result;
use crate::spill::{Store, Writer};

/// A table with more places than this for each row takes longer to clear than hashing would.
const PLACES_FOR_A_ROW: u64 = 8;

impl Input {
    /// `None` unless each value repeats the last one byte for byte, or is greater.
    pub fn rank_ascending<T: Item>(
        &self,
        worker: &mut Worker<'_>,
        kept: &Arc<Store>,
        ranking: &impl Ranking<T>,
    ) -> Result<Option<Ranked>> {
        let (mut census, mut distinct, mut latest) = (Census::default(), 0, T::default());
        let (mut fields, mut item) = (self.fields.reader(), T::default());
        for _ in 0..self.rows {
            let presence = item.read(&mut fields)?;
            worker.tick(1 + item.heap_bytes() / 64)?;
            census.add(presence);
            if presence == Presence::Value && (distinct == 0 || item != latest) {
                if distinct > 0 && ranking.compare(worker, &latest, &item) != Ordering::Less {
                    return Ok(None);
                }
                distinct += 1;
                std::mem::swap(&mut latest, &mut item);
            }
        }
        let mut dictionary = Dictionary::new(kept, worker.memory / 4);
        let rank = |worker: &mut Worker<'_>, item: &T| dictionary.add(worker, ranking, item, 1);
        let ranks = self.write_ranks(worker, kept, distinct, rank)?;
        dictionary.finish(census, ranks).map(Some)
    }

    /// `None` unless a count for every integer from the least to the greatest fits in memory.
    /// Words ascend once `flip` is applied to them with exclusive or.
    pub fn rank_dense(
        &self,
        worker: &mut Worker<'_>,
        kept: &Arc<Store>,
        flip: u64,
    ) -> Result<Option<Ranked>> {
        let room = (worker.memory as u64 / 8).min(PLACES_FOR_A_ROW * u64::from(self.rows));
        let (mut least, mut most, mut word) = (u64::MAX, 0, 0);
        let mut fields = self.fields.reader();
        for _ in 0..self.rows {
            worker.tick(1)?;
            if word.read(&mut fields)? == Presence::Value {
                (least, most) = (least.min(word ^ flip), most.max(word ^ flip));
                if most - least >= room {
                    return Ok(None);
                }
            }
        }
        let place = |word: u64| ((word ^ flip) - least) as usize;
        let places = most.saturating_sub(least) as usize + 1;
        if !lpbound_memory::has_room(places * size_of::<u32>()) {
            return Ok(None);
        }
        // First each integer's rows, and then its rank.
        let mut table = vec![0u32; places];
        let (mut fields, mut census) = (self.fields.reader(), Census::default());
        for _ in 0..self.rows {
            worker.tick(1)?;
            let presence = word.read(&mut fields)?;
            census.add(presence);
            if presence == Presence::Value {
                table[place(word)] += 1;
            }
        }
        let mut dictionary = Dictionary::new(kept, worker.memory / 4);
        for (integer, entry) in (least..=most)
            .zip(&mut table)
            .filter(|(_, rows)| **rows > 0)
        {
            worker.tick(1)?;
            *entry = dictionary.add(worker, &By(u64::cmp), &(integer ^ flip), *entry)?;
        }
        let rank = |_: &mut Worker<'_>, word: &u64| Ok(table[place(*word)]);
        let ranks = self.write_ranks(worker, kept, dictionary.close()?, rank)?;
        dictionary.finish(census, ranks).map(Some)
    }

    fn write_ranks<T: Item>(
        &self,
        worker: &mut Worker<'_>,
        kept: &Arc<Store>,
        distinct: u32,
        mut rank: impl FnMut(&mut Worker<'_>, &T) -> Result<u32>,
    ) -> Result<Writer> {
        let (mut fields, mut item) = (self.fields.reader(), T::default());
        let mut ranks = kept.writer(worker.memory / 4, 4);
        for _ in 0..self.rows {
            worker.tick(1 + item.heap_bytes() / 64)?;
            ranks.put_u32(match item.read(&mut fields)? {
                Presence::Value => rank(worker, &item)?,
                Presence::Null => distinct,
                Presence::Oversized => distinct + 1,
            })?;
        }
        Ok(ranks)
    }
}
