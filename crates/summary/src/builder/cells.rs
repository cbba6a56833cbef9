//! Chooses a column's pivots, MCVs and buckets from the rows of each rank.

use super::item::Item;
use super::plan::{Detail, most_common};
use super::ranked::Ranked;
use super::workers::Worker;
use crate::format::grid::BANDS;
use crate::spec::Result;

/// A ranked column, cut into the cells that `format` describes.
pub struct Cells {
    pub ordered: bool,
    /// The pivots' ranks, ascending.
    pub pivots: Vec<u32>,
    pub rows: Vec<u32>,
    pub gap_values: Vec<u32>,
    /// The most rows of a value in a gap.
    pub other_rows: u32,
    /// The most rows of a value that is not an MCV, be it a pivot.
    pub non_mcv_rows: u32,
    pub mcvs: Vec<u16>,
    pub cuts: Vec<u16>,
    pub bands: Vec<u16>,
    distinct: u32,
}

impl Cells {
    pub fn choose(
        worker: &mut Worker<'_>,
        column: &Ranked,
        ordered: bool,
        detail: &Detail,
    ) -> Result<Cells> {
        let (mcvs, least_rows) = most_common(column, detail.mcvs);
        let in_gaps = column.degrees.range(..least_rows);
        let spread: u64 = in_gaps
            .map(|(&rows, &n)| u64::from(rows) * u64::from(n))
            .sum();
        let step = spread.div_ceil(detail.steps.max(1) as u64);
        let mut cells = Cells {
            ordered,
            pivots: Vec::new(),
            rows: vec![0],
            gap_values: vec![0],
            other_rows: 0,
            non_mcv_rows: 0,
            mcvs: Vec::with_capacity(mcvs),
            cuts: Vec::new(),
            bands: Vec::new(),
            distinct: column.distinct,
        };
        let (mut counts, mut passed) = (column.counts.reader(), 0);
        let (mut before, mut after) = (0, column.rows - column.nulls - column.oversized);
        for rank in 0..column.distinct {
            worker.tick(1)?;
            let rows = counts.count()?;
            let mcv = rows >= least_rows;
            if mcv {
                cells.mcvs.push(cells.rows.len() as u16);
            } else {
                passed += u64::from(rows);
                cells.non_mcv_rows = cells.non_mcv_rows.max(rows);
            }
            after -= rows;
            // Gaps halve toward both ends, where ranges such as "the last hour" lie.
            let near_end = |beyond: u32| {
                let halves = detail.fine_ends && u64::from(beyond) < step;
                beyond == 0 || (halves && (beyond + rows).ilog2() > beyond.ilog2())
            };
            let boundary = (!mcv && passed >= step) || near_end(before) || near_end(after);
            before += rows;
            if mcv || detail.all_values || (ordered && boundary) {
                passed %= step.max(1);
                cells.pivots.push(rank);
                cells.rows.extend([rows, 0]);
                cells.gap_values.push(0);
            } else {
                let gap = if ordered { cells.pivots.len() } else { 0 };
                cells.rows[2 * gap] += rows;
                cells.gap_values[gap] += 1;
                cells.other_rows = cells.other_rows.max(rows);
            }
        }
        cells.cuts = even_cuts(&cells.rows, if ordered { detail.buckets } else { 1 });
        cells.bands = even_cuts(&cells.rows, BANDS - 1);
        Ok(cells)
    }

    /// The pivots' values.
    pub fn values<T: Item>(&self, worker: &mut Worker<'_>, column: &Ranked) -> Result<Vec<T>> {
        let (mut values, mut item, mut read) = (column.values.reader(), T::default(), 0);
        let pivots = self.pivots.iter().map(|&pivot| {
            while read <= pivot {
                worker.tick(1 + item.heap_bytes() / 64)?;
                item.read(&mut values)?;
                read += 1;
            }
            Ok(item.clone())
        });
        pivots.collect()
    }

    pub fn map(&self) -> CellMap<'_> {
        let shift = (self.distinct + 1).ilog2().saturating_sub(14);
        let mut pivots = 0;
        let blocks = (0..=self.distinct >> shift).map(|block| {
            let rest = self.pivots[pivots..].iter();
            pivots += rest.take_while(|&&pivot| pivot < block << shift).count();
            pivots as u16
        });
        let mut map = CellMap {
            cells: self,
            shift,
            pivots_before: blocks.collect(),
            listed: Vec::new(),
        };
        if shift == 0 {
            let ranks = 0..self.distinct + 2;
            map.listed = ranks.map(|rank| map.search(rank) as u16).collect();
        }
        map
    }
}

/// Finds the cell of a rank.
pub struct CellMap<'a> {
    cells: &'a Cells,
    shift: u32,
    /// For each block of `1 << shift` ranks.
    pivots_before: Vec<u16>,
    /// The cell of every rank, if they are few.
    listed: Vec<u16>,
}

impl CellMap<'_> {
    #[inline]
    pub fn cell(&self, rank: u32) -> usize {
        match self.listed.get(rank as usize) {
            Some(&cell) => cell.into(),
            None => self.search(rank),
        }
    }

    fn search(&self, rank: u32) -> usize {
        let Cells { pivots, .. } = self.cells;
        if let Some(special) = rank.checked_sub(self.cells.distinct) {
            return self.cells.rows.len() + special as usize;
        }
        let block = (rank >> self.shift) as usize;
        let mut at = usize::from(self.pivots_before[block]);
        if self.shift > 0 {
            let end = self.pivots_before.get(block + 1);
            let end = end.map_or(pivots.len(), |&end| end.into());
            at += pivots[at..end].partition_point(|&pivot| pivot < rank);
        }
        match pivots.get(at) == Some(&rank) {
            true => 2 * at + 1,
            false if self.cells.ordered => 2 * at,
            false => 0,
        }
    }
}

/// The first cells of at most `buckets` buckets, such that those of several cells are the smallest
/// possible. A heavy value thus stands alone, and the others share the remaining buckets evenly.
pub fn even_cuts(cell_rows: &[u32], buckets: usize) -> Vec<u16> {
    let pack = |most: u64| {
        let (mut cuts, mut filled) = (vec![0], 0);
        for (cell, &rows) in cell_rows.iter().enumerate().filter(|(_, rows)| **rows > 0) {
            if filled > 0 && filled + u64::from(rows) > most {
                cuts.push(cell as u16);
                filled = 0;
            }
            filled += u64::from(rows);
        }
        cuts
    };
    let (mut low, mut high) = (0, cell_rows.iter().map(|&rows| u64::from(rows)).sum());
    while low < high {
        let middle = u64::midpoint(low, high);
        if pack(middle).len() <= buckets.max(1) {
            high = middle;
        } else {
            low = middle + 1;
        }
    }
    pack(high)
}

#[cfg(test)]
mod tests {
    use super::even_cuts;

    #[test]
    fn a_heavy_value_does_not_coarsen_the_other_buckets() {
        assert_eq!(even_cuts(&[1, 1, 1, 1, 1, 1, 100], 4), [0, 2, 4, 6]);
    }
}
