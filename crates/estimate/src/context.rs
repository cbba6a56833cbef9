//! What every rule is handed.

use std::cell::RefCell;

use lpbound_bound::Norms;

use crate::assumptions::Assumptions;
use crate::derivation::Derivation;
use crate::effort::Effort;
use crate::explanation::{Quantity, Reason, Remark};
use crate::query::{ClauseId, LevelId, Operand};
use crate::rows::Rows;
use crate::server::Server;
use crate::solvers::Solvers;

pub struct Context<'a> {
    pub server: &'a dyn Server,
    pub assumptions: Option<&'a dyn Assumptions>,
    pub effort: &'a Effort,
    pub solvers: &'a Solvers,
    pub subqueries: &'a dyn Subqueries,
    /// Set if an explanation is wanted.
    pub remarks: Option<&'a RefCell<Vec<Remark>>>,
}

/// The levels below, as a scan of one sees them. This is the one recursion between the modules.
pub trait Subqueries {
    fn rows(&self, level: LevelId) -> Rows;
    fn degrees(&self, level: LevelId, columns: &[Operand]) -> Option<Norms>;
}

impl Context<'_> {
    pub fn takes_shortcuts(&self) -> bool {
        self.effort.limits.takes_shortcuts
    }

    pub fn is_explaining(&self) -> bool {
        self.remarks.is_some()
    }

    /// A number of rows, described only if an explanation is wanted.
    pub fn rows(&self, rows: f64, quantity: impl FnOnce() -> Quantity) -> Rows {
        let derive = || Derivation::of_factor(rows, quantity());
        Rows::new(rows, self.is_explaining().then(derive))
    }

    /// A number of rows that follows from the query's text.
    pub fn constant(&self, rows: f64, reason: Reason) -> Rows {
        self.rows(rows, || Quantity::Constant(reason))
    }

    pub fn unbounded(&self, reason: Reason) -> Rows {
        self.constant(f64::INFINITY, reason)
    }

    pub fn remark(&self, remark: Remark) {
        if let Some(remarks) = self.remarks {
            remarks.borrow_mut().push(remark);
        }
    }

    /// Whether two operands have the same values, and group them alike.
    pub fn are_same(&self, a: &Operand, b: &Operand) -> bool {
        a.attnum == b.attnum
            && a.equality.agrees_with(b.equality)
            && self.server.are_equal(a.expr, b.expr)
    }

    /// An assumed selectivity. Without assumptions, every row passes.
    pub fn share(&self, ask: impl FnOnce(&dyn Assumptions) -> f64) -> f64 {
        self.assumptions.map_or(1.0, ask)
    }

    /// That of some join clauses together.
    pub fn join_share(&self, clauses: impl Iterator<Item = ClauseId>) -> f64 {
        self.share(|assumed| clauses.map(|clause| assumed.join_share(clause)).product())
    }
}
