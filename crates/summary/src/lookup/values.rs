//! Which values of a column occur in a selection.

use super::column::Column;
use super::condition::Condition;
use super::selection::{Cover, Selection, restrict_to_any};
use super::summary::Summary;
use crate::format::SMALL_TABLE;
use crate::format::extents::{Extents, FEW_VALUES};
use crate::{ColumnId, Value};

impl Selection {
    /// Calls `each` with every value that a column may have in these rows, once, and NULL aside.
    ///
    /// Returns false, having made no call, unless those values are all listed and there are at most
    /// `limit` of them.
    pub fn resolve<'s>(
        &self,
        summary: &'s Summary,
        id: ColumnId,
        limit: usize,
        each: &mut dyn FnMut(Value<'s>),
    ) -> bool {
        // The header alone turns most calls down.
        let distinct = summary.distinct(id);
        let is_small = summary.header.rows <= SMALL_TABLE;
        let hopeful = distinct <= limit as f64
            || (distinct <= FEW_VALUES.into() && !self.covers.is_empty())
            || (is_small && self.rows() <= limit as f64);
        let Some(column) = hopeful.then(|| summary.column(id)).flatten() else {
            return false;
        };
        let cells = self.occupied_cells(summary, column);
        // The cell of oversized values is even, like a gap.
        let resolved = cells.len() <= limit && cells.iter().all(|cell| cell % 2 == 1);
        if resolved {
            cells.iter().for_each(|cell| each(column.pivot(cell / 2)));
        }
        resolved
    }

    /// The most values of a column with few, NULL aside, by what the filter says of any column.
    pub(super) fn few_values(&self, summary: &Summary, id: ColumnId) -> Option<f64> {
        if summary.distinct(id) > FEW_VALUES.into() || self.covers.is_empty() {
            return None;
        }
        let column = summary.column(id).filter(|column| column.is_complete())?;
        Some(self.occupied_cells(summary, column).len() as f64)
    }

    /// The cells of a column that may have some of these rows, but for the NULL cell.
    pub(super) fn occupied_cells(&self, summary: &Summary, column: &Column) -> Vec<u16> {
        let values = (0..column.cells()).map(|cell| column.cell_rows(cell) > 0);
        let mut occupied: Vec<bool> = values.chain([false, column.oversized > 0]).collect();
        restrict(&mut occupied, self, column);
        if !self.covers.is_empty()
            && let Some(rows) = self.passing_rows(summary)
            && let Some(cells) = rows.cells(column)
        {
            let mut seen = vec![false; occupied.len()];
            cells.for_each(|cell| seen[usize::from(cell)] = true);
            keep(&mut occupied, seen);
        }
        (0..)
            .zip(occupied)
            .filter_map(|(cell, occupied)| occupied.then_some(cell))
            .collect()
    }
}

fn restrict(cells: &mut [bool], selection: &Selection, column: &Column) {
    for (cover, _) in &selection.covers {
        match cover {
            Cover::Cells(own) if own.column.id == column.id => {
                keep(&mut *cells, own.passing_cells())
            }
            Cover::Cells(other) => {
                if let Ok(at) = column
                    .extents
                    .binary_search_by_key(&other.column.id, |e| e.other)
                {
                    let pivots = cells[..column.cells().into()].iter_mut().skip(1).step_by(2);
                    keep(pivots, meeting(&column.extents[at], other));
                }
            }
            Cover::Union(parts) => {
                restrict_to_any(cells, parts, |cells, part| restrict(cells, part, column));
            }
            _ => {}
        }
    }
}

fn keep<'a>(flags: impl IntoIterator<Item = &'a mut bool>, kept: impl IntoIterator<Item = bool>) {
    flags
        .into_iter()
        .zip(kept)
        .for_each(|(flag, kept)| *flag &= kept);
}

/// For each pivot, whether some of its rows may pass a condition on the other column.
fn meeting(extents: &Extents, condition: &Condition) -> impl Iterator<Item = bool> {
    let bands = condition.band_rows().into_iter().rev();
    let bands = bands.fold(0, |bits, rows| bits << 1 | u16::from(rows > 0));
    let special = 1 << condition.column.bands.len();
    extents.iter().map(move |extent| {
        let next = condition
            .spans
            .partition_point(|span| span.end <= extent.first);
        let within = condition
            .spans
            .get(next)
            .is_some_and(|span| span.start <= extent.last);
        extent.bands & bands & if within { u16::MAX } else { special } != 0
    })
}
