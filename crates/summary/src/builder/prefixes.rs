//! Finds how far a collation's order is the order of bytes, so that a prefix can be looked up.
//!
//! No collation but C promises that the strings with a prefix are adjacent: in Czech 'ch' comes after
//! 'h', and others skip punctuation. But in any one gap they nearly are, and the values show how nearly.

use super::cells::Cells;
use super::item::{Image, Item, TEXT_HEADER};
use super::ranked::Ranked;
use super::workers::Worker;
use crate::spec::Result;

/// The `bytewise_lengths` of a column that has an order.
pub fn lengths(worker: &mut Worker<'_>, column: &Ranked, cells: &Cells) -> Result<Vec<u8>> {
    let pivots: Vec<Image> = cells.values(worker, column)?;
    let mut lengths = vec![u8::MAX; pivots.len() + 1];
    let (mut values, mut value, mut gap) = (column.values.reader(), Image::default(), 0);
    for rank in 0..column.distinct {
        value.read(&mut values)?;
        worker.tick(1 + value.heap_bytes() / 64)?;
        if cells.pivots.get(gap) == Some(&rank) {
            gap += 1;
            continue;
        }
        let (before, after) = (gap.checked_sub(1).map(|at| &pivots[at]), pivots.get(gap));
        let lower = before.map_or(0, |before| ordered_length(before, &value));
        let upper = after.map_or(0, |after| ordered_length(&value, after));
        lengths[gap] = lengths[gap].min(lower).min(upper);
    }
    Ok(lengths)
}

/// The greatest length at which the first text, in lower case, is no greater than the second.
fn ordered_length(a: &Image, b: &Image) -> u8 {
    let [a, b] = [a, b].map(|image| image.bytes().get(TEXT_HEADER..).unwrap_or(&[]));
    let same = a
        .iter()
        .zip(b)
        .take_while(|(a, b)| a.eq_ignore_ascii_case(b))
        .count();
    let [a, b] = [a, b].map(|text| text.get(same).map(u8::to_ascii_lowercase));
    if a <= b {
        u8::MAX
    } else {
        same.try_into().unwrap_or(u8::MAX)
    }
}
