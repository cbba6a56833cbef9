//! Memory, threads, budgets, cancellation and bad input.

use std::panic::{AssertUnwindSafe, catch_unwind};

use fastrand::Rng;
use lpbound_summary::{
    Allowance, BuildError, Builder, ColumnId, Disk, Field, Filter, KeyId, Options, Order, Summary,
    TableSpec, Value,
};

use crate::table::{Referee, Table, spec};

fn threaded() -> Options {
    Options {
        threads: 3,
        ..Options::default()
    }
}

#[test]
fn neither_memory_nor_threads_change_a_stored_bit() {
    for seed in 0..12 {
        let table = Table::random(&mut Rng::with_seed(seed), 6000);
        let roomy = table.build(Options::default());
        for memory in [0, 100_000] {
            assert!(
                roomy
                    == table.build(Options {
                        memory,
                        ..Options::default()
                    }),
                "seed {seed}"
            );
        }
        assert!(roomy == table.build(threaded()), "seed {seed}");
    }
}

#[test]
fn the_order_of_rows_changes_no_columns_part() {
    let extremes = [i64::MIN, -1, 0, i64::MAX].into_iter().cycle();
    let mut rows: Vec<_> = (0..9000)
        .zip(extremes)
        .map(|(n, x)| [n / 7, n << 33, n - 500, x])
        .collect();
    let ascending = Table::of(rows.clone(), 2).build(Options::default());
    Rng::with_seed(1).shuffle(&mut rows);
    assert!(ascending.parts[..4] == Table::of(rows, 2).build(Options::default()).parts[..4]);
}

#[test]
fn spilling_obeys_its_limit_and_leaves_no_file() {
    let table = Table::of((0..20_000).map(|row| [row % 100, row]), 1);
    let directory = tempfile::tempdir().unwrap();
    let build = |spill_directory, spill_limit| {
        let options = Options {
            memory: 50_000,
            disk: Disk::new(spill_directory, spill_limit),
            ..Options::default()
        };
        table.build_with(options, &mut Referee(&table, |_| true))
    };
    let here = || directory.path().to_owned();
    assert!(build(here(), None).is_ok());
    assert!(matches!(
        build(here(), Some(100_000)),
        Err(BuildError::SpillLimit)
    ));
    assert!(matches!(
        build(here().join("missing"), None),
        Err(BuildError::Spill(_))
    ));
    assert_eq!(directory.path().read_dir().unwrap().count(), 0);
}

#[test]
fn the_size_budget_is_kept() {
    for seed in 0..10 {
        let table = Table::random(&mut Rng::with_seed(seed), 5000);
        for budget in [4000, 12_000, 50_000] {
            let built = table.build(Options {
                size_budget: Some(budget),
                ..Options::default()
            });
            assert!(
                built.bytes() <= budget,
                "seed {seed}: {} of {budget}",
                built.bytes()
            );
        }
    }
}

#[test]
fn progress_rises_and_any_call_of_it_can_cancel_or_unwind() {
    let table = Table::random(&mut Rng::with_seed(3), 20_000);
    let mut shares = Vec::new();
    let record = |done| {
        shares.push(done);
        true
    };
    table
        .build_with(Options::default(), &mut Referee(&table, record))
        .unwrap();
    assert!(shares.is_sorted() && shares[0] == 0.0 && (0.4..=1.0).contains(shares.last().unwrap()));
    for &share in shares.iter().step_by(4) {
        let stopped = table.build_with(
            Options::default(),
            &mut Referee(&table, |done| done < share),
        );
        assert!(matches!(stopped, Err(BuildError::Cancelled)));
    }
    let stopped = table.build_with(threaded(), &mut Referee(&table, |done| done < 0.1));
    assert!(matches!(stopped, Err(BuildError::Cancelled)));
    let mut unwinding = Referee(&table, |done| {
        done < 0.1 || std::panic::resume_unwind(Box::new(7))
    });
    let unwound = catch_unwind(AssertUnwindSafe(|| {
        table.build_with(threaded(), &mut unwinding)
    }));
    assert_eq!(unwound.unwrap_err().downcast_ref(), Some(&7));
}

#[test]
fn fields_and_keys_must_fit_the_columns() {
    let builder = |keys| {
        let columns = vec![spec(Order::Signed, true)];
        Builder::new(
            TableSpec {
                columns,
                keys,
                ..TableSpec::default()
            },
            Options::default(),
        )
    };
    assert!(matches!(
        builder(vec![vec![ColumnId(1)]]),
        Err(BuildError::InvalidSpec(_))
    ));
    let mut builder = builder(Vec::new()).unwrap();
    assert!(builder.push(ColumnId(0), Field::Bytes(b"text")).is_err());
    assert!(builder.push(ColumnId(1), Field::Null).is_err());
    builder.end_row().unwrap();
    let finished = builder.finish(&mut Referee(&Table::default(), |_| true));
    assert!(matches!(finished, Err(BuildError::InvalidSpec(_))));
}

#[test]
fn a_table_may_have_no_columns() {
    let mut builder = Builder::new(TableSpec::default(), Options::default()).unwrap();
    (0..5000).for_each(|_| builder.end_row().unwrap());
    let built = builder
        .finish(&mut Referee(&Table::default(), |_| true))
        .unwrap();
    assert_eq!(crate::table::open(built).rows(), 5000.0);
}

#[test]
fn with_little_work_a_key_keeps_its_own_sets_first_and_every_column_its_rows() {
    let table = Table::of(
        (0..20_000).map(|row| [row * row % 1999, row % 1013, row % 7]),
        1,
    );
    let with = |for_a_row| {
        let work = Allowance {
            least: 0.0,
            for_a_row,
        };
        table.build(Options {
            work,
            ..Options::default()
        })
    };
    let (all, little) = (with(1e9), with(12.0));
    assert!(!all.is_rationed && little.is_rationed);
    let [all, little] = [all, little].map(crate::table::open);
    let selected = |summary: &Summary, column| {
        let filter: Filter = summary.below(
            ColumnId(column),
            &mut |value| match value {
                Value::Word(word) => word.cmp(&5),
                _ => unreachable!(),
            },
            false,
        );
        let selection = summary.select(&filter);
        (selection.rows(), selection.norms(summary, KeyId(0)).sums[1])
    };
    assert_eq!(selected(&little, 0), selected(&all, 0));
    assert_eq!(selected(&little, 1).0, selected(&all, 1).0);
    assert!(selected(&little, 1).1 > selected(&all, 1).1);
}
