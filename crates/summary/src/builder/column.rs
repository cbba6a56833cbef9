//! Builds the stored part of one column.

use serde_bytes::ByteBuf;

use super::bands::Banded;
use super::cells::Cells;
use super::conditional::Conditional;
use super::grams;
use super::item::Image;
use super::pairing::Pairing;
use super::plan::{Detail, Planner};
use super::workers::Worker;
use crate::format::extents::Extents;
use crate::format::grid::Grid;
use crate::format::{ColumnPart, Pivots, SetTable};
use crate::room;
use crate::spec::Result;

/// Columns that have been cut into cells, and the work that is planned on them.
pub struct Cut<'a> {
    pub table: &'a Planner<'a>,
    pub details: &'a [Detail],
    pub pairing: &'a Pairing,
    pub cells: &'a [Cells],
    pub banded: &'a [Option<Banded>],
}

impl Cut<'_> {
    fn banded(&self, at: usize) -> &Banded {
        self.banded[at].as_ref().expect("a paired column has bands")
    }

    fn grids(&self, worker: &mut Worker<'_>, at: usize) -> Result<Vec<Grid>> {
        let later = self.pairing.columns[at].grids.iter();
        later
            .map(|&id| self.banded(at).grid(worker, id, self.banded(id.index())))
            .collect()
    }

    fn extents(&self, worker: &mut Worker<'_>, at: usize) -> Result<Vec<Extents>> {
        let columns = self.table.columns;
        let others = match self.details[at].all_values {
            true => &self.pairing.columns[at].extents[..],
            false => &[],
        };
        let extents = others.iter().map(|&id| {
            let other = (id, &columns[id.index()], &self.cells[id.index()]);
            self.banded(id.index()).extents(worker, other, &columns[at])
        });
        extents.collect()
    }
}

/// Returns the sealed part.
pub fn build(worker: &mut Worker<'_>, cut: &Cut<'_>, at: usize) -> Result<Vec<u8>> {
    let (spec, column, keys) = (&cut.table.specs[at], &cut.table.columns[at], cut.table.keys);
    let (detail, cells) = (&cut.details[at], &cut.cells[at]);
    let map = cells.map();
    let sets = (keys.iter().zip(&cut.table.sets[at])).map(|(key, has_sets)| match has_sets {
        false => Ok(SetTable::default()),
        true => Ok(Conditional::count(worker, key, column, cells, &map)?.column_sets()),
    });
    let sets = sets.collect::<Result<_>>()?;
    let mut ranks = column.ranks.reader();
    let listed_rows = if detail.row_cells { column.rows } else { 0 };
    let row_cells = (0..listed_rows).map(|_| Ok(map.cell(ranks.u32()?) as u16));
    let part = ColumnPart {
        ordered: cells.ordered,
        identical: column.identical,
        pivots: match (spec.by_value, column.form.zip(spec.packing)) {
            (true, _) => Pivots::Words(cells.values(worker, column)?),
            (false, Some((form, packing))) => {
                let words: Vec<u64> = cells.values(worker, column)?;
                let unpacked = words
                    .iter()
                    .map(|&word| (packing.unpack)(form, word as i64));
                images(&unpacked.collect::<Vec<_>>(), Vec::as_slice)?
            }
            (false, None) => images(&cells.values(worker, column)?, Image::bytes)?,
        },
        cell_rows: cells.rows.clone(),
        gap_values: cells.gap_values.clone(),
        other_rows: cells.other_rows,
        mcvs: cells.mcvs.clone(),
        cuts: cells.cuts.clone(),
        sets,
        grams: match detail.grams {
            0 => None,
            limit => Some(grams::count(worker, column, limit)?),
        },
        bands: cells.bands.clone(),
        grids: cut.grids(worker, at)?,
        extents: cut.extents(worker, at)?,
        row_cells: row_cells.collect::<Result<_>>()?,
    };
    room::seal(&part)
}

fn images<T>(images: &[T], bytes_of: fn(&T) -> &[u8]) -> Result<Pivots> {
    let size = images.iter().map(|image| bytes_of(image).len() + 7).sum();
    room::require(size)?;
    let (mut lengths, mut bytes) = (Vec::new(), Vec::with_capacity(size));
    for image in images.iter().map(bytes_of) {
        lengths.push(image.len() as u16);
        bytes.extend(image);
        bytes.resize(bytes.len().next_multiple_of(8), 0);
    }
    let bytes = ByteBuf::from(bytes);
    Ok(Pivots::Images { lengths, bytes })
}
