//! `lpbound_analyze` and `lpbound_forget`, on good input and bad.

use lpbound_tests::Db;

use super::{PETS, PETS_JOIN, analyzed_rows, assert_bounded, columns, pets, rows_with};

#[test]
fn reports_what_it_built() {
    let mut db = Db::fresh();
    db.run(PETS);
    let summary = db.rows(
        "SELECT table_name, rows, columns, join_keys, links, elapsed < '1 hour',
                bytes = (SELECT bytes FROM lpbound_status)
         FROM lpbound_analyze('pets')",
    );
    assert_eq!(summary, ["pets|1000|4|2|1|t|t"]);
    let norms = "SELECT l0, l1, round(l2 * l2), linf FROM lpbound_stats WHERE attname IS NULL AND join_key = 'keeper'";
    assert_eq!(
        db.rows(norms),
        [format!("100|1000|{}|505", 505 * 505 + 99 * 25)]
    );
}

#[test]
fn forgetting_removes_every_trace() {
    let mut db = pets();
    assert_bounded(&mut db, PETS_JOIN);
    db.run("SELECT lpbound_forget('pets'), lpbound_forget('owners'), lpbound_forget('owners')");
    assert_eq!(db.estimate(PETS_JOIN), f64::INFINITY);
    assert_eq!(
        db.count("SELECT FROM lpbound_header WHERE relid <> 0 UNION ALL SELECT FROM lpbound_part"),
        0.0
    );
}

#[test]
fn refuses_what_is_no_table() {
    let mut db = Db::fresh();
    db.run(
        "CREATE TABLE t (a int PRIMARY KEY); CREATE VIEW v AS TABLE t; CREATE SEQUENCE s;
         CREATE MATERIALIZED VIEW unfilled AS TABLE t WITH NO DATA",
    );
    let mut other = db.connect();
    other.run("CREATE TEMP TABLE theirs (a int)");
    let theirs: String = other.value("SELECT 'theirs'::regclass::oid::text");
    for (argument, code) in [
        ("'v'", "42809"),
        ("'s'", "42809"),
        ("'t_pkey'", "42809"),
        ("'missing'", "42P01"),
        ("4000000000::oid", "42P01"),
        ("NULL", "22004"),
        ("'pg_class'", "0A000"),
        ("'lpbound_store.lpbound_part'", "0A000"),
        (theirs.as_str(), "0A000"),
    ] {
        for function in ["analyze", "forget", "configure"] {
            let call = format!("SELECT lpbound_{function}({argument})");
            assert_eq!(db.sqlstate(&call), code, "{call}");
        }
    }
    assert_eq!(db.sqlstate("SELECT lpbound_analyze('unfilled')"), "55000");
    assert_eq!(db.rows("SELECT table_name FROM lpbound_analyze()"), ["t"]);
}

#[test]
fn takes_odd_tables() {
    let mut db = Db::fresh();
    db.run(
        "CREATE TABLE no_rows (a int PRIMARY KEY, b text);
         CREATE TABLE no_columns (); INSERT INTO no_columns SELECT FROM generate_series(1, 7);
         CREATE TYPE pair AS (a int, b int);
         CREATE TABLE no_equality AS
             SELECT '{}'::json j, point(1, 2) p, (1, 2)::pair r FROM generate_series(1, 7);
         CREATE TABLE nulls AS SELECT NULL::int id, NULL::text b FROM generate_series(1, 7);
         CREATE UNLOGGED TABLE altered AS SELECT g gone, g kept FROM generate_series(1, 7) g;
         ALTER TABLE altered DROP gone, ADD late int DEFAULT 5;
         CREATE TEMP TABLE huge AS SELECT repeat(md5((g % 2)::text), 40000) body, repeat('x', 3000) packed
             FROM generate_series(1, 7) g;
         SELECT lpbound_analyze()",
    );
    assert_eq!(analyzed_rows(&mut db, "no_rows"), Some(0));
    for table in ["no_columns", "no_equality", "nulls", "altered", "huge"] {
        assert_eq!(analyzed_rows(&mut db, table), Some(7), "{table}");
    }
    assert!(columns(&mut db, "no_equality").is_empty());
    assert_eq!(rows_with(&mut db, "altered", "late", "5"), 7.0);
    assert_eq!(rows_with(&mut db, "huge", "packed", &"x".repeat(3000)), 7.0);
    assert_bounded(&mut db, "SELECT 1 FROM huge a JOIN huge b USING (body)");
}

#[test]
fn groups_values_by_their_types_equality() {
    let mut db = Db::fresh();
    db.run(
        "CREATE EXTENSION citext; CREATE TYPE mood AS ENUM ('low', 'high');
         CREATE DOMAIN price AS numeric CHECK (VALUE >= 0)",
    );
    // Two spellings of one value, and another value.
    for (kind, values) in [
        ("int2", ["-1", "-01", "1"]),
        ("int8", ["-5000000000", "-05000000000", "1"]),
        ("oid", ["4000000000", "+4000000000", "1"]),
        ("price", ["1.0", "1.00", "2"]),
        ("float4", ["0", "-0", "NaN"]),
        ("float8", ["NaN", "nan", "-0"]),
        ("bpchar", ["a", "a  ", "b"]),
        ("citext", ["Ab", "aB", "b"]),
        ("text COLLATE \"C\"", ["é", "é", "e"]),
        ("name", ["a", "a", "b"]),
        ("bytea", ["a", "\\x61", ""]),
        ("interval", ["1 day", "24 hours", "1 hour"]),
        (
            "timestamptz",
            ["2020-01-01 01:00+01", "2020-01-01 00:00Z", "infinity"],
        ),
        ("date", ["1999-01-01", "19990101", "2001-01-01"]),
        ("bool", ["t", "yes", "f"]),
        ("mood", ["high", "high", "low"]),
        ("inet", ["10.0.0.1", "10.0.0.1/32", "::1"]),
        ("jsonb", ["[1.0]", "[1.00]", "{}"]),
        ("int[]", ["{1,2}", "{01,2}", "{}"]),
        ("xid", ["7", "7", "8"]),
    ] {
        let [a, same, other] = values;
        db.run(&format!(
            "DROP TABLE IF EXISTS t; CREATE TABLE t (v {kind});
             INSERT INTO t VALUES ('{a}'), ('{other}'), ('{same}'), ('{a}'), (NULL);
             SELECT lpbound_configure('t', join_columns => '{{v}}'), lpbound_analyze('t')"
        ));
        let norms = db.rows("SELECT l0, l1, linf FROM lpbound_stats WHERE attname IS NULL");
        assert_eq!(norms, ["2|4|3"], "{kind}");
        assert_bounded(&mut db, &format!("SELECT 1 FROM t WHERE v = '{same}'"));
    }
}

#[test]
fn holds_no_lock_stronger_than_that_of_analyze() {
    let mut db = pets();
    db.run("BEGIN; SELECT lpbound_analyze('pets')");
    let locks = db.sorted_rows(
        "SELECT DISTINCT relation::regclass, mode FROM pg_locks WHERE pid = pg_backend_pid()
         AND relation IN ('pets'::regclass, 'owners'::regclass) AND mode <> 'AccessShareLock'",
    );
    assert_eq!(locks, ["pets|ShareUpdateExclusiveLock"]);
    db.connect()
        .run("SET lock_timeout = '10s'; UPDATE pets SET kind = 'cat' WHERE id = 1");
}
