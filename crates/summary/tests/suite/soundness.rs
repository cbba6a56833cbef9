//! No figure is below the truth, for any table, filter and amount of detail.

use std::collections::{BTreeSet, HashMap};
use std::ops::RangeBounds;

use fastrand::Rng;
use lpbound_bound::{MomentSums, Norms};
use lpbound_summary::{Allowance, ColumnId, Filter, KeyId, Options, Subset, Summary};

use crate::predicate::Predicate;
use crate::table::{Table, degrees, open};

/// `LPBOUND_TABLES` sets the number of tables, for a longer run.
fn tables() -> impl Iterator<Item = (u64, Rng, Table, Summary)> {
    let count = std::env::var("LPBOUND_TABLES").map_or(300, |count| count.parse().unwrap());
    (0..count).map(|seed| {
        let mut random = Rng::with_seed(seed);
        let rows = [0, 1, 7, 60, 60, 400, 400, 2500][random.usize(..8)];
        let table = Table::random(&mut random, rows);
        let summary = open(table.build(Options {
            mcvs: [0, 1, 3, 20, 5000][random.usize(..5)],
            buckets: [1, 2, 3, 7, 16, 128][random.usize(..6)],
            size_budget: [None, None, Some(0), Some(3000)][random.usize(..4)],
            work: Allowance {
                least: 0.0,
                for_a_row: [1e9, 1e9, 300.0, 0.0][seed as usize % 4],
            },
            ..Options::default()
        }));
        (seed, random, table, summary)
    })
}

fn covers(bound: &Norms, degrees: &[u64]) -> bool {
    let sum = |p: u32| {
        degrees
            .iter()
            .map(|&degree| u128::from(degree).pow(p))
            .sum::<u128>()
    };
    bound.distinct >= degrees.len() as f64
        && bound.max >= degrees.first().map_or(0.0, |&max| max as f64)
        && (1..)
            .zip(bound.sums)
            .all(|(p, bound)| bound as u128 >= sum(p))
}

#[test]
fn no_figure_of_a_selection_is_below_the_truth() {
    let (mut fanouts, mut cycles) = (0, 0);
    for (seed, mut random, table, summary) in tables() {
        for round in 0..31 {
            let predicate = match round {
                30 if table.rows() <= 400 => Predicate::large(&mut random, &table),
                _ => Predicate::random(&mut random, &table, 2),
            };
            let (filter, rows) = (predicate.filter(&table, &summary), predicate.rows(&table));
            let selection = match random.bool() {
                true => summary.select(&filter),
                false => summary.select_quickly(&filter),
            };
            let check = |what: &str, bound: Norms, degrees: &[u64]| {
                let sound = covers(&bound, degrees);
                assert!(
                    sound,
                    "seed {seed}, {what}, {predicate:?}: {bound:?} for {degrees:?}"
                );
            };
            assert!(
                selection.rows() >= rows.len() as f64,
                "seed {seed}, {predicate:?}"
            );
            if let Some(bound) = selection.fanout(&summary, 0) {
                let matches = rows.iter().map(|&row| table.matches.as_ref().unwrap()[row]);
                let truth = Norms::of_degrees(matches);
                // The truth is rounded up too.
                let sums = bound
                    .sums
                    .iter()
                    .zip(truth.sums)
                    .all(|(a, b)| *a >= b * (1.0 - 1e-11));
                assert!(
                    sums && bound.max >= truth.max && bound.distinct >= truth.distinct,
                    "seed {seed}, {predicate:?}"
                );
                fanouts += 1;
            }
            for (keys, sums) in selection.moments(&summary) {
                let truth = moments(&table, &rows, keys);
                let mut pairs = sums.as_flattened().iter().zip(truth.as_flattened());
                assert!(pairs.all(|(a, b)| a >= b), "seed {seed}, {predicate:?}");
                cycles += 1;
            }
            let column = table.any_column(&mut random);
            let values: Vec<_> = rows.iter().map(|&row| table.get(row, column)).collect();
            let own = table.degrees(&rows, &[column]);
            check("column", selection.column_norms(&summary, column), &own);
            assert!(selection.may_be_null(&summary, column) || !values.contains(&None));

            let mut resolved = Vec::new();
            let dress = table.columns[column.index()].dress;
            if selection.resolve(&summary, column, 50, &mut |v| resolved.push(dress.read(v))) {
                assert!(
                    values
                        .iter()
                        .flatten()
                        .all(|value| resolved.contains(value)),
                    "seed {seed}"
                );
            }

            for (key, columns) in (0..).map(KeyId).zip(&table.keys) {
                let truth = table.degrees(&rows, columns);
                check("key", selection.norms(&summary, key), &truth);
                for (level, prefix) in selection.prefixes(&summary, key).into_iter().enumerate() {
                    check("prefix", prefix, &truth[..truth.len().min(1 << level)]);
                }
                if let Some(bound) = selection.distinct_degrees(&summary, key, column) {
                    check(
                        "distinct",
                        bound,
                        &distinct_degrees(&table, &rows, columns, column),
                    );
                }
            }
        }
        assert_eq!(summary.damage(), None);
    }
    assert!(fanouts > 1000 && cycles > 100, "{fanouts} {cycles}");
}

fn moments(table: &Table, rows: &[usize], keys: [KeyId; 2]) -> MomentSums {
    let columns = keys.map(|key| table.keys[key.index()][0]);
    let edges = rows
        .iter()
        .filter_map(|&row| table.get(row, columns[0]).zip(table.get(row, columns[1])));
    let mut counts = [HashMap::<i64, f64>::new(), HashMap::new()];
    for (a, b) in edges.clone() {
        *counts[0].entry(a).or_default() += 1.0;
        *counts[1].entry(b).or_default() += 1.0;
    }
    let sum = |p: usize, q: usize| {
        (edges.clone())
            .map(|(a, b)| counts[0][&a].powi(p as i32) * counts[1][&b].powi(q as i32))
            .sum()
    };
    std::array::from_fn(|p| std::array::from_fn(|q| sum(p + 1, q + 1)))
}

#[test]
fn no_window_or_interval_holds_more_than_is_said() {
    let mut measured = 0;
    for (seed, mut random, table, summary) in tables().filter(|it| it.2.rows() <= 400) {
        let values = |column: ColumnId| {
            table.columns[column.index()]
                .values
                .iter()
                .flatten()
                .copied()
        };
        for (column, width) in table.signed().into_iter().map(|it| (it, random.i64(0..40))) {
            let within = |low| {
                values(column)
                    .filter(|it| (low..=low + width).contains(it))
                    .count()
            };
            let most = values(column).map(within).max().unwrap_or(0) as f64;
            assert!(
                summary
                    .rows_within(column, width as u64)
                    .is_none_or(|it| it >= most),
                "seed {seed}"
            );
            let all = summary.select(&Filter::all());
            if let Some((ranges, strays)) = all.stretches(&summary, column, width as u64) {
                let outside =
                    values(column).filter(|value| !ranges.iter().any(|it| it.contains(value)));
                assert!(
                    outside.collect::<BTreeSet<_>>().len() as f64 <= strays,
                    "seed {seed}"
                );
            }
        }
        for interval in table
            .intervals()
            .into_iter()
            .filter_map(|it| summary.interval(it))
        {
            let [starts, ends] = interval.columns;
            let rows = (0..table.rows())
                .filter_map(|row| table.get(row, starts).zip(table.get(row, ends)));
            assert!(
                rows.clone().all(|(a, b)| b - a <= interval.widest as i64),
                "seed {seed}"
            );
            for point in values(starts).chain(values(ends)) {
                let count = |holds: fn(i64, i64, i64) -> bool| {
                    rows.clone().filter(|&(a, b)| holds(a, point, b)).count() as u32
                };
                let open = count(|a, x, b| a <= x && x < b).max(count(|a, x, b| a < x && x <= b));
                assert!(
                    count(|a, x, b| a <= x && x <= b) <= interval.closed_depth
                        && open <= interval.open_depth,
                    "seed {seed}"
                );
            }
            measured += 1;
        }
    }
    assert!(measured > 10, "{measured}");
}

/// The keys are those that `GROUP BY` sees, NULLs and all.
fn distinct_degrees(table: &Table, rows: &[usize], key: &[ColumnId], of: ColumnId) -> Vec<u64> {
    let tuple = |row| {
        key.iter()
            .map(|&column| table.get(row, column))
            .collect::<Vec<_>>()
    };
    let pairs: BTreeSet<_> = rows
        .iter()
        .map(|&row| (tuple(row), table.get(row, of)))
        .collect();
    degrees(pairs.into_iter().map(|(key, _)| key))
}

#[test]
fn listed_values_and_buckets_have_exactly_their_rows() {
    for (seed, _, table, summary) in tables() {
        let readable = (0..)
            .zip(&table.columns)
            .filter(|(_, c)| c.oversized_every.is_none());
        for (at, column) in readable {
            summary.list(Some(ColumnId(at)), &mut |entry| {
                let read = |value| column.dress.read(value);
                let inside = |&row: &usize| match (entry.subset, column.values[row]) {
                    (Subset::Null, value) => value.is_none(),
                    (Subset::Value(listed), value) => value == Some(read(listed)),
                    (Subset::Bucket { low, high }, Some(value)) => {
                        (low.map(read), high.map(read)).contains(&value)
                    }
                    _ => false,
                };
                if let (Some((KeyId(0), norms)), false) =
                    (entry.degrees, entry.subset == Subset::OtherValue)
                {
                    let rows: Vec<usize> = (0..table.rows()).filter(inside).collect();
                    assert_eq!(entry.rows, rows.len() as f64, "seed {seed}, {entry:?}");
                    assert!(covers(&norms, &table.degrees(&rows, &table.keys[0])));
                }
            });
        }
    }
}
