//! Predicates that can be run on a table's rows and turned into filters.

use fastrand::Rng;
use lpbound_summary::{ColumnId, Filter, Summary, Value};

use crate::table::Table;

#[derive(Clone, Debug)]
pub enum Predicate {
    On(ColumnId, Test),
    And(Vec<Predicate>),
    Or(Vec<Predicate>),
}

#[derive(Clone, Debug)]
pub enum Test {
    Equal(i64),
    NotEqual(i64),
    Below(i64, bool),
    Above(i64, bool),
    /// The summary is told only how many there are.
    Unknown(Vec<i64>),
    Null,
    NotNull,
    /// Divisible by this, with NULL taken as 2.
    Multiple(i64),
}

impl Predicate {
    pub fn on(column: u16, test: Test) -> Predicate {
        Predicate::On(ColumnId(column), test)
    }

    pub fn between(column: u16, low: i64, high: i64) -> Predicate {
        let ends = [Test::Above(low, true), Test::Below(high, true)];
        Predicate::And(ends.map(|test| Predicate::on(column, test)).into())
    }

    pub fn among(column: u16, values: impl IntoIterator<Item = i64>) -> Predicate {
        let equal = |value| Predicate::on(column, Test::Equal(value));
        Predicate::Or(values.into_iter().map(equal).collect())
    }

    pub fn random(random: &mut Rng, table: &Table, depth: u8) -> Predicate {
        let column = table.any_column(random);
        let mut constant = || {
            let value = random.choice(&table.columns[column.index()].values);
            value.copied().flatten().unwrap_or(0) + [0, 0, 0, 1, -1, 9999][random.usize(..6)]
        };
        let constants: [i64; 12] = std::array::from_fn(|_| constant());
        let (a, b, some) = (constants[0], constants[1], &constants[..random.usize(..12)]);
        let test = match random.u8(..if depth == 0 { 13 } else { 26 }) {
            0..=2 => Test::Equal(a),
            3 => Test::NotEqual(a),
            4 => Test::Below(a, random.bool()),
            5 => Test::Above(a, random.bool()),
            6 => Test::Unknown(some[..some.len() / 3].into()),
            7 => Test::Null,
            8 => Test::NotNull,
            9 => Test::Multiple(random.i64(1..9)),
            10 => return Predicate::among(column.0, some.iter().copied()),
            11 | 12 => return Predicate::between(column.0, a.min(b), a.max(b)),
            kind => {
                let parts =
                    (0..random.u8(..4)).map(|_| Predicate::random(random, table, depth - 1));
                let combine = if kind < 21 {
                    Predicate::And
                } else {
                    Predicate::Or
                };
                return combine(parts.collect());
            }
        };
        Predicate::On(column, test)
    }

    /// Too large to be read whole. It repeats a few parts, or it would pass all rows or none.
    pub fn large(random: &mut Rng, table: &Table) -> Predicate {
        let columns = [table.any_column(random), table.any_column(random)];
        let part = |_| {
            let conjuncts = columns.map(|column| {
                let value = random.choice(&table.columns[column.index()].values);
                let value = value.copied().flatten().unwrap_or(0);
                let test = match random.u8(..8) {
                    0 => Test::Unknown(vec![value]),
                    1 => Test::Below(value, true),
                    2 => return Predicate::random(random, table, 1),
                    _ => Test::Equal(value),
                };
                Predicate::On(column, test)
            });
            Predicate::And(conjuncts.into())
        };
        let parts: Vec<Predicate> = (0..3).map(part).collect();
        match random.bool() {
            true => Predicate::Or(parts.into_iter().cycle().take(1100).collect()),
            false => Predicate::And(vec![Predicate::Or(parts); 1100]),
        }
    }

    pub fn rows(&self, table: &Table) -> Vec<usize> {
        (0..table.rows())
            .filter(|&row| self.passes(table, row))
            .collect()
    }

    fn passes(&self, table: &Table, row: usize) -> bool {
        match self {
            Predicate::On(column, test) => test.passes(table.get(row, *column)),
            Predicate::And(parts) => parts.iter().all(|part| part.passes(table, row)),
            Predicate::Or(parts) => parts.iter().any(|part| part.passes(table, row)),
        }
    }

    pub fn filter(&self, table: &Table, summary: &Summary) -> Filter {
        let filter = |part: &Predicate| part.filter(table, summary);
        let (column, test) = match self {
            Predicate::And(parts) => {
                return parts.iter().map(filter).fold(Filter::all(), Filter::and);
            }
            Predicate::Or(parts) => return Filter::any(parts.iter().map(filter).collect()),
            Predicate::On(column, test) => (*column, test),
        };
        let dress = table.columns[column.index()].dress;
        let to = |constant: i64| move |value: Value<'_>| dress.read(value).cmp(&constant);
        match *test {
            Test::Equal(a) => summary.equal(column, &mut to(a)),
            Test::NotEqual(a) => summary.not_equal(column, &mut to(a)),
            Test::Below(a, inclusive) => summary.below(column, &mut to(a), inclusive),
            Test::Above(a, inclusive) => summary.above(column, &mut to(a), inclusive),
            Test::Unknown(ref values) => summary.unknown_values(column, values.len() as f64),
            Test::Null => summary.is_null(column),
            Test::NotNull => summary.not_null(column),
            Test::Multiple(_) => summary.matching(column, &mut |value| {
                test.passes(value.map(|v| dress.read(v)))
            }),
        }
    }
}

impl Test {
    fn passes(&self, value: Option<i64>) -> bool {
        match (self, value) {
            (Test::Multiple(of), _) => value.unwrap_or(2) % of == 0,
            (Test::Null, _) => value.is_none(),
            (_, None) => false,
            (Test::NotNull, _) => true,
            (Test::Equal(a), Some(value)) => value == *a,
            (Test::NotEqual(a), Some(value)) => value != *a,
            (Test::Below(a, inclusive), Some(value)) => value < *a + i64::from(*inclusive),
            (Test::Above(a, inclusive), Some(value)) => value > *a - i64::from(*inclusive),
            (Test::Unknown(values), Some(value)) => values.contains(&value),
        }
    }
}
