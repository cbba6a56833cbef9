//! Where a caller may put its guesses in place of the worst case.

use lpbound_bound::Norms;
use lpbound_summary::Filter;

use crate::query::{ClauseId, LevelId, Operand, RelId, Table};

/// An estimator that is given these answers with a [`Guess`](crate::Guess), never with a bound.
///
/// It also takes a changed parent for unchanged, and trusts the equalities of other servers.
pub trait Assumptions {
    /// The new rows that pass the table's own filter, which `analyzed` of the old rows do. So many
    /// rows were `updated` in the filter's columns.
    fn new_rows(&self, table: &Table, filter: &Filter, analyzed: f64, updated: f64) -> f64;

    /// The new rows that also pass the filters of some other tables.
    fn new_rows_after(&self, table: &Table, narrowing: &Narrowing<'_>) -> f64;

    /// The degrees of so many new rows, for a key whose largest degree was `largest`.
    fn new_degrees(&self, rows: f64, largest: f64) -> Norms;

    /// The rows of a relation that has no bound.
    fn rows(&self, rel: RelId) -> f64;

    /// The degrees of an operand that nothing is known of.
    fn degrees(&self, operand: &Operand, rows: f64) -> Norms;

    /// The likely share of a scan's rows. `coarse` has those rows if most of them are only the slack
    /// of a histogram bucket or of a worst value.
    fn scan_share(&self, rel: RelId, coarse: Option<f64>) -> f64;

    /// The selectivity of a join clause that is no variable.
    fn join_share(&self, clause: ClauseId) -> f64;

    /// That of the level's `HAVING`.
    fn having_share(&self, level: LevelId) -> f64;
}

/// What the filters of other tables have done to a table's rows.
pub struct Narrowing<'a> {
    /// The analyzed rows that pass, without those filters and with them.
    pub analyzed: [f64; 2],
    /// The new rows that pass without them.
    pub new_rows: f64,
    pub others: &'a [&'a Table],
    /// The new rows that pass the own filter of the other table at a place.
    pub new_rows_of: &'a dyn Fn(usize) -> Option<f64>,
}
