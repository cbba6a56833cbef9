//! Rows written since the analysis.
//!
//! Adding them all to every norm is sound, but would charge each point lookup for all of them. Here
//! they count where the statistics saw nothing, and elsewhere only in proportion.

use lpbound_bound::Norms;
use lpbound_summary::Filter;
use pgrx::pg_sys::{DATEOID, TIMESTAMPOID, TIMESTAMPTZOID};

use super::note;
use crate::catalog::Statistics;
use crate::pg::plan::{Index, Shape, Strategy};
use crate::planner::context::Context;
use crate::planner::filter::{family_of, oriented};
use crate::planner::source::{Table, View};

/// The most index entries that a probe reads: a leaf page or two.
const PROBE_CAP: usize = 256;
/// Less growth than this changes no plan.
const NOTABLE_GROWTH: f64 = 0.1;
/// A column that follows the order of the rows more closely than this rises with new ones.
const RISING: f64 = 0.9;
/// The planner assumes this many pages of a table that it has never seen vacuumed.
const ASSUMED_PAGES: f64 = 10.0;

pub struct Probe {
    pub rows: f64,
    is_capped: bool,
}

/// The rows that were added, by the counters or, since those lag and do not reach a standby, by how
/// the table has grown.
fn added(table: &Table, statistics: &Statistics) -> f64 {
    let grown = match statistics.layout.members[..] {
        [ref only]
            if !table.whole_tree
                && table.rel.pages() > ASSUMED_PAGES
                && table.rel.pages() > only.pages.into() =>
        {
            let share = 1.0 - f64::from(only.pages) / table.rel.pages();
            (share * table.rel.tuples()).ceil()
        }
        _ => 0.0,
    };
    // Updates take up pages too.
    table.changes.inserted.max(grown - table.changes.updated)
}

fn written(table: &Table) -> f64 {
    table.statistics.as_ref().map_or(0.0, |statistics| {
        added(table, statistics) + table.changes.updated
    })
}

/// Whether most of the table is newer than its statistics.
pub fn is_outgrown(cx: &Context, table: &Table) -> bool {
    cx.is_guarded()
        && table.statistics.as_ref().is_some_and(|statistics| {
            added(table, statistics) - table.changes.deleted > statistics.summary.rows()
        })
}

/// The new rows that pass a table's filter, which `analyzed` of the old rows do.
pub fn fresh_rows(cx: &Context, table: &Table, filter: &Filter, analyzed: f64) -> f64 {
    let written = written(table);
    let Some(statistics) = table.statistics.as_deref().filter(|_| written > 0.0) else {
        return 0.0;
    };
    if is_outgrown(cx, table) {
        return written;
    }
    let growth = (added(table, statistics) - table.changes.deleted) / statistics.summary.rows();
    let in_proportion = if growth > NOTABLE_GROWTH {
        (analyzed * growth).floor()
    } else {
        0.0
    };
    let rows = in_proportion.max(unseen_rows(cx, table, statistics, filter, analyzed).min(written));
    if rows > 0.0 {
        note(cx, "fresh rows", || {
            format!(
                "{rows} of the {written} rows written to {} since the analysis count as passing its filters",
                table.rel.alias()
            )
        });
    }
    rows
}

fn unseen_rows(
    cx: &Context,
    table: &Table,
    statistics: &Statistics,
    filter: &Filter,
    analyzed: f64,
) -> f64 {
    let unseen = filter.unseen();
    if unseen.is_empty() {
        return 0.0;
    }
    let probe = probe(cx, table);
    if let Some(Probe {
        rows,
        is_capped: false,
    }) = probe
    {
        return (rows - analyzed).max(0.0);
    }
    let summary = &statistics.summary;
    let of_column = |column: lpbound_summary::ColumnId| {
        let layout = &statistics.layout.columns[column.index()];
        let follows_rows = |&attnum: &i16| table.rel.correlation(attnum) > Some(RISING);
        let rises = || {
            [DATEOID, TIMESTAMPOID, TIMESTAMPTZOID].contains(&layout.type_oid)
                || layout.attributes.iter().any(follows_rows)
        };
        match table.fixed.iter().find(|&&(_, id)| id == Some(column)) {
            // A new value is taken to be no more common than the commonest old one.
            Some((fixed, _)) => {
                fixed.count
                    * summary
                        .select(&Filter::all())
                        .column_norms(summary, column)
                        .max
                        .max(probe.as_ref().map_or(1.0, |probe| probe.rows))
            }
            // New rows lie past the end of times and of rising keys. Other ranges are open by accident.
            None if analyzed == 0.0
                || ((probe.is_some() || rises()) && is_open_above(table, statistics, column)) =>
            {
                f64::INFINITY
            }
            None => 0.0,
        }
    };
    let each = unseen.into_iter().map(of_column).filter(|&rows| rows > 0.0);
    each.reduce(f64::min).unwrap_or(0.0)
}

fn is_open_above(
    table: &Table,
    statistics: &Statistics,
    column: lpbound_summary::ColumnId,
) -> bool {
    let layout = &statistics.layout.columns[column.index()];
    table.rel.restrictions().any(|clause| {
        let Shape::Binary {
            operator,
            left,
            right,
        } = clause.expr().shape()
        else {
            return false;
        };
        let strategy = oriented(operator, left, right)
            .ok()
            .filter(|(_, operand, _)| {
                operand.column().is_some_and(|(rti, attnum)| {
                    rti == table.rel.rti() && layout.attributes == [attnum]
                })
            });
        matches!(
            strategy.and_then(|(operator, ..)| family_of(layout).strategy(operator)),
            Some((Strategy::Greater | Strategy::GreaterOrEqual, _))
        )
    })
}

/// The new rows that pass when other tables' filters have narrowed `own` to `analyzed` old rows.
///
/// New children are taken to belong to new parents, evenly.
pub fn fresh_rows_by_others<'a>(
    cx: &Context,
    table: &Table,
    own: &View,
    analyzed: f64,
    others: impl Iterator<Item = &'a Table>,
) -> f64 {
    let all = written(table);
    if all == 0.0 {
        return 0.0;
    }
    let kept = if own.analyzed_rows() > 0.0 {
        analyzed / own.analyzed_rows()
    } else {
        1.0
    };
    let share_of_new = |other: &Table| {
        (written(other) > 0.0)
            .then(|| Some(other.own(cx)?.view.fresh.min(other.size(cx).bound) / written(other)))?
    };
    let inherited = others.filter_map(share_of_new).fold(0.0, f64::max) * all;
    (own.fresh * kept).max(inherited).ceil()
}

/// How new rows are taken to spread over a key: no more on one than the largest old degree.
pub fn fresh_degrees(rows: f64, largest_degree: f64) -> Norms {
    Norms::from_limits(rows, rows, largest_degree.max(1.0))
}

/// Counts a table's rows in the index whose first column its filters narrow most.
pub fn probe(cx: &Context, table: &Table) -> Option<Probe> {
    let counts = table
        .rel
        .indexes()
        .filter(|index| index.is_countable() && !table.whole_tree)
        .filter_map(|index| count(cx, table, index));
    counts.min().map(|count| Probe {
        rows: count as f64,
        is_capped: count == PROBE_CAP,
    })
}

fn count(cx: &Context, table: &Table, index: Index) -> Option<usize> {
    let key = index.keys().next()?;
    let (_, attnum) = key.expr.column()?;
    let conditions = table.rel.restrictions().filter_map(|clause| {
        let Shape::Binary {
            operator,
            left,
            right,
        } = clause.expr().shape()
        else {
            return None;
        };
        let (operator, operand, value) = oriented(operator, left, right).ok()?;
        let suits = operand.column() == key.expr.column()
            && value.is_invariant()
            && key.family.strategy(operator).is_some();
        Some((
            operator,
            suits.then(|| cx.value(table.rel.root(), value))??.datum?,
        ))
    });
    let conditions: Vec<_> = conditions.collect();
    (!conditions.is_empty() && cx.may_read(table.rel, &[attnum]))
        .then(|| index.count(table.relid, &conditions, PROBE_CAP))?
}
