//! The two-sided moments of a table that queries join in a cycle.
//!
//! A row's two degrees are counted within its class, such as the edges between two labels. Those of
//! the whole table would hold for a class too, but are far larger.

use lpbound_bound::{MomentSums, Moments};

use super::cells::Cells;
use super::input::Incoming;
use super::plan::Planner;
use super::ranked::Ranked;
use super::work::{self, Work};
use super::workers::Worker;
use crate::format::supplement::{CycleMoments, PackedMoments};
use crate::spec::{ColumnSpec, Field, Order, Result};
use crate::spill::{NumberWriter, Numbers};
use crate::sums::powers;
use crate::{ColumnId, KeyId, room};

const MOST_CLASSES: u64 = 1024;

/// Two keys, and the columns whose values make the classes.
pub struct Classes {
    keys: [usize; 2],
    columns: Vec<usize>,
    count: usize,
}

/// Classes are made of the columns that queries filter on: first of two, as for the labels at both
/// ends, then of none, then of one. Returns their bytes too, at most `budget`.
pub fn plan(
    table: &Planner<'_>,
    cycles: &[[usize; 2]],
    budget: usize,
    work: &mut Work,
) -> (Vec<Classes>, usize) {
    let values = |at: &usize| u64::from(table.columns[*at].distinct);
    let mut wanted: Vec<usize> = (0..table.columns.len()).collect();
    wanted.retain(|at| table.specs[*at].wanted && (2..=MOST_CLASSES).contains(&values(at)));
    let pairs = (0..wanted.len()).flat_map(|b| (0..b).map(move |a| [a, b]));
    let pairs = pairs.map(|pair| pair.map(|at| wanted[at]).to_vec());
    let lists = pairs
        .chain([vec![]])
        .chain(wanted.iter().map(|&at| vec![at]));
    let (mut chosen, mut bytes) = (Vec::new(), 0);
    for columns in lists {
        if cycles.is_empty() {
            break;
        }
        let count: u64 = columns.iter().map(values).product();
        for &keys in cycles {
            let [a, b] = keys.map(|key| table.keys[key]);
            let size = 16 + count as usize * size_of::<PackedMoments>();
            if count <= MOST_CLASSES
                && [a, b]
                    .iter()
                    .all(|key| key.oversized == 0 && key.max_degree() > 1)
                && bytes + size <= budget
                && work.affords(f64::from(a.rows) * work::MOMENTS)
            {
                let (columns, count) = (columns.clone(), count as usize);
                chosen.push(Classes {
                    keys,
                    columns,
                    count,
                });
                bytes += size;
            }
        }
    }
    (chosen, bytes)
}

impl Classes {
    /// `None` unless all values of its columns have become pivots.
    pub fn count(
        &self,
        worker: &mut Worker<'_>,
        table: &Planner<'_>,
        cells: &[Cells],
    ) -> Result<Option<CycleMoments>> {
        let is_listed = |&at: &usize| cells[at].pivots.len() == table.columns[at].distinct as usize;
        if !self.columns.iter().all(is_listed) {
            return Ok(None);
        }
        let [a, b] = self.keys.map(|key| table.keys[key]);
        let classes = self.of_rows(worker, table)?;
        let (a, b) = (
            self.degrees(worker, &classes, a)?,
            self.degrees(worker, &classes, b)?,
        );
        let mut sums = vec![MomentSums::default(); self.count + 1];
        let (mut classes, mut a, mut b) = (classes.reader(), a.reader(), b.reader());
        let powers = powers::<{ Moments::POWERS }>;
        while let Some(classes) = classes.chunk()? {
            worker.tick(4 * classes.len())?;
            for &class in classes {
                let (a, b) = (powers(a.u32()?), powers(b.u32()?));
                for (sums, a) in sums[class as usize].iter_mut().zip(a) {
                    sums.iter_mut().zip(b).for_each(|(sum, b)| *sum += a * b);
                }
            }
        }
        Ok(Some(CycleMoments {
            keys: self.keys.map(|key| KeyId(key as u16)),
            columns: self.columns.iter().map(|&at| ColumnId(at as u16)).collect(),
            classes: sums[..self.count].iter().map(PackedMoments::new).collect(),
        }))
    }

    /// Each row's class; `self.count` if it lacks a key or a value.
    fn of_rows(&self, worker: &mut Worker<'_>, table: &Planner<'_>) -> Result<Numbers> {
        let keys = self.keys.iter().map(|&key| (table.keys[key], false));
        let all = keys.chain(self.columns.iter().map(|&at| (&table.columns[at], true)));
        let mut readers: Vec<_> = all
            .map(|(of, is_digit)| (of.ranks.reader(), of.distinct, is_digit))
            .collect();
        let mut classes = NumberWriter::new(worker.scratch().writer(worker.memory / 4, 4));
        for _ in 0..table.keys[self.keys[0]].rows {
            worker.tick(1)?;
            let (mut class, mut is_whole) = (0, true);
            for (ranks, distinct, is_digit) in &mut readers {
                let rank = ranks.u32()?;
                is_whole &= rank < *distinct;
                class = if *is_digit {
                    class * *distinct + rank
                } else {
                    class
                };
            }
            classes.push(if is_whole { class } else { self.count as u32 })?;
        }
        classes.finish()
    }

    /// For each row, the rows of its class that have its key.
    fn degrees(&self, worker: &mut Worker<'_>, classes: &Numbers, key: &Ranked) -> Result<Numbers> {
        let (spec, kept) = (ColumnSpec::words(Order::Unsigned), worker.scratch());
        let mut pairs = Incoming::new(spec, &kept, worker.memory / 4);
        let (mut classes, mut ranks) = (classes.reader(), key.ranks.reader());
        for _ in 0..key.rows {
            worker.tick(1)?;
            let word =
                u64::from(ranks.u32()?) * (self.count as u64 + 1) + u64::from(classes.u32()?);
            pairs.push(Field::Word(word)).expect("it takes words")?;
        }
        let pairs = pairs.finish(ColumnId(0), None)?.rank(worker, &kept)?;
        rows_of_ranks(worker, &pairs)
    }
}

/// For each row, the rows that share its value. Each pass fills in as many values as fit in memory.
fn rows_of_ranks(worker: &mut Worker<'_>, column: &Ranked) -> Result<Numbers> {
    let (mut counts, mut done) = (column.counts.reader(), None::<Numbers>);
    let at_once = (worker.memory / 2 / size_of::<u32>()).max(1 << 12);
    for first in (0..column.distinct.max(1)).step_by(at_once) {
        let length = at_once.min((column.distinct - first) as usize);
        room::require(length * size_of::<u32>())?;
        let counts: Vec<u32> = (0..length).map(|_| counts.count()).collect::<Result<_>>()?;
        let mut next = NumberWriter::new(worker.scratch().writer(worker.memory / 4, 4));
        let (mut ranks, mut earlier) = (column.ranks.reader(), done.as_ref().map(Numbers::reader));
        while let Some(ranks) = ranks.chunk()? {
            worker.tick(ranks.len())?;
            for rank in ranks {
                let earlier = earlier.as_mut().map_or(Ok(0), |earlier| earlier.u32())?;
                next.push(
                    *counts
                        .get(rank.wrapping_sub(first) as usize)
                        .unwrap_or(&earlier),
                )?;
            }
        }
        drop(earlier);
        done = Some(next.finish()?);
    }
    Ok(done.expect("there is one pass at least"))
}
