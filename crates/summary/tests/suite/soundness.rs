//! No figure is below the truth, for any table, filter and amount of detail.

use std::collections::BTreeSet;
use std::ops::RangeBounds;

use fastrand::Rng;
use lpbound_bound::Norms;
use lpbound_summary::{Allowance, ColumnId, KeyId, Options, Subset, Summary};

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
