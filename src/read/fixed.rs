//! Expressions that a table's clauses hold to one value, or to a few.

use lpbound_estimate::query::Fixed;

use super::filter::oriented;
use super::reader::Reader;
use crate::pg::plan::{Clause, Rel, Shape, array_length};

pub fn fixed_in<'p>(reader: &Reader<'p>, rel: Rel<'p>) -> impl Iterator<Item = Fixed> {
    let clauses = rel.restrictions().enumerate();
    clauses.filter_map(move |(place, clause)| fixed_by(reader, rel, place, clause))
}

fn fixed_by<'p>(
    reader: &Reader<'p>,
    rel: Rel<'p>,
    place: usize,
    clause: Clause<'p>,
) -> Option<Fixed> {
    let (root, equation) = (rel.root(), clause.equation());
    // The planner marks the equalities among a table's clauses, but not among a partition's.
    let (operator, varying, count, value) = match clause.expr().shape() {
        Shape::Binary {
            operator,
            left,
            right,
        } if equation.is_some() || rel.is_child() => {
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
    let equality = equation.map_or_else(|| operator.equality(), |(.., equality)| equality);
    let holds = rel.owns(varying) && equality.family().is_some() && !operator.depends_on_zone();
    holds.then(|| Fixed {
        clause: place,
        operand: reader.operand(root, varying, equality),
        count: count as f64,
        value: value.map(|value| reader.name(root, value)),
    })
}
