//! Functions of a time that keep its order, and prefixes under a collation.

use lpbound_tests::skip;

use super::{analyzed, assert_within};

const TICKS: &str = "
    CREATE TABLE ticks AS SELECT t AS local, t AT TIME ZONE 'UTC' AS at, t::date AS day
    FROM generate_series(timestamp '2009-09-01', '2011-03-01', '20 minutes') t;
    INSERT INTO ticks VALUES ('infinity', '-infinity', '9999-12-31'), (NULL, NULL, NULL)";

#[test]
fn a_rounded_column_takes_its_ranges_and_limits_its_groups() {
    let mut db = analyzed(TICKS);
    db.run("SET timezone = 'Europe/Berlin'");
    for filter in [
        "date_trunc('month', local) = '2010-02-01'",
        "date_trunc('month', day) IN ('2010-02-01', '2010-06-01')",
        "at::date BETWEEN '2010-01-10' AND '2010-02-10'",
        "extract(year FROM at) = 2009",
        "date_part('year', day) > 2010",
        "date_trunc('week', at)::date < '2009-12-01'",
    ] {
        assert_within(&mut db, 1.2, &format!("SELECT FROM ticks WHERE {filter}"));
    }
    for key in [
        "local::date",
        "date_trunc('hour', at)",
        "date_trunc('week', day)",
        "extract(hour FROM at)",
    ] {
        assert_within(&mut db, 1.2, &format!("SELECT FROM ticks GROUP BY {key}"));
    }
    let days =
        "SELECT FROM ticks WHERE local BETWEEN '2010-01-01' AND '2010-03-01' GROUP BY local::date";
    assert_within(&mut db, 1.2, days);
    db.run("INSERT INTO ticks (local) SELECT timestamp '2010-01-01' + g * interval '1 year' FROM generate_series(5, 60) g");
    assert_within(&mut db, 1.2, "SELECT FROM ticks GROUP BY local::date");
}

/// In St John's the clocks went back from 00:01 to 23:01, so the 7th of November began twice.
#[test]
fn a_date_that_falls_back_loses_no_row() {
    let mut db = analyzed(
        "CREATE TABLE t AS SELECT at FROM generate_series(timestamptz '2010-11-07 02:00Z', '2010-11-07 04:00Z', '1 second') at",
    );
    db.run("SET timezone = 'America/St_Johns'");
    for filter in [
        "at::date = '2010-11-07'",
        "at::date = '2010-11-06'",
        "at::timestamp < '2010-11-06 23:45'",
    ] {
        assert_within(&mut db, 4.1, &format!("SELECT FROM t WHERE {filter}"));
    }
}

#[test]
fn a_prefix_is_a_range_even_where_the_collation_scatters_it() {
    let mut db = analyzed("SELECT");
    if !db.has_icu() {
        return skip("the server has no ICU");
    }
    // In Czech, 'ch' comes after 'h'.
    db.run(
        "CREATE TABLE words AS SELECT (w[1 + g % 8] || md5(g::text) || w[1 + g / 8 % 8]) COLLATE \"cs-x-icu\" AS word
         FROM generate_series(1, 24000) g, (SELECT '{cena,chata,Chata,čaj,dum,hrad,-hrad,kolo}'::text[]) v(w);
         SELECT lpbound_analyze('words')",
    );
    for (prefix, factor) in [
        ("c", 1.6),
        ("chata", 2.1),
        ("hrad", 1.1),
        ("č", 1.1),
        ("kolo1", 2.0),
    ] {
        assert_within(
            &mut db,
            factor,
            &format!("SELECT FROM words WHERE word LIKE '{prefix}%'"),
        );
    }
}
