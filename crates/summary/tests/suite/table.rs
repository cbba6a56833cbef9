//! Tables of integers, dressed as each kind of column that the builder takes.

use std::cmp::Ordering;
use std::collections::BTreeMap;

use fastrand::Rng;
use lpbound_summary::{
    BuildError, Builder, Built, ColumnId, ColumnSpec, Field, Host, Options, Order, Summary,
    TableSpec, Value,
};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Dress {
    Signed,
    Float,
    Bytes,
    /// Ordered by the host, with two spellings of each value.
    Spelled,
    /// Without an order, and with hashes that collide.
    Hashed,
}

#[derive(Clone, Debug)]
pub struct Column {
    pub dress: Dress,
    pub values: Vec<Option<i64>>,
    /// The builder is told that the values of every nth row are oversized.
    pub oversized_every: Option<usize>,
}

#[derive(Clone, Debug, Default)]
pub struct Table {
    pub columns: Vec<Column>,
    pub keys: Vec<Vec<ColumnId>>,
    pub combinations: Vec<Vec<ColumnId>>,
    /// Each row's matches in some other table. With them, it gets moments and intervals too.
    pub matches: Option<Vec<u64>>,
}

pub fn spec(order: Order, by_value: bool) -> ColumnSpec {
    ColumnSpec {
        order,
        by_value,
        text: false,
        hops: 0,
        wanted: false,
        packing: None,
        least_steps: 0,
    }
}

impl Dress {
    fn spec(self) -> ColumnSpec {
        match self {
            Dress::Signed => spec(Order::Signed, true),
            Dress::Float => spec(Order::Float8, true),
            Dress::Bytes => spec(Order::Bytes { skip: 1 }, false),
            Dress::Spelled => spec(Order::Host, true),
            Dress::Hashed => spec(Order::HostHashed, true),
        }
    }

    pub fn read(self, value: Value<'_>) -> i64 {
        match (self, value) {
            (Dress::Float, Value::Word(word)) => f64::from_bits(word) as i64,
            (Dress::Spelled, Value::Word(word)) => word as i64 >> 1,
            (_, Value::Word(word)) => word as i64,
            (_, Value::Bytes(bytes)) => {
                assert_eq!(bytes.as_ptr().addr() % 8, 0);
                bytes
                    .last_chunk()
                    .map_or(0, |bytes| i64::from_be_bytes(*bytes) ^ i64::MIN)
            }
        }
    }
}

impl Table {
    /// Integer columns without NULLs, of which the first `keys` are keys.
    pub fn of<const N: usize>(rows: impl IntoIterator<Item = [i64; N]>, keys: u16) -> Table {
        let rows: Vec<[i64; N]> = rows.into_iter().collect();
        let column = |at: usize| Column {
            dress: Dress::Signed,
            values: rows.iter().map(|row| Some(row[at])).collect(),
            oversized_every: None,
        };
        Table {
            columns: (0..N).map(column).collect(),
            keys: (0..keys).map(|key| vec![ColumnId(key)]).collect(),
            ..Table::default()
        }
    }

    /// Skewed, correlated, determined, unique and empty columns.
    pub fn random(random: &mut Rng, rows: usize) -> Table {
        let mut table = Table::default();
        for at in 0..random.usize(2..6) {
            let domain = [1.0, 2.0, 5.0, 20.0, 200.0, 5000.0][random.usize(..6)];
            let nulls = [0.0, 0.0, 0.0, 0.1, 0.6, 1.0][random.usize(..6)];
            let (shape, skew) = (random.u8(..6), random.i32(1..5));
            let earlier = table.columns.get(random.usize(..at.max(1)));
            let values = (0..rows).map(|row| match (shape, earlier) {
                (0, Some(earlier)) => earlier.values[row].map(|value| value * 7 % domain as i64),
                _ if random.f64() < nulls => None,
                (1, Some(earlier)) => earlier.values[row].map(|value| value + random.i64(0..3)),
                (2, _) => Some(row as i64),
                _ => Some(2 * (random.f64().powi(skew) * domain) as i64 - 4),
            });
            let values = values.collect();
            let dresses = [
                Dress::Signed,
                Dress::Float,
                Dress::Bytes,
                Dress::Spelled,
                Dress::Hashed,
            ];
            table.columns.push(Column {
                values,
                dress: dresses[random.usize(..5)],
                oversized_every: (random.u8(..8) == 0).then(|| random.usize(1..40)),
            });
        }
        let mut list = |width| {
            (0..width)
                .map(|_| table.any_column(random))
                .collect::<Vec<_>>()
        };
        let (keys, combinations) = ([1, 1, 2].map(&mut list), [2, 3, 5].map(&mut list));
        table.keys = keys.into();
        table.combinations = combinations[..random.usize(..=3)].into();
        let (mut random, most) = (random.clone(), [1, 30, 1 << 24][rows % 3]);
        let matches = (0..rows).map(|_| random.u64(..=most) >> random.u32(..6));
        table.matches = Some(matches.collect());
        table
    }

    pub fn rows(&self) -> usize {
        self.columns[0].values.len()
    }

    pub fn any_column(&self, random: &mut Rng) -> ColumnId {
        ColumnId(random.u16(..self.columns.len() as u16))
    }

    pub fn get(&self, row: usize, column: ColumnId) -> Option<i64> {
        self.columns[column.index()].values[row]
    }

    /// The degrees of some columns among some rows, largest first, without NULLs.
    pub fn degrees(&self, rows: &[usize], key: &[ColumnId]) -> Vec<u64> {
        let tuple = |&row: &usize| {
            key.iter()
                .map(|&c| self.get(row, c))
                .collect::<Option<Vec<_>>>()
        };
        degrees(rows.iter().filter_map(tuple))
    }

    pub fn signed(&self) -> Vec<ColumnId> {
        let all = (0..).map(ColumnId).zip(&self.columns);
        all.filter_map(|(id, it)| (it.dress == Dress::Signed).then_some(id))
            .collect()
    }

    pub fn intervals(&self) -> Vec<[ColumnId; 2]> {
        self.signed()
            .windows(2)
            .map(|pair| [pair[0], pair[1]])
            .collect()
    }

    pub fn build_with(&self, options: Options, host: &mut dyn Host) -> Result<Built, BuildError> {
        let mut spec = TableSpec {
            columns: self
                .columns
                .iter()
                .map(|column| column.dress.spec())
                .collect(),
            keys: self.keys.clone(),
            combinations: self.combinations.clone(),
            ..TableSpec::default()
        };
        if self.matches.is_some() {
            spec.columns
                .iter_mut()
                .step_by(2)
                .for_each(|it| it.wanted = true);
            spec.columns.push(ColumnSpec::words(Order::Unsigned));
            (spec.fanouts, spec.cycles, spec.intervals) = (1, vec![[0, 1]], self.intervals());
        }
        let mut builder = Builder::new(spec, options)?;
        for row in 0..self.rows() {
            for (at, column) in (0..).zip(&self.columns) {
                let mut image = [9; 9];
                let field = match (column.values[row], column.dress) {
                    (None, _) => Field::Null,
                    _ if column.oversized_every.is_some_and(|n| row % n == 0) => Field::Oversized,
                    (Some(value), Dress::Signed | Dress::Hashed) => Field::Word(value as u64),
                    (Some(value), Dress::Float) => Field::Word((value as f64).to_bits()),
                    (Some(value), Dress::Spelled) => {
                        Field::Word((value << 1) as u64 | row as u64 & 1)
                    }
                    (Some(value), Dress::Bytes) => {
                        image[1..].copy_from_slice(&(value ^ i64::MIN).to_be_bytes());
                        Field::Bytes(&image)
                    }
                };
                builder.push(ColumnId(at), field)?;
            }
            if let Some(matches) = &self.matches {
                builder.push(
                    ColumnId(self.columns.len() as u16),
                    Field::Word(matches[row]),
                )?;
            }
            builder.end_row()?;
        }
        builder.finish(host)
    }

    pub fn build(&self, options: Options) -> Built {
        self.build_with(options, &mut Referee(self, |_| true))
            .unwrap()
    }

    pub fn summary(&self, mcvs: usize, buckets: usize) -> Summary {
        open(self.build(Options {
            mcvs,
            buckets,
            ..Options::default()
        }))
    }
}

pub fn open(built: Built) -> Summary {
    Summary::open(&built.header, Box::new(built.parts)).unwrap()
}

/// How often each item occurs, most often first.
pub fn degrees<T: Ord>(items: impl IntoIterator<Item = T>) -> Vec<u64> {
    let mut counts = BTreeMap::<T, u64>::new();
    items
        .into_iter()
        .for_each(|item| *counts.entry(item).or_default() += 1);
    let mut degrees: Vec<u64> = counts.into_values().collect();
    degrees.sort_unstable_by(|a, b| b.cmp(a));
    degrees
}

/// The host of a table, with its answer to `proceed`.
pub struct Referee<'a, F>(pub &'a Table, pub F);

impl<F: FnMut(f64) -> bool> Host for Referee<'_, F> {
    fn compare(&mut self, column: ColumnId, a: Value<'_>, b: Value<'_>) -> Ordering {
        let dress = self.0.columns[column.index()].dress;
        let hash = |value: i64| {
            if dress == Dress::Hashed {
                value * 37 % 1009 / 3
            } else {
                value
            }
        };
        hash(dress.read(a)).cmp(&hash(dress.read(b)))
    }

    fn equal(&mut self, _: ColumnId, a: Value<'_>, b: Value<'_>) -> bool {
        a == b
    }

    fn proceed(&mut self, done: f64) -> bool {
        self.1(done)
    }
}
