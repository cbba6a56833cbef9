//! `UNION`, `INTERSECT` and `EXCEPT`.

use lpbound_estimate::query::{Equality, SetOperator};
use pgrx::pg_sys::{self, NodeTag, Oid};

use super::handles::Query;
use crate::pg::list::{cells, items};
use crate::pg::operator::Operator;

pub enum SetStep {
    /// Yields the rows of the subquery at a range table index.
    Branch(usize),
    /// Combines the last two results that no step has used yet.
    Combine(SetOperation),
}

pub struct SetOperation {
    pub operator: SetOperator,
    pub all: bool,
    /// What it casts each column of its inputs to. Never a domain.
    pub types: Vec<Oid>,
    /// How each column is compared. Empty for `UNION ALL`.
    pub equalities: Vec<Equality>,
}

impl Query<'_> {
    /// Its set operations in postfix order, because their tree can be thousands deep.
    pub fn set_steps(self) -> Option<Vec<SetStep>> {
        let top = self.get().setOperations;
        let (mut steps, mut waiting) = (Vec::new(), vec![(!top.is_null()).then_some(top)?]);
        while let Some(node) = waiting.pop() {
            // SAFETY: the tree is made of these two kinds of node.
            steps.push(unsafe {
                if (*node).type_ == NodeTag::T_RangeTblRef {
                    SetStep::Branch((*node.cast::<pg_sys::RangeTblRef>()).rtindex as usize)
                } else {
                    let statement = &*node.cast::<pg_sys::SetOperationStmt>();
                    waiting.extend([statement.larg, statement.rarg]);
                    SetStep::Combine(SetOperation::new(statement))
                }
            });
        }
        steps.reverse();
        Some(steps)
    }
}

impl SetOperation {
    fn new(statement: &pg_sys::SetOperationStmt) -> SetOperation {
        // SAFETY: the lists hold what their names say.
        unsafe {
            let clauses = items::<pg_sys::SortGroupClause>(statement.groupClauses);
            let equalities =
                clauses
                    .zip(cells(statement.colCollations))
                    .map(|(clause, collation)| {
                        let (oid, collation) = ((*clause).eqop, collation.oid_value);
                        Operator { oid, collation }.equality()
                    });
            let types = cells(statement.colTypes).iter();
            SetOperation {
                operator: match statement.op {
                    pg_sys::SetOperation::SETOP_INTERSECT => SetOperator::Intersect,
                    pg_sys::SetOperation::SETOP_EXCEPT => SetOperator::Except,
                    _ => SetOperator::Union,
                },
                all: statement.all,
                types: types
                    .map(|cell| pg_sys::getBaseType(cell.oid_value))
                    .collect(),
                equalities: equalities.collect(),
            }
        }
    }
}
