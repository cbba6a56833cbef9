//! Any immutable condition on a column whose values are all listed.
//!
//! The query itself may never run it on some of them. So planning runs only conditions that are
//! cheap on any value, and an estimate, which somebody has asked for, runs any until its deadline.

use lpbound_summary::Filter;

use super::Reader;
use crate::pg::datum::datum_of;
use crate::pg::plan::{self, Expr};

/// The operator calls that planning may spend on one condition: about a tenth of a millisecond.
const PLANNING_CALLS: f64 = 2000.0;
/// The same for a single estimate.
const ESTIMATE_CALLS: f64 = 2_000_000.0;

impl Reader<'_> {
    /// Runs the clause on each listed value, and on NULL.
    pub(super) fn predicate(&self, clause: Expr) -> Option<Filter> {
        if !self.sees_own_values() {
            return None;
        }
        let variables = clause.variables();
        let variable = *variables.first()?;
        variable.column()?;
        let column = self.column(variable).ok()?;
        let summary = self.summary();
        let values = summary
            .listed_values(column)
            .filter(|_| summary.is_complete(column))?;
        let allowance = if self.cx.is_planning() {
            PLANNING_CALLS
        } else {
            ESTIMATE_CALLS
        };
        let suits = variables
            .iter()
            .all(|other| other.column() == variable.column())
            && !clause.has_outside_input()
            && clause.is_immutable()
            && values as f64 * self.rel.root().operator_calls(clause) <= allowance
            && (!self.cx.is_planning() || clause.is_cheap())
            && !self.hides_values(column);
        if !suits {
            return None;
        }
        // The summary may have to load the column, which is best done outside a subtransaction.
        let mut listed = Vec::with_capacity(values);
        summary.matching(column, &mut |value| {
            listed.push(value.map(datum_of));
            true
        });
        let run = |deadline| plan::passes(clause, variable, &listed, deadline);
        let mut results = self.cx.effort.timed(run)?.into_iter();
        Some(summary.matching(column, &mut |_| results.next().unwrap_or(true)))
    }
}
