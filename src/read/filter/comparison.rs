//! Comparisons of a column with one value or with a list.

use lpbound_summary::{ColumnId, Filter, Value};
use pgrx::pg_sys::Oid;

use super::rounded::Rounded;
use super::target::{Outcome, Target};
use crate::pg::comparator::Comparator;
use crate::pg::datum::TypedDatum;
use crate::pg::operator::{Family, Operator, Strategy};
use crate::pg::plan::{Constant, Expr, Shape};
use crate::read::remark::{Remark, Unread};

/// A longer list is bounded by its length alone. A lookup for each value would take longer than the
/// rest of planning, and they are seldom all common.
const MAX_LOOKUPS: usize = 1000;
const LOOKUPS_IN_A_STEP: usize = 4;

/// An operator, resolved against one column's statistics.
struct Test<'p> {
    column: ColumnId,
    /// Set if it is a function of the column that is compared.
    rounded: Option<Rounded<'p>>,
    /// Of what is compared.
    family: Family,
    strategy: Strategy,
    /// The operator is `<>`.
    negated: bool,
    right_type: Oid,
    comparator: Comparator,
    hides_values: bool,
}

impl<'p> Test<'p> {
    /// The only way by which a constant reaches the statistics.
    fn comparand(&self, constant: Constant<'p>) -> Comparand<'p> {
        match constant {
            _ if self.hides_values => Comparand::Unknown,
            Some(datum) => Comparand::Known(datum),
            None => Comparand::Null,
        }
    }
}

#[derive(Clone, Copy)]
enum Comparand<'p> {
    Null,
    Known(TypedDatum<'p>),
    /// One value for the whole scan.
    Unknown,
}

pub fn comparison<'p>(
    target: &Target<'_, 'p>,
    operator: Operator,
    left: Expr<'p>,
    right: Expr<'p>,
) -> Outcome<'p> {
    let (operator, operand, value) = oriented(operator, left, right)?;
    let mut test = resolve(target, operator, operand)?;
    let value = comparand(target, &test, value)?;
    apply(target, &mut test, value)
}

/// `IS DISTINCT FROM`, or `IS NOT DISTINCT FROM` if not `distinct`.
pub fn distinct<'p>(
    target: &Target<'_, 'p>,
    equality: Operator,
    left: Expr<'p>,
    right: Expr<'p>,
    distinct: bool,
) -> Outcome<'p> {
    let (operator, operand, value) = oriented(equality, left, right)?;
    let mut test = resolve(target, operator, operand)?;
    if test.strategy != Strategy::Equal || test.negated {
        return Err(Unread::Operator);
    }
    test.negated = distinct;
    let null = target.summary().is_null(test.column);
    match comparand(target, &test, value)? {
        known @ Comparand::Known(_) if !distinct => apply(target, &mut test, known),
        Comparand::Null if distinct => Ok(target.summary().not_null(test.column)),
        comparand => Ok(apply(target, &mut test, comparand)?.or(null)),
    }
}

pub fn quantified<'p>(
    target: &Target<'_, 'p>,
    operator: Operator,
    any: bool,
    operand: Expr<'p>,
    array: Expr<'p>,
) -> Outcome<'p> {
    let mut test = resolve(target, operator, operand)?;
    let values: Vec<Comparand<'p>> = match array.shape() {
        Shape::Array(elements) => elements
            .into_iter()
            .map(|element| comparand(target, &test, element))
            .collect::<Result<_, _>>()?,
        _ if !array.is_pseudoconstant() => return Err(Unread::Form),
        _ => {
            let array = target.value(array).ok_or(Unread::Parameter)?;
            let elements = target.from.rel.root().elements(array);
            let elements = elements.ok_or(Unread::Form)?.into_iter();
            elements.map(|element| test.comparand(element)).collect()
        }
    };
    target
        .effort
        .spend(values.len().min(MAX_LOOKUPS) / LOOKUPS_IN_A_STEP);
    if !any {
        // Leaving out conjuncts only passes more. With none, NULL passes too.
        let filters = values
            .iter()
            .take(MAX_LOOKUPS)
            .filter_map(|&value| apply(target, &mut test, value).ok());
        return filters.reduce(Filter::and).ok_or(Unread::Form);
    }
    if values.len() > MAX_LOOKUPS {
        target
            .reader
            .remark(Remark::LongList(values.len(), MAX_LOOKUPS));
        return unknown(target, &test, values.len());
    }
    let filters = values
        .into_iter()
        .map(|value| apply(target, &mut test, value));
    filters.collect::<Result<_, _>>().map(Filter::any)
}

fn resolve<'p>(
    target: &Target<'_, 'p>,
    operator: Operator,
    operand: Expr<'p>,
) -> Outcome<'p, Test<'p>> {
    let (column, rounded, family) = match target.column(operand) {
        Ok(column) => (column, None, target.family(column)),
        Err(reason) => {
            let rounded = Rounded::of(target, operand).ok_or(reason)?;
            (
                rounded.column,
                Some(rounded),
                Family::of_number(operand.type_oid()).ok_or(reason)?,
            )
        }
    };
    let inequality = || {
        let (strategy, right_type) = family.strategy(operator.negator()?)?;
        (strategy == Strategy::Equal && operator.is_strict()).then_some((strategy, right_type))
    };
    let direct = family.strategy(operator);
    let (strategy, right_type) = direct.or_else(inequality).ok_or(Unread::Operator)?;
    let comparator = Comparator::new(family, right_type).ok_or(Unread::Operator)?;
    Ok(Test {
        column,
        rounded,
        family,
        strategy,
        negated: direct.is_none(),
        right_type,
        comparator,
        hides_values: target.hides_values(column),
    })
}

fn comparand<'p>(
    target: &Target<'_, 'p>,
    test: &Test<'p>,
    value: Expr<'p>,
) -> Outcome<'p, Comparand<'p>> {
    if !value.is_pseudoconstant() {
        return Err(Unread::Form);
    }
    let constant = target.value(value);
    Ok(constant.map_or(Comparand::Unknown, |constant| test.comparand(constant)))
}

fn apply<'p>(
    target: &Target<'_, 'p>,
    test: &mut Test<'p>,
    comparand: Comparand<'p>,
) -> Outcome<'p> {
    let value = match comparand {
        Comparand::Null => return Ok(Filter::none()),
        Comparand::Unknown => return unknown(target, test, 1),
        Comparand::Known(value) => value,
    };
    if !test.comparator.accepts(1, value)
        || !test.family.is_monotonic_at(test.right_type, Some(value))
    {
        return Err(Unread::Operator);
    }
    if let Some(rounded) = test.rounded {
        let compare = &mut |result: TypedDatum<'_>| test.comparator.compare(result, value);
        let filter = (!test.negated).then(|| rounded.passing(target, test.strategy, compare));
        return filter.flatten().ok_or(Unread::Form);
    }
    let (summary, column) = (target.summary(), test.column);
    let of = target.type_of(column);
    let compare = &mut |stored: Value<'_>| test.comparator.compare(of.datum(stored), value);
    Ok(match test.strategy {
        Strategy::Equal if test.negated => summary.not_equal(column, compare),
        Strategy::Equal => summary.equal(column, compare),
        Strategy::Less => summary.below(column, compare, false),
        Strategy::LessOrEqual => summary.below(column, compare, true),
        Strategy::GreaterOrEqual => summary.above(column, compare, true),
        Strategy::Greater => summary.above(column, compare, false),
    })
}

fn unknown<'p>(target: &Target<'_, 'p>, test: &Test<'p>, count: usize) -> Outcome<'p> {
    let one_value_each =
        test.rounded.is_none() && test.family.is_monotonic_at(test.right_type, None);
    match test.strategy == Strategy::Equal && !test.negated && one_value_each {
        true => Ok(target.summary().unknown_values(test.column, count as f64)),
        false if test.hides_values => Err(Unread::Privilege),
        false => Err(Unread::Parameter),
    }
}

/// With the side that varies on the left.
pub fn oriented<'p>(
    operator: Operator,
    left: Expr<'p>,
    right: Expr<'p>,
) -> Outcome<'p, (Operator, Expr<'p>, Expr<'p>)> {
    match left.is_pseudoconstant() {
        true => Ok((operator.commutator().ok_or(Unread::Form)?, right, left)),
        false => Ok((operator, left, right)),
    }
}
