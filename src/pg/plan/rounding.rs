//! Built-in functions that round a date or a time, or take a field of it.

use pgrx::pg_sys;

use super::handles::Expr;
use crate::pg::scale::{DAY, Scale};

/// Such as `date_trunc('month', at)::date`.
#[derive(Clone, Copy)]
pub struct Rounding<'p> {
    pub column: Expr<'p>,
    pub scale: Scale,
    pub values: Values,
    /// Whether it goes by the session's time zone. Where the clocks change it may then fall back.
    pub is_zoned: bool,
}

#[derive(Clone, Copy)]
pub enum Values {
    /// It never falls as the column rises, and keeps each value for at least so many microseconds.
    Rising(i64),
    /// It has no more than so many, in any order.
    Few(u32),
}

/// `None` for a unit of `date_trunc` that is not known here.
fn shortest(unit: &str) -> Option<i64> {
    Some(match unit.strip_suffix('s').unwrap_or(unit) {
        "second" => DAY / 86_400,
        "minute" => DAY / 1440,
        "hour" => DAY / 24,
        "day" => DAY,
        "week" => 7 * DAY,
        "month" => 28 * DAY,
        "quarter" => 90 * DAY,
        "year" => 365 * DAY,
        _ => return None,
    })
}

fn field(name: &str) -> Option<Values> {
    Some(match name {
        "year" => Values::Rising(365 * DAY),
        "isoyear" => Values::Rising(364 * DAY),
        "quarter" => Values::Few(4),
        "month" => Values::Few(12),
        "week" => Values::Few(53),
        "doy" => Values::Few(366),
        "day" => Values::Few(31),
        "dow" | "isodow" => Values::Few(7),
        "hour" => Values::Few(24),
        "minute" => Values::Few(60),
        _ => return None,
    })
}

impl<'p> Expr<'p> {
    /// `None` for a plain column too.
    pub fn rounding(self) -> Option<Rounding<'p>> {
        const MOST_CALLS: u8 = 4;
        self.call().and_then(|_| self.rounding_within(MOST_CALLS))
    }

    fn rounding_within(self, calls: u8) -> Option<Rounding<'p>> {
        use pg_sys::{
            F_DATE_PART_TEXT_TIMESTAMP, F_DATE_PART_TEXT_TIMESTAMPTZ, F_DATE_TIMESTAMP,
            F_DATE_TIMESTAMPTZ, F_DATE_TRUNC_TEXT_TIMESTAMP, F_DATE_TRUNC_TEXT_TIMESTAMPTZ,
            F_EXTRACT_TEXT_DATE, F_EXTRACT_TEXT_TIMESTAMP, F_EXTRACT_TEXT_TIMESTAMPTZ,
            F_TIMESTAMP_DATE, F_TIMESTAMP_TIMESTAMPTZ, F_TIMESTAMPTZ_DATE, TIMESTAMPTZOID,
        };
        let Some((function, arguments)) = self.call() else {
            let scale = Scale::of(self.type_oid()).filter(|&scale| scale != Scale::Integers)?;
            return self.column().map(|_| Rounding {
                column: self,
                scale,
                values: Values::Rising(scale.unit()),
                is_zoned: false,
            });
        };
        let name = || {
            let name = arguments.first()?.constant()??.text()?;
            String::from_utf8(name.to_ascii_lowercase()).ok()
        };
        let values = match function {
            F_TIMESTAMP_DATE | F_TIMESTAMPTZ_DATE | F_TIMESTAMP_TIMESTAMPTZ => Values::Rising(1),
            F_DATE_TIMESTAMP | F_DATE_TIMESTAMPTZ => Values::Rising(DAY),
            F_DATE_TRUNC_TEXT_TIMESTAMP | F_DATE_TRUNC_TEXT_TIMESTAMPTZ => {
                Values::Rising(shortest(&name()?)?)
            }
            F_EXTRACT_TEXT_DATE
            | F_EXTRACT_TEXT_TIMESTAMP
            | F_EXTRACT_TEXT_TIMESTAMPTZ
            | F_DATE_PART_TEXT_TIMESTAMP
            | F_DATE_PART_TEXT_TIMESTAMPTZ => field(&name()?)?,
            _ => return None,
        };
        let argument = *arguments.last()?;
        let inner = argument.rounding_within(calls.checked_sub(1)?)?;
        Some(Rounding {
            values: match (inner.values, values) {
                // A day divides every longer unit. A week does not, and moves the start of a year.
                (Values::Rising(first), Values::Rising(second)) if first <= DAY => {
                    Values::Rising(first.max(second))
                }
                (_, Values::Few(_)) => values,
                (first, _) => first,
            },
            is_zoned: inner.is_zoned
                || [argument, self]
                    .iter()
                    .any(|it| it.type_oid() == TIMESTAMPTZOID),
            ..inner
        })
    }
}
