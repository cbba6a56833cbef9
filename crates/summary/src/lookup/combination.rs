//! Bounds a conjunction by the tuples of a combination that pass it.

use std::ops::Range;
use std::rc::Rc;

use lpbound_bound::Norms;
use smallvec::SmallVec;

use super::condition::Condition;
use super::union::Keys;
use crate::format::{COMBINED_COLUMNS, CombinationPart, Header, tuple_cell};
use crate::{ColumnId, KeyId};

/// The most tuples whose sets are added. More give only their rows.
const MOST_SETS: usize = 16;

pub struct Combination {
    pub columns: Vec<ColumnId>,
    part: CombinationPart,
    /// `[t]` sums the rows of the tuples before `t`.
    before: Vec<u32>,
    unlisted_rows: u32,
    unlisted_tuples: u32,
}

/// The tuples of a combination that may pass.
#[derive(Clone)]
pub struct Tuples {
    pub combination: Rc<Combination>,
    /// Places in the list.
    listed: SmallVec<[Range<usize>; 2]>,
    unlisted: f64,
    unlisted_rows: f64,
}

impl Combination {
    /// `None` unless the part agrees with the header.
    pub fn new(at: usize, header: &Header, mut part: CombinationPart) -> Option<Combination> {
        let columns = header.combinations[at].clone();
        let ascending = part.tuples.is_sorted_by(|a, b| a < b);
        if !ascending || part.tuples.len() != part.rows.len() {
            return None;
        }
        let (mut before, mut sum) = (vec![0], 0u32);
        for rows in std::mem::take(&mut part.rows) {
            sum = sum.checked_add(rows)?;
            before.push(sum);
        }
        Some(Combination {
            columns,
            before,
            unlisted_rows: header.rows.checked_sub(sum)?,
            unlisted_tuples: part.distinct.checked_sub(part.tuples.len() as u32)?,
            part,
        })
    }

    /// About the memory that the combination takes beyond its stored size.
    pub fn unpacked_bytes(&self) -> usize {
        size_of::<Combination>() + 6 * self.before.len()
    }

    /// `conditions` has one for each column, if the filter does.
    pub fn passing(self: &Rc<Self>, conditions: &[Option<&Condition>]) -> Tuples {
        debug_assert!(conditions.len() <= COMBINED_COLUMNS);
        let mut listed = SmallVec::new();
        self.search(0..self.part.tuples.len(), 0, conditions, &mut listed);
        let found: usize = listed.iter().map(Range::len).sum();
        let cells = conditions
            .iter()
            .map(|condition| condition.map_or(f64::INFINITY, filled_cells));
        let possible = cells.fold(1.0, |product, cells| match product == 0.0 || cells == 0.0 {
            true => 0.0,
            false => product * cells,
        });
        let unlisted = (possible - found as f64)
            .max(0.0)
            .min(self.unlisted_tuples.into());
        let unlisted_rows = unlisted * f64::from(self.part.other_rows);
        Tuples {
            combination: Rc::clone(self),
            listed,
            unlisted,
            unlisted_rows: unlisted_rows.min(self.unlisted_rows.into()),
        }
    }

    /// Finds the passing tuples among some that agree on the columns before `place`.
    fn search(
        &self,
        among: Range<usize>,
        place: usize,
        conditions: &[Option<&Condition>],
        found: &mut SmallVec<[Range<usize>; 2]>,
    ) {
        let cell = |tuple: u64| u32::from(tuple_cell(tuple, place, conditions.len()));
        let seek = |from: usize, least: u32| {
            from + self.part.tuples[from..among.end].partition_point(|&tuple| cell(tuple) < least)
        };
        let settled = conditions[place + 1..].iter().all(Option::is_none);
        let mut visit = |span: Range<u16>| {
            let mut start = seek(among.start, span.start.into());
            let end = seek(start, span.end.into());
            while start < end && !settled {
                let next = seek(start + 1, cell(self.part.tuples[start]) + 1);
                self.search(start..next, place + 1, conditions, found);
                start = next;
            }
            if start < end {
                found.push(start..end);
            }
            end
        };
        let Some(condition) = conditions[place] else {
            visit(0..u16::MAX);
            return;
        };
        // Spans that hold no tuple are skipped, or two long lists would cost their product.
        let (mut spans, mut next) = (&condition.spans[..], among.start);
        while next < among.end {
            let least = cell(self.part.tuples[next]);
            spans = &spans[spans.partition_point(|span| u32::from(span.end) <= least)..];
            let Some(span) = spans.split_off_first() else {
                break;
            };
            next = visit(span.clone());
        }
        for span in condition.special_spans() {
            visit(span);
        }
    }
}

/// At least the cells that may pass and have rows.
fn filled_cells(condition: &Condition) -> f64 {
    let cells: usize = condition.spans.iter().map(Range::len).sum();
    let pivots = f64::from(condition.pivots());
    let gaps = condition
        .gap_values(condition.content())
        .min(cells as f64 - pivots);
    pivots + gaps + condition.null_rows().min(1.0)
}

impl Tuples {
    pub fn rows(&self) -> f64 {
        let before = &self.combination.before;
        let listed = self
            .listed
            .iter()
            .map(|run| f64::from(before[run.end] - before[run.start]));
        listed.sum::<f64>() + self.unlisted_rows
    }

    /// Without NULL and oversized keys.
    pub fn norms(&self, key: KeyId) -> Norms {
        let part = &self.combination.part;
        let few = self.listed.iter().map(Range::len).sum::<usize>() <= MOST_SETS;
        let Some(sets) = part
            .sets
            .get(key.index())
            .filter(|sets| few && !sets.is_empty())
        else {
            return Norms::UNKNOWN;
        };
        let others = (self.unlisted > 0.0).then(|| {
            let other = sets.get(part.tuples.len());
            Keys::Shared
                .copies(&other, self.unlisted)
                .capped(self.unlisted_rows)
        });
        let listed = self
            .listed
            .iter()
            .cloned()
            .flatten()
            .map(|tuple| sets.get(tuple));
        Keys::Shared.union(listed.chain(others))
    }
}
