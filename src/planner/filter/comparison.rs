//! Comparisons of a column with one value or with a list.

use lpbound_summary::{ColumnId, Filter, Value};
use pgrx::pg_sys::{Datum, Oid};

use super::{Reader, Reading, Unread, family_of};
use crate::pg::datum::datum_of;
use crate::pg::plan::{Comparator, Expr, Operator, Shape, Strategy};
use crate::planner::report::Note;

/// A longer list is bounded by its length alone. A lookup for each value would take longer than the
/// rest of planning, and they are seldom all common.
const MAX_LOOKUPS: usize = 1000;
const LOOKUPS_IN_A_STEP: usize = 4;

/// An operator, resolved against one column's statistics.
struct Test {
    column: ColumnId,
    strategy: Strategy,
    /// The operator is `<>`.
    negated: bool,
    right_type: Oid,
    comparator: Comparator,
    hides_values: bool,
}

impl Test {
    /// The only way by which a constant reaches the statistics.
    fn comparand(&self, constant: Option<Datum>) -> Comparand {
        match constant {
            _ if self.hides_values => Comparand::Unknown,
            Some(datum) => Comparand::Known(datum),
            None => Comparand::Null,
        }
    }
}

#[derive(Clone, Copy)]
enum Comparand {
    Null,
    Known(Datum),
    /// One value for the whole scan.
    Unknown,
}

impl Reader<'_> {
    pub(super) fn comparison(&self, operator: Operator, left: Expr, right: Expr) -> Reading {
        let (operator, operand, value) = oriented(operator, left, right)?;
        let mut test = self.test(operator, operand)?;
        let comparand = self.comparand(&test, value)?;
        self.apply(&mut test, comparand)
    }

    /// `IS DISTINCT FROM`, or `IS NOT DISTINCT FROM` if not `distinct`.
    pub(super) fn distinct(
        &self,
        equality: Operator,
        left: Expr,
        right: Expr,
        distinct: bool,
    ) -> Reading {
        let (operator, operand, value) = oriented(equality, left, right)?;
        let mut test = self.test(operator, operand)?;
        if test.strategy != Strategy::Equal || test.negated {
            return Err(Unread::Operator);
        }
        test.negated = distinct;
        let null = self.summary().is_null(test.column);
        match self.comparand(&test, value)? {
            known @ Comparand::Known(_) if !distinct => self.apply(&mut test, known),
            Comparand::Null if distinct => Ok(self.summary().not_null(test.column)),
            comparand => Ok(self.apply(&mut test, comparand)?.or(null)),
        }
    }

    pub(super) fn quantified(
        &self,
        operator: Operator,
        any: bool,
        operand: Expr,
        array: Expr,
    ) -> Reading {
        let mut test = self.test(operator, operand)?;
        let values: Vec<Comparand> = match array.shape() {
            Shape::Array(elements) => elements
                .into_iter()
                .map(|element| self.comparand(&test, element))
                .collect::<Result<_, _>>()?,
            _ if !array.is_invariant() => return Err(Unread::Form),
            _ => {
                let array = self.cx.value(self.rel.root(), array);
                let elements = array.ok_or(Unread::Parameter)?.elements().into_iter();
                elements.map(|element| test.comparand(element)).collect()
            }
        };
        self.cx
            .effort
            .spend(values.len().min(MAX_LOOKUPS) / LOOKUPS_IN_A_STEP);
        if !any {
            // Leaving out conjuncts only passes more. With none, NULL passes too.
            let filters = values
                .iter()
                .take(MAX_LOOKUPS)
                .filter_map(|&value| self.apply(&mut test, value).ok());
            return filters.reduce(Filter::and).ok_or(Unread::Form);
        }
        if values.len() > MAX_LOOKUPS {
            self.cx.note(|| {
                Note::ignored(
                    format!("the values in a list of {}", values.len()),
                    format!("past {MAX_LOOKUPS} values, only the length of a list counts"),
                )
            });
            return self.unknown(&test, values.len());
        }
        let filters = values.into_iter().map(|value| self.apply(&mut test, value));
        filters.collect::<Result<_, _>>().map(Filter::any)
    }

    fn test(&self, operator: Operator, operand: Expr) -> Result<Test, Unread> {
        let column = self.column(operand)?;
        let family = family_of(self.layout(column));
        let inequality = || {
            let (strategy, right_type) = family.strategy(operator.negator()?)?;
            (strategy == Strategy::Equal && operator.is_strict()).then_some((strategy, right_type))
        };
        let direct = family.strategy(operator);
        let (strategy, right_type) = direct.or_else(inequality).ok_or(Unread::Operator)?;
        let comparator = family.comparator(right_type).ok_or(Unread::Operator)?;
        Ok(Test {
            column,
            strategy,
            negated: direct.is_none(),
            right_type,
            comparator,
            hides_values: self.hides_values(column),
        })
    }

    fn comparand(&self, test: &Test, value: Expr) -> Result<Comparand, Unread> {
        if !value.is_invariant() {
            return Err(Unread::Form);
        }
        let constant = self.cx.value(self.rel.root(), value);
        Ok(constant.map_or(Comparand::Unknown, |constant| {
            test.comparand(constant.datum)
        }))
    }

    fn apply(&self, test: &mut Test, comparand: Comparand) -> Reading {
        let value = match comparand {
            Comparand::Null => return Ok(Filter::none()),
            Comparand::Unknown => return self.unknown(test, 1),
            Comparand::Known(value) => value,
        };
        if !family_of(self.layout(test.column)).is_monotonic_at(test.right_type, Some(value)) {
            return Err(Unread::Operator);
        }
        let (summary, column) = (self.summary(), test.column);
        let compare = &mut |stored: Value<'_>| test.comparator.compare(datum_of(stored), value);
        Ok(match test.strategy {
            Strategy::Equal if test.negated => summary.not_equal(column, compare),
            Strategy::Equal => summary.equal(column, compare),
            Strategy::Less => summary.below(column, compare, false),
            Strategy::LessOrEqual => summary.below(column, compare, true),
            Strategy::GreaterOrEqual => summary.above(column, compare, true),
            Strategy::Greater => summary.above(column, compare, false),
        })
    }

    fn unknown(&self, test: &Test, count: usize) -> Reading {
        let one_value_each =
            family_of(self.layout(test.column)).is_monotonic_at(test.right_type, None);
        match test.strategy == Strategy::Equal && !test.negated && one_value_each {
            true => Ok(self.summary().unknown_values(test.column, count as f64)),
            false if test.hides_values => Err(Unread::Privilege),
            false => Err(Unread::Parameter),
        }
    }
}

/// With the side that varies on the left.
pub fn oriented(
    operator: Operator,
    left: Expr,
    right: Expr,
) -> Result<(Operator, Expr, Expr), Unread> {
    match left.is_invariant() {
        true => Ok((operator.commutator().ok_or(Unread::Form)?, right, left)),
        false => Ok((operator, left, right)),
    }
}
