//! Counts what two columns have in common: grids and extents.

use std::sync::Arc;

use super::cells::Cells;
use super::pairing::MOST_COLUMNS;
use super::ranked::Ranked;
use super::workers::Worker;
use crate::ColumnId;
use crate::format::extents::{Extent, Extents};
use crate::format::grid::{BANDS, Grid};
use crate::spec::Result;
use crate::spill::{CHUNK, Spool, Store};

/// The bands of so many ranks are looked up beforehand.
const LISTED_RANKS: u32 = 1 << 18;

/// A column as the band of each row.
pub struct Banded {
    rows: u32,
    bands: usize,
    spool: Spool,
}

fn chunks(rows: u32) -> impl Iterator<Item = usize> {
    (0..rows)
        .step_by(CHUNK)
        .map(move |start| CHUNK.min((rows - start) as usize))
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
        let band_of = |rank: u32| bands[map.cell(rank)];
        let listed: Vec<u8> = (0..LISTED_RANKS.min(column.distinct + 2))
            .map(band_of)
            .collect();
        let mut spool = kept.writer(worker.memory / 4, MOST_COLUMNS);
        while let Some(ranks) = ranks.chunk()? {
            worker.tick(ranks.len())?;
            for (band, &rank) in spool.room(ranks.len())?.iter_mut().zip(ranks) {
                *band = listed
                    .get(rank as usize)
                    .copied()
                    .unwrap_or_else(|| band_of(rank));
            }
        }
        Ok(Banded {
            rows: column.rows,
            bands: cells.bands.len() + 1,
            spool: spool.finish()?,
        })
    }

    /// Where the rows of each value of `few` lie in this column, which is `id` and has these ranks
    /// and cells.
    pub fn extents(
        &self,
        worker: &mut Worker<'_>,
        (id, column, cells): (ColumnId, &Ranked, &Cells),
        few: &Ranked,
    ) -> Result<Extents> {
        // The least rank, one more than the greatest, and the bands.
        let mut found = vec![(u32::MAX, 0, 0u16); few.distinct as usize + 2];
        let (mut values, mut ranks) = (few.ranks.reader(), column.ranks.reader());
        let mut bands = self.spool.reader();
        for rows in chunks(self.rows) {
            worker.tick(rows / 2)?;
            let pairs = values.up_to(rows)?.iter().zip(ranks.up_to(rows)?);
            for ((&value, &rank), band) in pairs.zip(bands.take(rows)?) {
                let (least, end, seen) = &mut found[value as usize];
                *least = rank.min(*least);
                *end = (*end).max(if rank < column.distinct { rank + 1 } else { 0 });
                *seen |= 1 << band;
            }
        }
        let map = cells.map();
        let extents = found[..few.distinct as usize]
            .iter()
            .map(|&(least, end, bands)| {
                let [first, last] = match end {
                    0 => [1, 0],
                    _ if cells.ordered => [least, end - 1].map(|rank| map.cell(rank) as u16),
                    _ => [0, u16::MAX],
                };
                Extent { first, last, bands }
            });
        Ok(Extents::new(id, extents))
    }

    /// The grid of this column and a later one.
    pub fn grid(&self, worker: &mut Worker<'_>, id: ColumnId, later: &Banded) -> Result<Grid> {
        // Neighbouring rows go to different tables, or each would wait for the last one's count.
        let mut counts = [[0u32; BANDS * BANDS]; 4];
        let (mut ours, mut theirs) = (self.spool.reader(), later.spool.reader());
        let mut places = [0; CHUNK];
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
