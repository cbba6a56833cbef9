//! What is left of a table's statistics after writes.
//!
//! A statistic speaks of a few columns: those of a filter, and those of a key. A row that is as it
//! was in all of them is still described, whatever has happened to its other columns. Any other row
//! counts as a new one, which may pass the filter and have any key. Deleting rows lowers every
//! degree, so it spoils nothing.

use lpbound_bound::{Norm, Norms};
use lpbound_summary::{ColumnId, Filter};
use smallvec::SmallVec;

use crate::assumptions::Narrowing;
use crate::context::Context;
use crate::explanation::Remark;
use crate::norms::product;
use crate::query::{AttNumber, RelId, Table};
use crate::statistics::{Link, Statistics};

pub type ColumnIds = SmallVec<[ColumnId; 4]>;

/// Columns of the table and of its links' parents.
struct Inputs(SmallVec<[(Option<usize>, AttNumber); 8]>);

impl Inputs {
    fn of(statistics: &Statistics, columns: &[ColumnId]) -> Inputs {
        let each = columns.iter().flat_map(|&id| {
            let column = statistics.describe(id);
            let column = column.expect("only columns that are in use are found");
            column.inputs.iter().map(|&number| (column.link, number))
        });
        Inputs(each.collect())
    }

    fn take(&mut self, owner: Option<usize>) -> SmallVec<[AttNumber; 4]> {
        let owned = self.0.iter().filter(|(link, _)| *link == owner);
        let taken = owned.map(|(_, number)| *number).collect();
        self.0.retain(|(link, _)| *link != owner);
        taken
    }

    fn farthest_link(&self) -> Option<usize> {
        self.0.iter().filter_map(|(link, _)| *link).max()
    }
}

pub fn columns_of(filter: &Filter) -> ColumnIds {
    let mut columns = ColumnIds::new();
    filter.each_column(&mut |column| {
        if !columns.contains(&column) {
            columns.push(column);
        }
    });
    columns
}

/// The rows that are new, or may have other values in these columns than the analysis saw.
///
/// A carried value changes with the parent's row, and also with each key on the way to it. One
/// customer who moves to another country takes all their orders along, so a parent counts for its
/// children. Nothing says which parents have changed: they are taken to be those with the most.
pub fn changed_rows(cx: &Context, table: &Table, columns: &[ColumnId]) -> f64 {
    let Some(statistics) = table.statistics.as_deref() else {
        return 0.0;
    };
    let (mut inputs, mut by_parents) = (Inputs::of(statistics, columns), 0.0);
    while let Some(index) = inputs.farthest_link() {
        let link = statistics.links[index].as_ref();
        let link = link.expect("a column is in use only with its links");
        let (writes, key) = (cx.server.parent_writes(table, index), link.parent_key());
        let carried = inputs.take(Some(index));
        if writes.written() > 0.0 {
            let adopting = writes.inserted.min(link.orphans);
            by_parents += children(statistics, link, writes.changed_keys(&key, &carried))
                + children(statistics, link, adopting).min(link.orphans);
        }
        (inputs.0).extend(link.columns.iter().map(|pair| (link.from, pair.child)));
    }
    let updated = table.writes.updated_in(&inputs.take(None));
    if table.writes.inserted + updated > 0.0 {
        cx.remark(Remark::Written(table.rel, table.writes.written()));
    }
    if by_parents > 0.0 {
        cx.remark(Remark::ParentsWritten(table.rel));
    }
    table.writes.inserted + statistics.summary.rows().min(updated + by_parents)
}

/// The most rows that had any `keys` values of a link's key.
///
/// By Hölder's inequality, k degrees add up to no more than k^(1 − 1/p) · ‖d‖ₚ.
fn children(statistics: &Statistics, link: &Link, keys: f64) -> f64 {
    if keys == 0.0 {
        return 0.0;
    }
    let summary = &statistics.summary;
    let columns = link.columns.iter();
    let columns: ColumnIds =
        (columns.filter_map(|pair| statistics.column(link.from, pair.child))).collect();
    let (all, key) = (summary.select(&Filter::all()), statistics.key(&columns));
    let largest = key.and_then(|key| {
        let mut prefixes = all.prefixes(summary, key).into_iter();
        prefixes.find(|prefix| prefix.distinct >= keys)
    });
    let sequences = (columns.iter().map(|&column| summary.own_norms(column)))
        .chain(key.map(|key| all.norms(summary, key)))
        .chain(largest);
    let sum_of_largest = |norms: Norms| {
        let by_power = |p: u8| keys.powf(1.0 - 1.0 / f64::from(p)) * norms.get(Norm::P(p));
        let rounded_up = (1..=10).map(|p| (by_power(p) * (1.0 + 1e-9)).floor());
        rounded_up.fold(product(keys, norms.max), f64::min)
    };
    sequences.map(sum_of_largest).fold(summary.rows(), f64::min)
}

/// The changed rows that pass a table's own filter: all may, even one that no analyzed row passed.
pub fn new_rows(
    cx: &Context,
    table: &Table,
    (filter, columns): (&Filter, &[ColumnId]),
    analyzed: f64,
) -> f64 {
    let Some(assumed) = cx.assumptions else {
        return changed_rows(cx, table, columns);
    };
    let updated = match table.statistics.as_deref() {
        Some(statistics) if table.writes.updated > 0.0 => {
            (table.writes).updated_in(&Inputs::of(statistics, columns).take(None))
        }
        _ => 0.0,
    };
    assumed.new_rows(table, filter, analyzed, updated)
}

/// The same when other tables' filters apply too, which together read these columns.
pub fn new_rows_after(
    cx: &Context,
    table: &Table,
    columns: &[ColumnId],
    narrowing: &Narrowing<'_>,
) -> f64 {
    match cx.assumptions {
        Some(assumed) => assumed.new_rows_after(table, narrowing),
        None => changed_rows(cx, table, columns),
    }
}

/// ‖d + n‖ₚ ≤ ‖d‖ₚ + |n| for the degrees n of the new rows, since all may have one key.
///
/// Adding them to the p-th powers would be too little: one new row on a key of 10 makes the sum of
/// squares 121, not 101.
pub fn widened(cx: &Context, norms: Norms, new_rows: f64, largest: impl FnOnce() -> f64) -> Norms {
    match cx.assumptions {
        Some(assumed) if new_rows > 0.0 => norms.plus(&assumed.new_degrees(new_rows, largest())),
        _ => norms.widened(new_rows),
    }
}

/// Whether a row of the table still has one parent at most over a link, or is taken to.
pub fn has_one_parent(
    cx: &Context,
    table: &Table,
    (index, link): (usize, &Link),
    parent: RelId,
) -> bool {
    if link.is_enforced || cx.assumptions.is_some() {
        return true;
    }
    let writes = cx.server.parent_writes(table, index);
    let is_unique = writes.inserted + writes.updated_in(&link.parent_key()) == 0.0;
    if !is_unique {
        let table = table.rel;
        cx.remark(Remark::ParentChanged { table, parent });
    }
    is_unique
}
