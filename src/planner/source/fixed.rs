//! Columns that a table's filters hold to one value, or to a few.

use crate::pg::plan::{Clause, Expr, Rel, Shape};
use crate::planner::context::Context;
use crate::planner::filter::oriented;
use crate::planner::operand::Operand;

pub struct Fixed {
    pub operand: Operand,
    /// The number of values that it can have.
    pub count: f64,
    /// The value, if there is only one. It may be a parameter.
    pub value: Option<Expr>,
}

impl Fixed {
    pub fn all(cx: &Context, rel: Rel) -> impl Iterator<Item = Fixed> {
        rel.restrictions()
            .filter_map(move |clause| Fixed::of(cx, rel, clause))
    }

    fn of(cx: &Context, rel: Rel, clause: Clause) -> Option<Fixed> {
        // The planner marks the equalities among a table's clauses, but not among a partition's.
        let (operator, varying, count, value) = match clause.expr().shape() {
            Shape::Binary {
                operator,
                left,
                right,
            } if clause.equation().is_some() || rel.is_part() => {
                let (operator, varying, value) = oriented(operator, left, right).ok()?;
                value
                    .is_invariant()
                    .then_some((operator, varying, 1, Some(value)))?
            }
            Shape::Quantified {
                operator,
                any: true,
                left,
                array,
            } if array.is_invariant() => {
                let count = match array.shape() {
                    Shape::Array(elements) => elements.len(),
                    _ => cx.value(rel.root(), array)?.length(),
                };
                (operator, left, count, None)
            }
            _ => return None,
        };
        let equality = clause
            .equation()
            .map_or_else(|| operator.equality(), |(.., equality)| equality);
        (rel.owns(varying) && equality.exists() && !operator.depends_on_zone()).then(|| Fixed {
            operand: Operand::new(varying, equality),
            count: count as f64,
            value,
        })
    }
}
