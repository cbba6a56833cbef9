//! Chooses the pairs of columns that get a two-column histogram, and counts their rows.

use std::sync::Arc;

use super::cells::Cells;
use super::crew::Worker;
use super::plan::{Planner, weight};
use super::rank::Ranked;
use super::spec::Result;
use super::spool::{Spool, Store};
use crate::ColumnId;
use crate::format::grid::{BANDS, Grid};

const MOST_COLUMNS: usize = 64;
/// With this many for each column, grids take about a quarter of the time.
const PAIRS_FOR_A_COLUMN: usize = 12;
/// The rows whose bands are spooled together.
const CHUNK: u32 = 512;

/// The pairs of columns that get a grid.
pub struct Pairs {
    /// For each column, the later ones that it is paired with, ascending.
    pub later: Vec<Vec<ColumnId>>,
    /// Whether each column is in some pair.
    pub paired: Vec<bool>,
    pub bytes: usize,
}

impl Pairs {
    /// The pairs that queries are most likely to filter on, as far as `budget` bytes go.
    pub fn choose(table: &Planner<'_>, budget: usize) -> Pairs {
        let weight = |at: usize| weight(&table.specs[at]);
        let bands = |at: usize| BANDS.min(table.columns[at].distinct as usize + 1);
        let mut columns: Vec<usize> = (0..table.columns.len()).collect();
        columns.retain(|&at| table.columns[at].values() > 1);
        columns.sort_by(|&a, &b| weight(b).total_cmp(&weight(a)));
        columns.truncate(MOST_COLUMNS);
        let mut ranked = Vec::new();
        for (at, &b) in columns.iter().enumerate() {
            ranked.extend(columns[..at].iter().map(|&a| [a.min(b), a.max(b)]));
        }
        let likelihood = |[a, b]: [usize; 2]| weight(a) * weight(b);
        ranked.sort_by(|&a, &b| likelihood(b).total_cmp(&likelihood(a)));

        let mut pairs = Pairs {
            later: vec![Vec::new(); table.columns.len()],
            paired: vec![false; table.columns.len()],
            bytes: 0,
        };
        for [a, b] in ranked.into_iter().take(PAIRS_FOR_A_COLUMN * columns.len()) {
            let bytes = pairs.bytes + Grid::bytes([a, b].map(bands));
            if bytes <= budget {
                (pairs.bytes, pairs.paired[a], pairs.paired[b]) = (bytes, true, true);
                pairs.later[a].push(ColumnId(b as u16));
            }
        }
        pairs
            .later
            .iter_mut()
            .for_each(|later| later.sort_unstable());
        pairs
    }
}

/// A column as the band of each row.
pub struct Banded {
    rows: u32,
    bands: usize,
    spool: Spool,
}

fn chunks(rows: u32) -> impl Iterator<Item = usize> {
    (0..rows)
        .step_by(CHUNK as usize)
        .map(move |start| CHUNK.min(rows - start) as usize)
}

impl Banded {
    pub fn new(
        worker: &mut Worker<'_>,
        kept: &Arc<Store>,
        column: &Ranked,
        cells: &Cells,
    ) -> Result<Banded> {
        let band = |cell| cells.bands.partition_point(|&cut| usize::from(cut) <= cell) as u8 - 1;
        let special = [cells.bands.len() as u8; 2];
        let bands: Vec<u8> = (0..cells.rows.len()).map(band).chain(special).collect();
        let (map, mut ranks) = (cells.map(), column.ranks.reader());
        let mut spool = kept.writer(worker.memory / 4, MOST_COLUMNS);
        let mut chunk = [0; CHUNK as usize];
        for rows in chunks(column.rows) {
            worker.tick(rows)?;
            for band in &mut chunk[..rows] {
                *band = bands[map.cell(ranks.u32()?)];
            }
            spool.put(&chunk[..rows])?;
        }
        Ok(Banded {
            rows: column.rows,
            bands: cells.bands.len() + 1,
            spool: spool.finish()?,
        })
    }

    /// The grid of this column and a later one.
    pub fn grid(&self, worker: &mut Worker<'_>, id: ColumnId, later: &Banded) -> Result<Grid> {
        // Neighbouring rows go to different tables, or each would wait for the last one's count.
        let mut counts = [[0u32; BANDS * BANDS]; 4];
        let (mut ours, mut theirs) = (self.spool.reader(), later.spool.reader());
        let mut places = [0; CHUNK as usize];
        for rows in chunks(self.rows) {
            worker.tick(rows / 8)?;
            let bands = ours.take(rows)?.iter().zip(theirs.take(rows)?);
            for (place, (a, b)) in places.iter_mut().zip(bands) {
                *place = a * BANDS as u8 + b;
            }
            let (fours, rest) = places[..rows].as_chunks::<4>();
            let mut count = |places: &[u8]| {
                let tables = counts.iter_mut().zip(places);
                tables.for_each(|(table, &place)| table[usize::from(place)] += 1);
            };
            fours.iter().for_each(|four| count(four));
            count(rest);
        }
        let places = (0..self.bands).flat_map(|a| (0..later.bands).map(move |b| a * BANDS + b));
        Ok(Grid::new(
            id,
            places.map(|place| counts.iter().map(|table| table[place]).sum()),
        ))
    }
}
