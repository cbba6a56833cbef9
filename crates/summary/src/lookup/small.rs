//! Some of the rows of a small table, whose cells are all stored.

use lpbound_bound::Norms;

use super::column::Column;

/// For each row, whether it may pass.
#[derive(Clone)]
pub struct Rows(pub Vec<bool>);

impl Rows {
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
