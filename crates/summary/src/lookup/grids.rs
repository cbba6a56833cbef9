//! Bounds the rows of a conjunction by the two-column histograms of its columns.

use smallvec::SmallVec;

use super::condition::Condition;
use crate::ColumnId;
use crate::format::grid::BANDS;

/// A condition, with the most rows that pass it in each band.
struct Banded<'a> {
    condition: &'a Condition,
    bands: usize,
    rows: [u64; BANDS],
}

/// The fewest rows that any grid allows, and its columns. Each condition comes with its rows,
/// and only the `most` selective ones are paired.
pub fn tightest_pair<'a>(
    conditions: impl Iterator<Item = (&'a Condition, f64)>,
    most: usize,
) -> Option<(f64, [ColumnId; 2])> {
    let mut conditions: SmallVec<[_; 8]> = conditions.collect();
    conditions.sort_by(|a, b| a.1.total_cmp(&b.1));
    conditions.truncate(most);
    conditions.sort_unstable_by_key(|(condition, _)| condition.column.id);
    let banded = conditions
        .iter()
        .map(|(condition, _)| Banded::new(condition));
    let banded: SmallVec<[_; 6]> = banded.collect();
    let pairs = banded.iter().enumerate().flat_map(|(at, later)| {
        banded[..at].iter().filter_map(|earlier| {
            let columns = [earlier, later].map(|side| side.condition.column.id);
            Some((earlier.rows_with(later)?, columns))
        })
    });
    pairs.min().map(|(rows, columns)| (rows as f64, columns))
}

impl<'a> Banded<'a> {
    fn new(condition: &'a Condition) -> Banded<'a> {
        Banded {
            condition,
            bands: condition.column.bands.len() + 1,
            rows: condition.band_rows(),
        }
    }

    /// A band yields neither more than its passing rows, nor more than it shares with the other
    /// column's passing bands.
    fn rows_with(&self, later: &Banded<'_>) -> Option<u64> {
        let grids = &self.condition.column.grids;
        let at = grids.binary_search_by_key(&later.condition.column.id, |grid| grid.later);
        let lines = grids[at.ok()?].lines([self.bands, later.bands])?;
        let (mut by_ours, mut shared) = (0, [0; BANDS]);
        for (line, ours) in lines.zip(self.rows).filter(|(_, ours)| *ours > 0) {
            let mut sum = 0;
            for ((count, theirs), shared) in line.zip(later.rows).zip(&mut shared) {
                sum += count.min(theirs);
                *shared += count.min(ours);
            }
            by_ours += sum.min(ours);
        }
        let by_theirs = shared
            .into_iter()
            .zip(later.rows)
            .map(|(shared, theirs)| shared.min(theirs));
        Some(by_ours.min(by_theirs.sum()))
    }
}
