//! For each value of a column that has few, where its rows lie in another column.

use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use crate::ColumnId;

/// Only a column with at most this many values, all of them pivots, has extents.
pub const FEW_VALUES: u32 = 256;

/// Where one value's rows lie in the other column.
#[derive(Clone, Copy)]
pub struct Extent {
    /// The first and last cell, NULL and oversized values aside. `first > last` if there is none.
    pub first: u16,
    pub last: u16,
    /// A bit for each band.
    pub bands: u16,
}

#[derive(Serialize, Deserialize)]
pub struct Extents {
    pub other: ColumnId,
    /// An [`Extent`] for each pivot.
    bytes: ByteBuf,
}

impl Extents {
    pub fn new(other: ColumnId, extents: impl Iterator<Item = Extent>) -> Extents {
        let numbers = extents.flat_map(|extent| [extent.first, extent.last, extent.bands]);
        let bytes = ByteBuf::from(numbers.flat_map(u16::to_le_bytes).collect::<Vec<u8>>());
        Extents { other, bytes }
    }

    /// The stored size for so many values.
    pub fn bytes(values: u32) -> usize {
        6 + 6 * values as usize
    }

    pub fn iter(&self) -> impl Iterator<Item = Extent> {
        let (numbers, _) = self.bytes.as_chunks();
        numbers.as_chunks().0.iter().map(|numbers: &[_; 3]| {
            let [first, last, bands] = numbers.map(u16::from_le_bytes);
            Extent { first, last, bands }
        })
    }
}
