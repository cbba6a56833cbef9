//! Chooses the pairs of columns that get a grid or extents.

use super::plan::{Planner, weight};
use crate::ColumnId;
use crate::format::extents::{Extents, FEW_VALUES};
use crate::format::grid::{BANDS, Grid};

pub const MOST_COLUMNS: usize = 64;
/// With this many for each column, grids and extents take about a third of the time.
const GRIDS_FOR_A_COLUMN: usize = 12;
const EXTENTS_FOR_A_COLUMN: usize = 6;

pub struct Pairing {
    pub columns: Vec<Partners>,
    pub bytes: usize,
}

#[derive(Clone, Default)]
pub struct Partners {
    /// The later columns that this one has a grid with, ascending.
    pub grids: Vec<ColumnId>,
    /// The columns in which this one's values have extents, ascending.
    pub extents: Vec<ColumnId>,
    pub needs_bands: bool,
}

impl Pairing {
    /// The pairs that queries are most likely to use. Grids may take two thirds of the budget.
    pub fn choose(table: &Planner<'_>, budget: usize) -> Pairing {
        let mut this = Pairing {
            columns: vec![Partners::default(); table.columns.len()],
            bytes: 0,
        };
        let (columns, pairs) = likeliest_first(table);
        let distinct = |at: usize| table.columns[at].distinct;
        for &[a, b] in pairs.iter().take(GRIDS_FOR_A_COLUMN * columns) {
            let bands = [a, b].map(|at| BANDS.min(distinct(at) as usize + 1));
            if this.spend(Grid::bytes(bands), budget / 3 * 2) {
                this.columns[a].grids.push(ColumnId(b as u16));
                this.columns[a].needs_bands = true;
                this.columns[b].needs_bands = true;
            }
        }
        let directed = pairs.iter().flat_map(|&[a, b]| [[a, b], [b, a]]);
        let few = directed.filter(|&[a, _]| (2..=FEW_VALUES).contains(&distinct(a)));
        for [a, b] in few.take(EXTENTS_FOR_A_COLUMN * columns) {
            if this.spend(Extents::bytes(distinct(a)), budget) {
                this.columns[a].extents.push(ColumnId(b as u16));
                this.columns[b].needs_bands = true;
            }
        }
        for partners in &mut this.columns {
            partners.grids.sort_unstable();
            partners.extents.sort_unstable();
        }
        this
    }

    fn spend(&mut self, bytes: usize, budget: usize) -> bool {
        let fits = self.bytes + bytes <= budget;
        self.bytes += if fits { bytes } else { 0 };
        fits
    }
}

/// The number of columns that are worth pairing, and their pairs, the earlier column first.
fn likeliest_first(table: &Planner<'_>) -> (usize, Vec<[usize; 2]>) {
    let weight = |at: usize| weight(&table.specs[at]);
    let mut columns: Vec<usize> = (0..table.columns.len()).collect();
    columns.retain(|&at| table.columns[at].values() > 1);
    columns.sort_by(|&a, &b| weight(b).total_cmp(&weight(a)));
    columns.truncate(MOST_COLUMNS);
    let mut pairs = Vec::new();
    for (at, &b) in columns.iter().enumerate() {
        pairs.extend(columns[..at].iter().map(|&a| [a.min(b), a.max(b)]));
    }
    let likelihood = |[a, b]: [usize; 2]| weight(a) * weight(b);
    pairs.sort_by(|&a, &b| likelihood(b).total_cmp(&likelihood(a)));
    (columns.len(), pairs)
}
