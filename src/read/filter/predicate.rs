//! Any immutable condition on a column whose values are all listed.
//!
//! The query itself may never run it on some of them. So planning runs only conditions that are
//! cheap on any value, and an estimate, which somebody has asked for, runs any until its deadline.

use lpbound_summary::Filter;

use super::target::Target;
use crate::pg::plan::{self, Expr};

/// Runs the clause on each listed value, and on NULL.
pub fn predicate<'p>(target: &Target<'_, 'p>, clause: Expr<'p>) -> Option<Filter> {
    if !target.sees_own_values() {
        return None;
    }
    let variable = *clause.variables().first()?;
    variable.column()?;
    let column = target.column(variable).ok()?;
    let summary = target.summary();
    let values = summary
        .listed_values(column)
        .filter(|_| summary.is_complete(column))?;
    let limits = &target.effort.limits;
    let suits = clause.is_function_of(variable)
        && values as f64 * target.from.rel.root().operator_calls(clause) <= limits.predicate_calls
        && (limits.runs_slow_predicates || clause.is_cheap())
        && !target.hides_values(column);
    if !suits {
        return None;
    }
    // The summary may have to load the column, which is best done outside a subtransaction.
    let mut listed = Vec::with_capacity(values);
    summary.matching(column, &mut |value| {
        listed.push(value.map(|value| target.type_of(column).datum(value)));
        true
    });
    let run = |deadline| plan::passes(clause, variable, &listed, deadline);
    let mut results = target.effort.timed(run)?.into_iter();
    Some(summary.matching(column, &mut |_| results.next().unwrap_or(true)))
}
