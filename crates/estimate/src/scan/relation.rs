//! Any relation: a table, the children of one, a subquery or a list.
//!
//! Operands are always written over the base relation. A child translates them for itself.

use std::rc::Rc;

use lpbound_bound::Norms;

use super::table::{Filtered, TableScan};
use crate::context::Context;
use crate::explanation::Reason;
use crate::norms::{of_all_columns, tighter};
use crate::query::{
    ClauseSet, FilteredSubquery, LevelId, Operand, Operands, RelId, Relation, Source, Split,
};
use crate::rows::Rows;
use crate::server::Translation;

/// The values of a list that can be sorted in one step of work.
const VALUES_IN_A_STEP: usize = 16;

pub struct Scan {
    pub rel: RelId,
    /// After the relation's own filters. If it is lateral or volatile, these are of one scan.
    pub rows: Rows,
    pub is_lateral_or_volatile: bool,
    is_child: bool,
    /// For a tree, the statistics of the whole.
    table: Option<TableScan>,
    below: Below,
    /// The whole without its newer leaves, and those.
    split: Option<Box<(TableScan, Vec<Rc<Scan>>)>>,
}

enum Below {
    Nothing,
    Leaves(Vec<Rc<Scan>>),
    Subquery(LevelId),
    Filtered(Box<FilteredSubquery>),
    Values(usize),
}

impl Scan {
    /// `earlier` has the relations that come before it in its level.
    pub fn new(cx: &Context, rel: RelId, relation: &Relation, earlier: &[Rc<Scan>]) -> Scan {
        cx.effort.spend(0);
        let scans = |places: &[usize]| places.iter().map(|&at| earlier[at].clone()).collect();
        let split = match &relation.source {
            Source::Append { split, .. } => split.as_ref(),
            _ => None,
        };
        let (table, below) = match &relation.source {
            Source::Table(table) => (Some(table), Below::Nothing),
            Source::Append { whole, leaves, .. } => {
                let leaves = leaves.as_deref().map(scans);
                (whole.as_ref(), leaves.map_or(Below::Nothing, Below::Leaves))
            }
            &Source::Subquery(level) => (None, Below::Subquery(level)),
            Source::Filtered(subquery) => (None, Below::Filtered(subquery.clone())),
            &Source::Values(rows) => (None, Below::Values(rows)),
            Source::Empty | Source::OneRow | Source::Unknown => (None, Below::Nothing),
        };
        let table = table.map(|table| TableScan::new(cx, table.clone()));
        let filtered = |rows: Rows| rows.scaled(cx.share(|assumed| assumed.scan_share(rel, None)));
        let mut rows = match relation.source {
            Source::Table(_) | Source::Append { .. } => stored_rows(cx, table.as_ref(), &below),
            Source::Subquery(level) => filtered(cx.subqueries.rows(level)),
            // The assumed share may be that of a fixed column, so it must not scale what reflects that.
            Source::Filtered(ref subquery) => {
                filtered(cx.subqueries.rows(subquery.whole)).min(subquery.rows(cx))
            }
            Source::Values(rows) => filtered(cx.constant(rows as f64, Reason::ValuesList)),
            Source::Empty => cx.constant(0.0, Reason::EmptyRelation),
            Source::OneRow => cx.constant(1.0, Reason::SingleRow),
            Source::Unknown => cx.unbounded(Reason::UnknownSource),
        };
        if let Some(assumed) = cx.assumptions
            && rows.most.is_infinite()
        {
            rows = cx.constant(assumed.rows(rel), Reason::Assumed);
        }
        Scan {
            rel,
            rows,
            is_lateral_or_volatile: relation.is_lateral_or_volatile,
            is_child: relation.is_child,
            table,
            below,
            split: split.map(|Split { newer, rest }| {
                Box::new((TableScan::new(cx, rest.clone()), scans(newer)))
            }),
        }
    }

    pub fn table(&self) -> Option<&TableScan> {
        self.table.as_ref()
    }

    /// Whether its children have bounds of their own.
    pub fn has_leaves(&self) -> bool {
        matches!(self.below, Below::Leaves(_))
    }

    /// The norms of the rows for each value of the operands, leaving out rows with a NULL there.
    ///
    /// `narrower` has fewer rows of [`Scan::table`] than its own filter leaves.
    pub fn degrees(
        &self,
        cx: &Context,
        narrower: Option<&Filtered>,
        operands: &[Operand],
    ) -> Option<Norms> {
        // `LATERAL (SELECT o.x)` has one row a scan, and all scans together can have any degrees.
        if self.is_lateral_or_volatile {
            return None;
        }
        // The column that was carried is one of the base relation's statistics.
        if operands.iter().any(|operand| operand.carried.is_some()) {
            let table = self.table().filter(|_| !self.is_child)?;
            return table.degrees(cx, narrower, operands);
        }
        let translated: Operands;
        let own = if self.is_child {
            translated = self.translated(cx, operands)?;
            &translated[..]
        } else {
            operands
        };
        let rows = self.rows.most;
        if own.is_empty() || rows == 0.0 {
            return Some(Norms::from_limits(rows, 1.0, rows));
        }
        let stored = (self.table()).and_then(|table| table.degrees(cx, narrower, own));
        let below = match &self.below {
            Below::Nothing => return stored,
            Below::Leaves(leaves) => {
                // Adding takes ten roots a child, and gains little unless some were pruned.
                let whole = self.table().and_then(TableScan::statistics);
                let is_needless =
                    cx.takes_shortcuts() && whole.is_some_and(|whole| whole.leaves <= leaves.len());
                let summed = (!is_needless).then(|| summed_degrees(cx, leaves, operands));
                let split = self.split.as_deref().and_then(|(rest, newer)| {
                    let newer = summed_degrees(cx, newer, operands)?;
                    Some(rest.degrees(cx, None, own)?.plus(&newer))
                });
                tighter(summed.flatten(), split)
            }
            Below::Subquery(level) => cx.subqueries.degrees(*level, own),
            Below::Filtered(subquery) => subquery.degrees(cx, own),
            Below::Values(rows) => self.values_degrees(cx, *rows, own),
        };
        tighter(stored, below).map(|norms| norms.capped(rows))
    }

    /// The rows and those norms of a table under only some of its clauses.
    pub fn degrees_under(
        &self,
        cx: &Context,
        clauses: ClauseSet,
        operands: &[Operand],
    ) -> Option<(f64, Norms)> {
        let table = self.table()?.under(cx, clauses)?;
        let own = match self.is_child {
            true => self.translated(cx, operands)?,
            false => operands.into(),
        };
        Some((table.rows(cx).most, table.degrees(cx, None, &own)?))
    }

    /// Without the operands that are constant in this child, which split no key.
    fn translated(&self, cx: &Context, operands: &[Operand]) -> Option<Operands> {
        let mut own = Operands::new();
        for operand in operands {
            match cx.server.translate(self.rel, operand)? {
                Translation::Own(operand) => own.push(operand),
                Translation::Pseudoconstant => {}
            }
        }
        Some(own)
    }

    fn values_degrees(&self, cx: &Context, rows: usize, columns: &[Operand]) -> Option<Norms> {
        if cx.effort.is_spent() {
            return None;
        }
        cx.effort.spend(columns.len() * rows / VALUES_IN_A_STEP);
        (columns.iter())
            .filter_map(|column| cx.server.values_degrees(self.rel, column))
            .map(|norms| of_all_columns(norms, columns.len() == 1))
            .reduce(|a, b| a.min(&b))
    }
}

/// ‖d₁ + … + dₙ‖ₚ ≤ ‖d₁‖ₚ + … + ‖dₙ‖ₚ.
///
/// A key can occur in several children, so their p-th powers do not add: two partitions that
/// each have one row of a key make the sum of squares 4.
fn summed_degrees(cx: &Context, leaves: &[Rc<Scan>], operands: &[Operand]) -> Option<Norms> {
    // This also looks for a cancel. A view may have thousands of branches.
    cx.effort.spend(leaves.len() / 8);
    let (mut total, mut any_known) = (Norms::ZERO, false);
    for leaf in leaves {
        let (rows, known) = (leaf.rows.most, leaf.degrees(cx, None, operands));
        any_known |= known.is_some();
        total = total.plus(&known.unwrap_or_else(|| Norms::from_limits(rows, rows, rows)));
    }
    any_known.then_some(total)
}

/// The less of what the whole has and what its leaves have together.
fn stored_rows(cx: &Context, whole: Option<&TableScan>, below: &Below) -> Rows {
    let mut rows = whole.map(|whole| whole.rows(cx));
    if let Below::Leaves(leaves) = below {
        let none = cx.constant(0.0, Reason::NoPartition);
        let summed = (leaves.iter()).fold(none, |total, leaf| total.plus(leaf.rows.clone()));
        rows = Some(rows.into_iter().fold(summed, |sum, whole| whole.min(sum)));
    }
    rows.unwrap_or_else(|| cx.unbounded(Reason::UnknownTable))
}
