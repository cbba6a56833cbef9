//! The norms of one key among the rows that pass a condition on one column.

use std::ops::Range;

use lpbound_bound::Norms;

use super::column::Column;
use super::condition::Condition;
use super::union::{Keys, subtract};
use crate::KeyId;
use crate::format::{KeyHead, SetTable, Slots};

/// The most MCVs whose sets are added or subtracted one by one. More leave it to the histogram.
const MOST_MCVS: usize = 256;
/// A range is summed value by value only if it has so few.
const FEW_VALUES: f64 = 4.0;
/// The most ranges that are bounded each by itself, beside the one range that covers them all.
const MOST_RANGES: usize = 8;

/// The sets that a column keeps for one key. They leave out NULL and oversized keys.
pub struct Conditional<'a> {
    column: &'a Column,
    sets: &'a SetTable,
    slots: Slots,
    keys: Keys,
}

impl<'a> Conditional<'a> {
    /// `None` if the column has no sets for the key.
    pub fn new(column: &'a Column, key: KeyId, head: &KeyHead) -> Option<Conditional<'a>> {
        let sets = column
            .sets
            .get(key.index())
            .filter(|sets| !sets.is_empty())?;
        let determined = head.columns.contains(&column.id) || sets.max(Slots::DISTINCT) <= 1;
        Some(Conditional {
            column,
            sets,
            slots: column.slots(),
            keys: if determined {
                Keys::Disjoint
            } else {
                Keys::Shared
            },
        })
    }

    pub fn passing(&self, condition: &Condition) -> Norms {
        let null = condition.null.then(|| self.sets.get(Slots::NULL));
        let norms = self
            .keys
            .union(null.into_iter().chain([self.values(condition)]));
        norms.widened(condition.oversized_rows())
    }

    /// For any `count` values.
    pub fn worst(&self, count: f64) -> Norms {
        let worst = self.keys.copies(&self.sets.get(Slots::WORST), count);
        worst.widened(self.column.oversized.into())
    }

    fn values(&self, condition: &Condition) -> Norms {
        let (column, content) = (self.column, condition.content());
        let rows = condition.value_rows(content);
        if rows == 0.0 {
            return Norms::ZERO;
        }
        let values = f64::from(condition.pivots()) + condition.gap_values(content);
        let mut norms = Norms::UNKNOWN;
        if values <= FEW_VALUES || condition.others.is_finite() {
            let mcvs = condition
                .spans
                .iter()
                .flat_map(|span| column.mcvs_in(span.clone()));
            let mcvs: smallvec::SmallVec<[usize; 8]> = mcvs.take(MOST_MCVS + 1).collect();
            if let ([mcv], 1.0) = (&mcvs[..], values) {
                return self.sets.get(self.slots.mcv(*mcv));
            }
            if mcvs.len() <= MOST_MCVS {
                norms = self.one_by_one(&mcvs, values, rows);
            }
        } else if (2..=MOST_RANGES).contains(&condition.spans.len()) {
            let ranges = condition.spans.chunks(1).map(|span| {
                let rows = column.content(span[0].clone()).rows;
                self.covering(span).capped(rows.into())
            });
            norms = self.keys.union(ranges);
        }
        norms.min(&self.covering(&condition.spans))
    }

    /// For `values` values with `rows` rows, of which these are the MCVs.
    fn one_by_one(&self, mcvs: &[usize], values: f64, rows: f64) -> Norms {
        let mcv_rows = mcvs
            .iter()
            .map(|&mcv| self.column.cell_rows(self.column.mcvs[mcv]));
        let rest = rows - f64::from(mcv_rows.sum::<u32>());
        let other = self.sets.get(Slots::OTHER);
        let others = self
            .keys
            .copies(&other, values - mcvs.len() as f64)
            .capped(rest);
        let sets = mcvs.iter().map(|&mcv| self.sets.get(self.slots.mcv(mcv)));
        self.keys.union(sets.chain([others]))
    }

    /// The buckets that cover all the spans, less the MCVs in them that are outside the spans.
    fn covering(&self, spans: &[Range<u16>]) -> Norms {
        let column = self.column;
        let mut filled = spans.iter().filter_map(|span| column.trimmed(span.clone()));
        let Some(head) = filled.next() else {
            return Norms::ZERO;
        };
        let end = filled.next_back().map_or(head.end, |tail| tail.end);
        let (first, last) = (column.bucket_of(head.start), column.bucket_of(end - 1));
        let mut norms = self.buckets(first, last);

        let cells = column.bucket_cells(first, last);
        let starts = [cells.start]
            .into_iter()
            .chain(spans.iter().map(|span| span.end));
        let ends = spans.iter().map(|span| span.start).chain([cells.end]);
        let holes = starts
            .zip(ends)
            .map(|(start, end)| start.max(cells.start)..end.min(cells.end));
        let outside = holes
            .filter(|hole| !hole.is_empty())
            .flat_map(|hole| column.mcvs_in(hole));
        for mcv in outside.take(MOST_MCVS / 8) {
            subtract(&mut norms, &self.sets.least(self.slots.mcv(mcv)));
        }
        norms
    }

    /// The buckets from `first` to `last`.
    fn buckets(&self, first: usize, last: usize) -> Norms {
        let (sets, slots) = (self.sets, self.slots);
        if first == 0 {
            return sets.get(slots.up_to(last));
        }
        if last + 1 == slots.buckets {
            return sets.get(slots.onward(first));
        }
        if first == last {
            return self.node(first, last);
        }
        let (mut up_to, mut onward) = (sets.get(slots.up_to(last)), sets.get(slots.onward(first)));
        subtract(&mut up_to, &sets.least(slots.up_to(first - 1)));
        subtract(&mut onward, &sets.least(slots.onward(last + 1)));
        let nodes = self.keys.union(self.nodes(first, last));
        up_to.min(&onward).min(&nodes).min(&self.node(first, last))
    }

    /// A few nodes that together cover these buckets, and at most half as many again.
    fn nodes(&self, first: usize, last: usize) -> impl Iterator<Item = Norms> {
        let unit = 1 << (last + 1 - first).ilog2().saturating_sub(2);
        let (mut next, end) = (first / unit * unit, (last + 1).next_multiple_of(unit));
        let end = end.min(self.slots.buckets);
        std::iter::from_fn(move || {
            let level = (end - next).checked_ilog2()?.min(next.trailing_zeros());
            let level = (level as usize).min(self.slots.levels() - 1);
            let node = self.sets.get(self.slots.node(level, next >> level));
            next += 1 << level;
            Some(node)
        })
    }

    /// The smallest node of the hierarchy that covers these buckets.
    fn node(&self, first: usize, last: usize) -> Norms {
        let level = (first ^ last)
            .checked_ilog2()
            .map_or(0, |bit| bit as usize + 1);
        match level < self.slots.levels() {
            true => self.sets.get(self.slots.node(level, first >> level)),
            false => Norms::UNKNOWN,
        }
    }
}
