//! Comparisons of a rounded column, such as `at::date = '2024-05-01'`.
//!
//! A function that never falls keeps the order of the column. So the listed values are searched with
//! the function in between, and what passes is a range of them.

use std::cmp::Ordering;

use lpbound_summary::{ColumnId, Filter, Summary, Value};

use super::target::Target;
use crate::pg::datum::TypedDatum;
use crate::pg::operator::Strategy;
use crate::pg::plan::{self, Expr, Rounding, Values};
use crate::pg::zone;

#[derive(Clone, Copy)]
pub struct Rounded<'p> {
    expr: Expr<'p>,
    rounding: Rounding<'p>,
    pub column: ColumnId,
}

impl<'p> Rounded<'p> {
    pub fn of(target: &Target<'_, 'p>, expr: Expr<'p>) -> Option<Rounded<'p>> {
        let rounding = expr
            .rounding()
            .filter(|it| matches!(it.values, Values::Rising(_)))?;
        let column = target.column(rounding.column).ok()?;
        target.sees_own_values().then_some(Rounded {
            expr,
            rounding,
            column,
        })
    }

    /// The rows whose result stands in that relation to a constant. `compare` orders it against that.
    pub fn passing(
        self,
        target: &Target<'_, 'p>,
        strategy: Strategy,
        compare: &mut dyn FnMut(TypedDatum<'_>) -> Ordering,
    ) -> Option<Filter> {
        let (summary, of) = (target.summary(), target.type_of(self.column));
        // The summary may have to load the column, which is best done outside a subtransaction.
        let all = summary.not_null(self.column);
        let search = |function: &mut plan::Function| {
            let order = &mut |stored: Value<'_>| {
                function.run(Some(of.datum(stored)), |it| it.map(&mut *compare))
            };
            let mut side =
                |is_below: bool, inclusive: bool| self.side(summary, is_below, inclusive, order);
            match strategy {
                Strategy::Less => side(true, false),
                Strategy::LessOrEqual => side(true, true),
                Strategy::Equal => Some(side(true, true)?.and(side(false, true)?)),
                Strategy::GreaterOrEqual => side(false, true),
                Strategy::Greater => side(false, false),
            }
        };
        let run = |_| plan::with_function(self.expr, self.rounding.column, search)?;
        Some(all.and(target.effort.timed(run)?))
    }

    /// Many stored values may give the constant, so the boundary lies between two of them.
    ///
    /// Where the clocks go back, a later instant can have an earlier date. But all that the range
    /// claims is that no value beyond the nearest pivot that fails can pass. That holds unless the
    /// clocks change near this pivot.
    fn side(
        self,
        summary: &Summary,
        is_below: bool,
        inclusive: bool,
        order: &mut dyn FnMut(Value<'_>) -> Option<Ordering>,
    ) -> Option<Filter> {
        let (failing, tie) = match is_below {
            true => (
                Ordering::Greater,
                if inclusive {
                    Ordering::Less
                } else {
                    Ordering::Greater
                },
            ),
            false => (
                Ordering::Less,
                if inclusive {
                    Ordering::Greater
                } else {
                    Ordering::Less
                },
            ),
        };
        let (mut nearest, mut has_null) = (None, false);
        let to = &mut |stored: Value<'_>| {
            let found = order(stored);
            has_null |= found.is_none();
            let found = found.map_or(tie, |found| found.then(tie));
            if let (true, Value::Word(word)) = (found == failing, stored) {
                nearest = Some((word as i64).saturating_mul(self.rounding.scale.unit()));
            }
            found
        };
        let filter = match is_below {
            true => summary.below(self.column, to, true),
            false => summary.above(self.column, to, true),
        };
        let is_infinite = |time: i64| time == i64::MIN || time == i64::MAX;
        let is_steady = !self.rounding.is_zoned
            || nearest.is_none_or(|it| is_infinite(it) || zone::is_steady_around(it));
        (is_steady && !has_null).then_some(filter)
    }
}
