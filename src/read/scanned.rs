//! The server's side of a relation that the estimator knows by a name.

use std::cell::OnceCell;
use std::rc::Rc;

use lpbound_estimate::query::Writes;
use lpbound_summary::Filter;

use super::privileges::Privileges;
use super::pushdown::Pushed;
use super::remark::Unread;
use crate::catalog::{Changes, Statistics};
use crate::pg::plan::{Clause, Expr, Rel};
use crate::pg::types;

pub struct Scanned<'p> {
    pub rel: Rel<'p>,
    /// The planner's own estimate, from before any rows were changed.
    pub stock_rows: f64,
    /// Clauses beside its own.
    pub(super) pushed: Vec<Pushed<'p>>,
    /// Of a subquery, those of its clauses that it has been read again with.
    pub gone_below: Vec<Clause<'p>>,
    pub privileges: Privileges<'p>,
    pub statistics: Option<Rc<Statistics>>,
    /// To the rows that are scanned, since the statistics were made.
    pub changes: Changes,
    /// By link, once the estimator has asked for them.
    pub(super) parent_writes: OnceCell<Vec<OnceCell<Rc<Writes>>>>,
    /// Whether it is a foreign table, or has a child that reads one.
    pub(super) is_remote: bool,
    /// Its own clauses, once the estimator has asked for them.
    pub own: OnceCell<Restrictions<'p>>,
}

/// A relation's clauses together.
#[derive(Default)]
pub struct Restrictions<'p> {
    /// `None` if no clause was read.
    pub filter: Option<Filter>,
    pub unread: Vec<(Clause<'p>, Unread<'p>)>,
}

impl<'p> Scanned<'p> {
    /// Its own, and then those from above.
    pub(super) fn clauses(&self) -> impl Iterator<Item = Expr<'p>> {
        (self.rel.restrictions().map(Clause::expr)).chain(self.pushed.iter().map(|it| it.expr))
    }

    /// Whether another server may decide the conditions on this expression.
    ///
    /// Its collation need not be the one declared here. `s < 'B'` may then pass 'abc', which says
    /// nothing of the local column that `s` is joined to.
    pub fn is_compared_elsewhere(&self, expr: Expr<'_>) -> bool {
        self.is_remote && types::holds_text(expr.type_oid())
    }
}
