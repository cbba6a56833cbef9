//! Chooses the pairs of columns that get a grid or extents.

use super::plan::{Planner, weight};
use super::work::{self, Work};
use crate::ColumnId;
use crate::format::extents::{Extents, FEW_VALUES};
use crate::format::grid::{BANDS, Grid};

pub const MOST_COLUMNS: usize = 64;
/// With this many for each column, grids and extents take about a third of the time.
const GRIDS_FOR_A_COLUMN: usize = 12;
const EXTENTS_FOR_A_COLUMN: usize = 6;
const GRID_SHARE: f64 = 2.0 / 3.0;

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
    /// The pairs that queries are most likely to use. Grids may take two thirds of the bytes and work.
    pub fn choose(table: &Planner<'_>, budget: usize, work: &mut Work) -> Pairing {
        let mut this = Pairing {
            columns: vec![Partners::default(); table.columns.len()],
            bytes: 0,
        };
        let (columns, pairs) = likeliest_first(table);
        let distinct = |at: usize| table.columns[at].distinct;
        let rows = table
            .columns
            .first()
            .map_or(0.0, |column| column.rows.into());
        work.with_share(GRID_SHARE, |work| {
            for &[a, b] in pairs.iter().take(GRIDS_FOR_A_COLUMN * columns) {
                let bytes = Grid::bytes([a, b].map(|at| BANDS.min(distinct(at) as usize + 1)));
                if this.bytes + bytes <= budget / 3 * 2
                    && work.affords(rows * (work::GRID + this.banding(a) + this.banding(b)))
                {
                    this.bytes += bytes;
                    this.columns[a].grids.push(ColumnId(b as u16));
                    this.columns[a].needs_bands = true;
                    this.columns[b].needs_bands = true;
                }
            }
        });
        let directed = pairs.iter().flat_map(|&[a, b]| [[a, b], [b, a]]);
        let few = directed.filter(|&[a, _]| (2..=FEW_VALUES).contains(&distinct(a)));
        for [a, b] in few.take(EXTENTS_FOR_A_COLUMN * columns) {
            let bytes = Extents::bytes(distinct(a));
            if this.bytes + bytes <= budget
                && work.affords(rows * (work::EXTENTS + this.banding(b)))
            {
                this.bytes += bytes;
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

    /// The work for each row of giving a column its bands.
    fn banding(&self, at: usize) -> f64 {
        if self.columns[at].needs_bands {
            0.0
        } else {
            work::BANDING
        }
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
