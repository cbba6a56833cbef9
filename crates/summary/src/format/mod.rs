//! The stored form: a header, then a part for each column, then a part for each combination, and
//! last those of `supplement`.
//!
//! A column's stored values, its *pivots*, cut its domain into *cells*: cell `2i + 1` is pivot `i`
//! and the even cells are the *gaps* around them. The NULL cell and the cell of oversized values
//! follow the last gap. In a column without an order, cell 0 stands for every gap.

mod envelope;
pub mod extents;
pub mod grams;
pub mod grid;
mod sets;
mod slots;
pub mod supplement;

use lpbound_bound::Norms;
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

pub use envelope::{DecodeError, checksum, payload_bytes, seal, unseal};
pub use sets::{Set, SetTable, SetWriter};
pub use slots::Slots;

use crate::ColumnId;

#[derive(Serialize, Deserialize)]
pub struct Header {
    pub rows: u32,
    pub columns: Vec<ColumnHead>,
    pub keys: Vec<KeyHead>,
    pub combinations: Vec<Vec<ColumnId>>,
    /// Set `i` holds the degrees of column `i` itself, without NULLs and oversized values.
    pub column_norms: SetTable,
    /// One for each part, so that a part of another analysis is never taken for ours.
    pub checksums: Vec<u32>,
}

#[derive(Serialize, Deserialize)]
pub struct ColumnHead {
    pub nulls: u32,
    pub oversized: u32,
}

#[derive(Serialize, Deserialize)]
pub struct KeyHead {
    pub columns: Vec<ColumnId>,
    /// Rows with an oversized value in the key. No set counts them, and they may have any key.
    pub unread: u32,
    pub distinct: u32,
    pub sums: [f64; 10],
    pub max: u32,
    /// Set `i` holds the `2^i` largest degrees.
    pub prefixes: SetTable,
}

impl KeyHead {
    /// Without the unread rows.
    pub fn norms(&self) -> Norms {
        Norms {
            distinct: self.distinct.into(),
            sums: self.sums,
            max: self.max.into(),
        }
    }
}

/// Tables up to this size keep the cells of every row.
pub const SMALL_TABLE: u32 = 2048;

#[derive(Serialize, Deserialize)]
pub struct ColumnPart {
    pub ordered: bool,
    /// No two values are equal and yet differ in their bytes, as 1.0 and 1.00 do.
    pub identical: bool,
    pub pivots: Pivots,
    /// The rows of each pivot and gap.
    pub cell_rows: Vec<u32>,
    /// The distinct values of each gap.
    pub gap_values: Vec<u32>,
    /// The most rows that a value in a gap has.
    pub other_rows: u32,
    /// The cells that have a set of their own, ascending.
    pub mcvs: Vec<u16>,
    /// The first cell of each bucket, ascending from 0.
    pub cuts: Vec<u16>,
    /// For each key, sets in the order of [`Slots`]. None for a unique key: rows say it all.
    pub sets: Vec<SetTable>,
    pub grams: Option<grams::Grams>,
    /// The first cell of each band but the last, ascending from 0.
    pub bands: Vec<u16>,
    /// Ascending by their later column.
    pub grids: Vec<grid::Grid>,
    /// Ascending by their other column.
    pub extents: Vec<extents::Extents>,
    /// In a small table, the cell of each row.
    pub row_cells: Vec<u16>,
}

#[derive(Serialize, Deserialize)]
pub enum Pivots {
    Words(Vec<u64>),
    /// Images end to end, each padded to a multiple of 8 bytes.
    Images {
        lengths: Vec<u16>,
        bytes: ByteBuf,
    },
}

/// The most common tuples of cells over several columns.
#[derive(Serialize, Deserialize)]
pub struct CombinationPart {
    /// Each tuple's cells, the first column's in the highest 16 bits, ascending.
    pub tuples: Vec<u64>,
    pub rows: Vec<u32>,
    /// The most rows that an unlisted tuple has.
    pub other_rows: u32,
    /// The number of tuples that occur, listed or not.
    pub distinct: u32,
    /// For each key that is not unique, a set for each tuple and one for any unlisted tuple.
    pub sets: Vec<SetTable>,
}

/// The most columns in a combination: their cells fill a `u64`.
pub const COMBINED_COLUMNS: usize = 4;

/// The cell of the column at `place` in a tuple of `width` columns.
pub fn tuple_cell(tuple: u64, place: usize, width: usize) -> u16 {
    (tuple >> (16 * (width - 1 - place))) as u16
}
