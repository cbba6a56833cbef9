//! Builds the stored part of one column.

use serde_bytes::ByteBuf;

use super::cells::Cells;
use super::conditional::Conditional;
use super::crew::Worker;
use super::grams;
use super::item::Image;
use super::plan::{Detail, Planner};
use super::spec::Result;
use crate::format::grid::Grid;
use crate::format::{ColumnPart, Pivots, SetTable, seal};

/// Returns the sealed part.
pub fn build(
    worker: &mut Worker<'_>,
    table: &Planner<'_>,
    at: usize,
    detail: &Detail,
    cells: &Cells,
    grids: Vec<Grid>,
) -> Result<Vec<u8>> {
    let (spec, column, keys) = (&table.specs[at], &table.columns[at], table.keys);
    let map = cells.map();
    let sets = keys.iter().map(|key| match key.max_degree() {
        ..=1 => Ok(SetTable::default()),
        _ => Ok(Conditional::count(worker, key, column, cells, &map)?.column_sets()),
    });
    let sets = sets.collect::<Result<_>>()?;
    let mut ranks = column.ranks.reader();
    let listed_rows = if detail.row_cells { column.rows } else { 0 };
    let row_cells = (0..listed_rows).map(|_| Ok(map.cell(ranks.u32()?) as u16));
    let part = ColumnPart {
        ordered: cells.ordered,
        identical: column.identical,
        pivots: match spec.by_value {
            true => Pivots::Words(cells.values(worker, column)?),
            false => images(&cells.values(worker, column)?),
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
        grids,
        row_cells: row_cells.collect::<Result<_>>()?,
    };
    Ok(seal(&part))
}

fn images(images: &[Image]) -> Pivots {
    let (mut lengths, mut bytes) = (Vec::new(), Vec::new());
    for image in images {
        lengths.push(image.bytes().len() as u16);
        bytes.extend(image.bytes());
        bytes.resize(bytes.len().next_multiple_of(8), 0);
    }
    let bytes = ByteBuf::from(bytes);
    Pivots::Images { lengths, bytes }
}
