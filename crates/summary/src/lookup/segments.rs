//! A column's supplement, checked and unpacked, and the fan-outs under a condition on that column.

use super::column::Column;
use super::condition::Condition;
use crate::format::supplement::{ColumnSupplement, PackedPowers, Powers};

pub struct Segments {
    starts: Vec<u16>,
    fanouts: usize,
    powers: Vec<Powers>,
    pub bytewise_lengths: Vec<u8>,
}

impl Segments {
    /// `None` unless the part agrees with the column.
    pub fn new(column: &Column, fanouts: usize, part: ColumnSupplement) -> Option<Segments> {
        let (starts, null) = (&part.segments, column.cells());
        let is_cut = starts.first() == Some(&0)
            && starts.ends_with(&[null, null + 1])
            && starts.is_sorted_by(|a, b| a < b);
        let valid = (starts.is_empty() || is_cut)
            && part.fanouts.len() == starts.len() * fanouts
            && [0, usize::from(column.pivots()) + 1].contains(&part.bytewise_lengths.len());
        valid.then(|| Segments {
            powers: part.fanouts.iter().map(PackedPowers::unpack).collect(),
            starts: part.segments,
            fanouts,
            bytewise_lengths: part.bytewise_lengths.into_vec(),
        })
    }

    pub fn unpacked_bytes(&self) -> usize {
        size_of::<Segments>() + size_of_val(&self.powers[..])
    }

    fn has(&self, fanout: usize) -> bool {
        !self.starts.is_empty() && fanout < self.fanouts
    }

    /// Of a segment that passes in part, each row that passes may have its most matches.
    pub fn passing(&self, fanout: usize, condition: &Condition) -> Option<Powers> {
        if !self.has(fanout) {
            return None;
        }
        let (column, mut total) = (&condition.column, Powers::default());
        let powers = |segment: usize| &self.powers[segment * self.fanouts + fanout];
        // The segment that has been passed in part so far, and its rows that do.
        let mut open = (0, 0);
        let close = |total: &mut Powers, (segment, rows): (usize, u32)| {
            if rows > 0 {
                total.add(&powers(segment).capped(rows.into()));
            }
        };
        for span in &condition.spans {
            let mut segment = self.starts.partition_point(|&start| start <= span.start) - 1;
            while self.starts[segment] < span.end {
                let cells = self.starts[segment]..self.starts[segment + 1];
                let passed = cells.start.max(span.start)..cells.end.min(span.end);
                if passed == cells {
                    total.add(powers(segment));
                } else {
                    if open.0 != segment {
                        close(&mut total, std::mem::replace(&mut open, (segment, 0)));
                    }
                    open.1 += column.content(passed).rows;
                }
                segment += 1;
            }
        }
        close(&mut total, open);
        for (passes, from_end) in [(condition.null, 2), (condition.oversized, 1)] {
            if passes {
                total.add(powers(self.starts.len() - from_end));
            }
        }
        Some(total.raised())
    }

    /// For any `count` values. Each lies in one segment, or is oversized.
    pub fn worst(&self, fanout: usize, count: f64) -> Option<Powers> {
        if !self.has(fanout) {
            return None;
        }
        let mut each = self.powers[fanout..].iter().step_by(self.fanouts);
        let values = each.by_ref().take(self.starts.len() - 2);
        let one = values.fold(Powers::default(), |a, b| a.combined(b, f64::max));
        let times = |figure: f64| if figure > 0.0 { figure * count } else { 0.0 };
        let mut total = Powers {
            matched: times(one.matched),
            sums: one.sums.map(times),
            ..one
        };
        total.add(each.next_back()?);
        Some(total.raised())
    }
}
