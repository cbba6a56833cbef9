//! From ranked columns to a header and parts that fit the size budget.

use std::sync::Arc;

use super::bands::Banded;
use super::cells::Cells;
use super::column::Cut;
use super::pairing::Pairing;
use super::plan::{self, Detail, Planner};
use super::ranked::Ranked;
use super::supplement::Further;
use super::work::{Work, choose_sets};
use super::workers::Workers;
use super::{column, combinations, keys};
use crate::ColumnId;
use crate::format::{ColumnHead, Header, SetWriter, checksum, seal};
use crate::spec::{Built, Options, Order, Result, TableSpec};
use crate::spill::Store;

/// The most of the budget that grids and extents take.
const PAIR_SHARE: f64 = 0.3;
/// The share of the rest that is planned for single columns. Combinations get what is left.
const COLUMN_SHARE: f64 = 0.8;
/// The most of the work that sets take, and of the rest that grids and extents do.
const WORK_SHARES: [f64; 2] = [0.6, 0.5];
/// Fan-outs do part of the job of sets, and none of that of grids. On nycflights13, the usual shares
/// would leave the bounds 6% higher.
const WORK_SHARES_WITH_FANOUTS: [f64; 2] = [0.3, 0.65];

pub fn summarize(
    workers: &mut Workers<'_>,
    kept: &Arc<Store>,
    spec: &TableSpec,
    options: &Options,
    rows: u32,
    columns: &[Ranked],
    further: Further<'_>,
) -> Result<Built> {
    let composites = workers.run(spec.keys.len(), 0.4, |worker, at| {
        let of: Vec<&Ranked> = spec.keys[at].iter().map(|c| &columns[c.index()]).collect();
        (of.len() > 1)
            .then(|| keys::rank_tuples(worker, kept, &of))
            .transpose()
    })?;
    let keys = composites.iter().zip(&spec.keys);
    let keys = keys.map(|(composite, key)| composite.as_ref().unwrap_or(&columns[key[0].index()]));
    let keys: Vec<&Ranked> = keys.collect();
    let mut work = Work::new(options.work.with_rows(rows.into()));
    let mut table = Planner {
        specs: &spec.columns,
        columns,
        keys: &keys,
        sets: &[],
        options,
    };
    let budget = options.size_budget.unwrap_or(plan::default_budget(rows));
    let all_room = budget.saturating_sub(header(spec, &table, rows, Vec::new(), &[]).len());
    let all_room = all_room.saturating_sub(5 * columns.len());
    let [for_sets, for_grids] = if spec.fanouts > 0 {
        WORK_SHARES_WITH_FANOUTS
    } else {
        WORK_SHARES
    };
    // Queries have asked for all of it, and for only some of the sets.
    let supplement = further.plan(spec, &table, all_room, &mut work);
    let room = all_room - supplement.bytes;
    let sets = work.with_share(for_sets, |work| choose_sets(spec, columns, &keys, work));
    table.sets = &sets;

    // The cells of a small table's rows answer every conjunction already.
    let has_rows = |details: &[Detail]| details.iter().all(|detail| detail.row_cells);
    let small = has_rows(&table.within((room as f64 * COLUMN_SHARE) as usize));
    let for_pairs = if small { 0.0 } else { room as f64 * PAIR_SHARE };
    let pairing = work.with_share(for_grids, |work| {
        Pairing::choose(&table, for_pairs as usize, work)
    });

    // Sizes are only estimated beforehand, so an attempt can come out too large.
    let mut aim = (room - pairing.bytes) as f64 * COLUMN_SHARE;
    let mut details = table.within(aim as usize);
    let (mut parts, cells, used) = loop {
        let (parts, cells) = build_columns(workers, &table, &details, &pairing)?;
        let used: usize = parts.iter().map(Vec::len).sum();
        let tried = details.clone();
        while used > room && details == tried && aim >= 1.0 {
            aim *= COLUMN_SHARE * room as f64 / used as f64;
            details = table.within(aim as usize);
        }
        if details == tried {
            break (parts, cells, used);
        }
    };

    // Columns that exceed the budget to keep their least steps do not cost it its place.
    let mut supplement = supplement.build(workers, &table, &cells)?;
    let more: usize = supplement.iter().map(|part| part.len() + 5).sum();
    let mut left = all_room.saturating_sub(used);
    match left.checked_sub(more) {
        Some(rest) => left = rest,
        None if table.specs.iter().any(|it| it.least_steps > 0) => left = 0,
        None => supplement.clear(),
    }
    let mut chosen = Vec::new();
    if !has_rows(&details) {
        let choices = workers.run(1, 0.85, |worker, _| {
            let mut work = work.clone();
            let chosen = combinations::choose(worker, &table, &spec.combinations, left, &mut work)?;
            Ok((chosen, work))
        })?;
        (chosen, work) = choices.into_iter().next().expect("there was one job");
    }
    let built = workers.run(chosen.len(), 1.0, |worker, at| {
        chosen[at].build(worker, &table, &cells)
    })?;
    let mut combined = Vec::new();
    for (combination, part) in chosen.into_iter().zip(built) {
        if let Some(rest) = left.checked_sub(part.len() + 20) {
            left = rest;
            combined.push(combination.columns);
            parts.push(part);
        }
    }
    parts.append(&mut supplement);
    Ok(Built {
        header: header(spec, &table, rows, combined, &parts),
        parts,
        rows: rows.into(),
        is_rationed: work.is_rationed,
    })
}

/// Returns the sealed parts, and the cells that combinations are made of.
fn build_columns(
    workers: &mut Workers<'_>,
    table: &Planner<'_>,
    details: &[Detail],
    pairing: &Pairing,
) -> Result<(Vec<Vec<u8>>, Vec<Cells>)> {
    // The input is gone by now, and the bands take its memory.
    let kept = workers.store(table.options.memory / 4);
    let cut = workers.run(details.len(), 0.45, |worker, at| {
        let (column, ordered) = (
            &table.columns[at],
            table.specs[at].order != Order::HostHashed,
        );
        let cells = Cells::choose(worker, column, ordered, &details[at])?;
        let banded = pairing.columns[at]
            .needs_bands
            .then(|| Banded::new(worker, &kept, column, &cells));
        Ok((cells, banded.transpose()?))
    })?;
    let (cells, banded): (Vec<Cells>, Vec<Option<Banded>>) = cut.into_iter().unzip();
    let cut = Cut {
        table,
        details,
        pairing,
        cells: &cells,
        banded: &banded,
    };
    let parts = workers.run(details.len(), 0.85, |worker, at| {
        column::build(worker, &cut, at)
    })?;
    Ok((parts, cells))
}

fn header(
    spec: &TableSpec,
    table: &Planner<'_>,
    rows: u32,
    combinations: Vec<Vec<ColumnId>>,
    parts: &[Vec<u8>],
) -> Vec<u8> {
    let mut column_norms = SetWriter::default();
    let columns = table.columns.iter().map(|column| {
        keys::largest_degrees(column, column.distinct).write(&mut column_norms);
        ColumnHead {
            nulls: column.nulls,
            oversized: column.oversized,
        }
    });
    let keys = spec.keys.iter().zip(table.keys);
    seal(&Header {
        rows,
        columns: columns.collect(),
        keys: keys
            .map(|(columns, key)| keys::head(columns, key))
            .collect(),
        combinations,
        column_norms: column_norms.finish(),
        checksums: parts.iter().map(|part| checksum(part)).collect(),
    })
}
