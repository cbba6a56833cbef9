//! Runs filters on the rows of a small table, whose cells are all stored.

use lpbound_bound::Norms;

use super::Summary;
use super::column::Column;
use super::selection::{Cover, Selection};
use crate::format::SMALL_TABLE;

/// For each row, whether it may pass.
#[derive(Clone)]
pub struct Rows(Vec<bool>);

impl Rows {
    /// `None` unless the table is small.
    pub fn passing(summary: &Summary, selection: &Selection) -> Option<Rows> {
        let rows = summary.header.rows;
        (rows <= SMALL_TABLE).then(|| {
            let mut passing = vec![true; rows as usize];
            restrict(&mut passing, selection);
            Rows(passing)
        })
    }

    pub fn count(&self) -> f64 {
        self.0
            .iter()
            .map(|&passes| u32::from(passes))
            .sum::<u32>()
            .into()
    }

    /// A column's cell in each of the rows; `None` if its cells are not stored.
    pub fn cells<'a>(&'a self, column: &'a Column) -> Option<impl Iterator<Item = u16>> {
        let cells = column.row_cells.iter().zip(&self.0);
        let cells = cells.filter_map(|(&cell, &passes)| passes.then_some(cell));
        (column.row_cells.len() == self.0.len()).then_some(cells)
    }

    /// The degrees of a column's values, without NULL.
    pub fn norms(&self, column: &Column) -> Norms {
        let Some(cells) = self.cells(column) else {
            return Norms::UNKNOWN;
        };
        let mut degrees = vec![0u32; usize::from(column.cells()) + 2];
        cells.for_each(|cell| degrees[usize::from(cell)] += 1);
        let (values, special) = degrees.split_at(column.cells().into());
        // Taking a gap for one value can only raise the sums, but it hides values from ℓ0.
        let hidden = values.iter().step_by(2).map(|rows| rows.saturating_sub(1));
        let mut norms = Norms::of_degrees(values.iter().map(|&rows| rows.into()));
        norms.distinct += f64::from(hidden.sum::<u32>());
        norms.widened(special[1].into())
    }
}

fn restrict(passing: &mut [bool], selection: &Selection) {
    for (cover, _) in &selection.covers {
        match cover {
            Cover::Cells(condition) => {
                let passes = condition.passing_cells();
                for (row, &cell) in passing.iter_mut().zip(&condition.column.row_cells) {
                    *row &= passes[usize::from(cell)];
                }
            }
            Cover::Union(parts) => restrict_to_any(passing, parts, restrict),
            _ => {}
        }
    }
}

/// Keeps the flags that survive `restrict` for at least one of the parts.
pub fn restrict_to_any(
    flags: &mut [bool],
    parts: &[Selection],
    restrict: impl Fn(&mut [bool], &Selection),
) {
    let before = flags.to_vec();
    flags.fill(false);
    for part in parts {
        let mut these = before.clone();
        restrict(&mut these, part);
        flags
            .iter_mut()
            .zip(these)
            .for_each(|(flag, kept)| *flag |= kept);
    }
}
