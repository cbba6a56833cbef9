//! Finds the join clauses that hold a column within an interval, or within a distance of another.
//!
//! Each clause is brought to the form `low ≤ high + slack`, in the columns' own unit. Two of those that
//! enclose one column make a band.

use lpbound_estimate::query::{Band, ClauseId, Equality, Operand};
use pgrx::pg_sys;
use smallvec::{SmallVec, smallvec};

use super::reader::Reader;
use super::scanned::Scanned;
use crate::pg::operator::{Family, Strategy, default_equality};
use crate::pg::plan::{Expr, Root, Shape};
use crate::pg::scale::{DAY, Scale};
use crate::pg::zone;

/// `low ≤ high + slack`
#[derive(Clone, Copy)]
pub struct Inequality<'p> {
    low: Expr<'p>,
    high: Expr<'p>,
    slack: i128,
    /// The columns themselves are compared, and must differ.
    is_strict: bool,
    pub clause: ClauseId,
    /// The place of the special join in whose `ON` it is.
    pub special: Option<usize>,
}

/// `plus − minus + constant`, where the constant lies within a range.
#[derive(Clone, Copy, Default)]
struct Sum<'p> {
    plus: Option<Expr<'p>>,
    minus: Option<Expr<'p>>,
    constant: [i128; 2],
}

impl<'p> Sum<'p> {
    fn negated(self) -> Sum<'p> {
        Sum {
            plus: self.minus,
            minus: self.plus,
            constant: [-self.constant[1], -self.constant[0]],
        }
    }

    fn add(self, other: Sum<'p>) -> Option<Sum<'p>> {
        let either = |a: Option<_>, b: Option<_>| a.and(b).is_none().then(|| a.or(b));
        Some(Sum {
            plus: either(self.plus, other.plus)?,
            minus: either(self.minus, other.minus)?,
            constant: [0, 1].map(|end| self.constant[end] + other.constant[end]),
        })
    }
}

/// How an interval counts.
#[derive(Clone, Copy)]
enum Calendar {
    /// As in a comparison of two intervals: a month has 30 days of 24 hours.
    Nominal,
    Local,
    Zoned,
}

struct Parser<'a, 'p> {
    reader: &'a Reader<'p>,
    root: Root<'p>,
    special: Option<usize>,
}

/// What a clause says of two columns: nothing, one inequality or, for `abs`, two.
pub fn inequalities<'p>(
    reader: &Reader<'p>,
    root: Root<'p>,
    expr: Expr<'p>,
    clause: ClauseId,
    special: Option<usize>,
) -> SmallVec<[Inequality<'p>; 2]> {
    Parser {
        reader,
        root,
        special,
    }
    .comparison(expr, clause)
    .unwrap_or_default()
}

impl<'p> Parser<'_, 'p> {
    const MOST_CALLS: u8 = 3;

    fn comparison(
        &self,
        expr: Expr<'p>,
        clause: ClauseId,
    ) -> Option<SmallVec<[Inequality<'p>; 2]>> {
        use pg_sys::{
            F_ABS_INT2, F_ABS_INT4, F_ABS_INT8, F_INT2ABS, F_INT4ABS, F_INT8ABS, INTERVALOID,
        };
        let Shape::Binary {
            operator,
            left,
            right,
        } = expr.shape()
        else {
            return None;
        };
        let [ours, theirs] = [left, right].map(Expr::type_oid);
        let are_alike = Scale::of(ours).is_some_and(|it| Some(it) == Scale::of(theirs))
            || [ours, theirs] == [INTERVALOID; 2];
        let (strategy, _) = are_alike.then(|| Family::of_number(ours)?.strategy(operator))??;
        let (less, greater) = match strategy {
            Strategy::Less | Strategy::LessOrEqual => (left, right),
            Strategy::Greater | Strategy::GreaterOrEqual => (right, left),
            Strategy::Equal => return None,
        };
        let is_strict = matches!(strategy, Strategy::Less | Strategy::Greater)
            && left.column().and(right.column()).is_some();
        let sum = |expr| self.sum(expr, Calendar::Nominal, Self::MOST_CALLS);
        let lesser: SmallVec<[Sum<'p>; 2]> = match less.call() {
            Some((
                F_ABS_INT2 | F_ABS_INT4 | F_ABS_INT8 | F_INT2ABS | F_INT4ABS | F_INT8ABS,
                arguments,
            )) => sum(arguments[0]).map(|it| smallvec![it, it.negated()])?,
            _ => smallvec![sum(less)?],
        };
        let greater = sum(greater)?;
        let each = lesser.into_iter().map(|less| {
            let room = greater.add(less.negated())?;
            let (low, high) = room.minus.zip(room.plus)?;
            let is_one_scale = Scale::of(low.type_oid()) == Scale::of(high.type_oid());
            is_one_scale.then_some(Inequality {
                low,
                high,
                slack: room.constant[1],
                is_strict,
                clause,
                special: self.special,
            })
        });
        each.collect()
    }

    /// These operators raise an error where they would overflow.
    fn sum(&self, expr: Expr<'p>, calendar: Calendar, calls: u8) -> Option<Sum<'p>> {
        use pg_sys::*;
        if expr.column().is_some() {
            return Scale::of(expr.type_oid()).map(|_| Sum {
                plus: Some(expr),
                ..Sum::default()
            });
        }
        if expr.is_pseudoconstant() {
            return Some(Sum {
                constant: self.constant(expr, calendar)?,
                ..Sum::default()
            });
        }
        let (function, arguments) = expr.call()?;
        let (subtracts, calendar) = match function {
            F_INT2PL | F_INT24PL | F_INT28PL | F_INT4PL | F_INT42PL | F_INT48PL | F_INT8PL
            | F_INT82PL | F_INT84PL | F_DATE_PLI => (false, Calendar::Nominal),
            F_INT2MI | F_INT24MI | F_INT28MI | F_INT4MI | F_INT42MI | F_INT48MI | F_INT8MI
            | F_INT82MI | F_INT84MI | F_DATE_MII | F_DATE_MI | F_TIMESTAMP_MI
            | F_TIMESTAMPTZ_MI => (true, Calendar::Nominal),
            F_TIMESTAMP_PL_INTERVAL => (false, Calendar::Local),
            F_TIMESTAMP_MI_INTERVAL => (true, Calendar::Local),
            F_TIMESTAMPTZ_PL_INTERVAL => (false, Calendar::Zoned),
            F_TIMESTAMPTZ_MI_INTERVAL => (true, Calendar::Zoned),
            _ => return None,
        };
        // An interval that is computed has days, which the calendar would count.
        let is_calendar = !matches!(calendar, Calendar::Nominal);
        let calls = calls
            .checked_sub(1)
            .filter(|_| !is_calendar || arguments[1].is_pseudoconstant())?;
        let (left, right) = (
            self.sum(arguments[0], calendar, calls)?,
            self.sum(arguments[1], calendar, calls)?,
        );
        left.add(if subtracts { right.negated() } else { right })
    }

    fn constant(&self, expr: Expr<'p>, calendar: Calendar) -> Option<[i128; 2]> {
        let value = self.reader.value(self.root, expr)??;
        if let Some(integer) = value.integer() {
            return Some([integer.into(); 2]);
        }
        let [months, days, time] = value.interval()?.map(i128::from);
        let with_month_of = |length: i128| (months * length + days) * i128::from(DAY) + time;
        let (ends, shift) = match calendar {
            Calendar::Nominal => ([30, 30], 0),
            Calendar::Local => ([28, 31], 0),
            Calendar::Zoned if months == 0 && days == 0 => ([28, 31], 0),
            // Months and days are added one after the other, and each may cross a change of the clocks.
            Calendar::Zoned => ([28, 31], 2 * i128::from(zone::spread()?)),
        };
        let [a, b] = ends.map(with_month_of);
        Some([a.min(b) - shift, a.max(b) + shift])
    }
}

/// The band that two inequalities make, if the statistics can bound it. `table` gives the base relation
/// of a column, if it may be in one.
pub fn band<'a, 'p: 'a>(
    reader: &Reader<'p>,
    [above, below]: [Inequality<'p>; 2],
    table: impl Fn(Expr<'p>) -> Option<(usize, &'a Scanned<'p>)>,
) -> Option<Band> {
    let (point, start, end) = (above.high, above.low, below.high);
    if below.low.column() != point.column() || above.special != below.special {
        return None;
    }
    let stored = |column: Expr<'p>| {
        let ((rel, scanned), (_, attnum)) = (table(column)?, column.column()?);
        let statistics = scanned.statistics.as_deref()?;
        let id = statistics.usable.column(None, attnum)?;
        let equality: Equality = default_equality(column.type_oid(), pg_sys::InvalidOid);
        let operand: Operand = reader.operand(scanned.rel.root(), column, equality);
        (scanned.privileges.may_read(&[attnum])).then_some((rel, operand, id, statistics.summary()))
    };
    let ((rel, point, ..), start, end) = (stored(point)?, stored(start)?, stored(end)?);
    let is_one_column = start.2 == end.2;
    if rel == start.0
        || start.0 != end.0
        || !(is_one_column || start.3.interval([start.2, end.2]).is_some())
    {
        return None;
    }
    // `infinity` less a day is still that, so an interval that ends there does not shrink.
    let margin = match is_one_column {
        true => (above.slack + below.slack).max(0),
        false => above.slack.max(0) + below.slack.max(0),
    };
    Some(Band {
        rels: [rel, start.0],
        point,
        ends: [start.1, end.1],
        margin: margin.try_into().ok()?,
        is_open: above.is_strict || below.is_strict,
        special: above.special,
    })
}
