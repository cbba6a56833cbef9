//! Small tables with their rows, so that a join can be counted.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use lpbound_bound::{Atom, Degrees, DistinctDegrees, Moments, Norms, VarSet};

pub const VARIABLES: usize = 5;

/// A value for every variable. A table ignores those that it does not have.
pub type Row = [Option<u8>; VARIABLES];

#[derive(Clone, Debug)]
pub struct Table {
    pub vars: VarSet,
    pub rows: Vec<Row>,
}

fn project(row: &Row, on: VarSet) -> Row {
    std::array::from_fn(|v| row[v].filter(|_| on.contains(v)))
}

pub fn some_of(rng: &mut Rng, vars: VarSet) -> VarSet {
    vars.iter().filter(|_| rng.bool()).collect()
}

impl Table {
    /// Dense tables and skewed ones come close to their bounds, so both are frequent.
    pub fn random(rng: &mut Rng, vars: VarSet) -> Table {
        let (domain, skewed, nulls) = (rng.u8(1..=4), rng.bool(), rng.u8(..4) == 0);
        let size = rng.usize(..=12);
        let mut value = |_| {
            let value = rng.u8(..domain);
            let value = if skewed { rng.u8(..=value) } else { value };
            (!nulls || rng.u8(..4) > 0).then_some(value)
        };
        let rows = (0..size).map(|_| project(&std::array::from_fn(&mut value), vars));
        let mut rows: Vec<Row> = rows.collect();
        if rng.bool() {
            rows.sort_unstable();
            rows.dedup();
        }
        Table { vars, rows }
    }

    /// The rows of each value of `on`, but for those with a NULL in `strict`.
    fn groups(&self, on: VarSet, strict: VarSet) -> Vec<Vec<&Row>> {
        let mut groups = BTreeMap::<Row, Vec<&Row>>::new();
        for row in &self.rows {
            if (on & strict).iter().all(|v| row[v].is_some()) {
                groups.entry(project(row, on)).or_default().push(row);
            }
        }
        groups.into_values().collect()
    }

    pub fn degrees(&self, on: VarSet, strict: VarSet) -> Degrees {
        let groups = self.groups(on, strict);
        let mut degrees: Vec<u64> = groups.iter().map(|rows| rows.len() as u64).collect();
        degrees.sort_unstable_by(|a, b| b.cmp(a));
        let first = |n: usize| Norms::of_degrees(degrees.iter().copied().take(n));
        Degrees {
            on,
            norms: first(usize::MAX),
            prefixes: (0..3).map(|level| first(1 << level)).collect(),
        }
    }

    pub fn distinct_degrees(&self, on: VarSet, counted: VarSet, strict: VarSet) -> DistinctDegrees {
        let count = |rows: Vec<&Row>| {
            let values: BTreeSet<Row> = rows.iter().map(|row| project(row, counted)).collect();
            values.len() as u64
        };
        let norms = Norms::of_degrees(self.groups(on, strict).into_iter().map(count));
        DistinctDegrees { on, counted, norms }
    }

    /// For each row, the other table's rows that it joins on `on`.
    pub fn matches(&self, other: &Table, on: VarSet) -> Norms {
        let count = |row: &Row| {
            let joins = |it: &&Row| on.iter().all(|v| row[v].is_some() && row[v] == it[v]);
            other.rows.iter().filter(joins).count() as u64
        };
        Norms::of_degrees(self.rows.iter().map(count))
    }

    pub fn moments(&self, on: [VarSet; 2]) -> Moments {
        let degree = |row: &Row, on| {
            let same = self
                .rows
                .iter()
                .filter(|it| project(it, on) == project(row, on));
            same.count() as f64
        };
        let sum = |p: usize, q: usize| {
            let term = |row| degree(row, on[0]).powi(p as i32) * degree(row, on[1]).powi(q as i32);
            self.rows.iter().map(term).sum()
        };
        let sums = std::array::from_fn(|p| std::array::from_fn(|q| sum(p + 1, q + 1)));
        Moments { on, sums }
    }

    /// A random choice among the true statistics. `with_nulls` are the variables whose degrees must
    /// count NULL as a key.
    pub fn atom(&self, rng: &mut Rng, with_nulls: VarSet) -> Atom {
        let strict = self.vars - with_nulls;
        let mut keys: Vec<VarSet> = self.vars.iter().map(VarSet::single).collect();
        keys.extend([self.vars, some_of(rng, self.vars)]);
        keys.retain(|_| rng.u8(..6) > 0);
        let (mut degrees, mut distinct) = (Vec::new(), Vec::new());
        for on in keys {
            let mut known = self.degrees(on, strict);
            known.prefixes.truncate(rng.usize(..=3));
            if rng.u8(..6) == 0 {
                let Norms {
                    distinct,
                    sums,
                    max,
                } = &mut known.norms;
                let figures = sums.iter_mut().chain([distinct, max]);
                figures
                    .filter(|_| rng.bool())
                    .for_each(|f| *f = f64::INFINITY);
            }
            degrees.push(known);
            if rng.bool() {
                distinct.push(self.distinct_degrees(on, some_of(rng, self.vars), strict));
            }
        }
        let rows = match rng.u8(..20) {
            0 => f64::INFINITY,
            _ => self.rows.len() as f64,
        };
        Atom::new(self.vars, rows, degrees).with_distinct(distinct)
    }
}

/// The rows of the join on `shared`, or its distinct values of `group_by`.
pub fn count(tables: &[Table], shared: VarSet, group_by: Option<VarSet>) -> f64 {
    let mut joined = BTreeMap::from([([None; VARIABLES], 1.0)]);
    let mut bound = VarSet::EMPTY;
    for table in tables {
        let mut next = BTreeMap::<Row, f64>::new();
        for (left, copies) in &joined {
            let equal = |row: &&Row| {
                let mut on = (table.vars & bound & shared).iter();
                on.all(|v| row[v].is_some() && row[v] == left[v])
            };
            for row in table.rows.iter().filter(equal) {
                let both = std::array::from_fn(|v| row[v].or(left[v]));
                *next.entry(both).or_default() += copies;
            }
        }
        joined = next;
        bound |= table.vars;
    }
    match group_by {
        None => joined.values().sum(),
        Some(on) => {
            let groups: BTreeSet<Row> = joined.keys().map(|row| project(row, on)).collect();
            groups.len() as f64
        }
    }
}
