//! Each kind of statistic tightens what it is for, and says so.

use fastrand::Rng;
use lpbound_bound::{Norm, Norms};
use lpbound_summary::{ColumnId, KeyId, Kind, Summary};

use crate::predicate::{Predicate, Test};
use crate::table::{Dress, Table};

const KEY: KeyId = KeyId(0);

/// A skewed key, two small domains, a serial number, and a column that the key determines.
fn events() -> (Table, Summary) {
    let mut random = Rng::with_seed(1);
    let row = |row| {
        let key = (random.f64().powi(3) * 500.0) as i64;
        [key, 2 * random.i64(0..6), random.i64(0..5), row, key % 40]
    };
    let table = Table::of((0..20_000).map(row), 1);
    let summary = table.summary(5000, 128);
    (table, summary)
}

/// The largest ratio of bound to truth among ℓ1 to ℓ4, and the source of ℓ2.
fn looseness((table, summary): &(Table, Summary), predicate: &Predicate) -> (f64, Kind) {
    let truth = Norms::of_degrees(table.degrees(&predicate.rows(table), &table.keys[0]));
    let selection = summary.select(&predicate.filter(table, summary));
    let bound = selection.norms(summary, KEY);
    let ratios = (1..=4).map(|p| bound.get(Norm::P(p)) / truth.get(Norm::P(p)));
    (
        ratios.fold(0.0, f64::max),
        selection.source(summary, Some(KEY), Norm::P(2)).kind,
    )
}

#[test]
fn statistics_are_close_where_they_apply() {
    let events = events();
    let on = Predicate::on;
    let pair = Predicate::And(vec![on(1, Test::Equal(4)), on(2, Test::Equal(1))]);
    for (predicate, most, kind) in [
        (Predicate::And(Vec::new()), 1.0, Kind::Table),
        (on(1, Test::Equal(4)), 1.001, Kind::Mcv),
        (pair, 1.001, Kind::Combination),
        (on(3, Test::Below(7000, false)), 1.03, Kind::Range),
        (Predicate::between(3, 9500, 10_500), 1.5, Kind::Range),
        // The key determines these columns, so sums add and subtract exactly.
        (Predicate::between(4, 7, 30), 1.05, Kind::Range),
        (Predicate::among(4, [3, 9, 27]), 1.001, Kind::Values),
        (on(4, Test::Multiple(3)), 1.001, Kind::Values),
        (on(0, Test::NotEqual(0)), 1.05, Kind::Range),
    ] {
        let (ratio, source) = looseness(&events, &predicate);
        assert!(
            ratio <= most && source == kind,
            "{predicate:?}: {ratio} from {source}"
        );
    }
}

#[test]
fn values_that_were_never_seen_have_no_rows_and_are_reported() {
    let (table, summary) = events();
    let look = |predicate: Predicate| {
        let filter = predicate.filter(&table, &summary);
        (summary.select(&filter).rows() > 0.0, filter.unseen())
    };
    assert_eq!(
        look(Predicate::on(1, Test::Equal(3))),
        (false, vec![ColumnId(1)])
    );
    assert_eq!(look(Predicate::on(1, Test::Multiple(1))), (true, vec![]));
    assert_eq!(look(Predicate::on(1, Test::NotEqual(3))), (true, vec![]));
    assert_eq!(
        look(Predicate::on(3, Test::Equal(20_000))),
        (false, vec![ColumnId(3)])
    );
    assert_eq!(look(Predicate::on(3, Test::Equal(777))), (true, vec![]));
    assert_eq!(
        look(Predicate::on(3, Test::Above(19_000, true))),
        (true, vec![ColumnId(3)])
    );
    assert_eq!(look(Predicate::between(3, 100, 19_000)), (true, vec![]));
}

#[test]
fn a_narrow_range_is_coarse_and_a_listed_value_is_not() {
    let (table, summary) = events();
    let coarse = |p: Predicate| summary.select(&p.filter(&table, &summary)).coarse();
    assert!(coarse(Predicate::between(3, 5003, 5006)));
    assert!(coarse(Predicate::on(0, Test::Unknown(vec![1]))));
    assert!(!coarse(Predicate::between(3, 5003, 9000)));
    assert!(!coarse(Predicate::on(1, Test::Equal(4))));
    assert!(!coarse(Predicate::among(3, 1..50)));
}

#[test]
fn ranges_on_correlated_columns_are_bounded_together() {
    let table = Table::of((0..30_000).map(|row| [row, 10 * row + row % 77]), 0);
    let summary = table.summary(5000, 128);
    let select = |low| {
        let both = vec![
            Predicate::between(0, 0, 15_000),
            Predicate::between(1, low, 300_000),
        ];
        summary.select(&Predicate::And(both).filter(&table, &summary))
    };
    assert_eq!(select(200_000).rows(), 0.0);
    assert!((5000.0..5500.0).contains(&select(100_000).rows()));
    assert_eq!(
        select(100_000).source(&summary, None, Norm::P(1)).kind,
        Kind::Grid
    );
}

#[test]
fn a_range_at_either_end_is_within_twice_its_rows() {
    let (table, summary) = events();
    let rows = |test| {
        summary
            .select(&Predicate::on(3, test).filter(&table, &summary))
            .rows()
    };
    for count in 1..100 {
        assert!(rows(Test::Below(count, false)) <= 2.0 * count as f64);
        assert!(rows(Test::Above(20_000 - count, true)) <= 2.0 * count as f64);
    }
}

#[test]
fn a_long_list_of_values_is_counted() {
    let (table, summary) = events();
    let rows = |p: Predicate| summary.select(&p.filter(&table, &summary)).rows();
    assert_eq!(
        rows(Predicate::among(3, (0..100_000).map(|n| 3 * n))),
        6667.0
    );
}

#[test]
fn groups_follow_the_filter_and_the_key() {
    let (table, summary) = events();
    let selection = summary.select(&Predicate::between(1, 2, 6).filter(&table, &summary));
    assert_eq!(selection.column_norms(&summary, ColumnId(1)).distinct, 3.0);
    let most = |column| {
        selection
            .distinct_degrees(&summary, KEY, ColumnId(column))
            .unwrap()
            .max
    };
    assert_eq!([most(1), most(2), most(4)], [3.0, 5.0, 1.0]);
}

#[test]
fn a_filter_on_one_column_rules_out_values_of_another() {
    let table = Table::of((0..30_000).map(|row| [row, row / 1000, row / 1000 % 10]), 0);
    let summary = table.summary(5000, 128);
    let select = |p: Predicate| summary.select(&p.filter(&table, &summary));
    let early = select(Predicate::on(0, Test::Below(4500, false)));
    assert_eq!(early.column_norms(&summary, ColumnId(1)).distinct, 5.0);
    let mut values = Vec::new();
    let sevens = select(Predicate::on(2, Test::Equal(7)));
    sevens.resolve(&summary, ColumnId(1), 3, &mut |v| {
        values.push(Dress::Signed.read(v))
    });
    assert_eq!(values, [7, 17, 27]);
}

#[test]
fn prefixes_are_the_largest_degrees() {
    let table = Table::of([1, 1, 1, 1, 2, 2, 2, 3, 3, 4, 5].map(|key| [key]), 1);
    let summary = table.summary(5000, 128);
    let all = summary.select(&lpbound_summary::Filter::all());
    let expected = [&[4][..], &[4, 3], &[4, 3, 2, 1]].map(|d| Norms::of_degrees(d.iter().copied()));
    assert_eq!(all.prefixes(&summary, KEY), expected);
}

#[test]
fn a_small_table_resolves_a_filter_to_its_keys() {
    let table = Table::of((0..300).map(|id| [id, id % 7, id % 11]), 1);
    let summary = table.summary(5000, 128);
    let both = [1, 2].map(|column| Predicate::on(column, Test::Equal(3)));
    let filter = Predicate::And(both.into()).filter(&table, &summary);
    let mut keys = Vec::new();
    let mut note = |value: lpbound_summary::Value<'_>| keys.push(Dress::Signed.read(value));
    assert!(
        !summary
            .select(&filter)
            .resolve(&summary, ColumnId(0), 3, &mut note)
    );
    assert!(
        summary
            .select(&filter)
            .resolve(&summary, ColumnId(0), 4, &mut note)
    );
    assert_eq!(
        (keys, summary.select(&filter).rows()),
        (vec![3, 80, 157, 234], 4.0)
    );
}

#[test]
fn a_predicate_is_not_tried_on_values_with_two_spellings() {
    let mut table = Table::of([[1], [1], [2]], 0);
    table.columns[0].dress = Dress::Spelled;
    let summary = table.summary(5000, 128);
    assert_eq!(summary.listed_values(ColumnId(0)), None);
    assert_eq!(
        summary
            .select(&summary.matching(ColumnId(0), &mut |_| false))
            .rows(),
        3.0
    );
}

#[test]
fn a_filter_too_large_to_read_whole_still_limits_each_column() {
    let table = Table::of((0..10_000).map(|row| [row % 100, row / 100]), 1);
    let summary = table.summary(5000, 128);
    let pair = |n: i64| {
        let tests = [(0, n % 7), (1, n % 20)];
        Predicate::And(
            tests
                .map(|(column, to)| Predicate::on(column, Test::Equal(to)))
                .into(),
        )
    };
    let pairs = Predicate::Or((0..10_000).map(pair).collect());
    let lists = Predicate::And(vec![Predicate::among(0, 0..7), Predicate::among(1, 0..20)]);
    let rows = |predicate: &Predicate| summary.select(&predicate.filter(&table, &summary)).rows();
    assert_eq!(rows(&pairs), rows(&lists));
    assert!((140.0..=700.0).contains(&rows(&pairs)));
}
