//! What is left of a table's statistics after writes. No other file reads `Table::written`; a scan
//! only adds the rows that these functions give it.
//!
//! Deleting rows lowers every degree, so it spoils nothing. An updated row counts as a new one.

use lpbound_bound::Norms;
use lpbound_summary::Filter;

use crate::assumptions::Narrowing;
use crate::context::Context;
use crate::explanation::Remark;
use crate::query::{RelId, Table};

pub fn remark_on(cx: &Context, table: &Table) {
    if table.written > 0.0 && cx.assumptions.is_none() {
        cx.remark(Remark::Written(table.rel, table.written));
    }
}

/// The written rows that pass a table's own filter: all may, even one that no analyzed row passed.
pub fn new_rows(cx: &Context, table: &Table, filter: &Filter, analyzed: f64) -> f64 {
    match cx.assumptions {
        Some(assumed) => assumed.new_rows(table, filter, analyzed),
        None => table.written,
    }
}

/// The same when other tables' filters apply too.
pub fn new_rows_after(cx: &Context, table: &Table, narrowing: &Narrowing<'_>) -> f64 {
    match cx.assumptions {
        Some(assumed) => assumed.new_rows_after(table, narrowing),
        None => table.written,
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

/// Whether the table has no value but those that its statistics list.
pub fn is_unchanged(table: &Table) -> bool {
    table.written == 0.0
}

/// The same, or taken to be so.
pub fn counts_as_unchanged(cx: &Context, table: &Table) -> bool {
    cx.assumptions.is_some() || is_unchanged(table)
}

/// Whether what a table carries over a link still describes the parent.
///
/// Widening by the parent's written rows would not do. One customer who moves to another country
/// takes all their orders along, however many those are.
pub fn is_link_current(cx: &Context, table: &Table, link: usize, parent: RelId) -> bool {
    if cx.assumptions.is_some() || !cx.server.has_parent_changed(table, link) {
        return true;
    }
    let table = table.rel;
    cx.remark(Remark::ParentChanged { table, parent });
    false
}
