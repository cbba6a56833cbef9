//! Sums each row's matches in other tables, for the whole table and for each segment of a column.

use super::cells::{Cells, even_cuts};
use super::item::Item;
use super::plan::{Planner, weight};
use super::ranked::Ranked;
use super::work::{self, Work};
use super::workers::Worker;
use crate::format::supplement::{PackedPowers, Powers};
use crate::room;
use crate::spec::Result;
use crate::spill::CHUNK;

const MOST_SEGMENTS: usize = 512;
/// About what one fan-out takes in a segment.
const SEGMENT_BYTES: usize = 10;
/// How much finer a column is cut if queries are known to filter on it, beyond its weight.
const WANTED: f64 = 4.0;

/// A column of counts.
pub struct Fanout<'a> {
    ranked: &'a Ranked,
    /// By rank. There are at most √(2 n) different counts of n rows.
    powers: Vec<Powers>,
}

impl<'a> Fanout<'a> {
    pub fn new(ranked: &'a Ranked) -> Result<Fanout<'a>> {
        let (mut values, mut matches) = (ranked.values.reader(), 0u64);
        room::require(ranked.distinct as usize * size_of::<Powers>())?;
        let mut powers = vec![Powers::default(); ranked.distinct as usize + 2];
        for powers in &mut powers[..ranked.distinct as usize] {
            matches.read(&mut values)?;
            *powers = Powers::of_row(matches as f64);
        }
        Ok(Fanout { ranked, powers })
    }

    pub fn whole(&self) -> Result<PackedPowers> {
        let (mut all, mut counts) = (Powers::default(), self.ranked.counts.reader());
        for one in &self.powers[..self.ranked.distinct as usize] {
            let rows = f64::from(counts.count()?);
            all.add(&Powers {
                matched: rows * one.matched,
                sums: one.sums.map(|sum| rows * sum),
                max: one.max,
            });
        }
        Ok(PackedPowers::new(all))
    }
}

/// The most segments of each column, and the bytes that they will take, at most `budget`.
pub fn plan(
    table: &Planner<'_>,
    fanouts: usize,
    budget: usize,
    work: &mut Work,
) -> (Vec<usize>, usize) {
    let weight = |at: usize| {
        let spec = &table.specs[at];
        weight(spec) * if spec.wanted { WANTED } else { 1.0 }
    };
    let mut chosen: Vec<usize> = (0..table.columns.len()).collect();
    chosen.retain(|&at| fanouts > 0 && table.columns[at].values() > 1);
    chosen.sort_by(|&a, &b| weight(b).total_cmp(&weight(a)));
    chosen.retain(|&at| {
        work.affords(f64::from(table.columns[at].rows) * work::FANNING * (1 + fanouts) as f64)
    });
    let mut level = MOST_SEGMENTS as f64;
    loop {
        let mut segments = vec![0; table.columns.len()];
        for &at in &chosen {
            let most = MOST_SEGMENTS.min(table.columns[at].values() as usize);
            segments[at] = Some(most.min((level * weight(at)) as usize))
                .filter(|&it| it > 1)
                .unwrap_or(0);
        }
        let each = segments.iter().filter(|&&count| count > 0);
        let bytes = each
            .map(|count| 32 + (count + 2) * (3 + SEGMENT_BYTES * fanouts))
            .sum();
        if bytes <= budget {
            return (segments, bytes);
        }
        level *= 0.9;
    }
}

/// Returns the first cell of each segment, and the sums.
pub fn count(
    worker: &mut Worker<'_>,
    (column, cells): (&Ranked, &Cells),
    most_segments: usize,
    fanouts: &[Fanout<'_>],
) -> Result<(Vec<u16>, Vec<PackedPowers>)> {
    let mut starts = even_cuts(&cells.rows, most_segments);
    let null = cells.rows.len() as u16;
    starts.extend([null, null + 1]);
    let segment = |cell| starts.partition_point(|&start| start <= cell) - 1;
    let places: Vec<usize> = (0..null + 2)
        .map(|cell| segment(cell) * fanouts.len())
        .collect();
    let mut sums = vec![Powers::default(); starts.len() * fanouts.len()];
    let (map, mut ranks, mut chunk) = (cells.map(), column.ranks.reader(), Vec::new());
    let mut readers: Vec<_> = fanouts.iter().map(|it| it.ranked.ranks.reader()).collect();
    while let Some(ranks) = ranks.chunk()? {
        worker.tick(ranks.len() * fanouts.len())?;
        chunk.clear();
        chunk.extend(ranks.iter().map(|&rank| places[map.cell(rank)]));
        for (at, (fanout, reader)) in fanouts.iter().zip(&mut readers).enumerate() {
            for (&place, &rank) in chunk.iter().zip(reader.up_to(CHUNK)?) {
                sums[place + at].add(&fanout.powers[rank as usize]);
            }
        }
    }
    Ok((starts, sums.into_iter().map(PackedPowers::new).collect()))
}
