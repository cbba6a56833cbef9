//! Runs filters on the rows of a small table, whose cells are all stored.

use lpbound_bound::Norms;

use super::Summary;
use super::column::Column;
use super::filter::{Filter, Node};
use crate::format::SMALL_TABLE;
use crate::{ColumnId, Value};

/// For each row, whether it may pass.
#[derive(Clone)]
pub struct Rows(Vec<bool>);

impl Rows {
    /// `None` unless the table is small.
    pub fn passing(summary: &Summary, node: &Node) -> Option<Rows> {
        let rows = summary.header.rows;
        (rows <= SMALL_TABLE).then(|| {
            let mut passing = vec![true; rows as usize];
            restrict(&mut passing, node);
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
    fn cells<'a>(&'a self, column: &'a Column) -> Option<impl Iterator<Item = u16> + Clone> {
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

fn restrict(passing: &mut [bool], node: &Node) {
    match node {
        Node::Cells(condition) => {
            let mut passes = vec![false; usize::from(condition.column.cells()) + 2];
            for span in condition.all_spans() {
                passes[span.start.into()..span.end.into()].fill(true);
            }
            for (row, &cell) in passing.iter_mut().zip(&condition.column.row_cells) {
                *row &= passes[usize::from(cell)];
            }
        }
        Node::And(parts) => parts.iter().for_each(|part| restrict(passing, part)),
        Node::Or(parts) => {
            let before = passing.to_vec();
            passing.fill(false);
            for part in parts {
                let mut these = before.clone();
                restrict(&mut these, part);
                passing
                    .iter_mut()
                    .zip(these)
                    .for_each(|(row, passes)| *row |= passes);
            }
        }
        Node::Unknown { .. } | Node::Gram { .. } => {}
    }
}

impl Summary {
    /// Calls `each` with the value of `key` in every row that may pass, NULLs aside.
    ///
    /// Returns false, having made no call, unless the table is small, those values are all listed,
    /// and there are at most `limit` of them.
    pub fn resolve(
        &self,
        filter: &Filter,
        key: ColumnId,
        limit: usize,
        each: &mut dyn FnMut(Value<'_>),
    ) -> bool {
        let Some(rows) = Rows::passing(self, &filter.0) else {
            return false;
        };
        let Some((column, cells)) = self.column(key).and_then(|c| Some((c, rows.cells(c)?))) else {
            return false;
        };
        let cells = cells.filter(|&cell| cell != column.cells());
        let cells: Vec<u16> = cells.take(limit.saturating_add(1)).collect();
        // The cell of oversized values is even, like a gap.
        let resolved = cells.len() <= limit && cells.iter().all(|cell| cell % 2 == 1);
        if resolved {
            cells.iter().for_each(|cell| each(column.pivot(cell / 2)));
        }
        resolved
    }
}
