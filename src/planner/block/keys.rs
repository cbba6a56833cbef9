//! Filters a table by the few values that its partner in a join has.
//!
//! Norms do not say which keys they count, so a join of a column with 3 values to one with 100 is
//! otherwise bounded as if those 3 were the heaviest of the 100.

use lpbound_summary::{ColumnId, Filter};

use crate::catalog::Statistics;
use crate::pg::datum::datum_of;
use crate::planner::context::Context;
use crate::planner::filter::family_of;
use crate::planner::operand::Operand;
use crate::planner::source::Table;

/// The planner resolves a filter that leaves so few rows, and a column with so few values.
pub const FEW_ROWS: f64 = 64.0;
const FEW_VALUES: f64 = 16.0;
/// An estimate can afford more.
const ESTIMATE_VALUES: f64 = 1024.0;

fn column_of<'a>(table: &'a Table, operand: &Operand) -> Option<(&'a Statistics, ColumnId)> {
    let statistics = table.statistics.as_deref()?;
    Some((statistics, operand.column_in(statistics)?))
}

/// The most values of `other` that are worth listing. They must be fewer than ours to exclude any.
fn value_limit(cx: &Context, table: &Table, ours: &Operand, other: &Table) -> Option<f64> {
    let (statistics, column) = column_of(table, ours).filter(|_| other.written() == 0.0)?;
    let affordable = match cx.is_planning() {
        true if table.is_unique_on(&[*ours]) => return None,
        true => FEW_VALUES,
        false => ESTIMATE_VALUES,
    };
    Some(affordable.min(statistics.summary.distinct(column) - 1.0))
}

/// Whether `other` has few enough values even with no filter.
pub fn may_resolve(
    cx: &Context,
    table: &Table,
    ours: &Operand,
    other: &Table,
    theirs: &Operand,
) -> bool {
    let affordable = if cx.is_planning() {
        FEW_VALUES
    } else {
        ESTIMATE_VALUES
    };
    column_of(other, theirs)
        .map(|(statistics, key)| statistics.summary.distinct(key))
        .filter(|&values| values <= affordable)
        .is_some_and(|values| {
            value_limit(cx, table, ours, other).is_some_and(|limit| values <= limit)
        })
}

/// A filter on `table` for the values that `other` has under its own filters.
pub fn resolved(
    cx: &Context,
    table: &Table,
    ours: &Operand,
    other: &Table,
    theirs: &Operand,
) -> Option<Filter> {
    let ((statistics, column), (other_statistics, key)) =
        (column_of(table, ours)?, column_of(other, theirs)?);
    let is_current = cx.is_guarded() || other.written() == 0.0;
    let by_rows = (is_current && other.size(cx).bound <= FEW_ROWS).then_some(FEW_ROWS);
    let limit = by_rows
        .into_iter()
        .chain(value_limit(cx, table, ours, other))
        .reduce(f64::max)?;
    let mut keys = Vec::new();
    let selection = other.own(cx)?.view.selection();
    if !selection.resolve(
        &other_statistics.summary,
        key,
        limit as usize,
        &mut |value| keys.push(datum_of(value)),
    ) {
        return None;
    }
    let layout = &statistics.layout.columns[column.index()];
    let key_layout = &other_statistics.layout.columns[key.index()];
    if !cx.may_read(table.rel, &layout.attributes)
        || !cx.may_read(other.rel, &key_layout.attributes)
    {
        return None;
    }
    let mut comparator = family_of(layout).comparator(key_layout.opcintype)?;
    let equal_to = |key| {
        statistics.summary.equal(column, &mut |stored| {
            comparator.compare(datum_of(stored), key)
        })
    };
    Some(Filter::any(keys.into_iter().map(equal_to).collect()))
}
