//! How a column's values are spread along the number line. The caller knows that they are signed
//! words, such as integers or times.

use std::ops::RangeInclusive;

use super::column::Column;
use super::selection::Selection;
use super::summary::Summary;
use crate::format::supplement::Interval;
use crate::{ColumnId, Value};

impl Column {
    /// From the least to the greatest value that a pivot or gap can have.
    fn extent(&self, cell: u16) -> Option<RangeInclusive<i128>> {
        let at = |pivot: u16| match self.pivot(pivot) {
            Value::Word(word) => Some(i128::from(word as i64)),
            Value::Bytes(_) => None,
        };
        let (pivot, is_gap) = (cell / 2, cell.is_multiple_of(2));
        let least = match pivot.checked_sub(1) {
            _ if !is_gap => return Some(at(pivot)?..=at(pivot)?),
            Some(before) => at(before)? + 1,
            None => i64::MIN.into(),
        };
        Some(
            least..=if pivot < self.pivots() {
                at(pivot)? - 1
            } else {
                i64::MAX.into()
            },
        )
    }
}

impl Summary {
    fn numbers(&self, id: ColumnId) -> Option<&Column> {
        let column = self.column(id)?;
        (column.ordered && column.oversized == 0).then_some(column)
    }

    /// What is known of two columns as a start and an end.
    pub fn interval(&self, columns: [ColumnId; 2]) -> Option<Interval> {
        let mut intervals = self.supplement()?.intervals.iter();
        intervals
            .find(|interval| interval.columns == columns)
            .copied()
    }

    /// The most rows whose values differ by no more than `width`.
    pub fn rows_within(&self, id: ColumnId, width: u64) -> Option<f64> {
        let column = self.numbers(id)?;
        let (mut most, mut end) = (0, 0);
        // A window that starts in a cell reaches farthest from that cell's greatest value.
        for cell in (0..column.cells()).filter(|&cell| column.cell_rows(cell) > 0) {
            let reach = column.extent(cell)?.end() + i128::from(width);
            end = end.max(cell + 1);
            while end < column.cells() && *column.extent(end)?.start() <= reach {
                end += 1;
            }
            most = most.max(column.content(cell..end).rows);
        }
        Some(f64::from(most).min((width as f64 + 1.0) * self.own_norms(id).max))
    }
}

impl Selection {
    /// Ranges that hold a column's values, and the number of values that lie outside them.
    ///
    /// It is for counting the days or months that they fall on, of at least `unit` each. So values
    /// that are sparser than that are better counted one by one, as is the year 9999 for "never".
    pub fn stretches(
        &self,
        summary: &Summary,
        id: ColumnId,
        unit: u64,
    ) -> Option<(Vec<RangeInclusive<i64>>, f64)> {
        let (column, unit) = (summary.numbers(id)?, i128::from(unit));
        let (mut ranges, mut strays) = (Vec::<RangeInclusive<i64>>::new(), 0.0);
        for cell in self.occupied_cells(summary, column) {
            let (least, most) = column.extent(cell)?.into_inner();
            let values = column.content(cell..cell + 1).gap_values;
            match ranges.last_mut() {
                _ if most - least > unit * i128::from(values) => strays += f64::from(values),
                Some(last) if least - i128::from(*last.end()) <= unit => {
                    *last = *last.start()..=most as i64
                }
                _ => ranges.push(least as i64..=most as i64),
            }
        }
        Some((ranges, strays))
    }
}
