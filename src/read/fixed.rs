//! Expressions that a table's clauses hold to one value, or to a few.

use lpbound_estimate::query::{Equality, Fixed};

use super::filter::oriented;
use super::reader::Reader;
use super::scanned::Scanned;
use crate::pg::plan::{Expr, Rel, Shape, array_length};

pub fn fixed_in<'p>(reader: &Reader<'p>, scanned: &Scanned<'p>) -> impl Iterator<Item = Fixed> {
    let rel = scanned.rel;
    // The planner marks the equalities among a table's clauses, but not among a partition's.
    let own = rel.restrictions().map(move |clause| {
        let equality = clause.equation().map(|(.., equality)| equality);
        (
            clause.expr(),
            equality,
            equality.is_some() || rel.is_child(),
        )
    });
    let all = own.chain(scanned.pushed.iter().map(|it| (it.expr, None, true)));
    all.enumerate()
        .filter_map(move |(place, clause)| fixed_by(reader, rel, place, clause))
}

fn fixed_by<'p>(
    reader: &Reader<'p>,
    rel: Rel<'p>,
    place: usize,
    (clause, equality, may_be_equation): (Expr<'p>, Option<Equality>, bool),
) -> Option<Fixed> {
    let root = rel.root();
    let (operator, varying, count, value) = match clause.shape() {
        Shape::Binary {
            operator,
            left,
            right,
        } if may_be_equation => {
            let (operator, varying, value) = oriented(operator, left, right).ok()?;
            value
                .is_pseudoconstant()
                .then_some((operator, varying, 1, Some(value)))?
        }
        Shape::Quantified {
            operator,
            any: true,
            left,
            array,
        } if array.is_pseudoconstant() => {
            let count = match array.shape() {
                Shape::Array(elements) => elements.len(),
                _ => array_length(reader.value(root, array)?)?,
            };
            (operator, left, count, None)
        }
        _ => return None,
    };
    let equality = equality.unwrap_or_else(|| operator.equality());
    let holds = rel.owns(varying) && equality.family().is_some() && !operator.depends_on_zone();
    holds.then(|| Fixed {
        clause: place,
        operand: reader.operand(root, varying, equality),
        count: count as f64,
        value: value.map(|value| reader.name(root, value)),
    })
}
