//! What the reading of all levels shares: the names of expressions, and their values.

use std::cell::RefCell;

use lpbound_estimate::query::{ClauseId, Equality, ExprId, Operand};
use pgrx::pg_sys::InvalidOid;
use rustc_hash::FxHashMap;

use super::remark::Remark;
use crate::catalog::Now;
use crate::pg::operator::default_equality;
use crate::pg::plan::{Clause, Constant, Expr, Root};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    /// Every scan and sub-join that the planner considers.
    Plan,
    /// One bound.
    Estimate,
    /// The same with its derivation and remarks.
    Explain,
}

pub struct Reader<'p> {
    pub purpose: Purpose,
    pub now: Now,
    exprs: RefCell<Vec<(Root<'p>, Expr<'p>)>>,
    clauses: RefCell<Vec<(Root<'p>, Clause<'p>)>>,
    values: RefCell<FxHashMap<Expr<'p>, Option<Constant<'p>>>>,
    remarks: RefCell<Vec<Remark<'p>>>,
}

impl<'p> Reader<'p> {
    pub fn new(purpose: Purpose) -> Reader<'p> {
        Reader {
            purpose,
            now: Now::default(),
            exprs: RefCell::new(Vec::with_capacity(32)),
            clauses: RefCell::default(),
            values: RefCell::default(),
            remarks: RefCell::default(),
        }
    }

    pub fn name(&self, root: Root<'p>, expr: Expr<'p>) -> ExprId {
        let mut exprs = self.exprs.borrow_mut();
        exprs.push((root, expr));
        ExprId(u32::try_from(exprs.len() - 1).expect("the cap on work comes first"))
    }

    pub fn expr(&self, id: ExprId) -> (Root<'p>, Expr<'p>) {
        self.exprs.borrow()[id.0 as usize]
    }

    pub fn name_clause(&self, root: Root<'p>, clause: Clause<'p>) -> ClauseId {
        let mut clauses = self.clauses.borrow_mut();
        clauses.push((root, clause));
        ClauseId(clauses.len() as u32 - 1)
    }

    pub fn clause(&self, id: ClauseId) -> (Root<'p>, Clause<'p>) {
        self.clauses.borrow()[id.0 as usize]
    }

    /// Looks through casts that keep different values apart, since those keep degrees.
    pub fn operand(&self, root: Root<'p>, expr: Expr<'p>, equality: Equality) -> Operand {
        let expr = expr.stripped();
        let is_ordinary = || equality.agrees_with(default_equality(expr.type_oid(), InvalidOid));
        match expr.injective_argument() {
            Some(argument) if is_ordinary() => self.natural_operand(root, argument),
            _ => Operand {
                expr: self.name(root, expr),
                attnum: expr.column().map(|(_, attnum)| attnum),
                equality,
                carried: None,
            },
        }
    }

    /// Under its own type's equality.
    pub fn natural_operand(&self, root: Root<'p>, expr: Expr<'p>) -> Operand {
        let equality = default_equality(expr.type_oid(), expr.collation());
        self.operand(root, expr, equality)
    }

    /// [`Expr::value`], which may run a slow stable function, and so is computed once.
    pub fn value(&self, root: Root<'p>, expr: Expr<'p>) -> Option<Constant<'p>> {
        if let Some(constant) = expr.constant() {
            return Some(constant);
        }
        if let Some(&known) = self.values.borrow().get(&expr) {
            return known;
        }
        let value = expr.value(root);
        self.values.borrow_mut().insert(expr, value);
        value
    }

    pub fn remark(&self, remark: Remark<'p>) {
        if self.purpose == Purpose::Explain {
            self.remarks.borrow_mut().push(remark);
        }
    }

    pub fn take_remarks(&self) -> Vec<Remark<'p>> {
        self.remarks.take()
    }
}
