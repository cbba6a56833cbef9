//! `AND`, `OR`, tests of truth and of NULL, and the choice of a reader for any other clause.

use lpbound_estimate::query::ClauseSet;
use lpbound_summary::Filter;

use super::comparison::{comparison, distinct, quantified};
use super::pattern::{self, pattern};
use super::predicate::predicate;
use super::target::{Outcome, Target};
use crate::pg::plan::{Expr, Shape};
use crate::read::remark::Unread;
use crate::read::scanned::Restrictions;

/// `AND` and `OR` below this many of their kind are not read.
const MAX_DEPTH: usize = 16;

/// Reads all the relation's restriction clauses, or `only` some.
pub fn read_clauses<'p>(target: &Target<'_, 'p>, only: Option<ClauseSet>) -> Restrictions<'p> {
    let mut all = Restrictions::default();
    for (place, clause) in target.from.rel.restrictions().enumerate() {
        if clause.is_pseudoconstant() || only.is_some_and(|only| !only.has(place)) {
            continue;
        }
        match read(target, clause.expr(), 0) {
            Ok(filter) => all.filter = Some(all.filter.into_iter().fold(filter, |b, a| a.and(b))),
            Err(reason) => all.unread.push((clause, reason)),
        }
    }
    for pushed in
        (target.from.pushed.iter()).filter(|it| only.is_none() && !it.expr.is_pseudoconstant())
    {
        match read(target, pushed.expr, 0) {
            Ok(filter) => all.filter = Some(all.filter.into_iter().fold(filter, |b, a| a.and(b))),
            Err(_) if std::ptr::eq(target.from, target.holder) => {
                target.reader.remark(pushed.unread())
            }
            Err(_) => {}
        }
    }
    all
}

fn read<'p>(target: &Target<'_, 'p>, clause: Expr<'p>, depth: usize) -> Outcome<'p> {
    target.effort.spend(1);
    let by_form = match clause.shape() {
        Shape::Binary {
            operator,
            left,
            right,
        } => match pattern::case_of(operator) {
            Some(kind) => return pattern(target, clause, kind, operator, left, right),
            None => comparison(target, operator, left, right),
        },
        Shape::Quantified {
            operator,
            any,
            left,
            array,
        } => quantified(target, operator, any, left, array),
        Shape::Distinct {
            operator,
            left,
            right,
        } => distinct(target, operator, left, right, true),
        Shape::Not(operand) => match operand.shape() {
            Shape::Distinct {
                operator,
                left,
                right,
            } => distinct(target, operator, left, right, false),
            _ => truth(target, operand, Some(false), false),
        },
        Shape::Is {
            operand,
            value,
            negated,
        } => truth(target, operand, value, negated),
        Shape::IsNull { operand, negated } => truth(target, operand, None, negated),
        Shape::Column | Shape::Other => truth(target, clause, Some(true), false),
        Shape::And(_) | Shape::Or(_) if depth == MAX_DEPTH => return Err(Unread::Depth(MAX_DEPTH)),
        Shape::And(parts) => {
            let read = parts
                .into_iter()
                .filter_map(|part| read(target, part, depth + 1).ok());
            read.reduce(Filter::and).ok_or(Unread::Form)
        }
        Shape::Or(parts) => parts
            .into_iter()
            .map(|part| read(target, part, depth + 1))
            .collect::<Result<_, _>>()
            .map(Filter::any),
        Shape::Constant(_) | Shape::Array(_) => Err(Unread::Form),
    };
    by_form.or_else(|reason| predicate(target, clause).ok_or(reason))
}

/// `operand IS [NOT] TRUE`, `FALSE`, or NULL for `None`.
fn truth<'p>(
    target: &Target<'_, 'p>,
    operand: Expr<'p>,
    value: Option<bool>,
    negated: bool,
) -> Outcome<'p> {
    let (column, summary) = (target.column(operand)?, target.summary());
    if target.hides_values(column) {
        return match value.is_some() && !negated {
            true => Ok(summary.unknown_values(column, 1.0)),
            false => Err(Unread::Privilege),
        };
    }
    let Some(value) = value else {
        return Ok(if negated {
            summary.not_null(column)
        } else {
            summary.is_null(column)
        });
    };
    let wanted = value != negated;
    let equal = summary.equal(column, &mut |stored| {
        target
            .type_of(column)
            .datum(stored)
            .boolean()
            .cmp(&Some(wanted))
    });
    Ok(if negated {
        equal.or(summary.is_null(column))
    } else {
        equal
    })
}
