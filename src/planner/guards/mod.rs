//! Where `on` mode gives the planner something other than the bound.
//!
//! A bound is too large by an unknown factor, and a larger number does not always make a safer plan.
//! Each guard covers one way in which it makes a worse one. None applies in another mode.
//! docs/guards.md has them under the same names.

mod costs;
mod fresh;

use lpbound_bound::Norms;
use rustc_hash::FxHashMap;

pub use costs::{Inflation, charge_scan, is_for_one_process};
pub use fresh::{fresh_degrees, fresh_rows, fresh_rows_by_others, is_outgrown};

use super::context::Context;
use super::operand::Operand;
use super::report::{Note, NoteKind};
use super::size::Size;
use super::source::{Source, Table};
use crate::pg::plan::{Clause, Rel, Root};

/// A guess never goes below this. With one row on its outer side a nested loop looks free, whatever
/// its inner side costs.
const FEWEST_GUESSED: f64 = 10.0;
/// The statistics' resolution counts as the cause of a bound's slack past this factor.
const COARSE_SLACK: f64 = 16.0;
/// What a share that comes from the planner's statistics is raised by, in case it is too low.
const COARSE_MARGIN: f64 = 4.0;
/// The part of a plan's cost that comes from the bounds of its lower joins.
const WORST_CASE_WEIGHT: f64 = 1.0 / 8.0;
/// The planner's own default for a condition that it knows nothing of.
const UNKNOWN_SHARE: f64 = 1.0 / 3.0;

fn note(cx: &Context, guard: &str, reason: impl FnOnce() -> String) {
    cx.note(|| Note::new(NoteKind::Guard, guard, reason()));
}

/// The rows that the planner gets.
pub fn rows(size: &Size, stock: f64) -> f64 {
    size.likely.max(stock).max(FEWEST_GUESSED).min(size.bound)
}

/// The rows for which the joins above a join are costed.
///
/// Costed for the worst case alone, a few lookups that are nearly always quick lose to reading a
/// whole table, which never is. With this a plan's cost is mostly that of the planner's own estimate,
/// and partly that of the worst case, which still rules out the plans that it makes ruinous.
pub fn discounted_join(rows: f64, stock: f64) -> f64 {
    (stock + (rows - stock) * WORST_CASE_WEIGHT)
        .max(FEWEST_GUESSED)
        .min(rows)
}

/// The same for one loop of a scan. The number of loops is discounted already, so only what could be
/// an ordinary error of the planner's is discounted again.
pub fn discounted_loop(rows: f64, stock: f64) -> f64 {
    let ordinary = rows.min(stock / WORST_CASE_WEIGHT) - stock;
    (rows - ordinary * (1.0 - WORST_CASE_WEIGHT))
        .round()
        .max(stock)
}

/// Whether a level gets only the smaller of the bound and the planner's estimate, because a bound
/// on one side of a join would meet an underestimate on the other.
pub fn is_on_mixed_footing(cx: &Context, root: Root) -> bool {
    let is_mixed = !cx.level(root).is_covered();
    if is_mixed {
        note(cx, "mixed footing", || {
            "a table has no current statistics, so bounds only lower the planner's estimates"
                .to_owned()
        });
    }
    is_mixed
}

/// Whether a level's last join or scan gets only the smaller of the two. More rows would make a walk
/// in the wanted order look as if it soon had enough.
pub fn stops_early(cx: &Context, root: Root) -> bool {
    let stops = root.may_stop_early() && (!root.is_grouped() || root.query().has_group_by());
    if stops {
        note(cx, "early stop", || {
            "only some rows will be read, so the last join gets the smaller of the bound and the planner's estimate".to_owned()
        });
    }
    stops
}

/// Says which costs will not follow the bounds, if those exceed the planner's estimates.
pub fn note_costs(cx: &Context, root: Root) {
    let level = cx.level(root);
    let stock = root.joined_rows();
    if level
        .block()
        .zip(stock)
        .is_some_and(|(block, stock)| block.size(cx, block.all()).likely > 2.0 * stock)
    {
        if level.block().is_some_and(|block| block.all().len() > 2) {
            note(cx, "slack", || {
                "the joins below the last are costed for less than their bounds".to_owned()
            });
        }
        note(cx, "JIT and workers", || {
            "they are decided by the planner's own estimates where those are lower".to_owned()
        });
    }
}

/// The clauses of a relation that is no table, none of which a bound reflects.
pub fn unread_restrictions(cx: &Context, rel: Rel) -> impl Iterator<Item = Clause> {
    let clauses = rel.restrictions().filter(|clause| !clause.is_gate());
    clauses.inspect(move |clause| {
        cx.note(|| {
            Note::ignored(
                rel.root().deparse(clause.expr()),
                "it is on the output of a subquery or function",
            )
        })
    })
}

/// The share of a scan's bound that is left by clauses that it does not reflect. Only the most
/// selective counts: multiplying is how the planner gets to one row.
pub fn unread_share(cx: &Context, rel: Rel, clauses: impl Iterator<Item = Clause>) -> f64 {
    let share_of = |clause: Clause| {
        let indexed = rel
            .indexes()
            .filter_map(|index| index.share_of(clause))
            .reduce(f64::max);
        let share = Clause::selectivity(rel.root(), [clause]).max(indexed.unwrap_or(0.0));
        note(cx, "unread filter", || {
            format!(
                "the bound is scaled by up to {share:.3} for {}",
                rel.root().deparse(clause.expr())
            )
        });
        share
    };
    clauses
        .filter(|_| cx.is_guarded())
        .map(share_of)
        .fold(1.0, f64::min)
}

/// The same for a `TABLESAMPLE` of a table with so many rows, which may by chance return them all.
pub fn sampled_share(cx: &Context, rel: Rel, rows: f64) -> f64 {
    if !rel.is_sampled() {
        return 1.0;
    }
    cx.note(|| {
        Note::ignored(
            format!("the TABLESAMPLE of {}", rel.alias()),
            "a sample can have any of the rows",
        )
    });
    if !cx.is_guarded() {
        return 1.0;
    }
    let share = (rel.tuples() / rows).min(1.0);
    note(cx, "unread filter", || {
        format!(
            "the bound is scaled by {share:.3} for the TABLESAMPLE of {}",
            rel.alias()
        )
    });
    share
}

/// The same for join conditions that are no equalities, where a bound counts every pair of rows.
pub fn join_share(cx: &Context, root: Root, clauses: impl Iterator<Item = Clause>) -> f64 {
    let share_of = |clause: Clause| {
        let share = clause.known_selectivity()?;
        note(cx, "unread filter", || {
            format!(
                "the bound is scaled by {share:.3} for {}",
                root.deparse(clause.expr())
            )
        });
        Some(share)
    };
    clauses
        .filter(|_| cx.is_guarded())
        .filter_map(share_of)
        .product()
}

pub fn having_share(cx: &Context, root: Root) -> f64 {
    if cx.is_guarded() && root.query().has_having() {
        UNKNOWN_SHARE
    } else {
        1.0
    }
}

/// The share of a scan's bound that is not just the slack of a whole histogram bucket, of the worst
/// value for a correlated parameter, or of a long list of rare values.
pub fn coarse_share(cx: &Context, table: &Table, bound: f64) -> f64 {
    let rel = table.rel;
    // A generic plan has to serve the worst value.
    if !cx.is_guarded()
        || bound < COARSE_SLACK * cx.stock_rows(rel)
        || rel
            .restrictions()
            .any(|clause| clause.expr().has_statement_parameter())
    {
        return 1.0;
    }
    // The planner is good at one column. It is multiplying several that goes wrong.
    let mut by_columns: FxHashMap<_, Vec<Clause>> = FxHashMap::default();
    for clause in rel.restrictions() {
        by_columns
            .entry(clause.expr().columns())
            .or_default()
            .push(clause);
    }
    let alone = |clauses| Clause::selectivity(rel.root(), clauses);
    let guess = by_columns.into_values().map(alone).fold(1.0, f64::min) * rel.tuples();
    if bound < COARSE_SLACK * guess.max(1.0) {
        return 1.0;
    }
    // Its statistics may be older than ours.
    let rows = COARSE_MARGIN * guess.max(fresh::probe(cx, table).map_or(1.0, |probe| probe.rows));
    note(cx, "coarse statistics", || {
        format!("{} counts as {rows:.0} rows, not {bound}", rel.alias())
    });
    (rows / bound).min(1.0)
}

/// The planner's estimate, for a function or a recursive query that has no bound.
pub fn guess_rows(cx: &Context, rel: Rel, size: &Size) -> Option<Size> {
    (cx.is_guarded() && size.bound.is_infinite()).then(|| {
        let rows = cx.stock_rows(rel).max(FEWEST_GUESSED);
        note(cx, "no bound", || {
            format!("{} counts as {rows} rows", rel.alias())
        });
        cx.constant(rows, "the planner's estimate")
    })
}

/// Even degrees, for a key that nothing is known of. The bound would count every pair of rows.
pub fn guess_degrees(cx: &Context, source: &Source, operand: &Operand, rows: f64) -> Option<Norms> {
    (cx.is_guarded() && source.is_covered && operand.borrowed.is_none() && rows.is_finite()).then(
        || {
            let root = source.rel.root();
            let keys = root.guess_groups(operand.expr, rows.max(1.0));
            note(cx, "no bound", || {
                format!(
                    "{} counts as {keys} equally common values",
                    root.deparse(operand.expr)
                )
            });
            Norms::from_limits(rows, rows, (rows / keys).ceil())
        },
    )
}
