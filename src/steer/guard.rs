//! Where `on` mode has given the planner something other than the bound, for an explanation.
//!
//! docs/plans.md has them under the same names.

use crate::pg::plan::{Clause, Expr, Rel, Root};

#[derive(Clone, Copy)]
pub enum Guard<'p> {
    /// Of the rows that were written, so many count as passing.
    FreshRows {
        rel: Rel<'p>,
        passing: f64,
        written: f64,
    },
    /// A bound is scaled by this share for a restriction clause, unless another is more selective.
    UnreadRestriction(Root<'p>, Clause<'p>, f64),
    UnreadJoinClause(Root<'p>, Clause<'p>, f64),
    Sample(Rel<'p>, f64),
    CoarseStatistics {
        rel: Rel<'p>,
        rows: f64,
        bound: f64,
    },
    /// A relation without a bound counts as so many rows.
    AssumedRows(Rel<'p>, f64),
    /// An expression counts as so many equally common values.
    AssumedValues(Root<'p>, Expr<'p>, f64),
}
