//! The cells of one column that may pass a filter, and the rows that they hold.

use std::ops::Range;
use std::rc::Rc;

use smallvec::SmallVec;

use super::column::{Column, Content};
use crate::format::grid::BANDS;

#[derive(Clone, Debug)]
pub struct Condition {
    pub column: Rc<Column>,
    /// Pivots and gaps, ascending. No span is empty or touches the next.
    pub spans: SmallVec<[Range<u16>; 2]>,
    /// At most this many of the values in those gaps pass; infinite for a range.
    pub others: f64,
    pub null: bool,
    pub oversized: bool,
    /// The filter names values, as `=` and `<` do, and does not just rule some out.
    pub names_values: bool,
    /// Gaps are among the spans only because their values could not be tried.
    pub untried: bool,
}

impl Condition {
    /// Any value in these cells, and any oversized one.
    pub fn of(column: &Rc<Column>, spans: impl IntoIterator<Item = Range<u16>>) -> Condition {
        let mut condition = Condition {
            column: Rc::clone(column),
            spans: spans.into_iter().filter(|span| !span.is_empty()).collect(),
            others: f64::INFINITY,
            null: false,
            oversized: true,
            names_values: false,
            untried: false,
        };
        condition.normalize();
        condition
    }

    pub fn intersect(&mut self, other: &Condition) {
        let (mut ours, mut theirs) = (0, 0);
        let mut spans = SmallVec::new();
        while let (Some(a), Some(b)) = (self.spans.get(ours), other.spans.get(theirs)) {
            let both = a.start.max(b.start)..a.end.min(b.end);
            if !both.is_empty() {
                spans.push(both);
            }
            ours += usize::from(a.end <= b.end);
            theirs += usize::from(b.end <= a.end);
        }
        self.spans = spans;
        self.others = self.others.min(other.others);
        self.null &= other.null;
        self.oversized &= other.oversized;
        self.names_values |= other.names_values;
        self.untried |= other.untried;
    }

    /// Call [`Condition::normalize`] after the last of these, so that a long list is sorted once.
    pub fn unite(&mut self, other: Condition) {
        // A column has only so many cells, however long the lists that name them.
        if self.spans.len() > 2 * usize::from(self.column.cells()) {
            self.normalize();
        }
        self.spans.extend(other.spans);
        self.others += other.others;
        self.null |= other.null;
        self.oversized |= other.oversized;
        self.names_values |= other.names_values;
        self.untried |= other.untried;
    }

    pub fn normalize(&mut self) {
        self.spans.sort_unstable_by_key(|span| span.start);
        self.spans.dedup_by(|later, earlier| {
            let touch = later.start <= earlier.end;
            if touch {
                earlier.end = earlier.end.max(later.end);
            }
            touch
        });
    }

    /// The spans, then the NULL cell and the oversized cell if they may pass.
    pub fn all_spans(&self) -> impl Iterator<Item = Range<u16>> {
        self.spans.iter().cloned().chain(self.special_spans())
    }

    pub fn special_spans(&self) -> impl Iterator<Item = Range<u16>> {
        let null = self.column.cells();
        let special = [(self.null, null), (self.oversized, null + 1)].into_iter();
        special.filter_map(|(passes, cell)| passes.then_some(cell..cell + 1))
    }

    /// For each cell, the NULL and oversized ones too, whether it may pass.
    pub fn passing_cells(&self) -> Vec<bool> {
        let mut passing = vec![false; usize::from(self.column.cells()) + 2];
        for span in self.all_spans() {
            passing[span.start.into()..span.end.into()].fill(true);
        }
        passing
    }

    /// The most rows that pass in each band.
    pub fn band_rows(&self) -> [u64; BANDS] {
        let column = &self.column;
        let (mut rows, mut band) = ([0; BANDS], 0);
        for span in &self.spans {
            let mut start = span.start;
            while start < span.end {
                let end = column
                    .bands
                    .get(band + 1)
                    .copied()
                    .unwrap_or(column.cells());
                if start < end {
                    rows[band] += u64::from(column.content(start..end.min(span.end)).rows);
                    start = end;
                }
                band += usize::from(end < span.end);
            }
        }
        rows[column.bands.len()] = (self.null_rows() + self.oversized_rows()) as u64;
        rows
    }

    pub fn content(&self) -> Content {
        let contents = self
            .spans
            .iter()
            .map(|span| self.column.content(span.clone()));
        contents.fold(Content::default(), |sum, content| Content {
            rows: sum.rows + content.rows,
            gap_rows: sum.gap_rows + content.gap_rows,
            gap_values: sum.gap_values + content.gap_values,
        })
    }

    pub fn pivots(&self) -> u16 {
        self.spans
            .iter()
            .map(|span| span.end / 2 - span.start / 2)
            .sum()
    }

    /// The most values in gaps that pass.
    pub fn gap_values(&self, content: Content) -> f64 {
        self.others.min(content.gap_values.into())
    }

    /// The most rows in gaps that pass. Each value that does not pass takes a row with it.
    pub fn gap_rows(&self, content: Content) -> f64 {
        let values = self.gap_values(content);
        let rest = f64::from(content.gap_rows - content.gap_values) + values;
        rest.min(values * f64::from(self.column.other_rows))
    }

    /// The most rows that pass, but for NULLs and oversized values.
    pub fn value_rows(&self, content: Content) -> f64 {
        f64::from(content.rows - content.gap_rows) + self.gap_rows(content)
    }

    pub fn null_rows(&self) -> f64 {
        if self.null {
            self.column.nulls.into()
        } else {
            0.0
        }
    }

    pub fn oversized_rows(&self) -> f64 {
        if self.oversized {
            self.column.oversized.into()
        } else {
            0.0
        }
    }

    pub fn rows(&self) -> f64 {
        self.value_rows(self.content()) + self.null_rows() + self.oversized_rows()
    }

    /// The most distinct values that pass, NULL aside.
    pub fn values(&self) -> f64 {
        f64::from(self.pivots()) + self.gap_values(self.content()) + self.oversized_rows()
    }

    /// About how many of [`Condition::rows`] are there only because gaps cannot be looked into.
    pub fn slack(&self) -> f64 {
        let content = self.content();
        let gap_rows = self.gap_rows(content);
        let unsure = if self.others <= 1.0 || gap_rows == 0.0 {
            0.0
        } else if self.others.is_finite() {
            let mean = f64::from(content.gap_rows) / f64::from(content.gap_values);
            gap_rows - mean * self.gap_values(content)
        } else if self.untried {
            gap_rows
        } else if self.names_values {
            let ends = self
                .spans
                .iter()
                .flat_map(|span| [span.start, span.end - 1]);
            let rows = ends.map(|cell| f64::from(self.column.content(cell..cell + 1).gap_rows));
            gap_rows.min(rows.sum())
        } else {
            0.0
        };
        unsure + self.oversized_rows()
    }

    /// Whether the filter names values of which the analysis saw none.
    pub fn is_unseen(&self) -> bool {
        let column = &self.column;
        let empty = |cell: u16| column.cell_rows(cell) == 0;
        let unseen = |span: &Range<u16>| {
            let beyond = span.start == 0 || span.end == column.cells();
            match self.others.is_finite() || !column.ordered {
                true => span.clone().any(empty),
                false => beyond || column.content(span.clone()).rows == 0,
            }
        };
        self.names_values && self.spans.iter().any(unseen)
    }
}
