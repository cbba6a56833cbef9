//! The degrees of one key under each filter on one column, in a single pass over sorted pairs.

use lpbound_bound::Norms;

use super::cells::{CellMap, Cells};
use super::pairs::sorted_pairs;
use super::ranked::Ranked;
use super::tally::Tally;
use super::workers::Worker;
use crate::format::{Set, SetTable, SetWriter, Slots};
use crate::room;
use crate::spec::Result;

/// A tally for each of a column's [`Slots`].
pub struct Conditional {
    slots: Slots,
    tallies: Vec<Tally>,
    /// The slot of each level's first node.
    levels: Vec<usize>,
    /// The current key's rows in each bucket that it has any in, ascending.
    touched: Vec<(usize, u32)>,
    /// The most rows that one key has with one value that is not an MCV.
    other_max: u32,
    other_rows: u32,
}

impl Conditional {
    pub fn count(
        worker: &mut Worker<'_>,
        key: &Ranked,
        column: &Ranked,
        cells: &Cells,
        map: &CellMap<'_>,
    ) -> Result<Conditional> {
        let slots = Slots {
            mcvs: cells.mcvs.len(),
            buckets: cells.cuts.len(),
        };
        room::require(slots.count() * size_of::<Tally>())?;
        let mut this = Conditional {
            slots,
            tallies: vec![Tally::default(); slots.count()],
            levels: (0..slots.levels()).map(|l| slots.node(l, 0)).collect(),
            touched: Vec::new(),
            other_max: 0,
            other_rows: cells.non_mcv_rows,
        };
        let places = places(cells, slots);
        let (mut current, mut values) = (0, 0);
        sorted_pairs(worker, key, column, |key_rank, rank, rows| {
            if key_rank != current {
                this.end_key(values);
                (current, values) = (key_rank, 0);
            }
            values += 1;
            if key_rank >= key.distinct {
                return;
            }
            if rank < column.distinct {
                this.add(places[map.cell(rank)], rows);
            } else if rank == column.distinct {
                this.tallies[Slots::NULL].add(rows);
            }
        })?;
        this.end_key(values);
        this.accumulate();
        Ok(this)
    }

    #[inline]
    fn add(&mut self, (slot, bucket): (u16, u16), rows: u32) {
        match usize::from(slot) {
            Slots::OTHER => self.other_max = self.other_max.max(rows),
            mcv => self.tallies[mcv].add(rows),
        }
        match self.touched.last_mut() {
            Some((last, sum)) if *last == usize::from(bucket) => *sum += rows,
            _ => self.touched.push((bucket.into(), rows)),
        }
    }

    /// The cumulative sets get only the key's changes, so its cost follows the buckets it touches.
    fn end_key(&mut self, values: u32) {
        let Conditional {
            tallies,
            touched,
            slots,
            ..
        } = self;
        tallies[Slots::DISTINCT].add(values);
        let mut degree = 0;
        for &(bucket, rows) in touched.iter() {
            tallies[slots.up_to(bucket)].raise(degree, degree + rows);
            degree += rows;
        }
        for &(bucket, rows) in touched.iter() {
            tallies[slots.onward(bucket)].raise(degree - rows, degree);
            degree -= rows;
        }
        for (level, first) in self.levels.iter().enumerate() {
            touched.dedup_by(|later, earlier| {
                let siblings = later.0 >> level == earlier.0 >> level;
                earlier.1 += if siblings { later.1 } else { 0 };
                siblings
            });
            for &(bucket, rows) in touched.iter() {
                tallies[first + (bucket >> level)].add(rows);
            }
        }
        touched.clear();
    }

    fn accumulate(&mut self) {
        let slots = self.slots;
        let upward = (1..slots.buckets).map(|b| [slots.up_to(b), slots.up_to(b - 1)]);
        let downward = (1..slots.buckets)
            .rev()
            .map(|b| [slots.onward(b - 1), slots.onward(b)]);
        for [slot, earlier] in upward.chain(downward) {
            let earlier = self.tallies[earlier].clone();
            self.tallies[slot].continue_from(&earlier);
        }
    }

    fn mcvs(&self) -> &[Tally] {
        &self.tallies[self.slots.mcv(0)..self.slots.up_to(0)]
    }

    fn other(&self) -> Norms {
        let rows = self.other_rows.into();
        Norms::from_limits(rows, rows, self.other_max.into())
    }

    /// Every set, in the order of [`Slots`].
    pub fn column_sets(&self) -> SetTable {
        let mut sets = SetWriter::default();
        for (slot, tally) in self.tallies.iter().enumerate() {
            match slot {
                Slots::OTHER => sets.push(Set::Bounded(self.other())),
                Slots::WORST => {
                    let mcvs = self.mcvs().iter().map(Tally::norms);
                    sets.push(Set::Bounded(mcvs.fold(self.other(), larger)));
                }
                _ => tally.write(&mut sets),
            }
        }
        sets.finish()
    }

    /// The MCVs' sets, and then the one for any other value.
    pub fn mcv_sets(&self) -> SetTable {
        let mut sets = SetWriter::default();
        self.mcvs().iter().for_each(|tally| tally.write(&mut sets));
        sets.push(Set::Bounded(self.other()));
        sets.finish()
    }
}

/// Each cell's slot and bucket.
fn places(cells: &Cells, slots: Slots) -> Vec<(u16, u16)> {
    let bucket = |cell| cells.cuts.partition_point(|&cut| usize::from(cut) <= cell) as u16 - 1;
    let others = (0..cells.rows.len()).map(|cell| (Slots::OTHER as u16, bucket(cell)));
    let mut places: Vec<(u16, u16)> = others.collect();
    for (mcv, &cell) in cells.mcvs.iter().enumerate() {
        places[usize::from(cell)].0 = slots.mcv(mcv) as u16;
    }
    places
}

fn larger(a: Norms, b: Norms) -> Norms {
    Norms {
        distinct: a.distinct.max(b.distinct),
        sums: std::array::from_fn(|i| a.sums[i].max(b.sums[i])),
        max: a.max.max(b.max),
    }
}
