//! Two-column histograms, which count rows only.
//!
//! A column's cells are cut into a few *bands*. One more band, the last, holds its NULLs and
//! oversized values. A *grid* has the rows of each pair of bands of two columns.

use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use crate::ColumnId;

/// The most bands of a column.
pub const BANDS: usize = 16;
/// A count is rounded up to this many bits and a shift.
const PRECISION: u32 = 11;

/// Belongs to the earlier of its two columns.
#[derive(Serialize, Deserialize)]
pub struct Grid {
    pub later: ColumnId,
    /// Two bytes a count, and a line for each band of the earlier column.
    counts: ByteBuf,
}

impl Grid {
    pub fn new(later: ColumnId, counts: impl Iterator<Item = u32>) -> Grid {
        let codes = counts.flat_map(|count| {
            let fits = |shift: &u32| count.div_ceil(1 << shift) < 1 << PRECISION;
            let shift = (0..32).find(fits).expect("a count has 32 bits");
            ((shift << PRECISION | count.div_ceil(1 << shift)) as u16).to_le_bytes()
        });
        Grid {
            later,
            counts: ByteBuf::from(codes.collect::<Vec<u8>>()),
        }
    }

    /// The stored size for columns with so many bands.
    pub fn bytes(bands: [usize; 2]) -> usize {
        6 + 2 * bands[0] * bands[1]
    }

    /// For each band of the earlier column, the counts for the later one's. `None` if the grid
    /// has another shape.
    pub fn lines(
        &self,
        bands: [usize; 2],
    ) -> Option<impl Iterator<Item = impl Iterator<Item = u64>>> {
        let (codes, _) = self.counts.as_chunks();
        let count = |code: &[u8; 2]| {
            let code = u64::from(u16::from_le_bytes(*code));
            (code % (1 << PRECISION)) << (code >> PRECISION)
        };
        let lines = codes
            .chunks(bands[1])
            .map(move |line| line.iter().map(count));
        (codes.len() == bands[0] * bands[1]).then_some(lines)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn counts_are_rounded_up_by_a_thousandth_at_most() {
        for count in [0, 1, 2047, 2048, 2049, 4095, 1_000_001, u32::MAX] {
            let grid = Grid::new(ColumnId(1), [count].into_iter());
            let read: u64 = grid.lines([1, 1]).unwrap().flatten().sum();
            assert!((0..=u64::from(count) / 1000).contains(&(read - u64::from(count))));
        }
    }
}
