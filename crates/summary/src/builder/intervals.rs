//! Finds the pairs of columns that are intervals, how wide those get, and how deeply they overlap.

use super::input::{Fields, Input};
use super::item::{Item, Presence};
use super::ranked::Ranked;
use super::workers::Worker;
use crate::ColumnId;
use crate::format::supplement::Interval;
use crate::spec::Result;

/// A pair is given up once so many rows, and more than an eighth of those read, end before they start.
const FEW_INVERTED: u32 = 64;

pub fn measure(
    worker: &mut Worker<'_>,
    columns: [ColumnId; 2],
    inputs: &[Input],
    ranked: &[Ranked],
) -> Result<Option<Interval>> {
    let words = |id: ColumnId| match &inputs[id.index()] {
        Input {
            fields: Fields::Words(words, None),
            repeats: None,
            ..
        } => Some(words.reader()),
        _ => None,
    };
    let [Some(mut starts), Some(mut ends)] = columns.map(words) else {
        return Ok(None);
    };
    let (mut start, mut end, mut widest) = (0, 0, 0);
    let (mut inverted, mut startless) = (0, 0);
    for row in 0..ranked[columns[0].index()].rows {
        worker.tick(1)?;
        match (starts.read(&mut start)?, ends.read(&mut end)?) {
            (Presence::Value, Presence::Value) if start as i64 <= end as i64 => {
                widest = widest.max(end.wrapping_sub(start));
            }
            (Presence::Oversized, _) | (_, Presence::Oversized) => return Ok(None),
            (Presence::Value, Presence::Value) if inverted > FEW_INVERTED.max(row / 8) => {
                return Ok(None);
            }
            (Presence::Value, Presence::Value) => inverted += 1,
            (Presence::Null, Presence::Value) => startless += 1,
            (_, Presence::Null) => {}
        }
    }
    let [closed_depth, open_depth] = depths(
        worker,
        columns.map(|id| &ranked[id.index()]),
        inverted + startless,
    )?;
    Ok(Some(Interval {
        columns,
        widest,
        closed_depth,
        open_depth,
    }))
}

/// The rows that hold a point are those that have started by then, less those that have ended. That
/// takes only each column's sorted values, and not which end goes with which start.
///
/// It would count a row that has ended and not started as −1, so each of the `odd` ones that could
/// do that adds 1. A row that never ends counts from its start on, though it matches nothing.
fn depths(worker: &mut Worker<'_>, [starts, ends]: [&Ranked; 2], odd: u32) -> Result<[u32; 2]> {
    let (mut ends, mut started) = (sorted(ends), i64::from(odd));
    let (mut next_end, mut ended, mut most) = (ends.next().transpose()?, 0, [0; 2]);
    for start in sorted(starts) {
        let (point, rows) = start?;
        started += rows;
        while let Some((_, rows)) = next_end.filter(|&(end, _)| end < point) {
            worker.tick(1)?;
            (ended, next_end) = (ended + rows, ends.next().transpose()?);
        }
        worker.tick(1)?;
        let ending = next_end
            .filter(|&(end, _)| end == point)
            .map_or(0, |(_, rows)| rows);
        most = [
            most[0].max(started - ended),
            most[1].max(started - ended - ending),
        ];
    }
    Ok(most.map(|rows| rows.min(starts.rows.into()) as u32))
}

/// Each value with its rows.
fn sorted(column: &Ranked) -> impl Iterator<Item = Result<(i64, i64)>> {
    let (mut values, mut counts, mut word) = (column.values.reader(), column.counts.reader(), 0u64);
    (0..column.distinct).map(move |_| {
        word.read(&mut values)?;
        Ok((word as i64, counts.count()?.into()))
    })
}
