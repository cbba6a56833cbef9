//! Counts the rows that hold each 3-gram of a text column.

use std::cmp::Reverse;

use super::item::{Image, Item, TEXT_HEADER};
use super::ranked::Ranked;
use super::workers::Worker;
use crate::format::grams::{GRAMS, Grams, gram};
use crate::room;
use crate::spec::Result;

/// Lists at most `limit` grams.
pub fn count(worker: &mut Worker<'_>, column: &Ranked, limit: usize) -> Result<Grams> {
    room::require(GRAMS * size_of::<[u32; 3]>())?;
    // For each gram: its rows, and the last value that was counted, from 1.
    let mut table = vec![[0u32; 2]; GRAMS];
    let (mut seen, mut non_ascii_rows) = (Vec::new(), 0);
    let (mut values, mut counts) = (column.values.reader(), column.counts.reader());
    let mut image = Image::default();
    for value in 1..=column.distinct {
        image.read(&mut values)?;
        let (text, rows) = (
            image.bytes().get(TEXT_HEADER..).unwrap_or(&[]),
            counts.count()?,
        );
        worker.tick(1 + text.len() / 4)?;
        non_ascii_rows += if text.is_ascii() { 0 } else { rows };
        for gram in text.windows(3).map(gram) {
            let [sum, last] = &mut table[gram as usize];
            if *last == 0 {
                seen.push(gram);
            }
            *sum += if *last == value { 0 } else { rows };
            *last = value;
        }
    }
    let rows = |gram: u32| table[gram as usize][0];
    seen.sort_unstable_by_key(|&gram| Reverse(rows(gram)));
    let other_rows = seen.get(limit).map_or(0, |&gram| rows(gram));
    let listed = seen.iter().map(|&gram| (gram, rows(gram)));
    let listed = listed.take_while(|&(_, rows)| rows > other_rows).collect();
    Ok(Grams::new(listed, other_rows, non_ascii_rows))
}
