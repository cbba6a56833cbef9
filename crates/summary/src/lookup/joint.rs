//! The fan-outs and the two-sided moments of a selection.

use lpbound_bound::{MomentSums, Norms};

use super::selection::{Cover, Selection};
use super::summary::Summary;
use crate::format::supplement::{CycleMoments, POWERS, Powers};
use crate::{ColumnId, KeyId};

impl Selection {
    /// The norms of each row's matches in another table, for the fan-out at this place.
    pub fn fanout(&self, summary: &Summary, place: usize) -> Option<Norms> {
        let whole = summary.supplement()?.fanouts.get(place)?.unpack();
        let powers = self.powers(summary, place, whole);
        let mut norms = Norms {
            distinct: powers.matched,
            max: powers.max,
            ..Norms::UNKNOWN
        };
        norms.sums[..POWERS].copy_from_slice(&powers.sums);
        Some(norms.capped(f64::INFINITY))
    }

    fn powers(&self, summary: &Summary, place: usize, whole: Powers) -> Powers {
        let each = self.covers.iter().filter_map(|(cover, rows)| match cover {
            _ if *rows >= summary.rows() => None,
            Cover::Cells(condition) => summary
                .segments(condition.column.id)?
                .passing(place, condition),
            Cover::Unknown { column, count } => summary.segments(*column)?.worst(place, *count),
            // A row has the same matches whichever alternative it passes, so the powers add.
            Cover::Union(parts) => {
                let mut total = Powers::default();
                parts
                    .iter()
                    .for_each(|part| total.add(&part.powers(summary, place, whole)));
                Some(total.raised())
            }
            Cover::Gram { .. } | Cover::Tuples(_) | Cover::Grid(_) | Cover::Rows(_) => None,
        });
        each.fold(whole, |least, it| least.combined(&it, f64::min))
            .capped(self.rows())
    }

    /// Each pair of keys that has moments for a class with all these rows, and their sums.
    pub fn moments(&self, summary: &Summary) -> Vec<([KeyId; 2], MomentSums)> {
        let mut found: Vec<([KeyId; 2], MomentSums)> = Vec::new();
        for cycle in summary.supplement().into_iter().flat_map(|it| &it.cycles) {
            let Some(sums) = self.class(cycle) else {
                continue;
            };
            match found.iter_mut().find(|(keys, _)| *keys == cycle.keys) {
                Some((_, least)) => (least.as_flattened_mut().iter_mut().zip(sums.as_flattened()))
                    .for_each(|(least, sum)| *least = least.min(*sum)),
                None => found.push((cycle.keys, sums)),
            }
        }
        found
    }

    fn class(&self, cycle: &CycleMoments) -> Option<MomentSums> {
        let class = cycle.columns.iter().try_fold(0usize, |class, &id| {
            let (pivot, pivots) = self.only_pivot(id)?;
            class.checked_mul(pivots.into())?.checked_add(pivot.into())
        })?;
        Some(cycle.classes.get(class)?.sums())
    }

    /// The one pivot that all the rows have in a column, and the number of its pivots.
    fn only_pivot(&self, id: ColumnId) -> Option<(u16, u16)> {
        self.covers.iter().find_map(|(cover, rows)| match cover {
            Cover::Cells(condition) if condition.column.id == id && condition.pivots() == 1 => {
                let cell = condition
                    .spans
                    .iter()
                    .cloned()
                    .flatten()
                    .find(|cell| cell % 2 == 1)?;
                let is_all = *rows == f64::from(condition.column.cell_rows(cell));
                is_all.then(|| (cell / 2, condition.column.pivots()))
            }
            _ => None,
        })
    }
}
