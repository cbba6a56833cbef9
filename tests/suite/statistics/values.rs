//! Joins and groups that are bounded by which values a column has.

use lpbound_tests::Db;

use super::assert_bounded;

/// Trips leave from ports 0 to 2, and all but one arrive at ports 3 to 52.
fn trips() -> Db {
    let mut db = Db::fresh();
    db.run(
        "CREATE TABLE ports (id int PRIMARY KEY, country int);
         INSERT INTO ports SELECT g, g / 2 FROM generate_series(0, 2999) g;
         CREATE TABLE trips (day int, origin int REFERENCES ports, dest int REFERENCES ports);
         INSERT INTO trips SELECT g, g % 3, 3 + g / 120 FROM generate_series(0, 5998) g;
         INSERT INTO trips VALUES (5999, 2, 0);
         ANALYZE;
         SELECT lpbound_analyze()",
    );
    db
}

const ONWARD: &str = "SELECT FROM trips a JOIN trips b ON a.dest = b.origin";

#[test]
fn a_column_with_few_values_filters_its_partner() {
    let mut db = trips();
    assert_eq!((db.estimate(ONWARD), db.count(ONWARD)), (2000.0, 2000.0));
}

#[test]
fn a_value_written_since_the_analysis_still_joins() {
    let mut db = trips();
    db.run("BEGIN; INSERT INTO trips VALUES (0, 7, 7)");
    assert_bounded(&mut db, ONWARD);
}

#[test]
fn a_filter_on_another_column_limits_the_groups() {
    let mut db = trips();
    assert_eq!(
        db.estimate("SELECT DISTINCT dest FROM trips WHERE day < 500"),
        5.0
    );
}

#[test]
fn a_parents_groups_are_those_that_have_children() {
    let mut db = trips();
    let countries = "SELECT DISTINCT country FROM trips JOIN ports ON id = origin";
    assert_eq!(db.estimate(countries), 2.0);
    db.run("BEGIN; INSERT INTO trips VALUES (0, 99, 99)");
    assert_bounded(&mut db, countries);
}

#[test]
fn numbers_are_stored_as_they_were_whether_or_not_they_have_one_scale() {
    let mut db = Db::fresh();
    let values = "unnest(ARRAY[0, 1, -1, 0.5, -0.00004, 0.12345678, 9999, 10000, 10000.0001, 1e8, -123456789.25,
                               922337203685477.5807, 1e17, 1e30]) n";
    let each = |scale| {
        format!("SELECT round(n, {scale}) FROM {values} WHERE abs(n) < 10 ^ (18 - {scale})")
    };
    let mut columns: Vec<String> = (0..10).map(each).collect();
    columns.push(format!("SELECT n FROM {values}"));
    columns.push(format!("SELECT round(n, 2) FROM {values}"));
    columns.push(format!(
        "{} UNION ALL VALUES ('NaN'::numeric), (NULL), ('Infinity')",
        each(2)
    ));
    for column in columns {
        db.run(&format!(
            "DROP TABLE IF EXISTS t; CREATE TABLE t (n) AS SELECT n FROM ({column}) s (n), generate_series(1, 2);
             SELECT lpbound_analyze('t')"
        ));
        let listed =
            "SELECT DISTINCT value, rows FROM lpbound_stats WHERE kind = 'most common value'";
        let counted = "SELECT n, count(*) FROM t WHERE n IS NOT NULL GROUP BY n";
        assert_eq!(db.sorted_rows(listed), db.sorted_rows(counted), "{column}");
        for filter in ["n < 0", "n <= 0.5", "n > 9999", "n::text LIKE '%0'"] {
            let query = format!("SELECT FROM t WHERE {filter}");
            assert_eq!(db.estimate(&query), db.count(&query), "{column}: {filter}");
        }
    }
}
