//! Foreign tables, whose values another server compares, and which can be pointed elsewhere.

use lpbound_tests::{Db, skip};

use super::columns;
use super::definitions::Change;

/// A server that is this very database.
const HERE: &str = "
    CREATE EXTENSION postgres_fdw;
    DO $$ BEGIN
        EXECUTE format('CREATE SERVER here FOREIGN DATA WRAPPER postgres_fdw OPTIONS (host %L, port %L, dbname %L)',
            current_setting('unix_socket_directories'), current_setting('port'), current_database());
    END $$;
    CREATE USER MAPPING FOR CURRENT_USER SERVER here;";

#[test]
fn text_from_a_foreign_table_is_left_out_for_good() {
    let mut db = Db::fresh();
    if !db.has_icu() {
        return skip("the server has no ICU");
    }
    db.run(&format!(
        "{HERE}
         CREATE COLLATION caseless (provider = icu, locale = 'und-u-ks-level2', deterministic = false);
         CREATE TABLE remote (id int, s text COLLATE caseless, list text[], doc jsonb);
         INSERT INTO remote SELECT g, CASE g % 2 WHEN 0 THEN 'abc' ELSE 'ABC' END FROM generate_series(1, 50) g;
         COMMIT;
         CREATE TABLE tree (id int, s text, list text[], doc jsonb) PARTITION BY RANGE (id);
         CREATE FOREIGN TABLE far PARTITION OF tree FOR VALUES FROM (0) TO (100) SERVER here OPTIONS (table_name 'remote');
         CREATE TABLE near PARTITION OF tree DEFAULT;
         INSERT INTO near SELECT g, 'x' FROM generate_series(101, 110) g;
         CREATE INDEX ON tree (length(s));
         CREATE TABLE kids AS SELECT 1 + g % 50 AS up FROM generate_series(1, 200) g;
         SELECT lpbound_link('kids', '{{up}}', 'tree', '{{id}}')"
    ));
    db.run("SELECT lpbound_analyze()");
    // So that the wrapper sends the join.
    db.run("SET jit = off; SET enable_hashjoin = off; SET enable_mergejoin = off; SET enable_nestloop = off");
    for (query, rows) in [
        ("SELECT FROM far WHERE s = 'abc'", 50.0),
        ("SELECT FROM far WHERE s < 'B'", 50.0),
        ("SELECT FROM far WHERE id = 7", 1.0),
        ("SELECT FROM far a JOIN far b USING (s)", 2500.0),
        ("SELECT FROM tree WHERE s = 'abc'", 50.0),
        (
            "SELECT FROM kids JOIN tree ON id = up WHERE s = 'abc'",
            200.0,
        ),
    ] {
        assert_eq!(
            (db.count(query), db.estimate(query)),
            (rows, rows),
            "{query}"
        );
    }
    db.run("CREATE TABLE words AS VALUES ('abc'), ('ABC'); SELECT lpbound_analyze('words')");
    for (query, rows) in [
        (
            "SELECT FROM far JOIN words ON s = column1 WHERE s < 'B'",
            50.0,
        ),
        (
            "SELECT FROM tree JOIN words ON s = column1 WHERE s < 'B'",
            50.0,
        ),
        (
            "SELECT FROM (TABLE near UNION ALL (SELECT * FROM far WHERE id > 0)) u JOIN words ON s = column1 WHERE s IN ('abC', 'y')",
            50.0,
        ),
        (
            "SELECT DISTINCT a.s || '', b.s || '' FROM far a, far b WHERE a.s = b.s AND a.id = 1",
            2.0,
        ),
    ] {
        assert_eq!(db.count(query), rows, "{query}");
        assert!(db.estimate(query) >= rows, "{query}");
    }
    assert_eq!(columns(&mut db, "tree"), ["id"]);
    assert_eq!(
        columns(&mut db, "near"),
        ["doc", "id", "length(s)", "list", "s"]
    );
    assert_eq!(
        db.count("SELECT FROM lpbound_status WHERE needs_refresh"),
        0.0
    );
}

#[test]
fn groups_are_bounded_when_another_server_sorts_equal_strings_apart() {
    let mut db = Db::fresh();
    if !db.has_icu() {
        return skip("the server has no ICU");
    }
    db.run(&format!(
        "CREATE COLLATION caseless (provider = icu, locale = 'und-u-ks-level2', deterministic = false);
         CREATE TABLE remote (s text COLLATE caseless);
         INSERT INTO remote SELECT CASE g % 2 WHEN 0 THEN 'abc' ELSE 'ABC' END FROM generate_series(1, 20) g;
         COMMIT;
         {HERE}
         CREATE FOREIGN TABLE far (s text) SERVER here OPTIONS (table_name 'remote');
         CREATE TABLE words AS VALUES ('abc'), ('ABC')"
    ));
    db.run("SELECT lpbound_analyze('far'), lpbound_analyze('words')");
    db.run("SET jit = off; SET enable_hashagg = off; SET enable_sort = off");
    let distinct = "SELECT DISTINCT b.s FROM far a, far b";
    assert!(db.count(distinct) > 2.0);
    for query in [
        distinct,
        "SELECT FROM (SELECT DISTINCT s FROM far) d JOIN words ON s = column1",
        "SELECT FROM (TABLE far UNION TABLE far) d JOIN words ON s = column1",
    ] {
        assert!(db.estimate(query) >= db.count(query), "{query}");
    }
    assert_eq!(db.estimate(distinct), 400.0);
}

#[test]
fn nothing_is_carried_over_text_that_another_server_joins() {
    let mut db = Db::fresh();
    db.run(&format!(
        "{HERE}
         CREATE TABLE remote AS SELECT 'c' || g AS code, g % 5 AS zone FROM generate_series(1, 50) g;
         CREATE FOREIGN TABLE far (code text, zone int) SERVER here OPTIONS (table_name 'remote');
         CREATE TABLE kids AS SELECT 'c' || 1 + g % 50 AS up FROM generate_series(1, 200) g"
    ));
    db.run("SELECT lpbound_link('kids', '{up}', 'far', '{code}')");
    assert_eq!(db.rows("SELECT links FROM lpbound_analyze('kids')"), ["1"]);
    assert_eq!(columns(&mut db, "kids"), ["up"]);
    assert_eq!(db.rows("SELECT needs_refresh FROM lpbound_status"), ["f"]);
}

/// The remote tables are committed first, as the wrapper's own connection has to see them.
fn pointed_at_remote() -> String {
    format!(
        "CREATE TABLE remote AS SELECT g / 100.0 AS v, 0.0 AS w FROM generate_series(1, 40) g;
         CREATE VIEW other AS SELECT 0.0 AS v FROM generate_series(1, 90);
         CREATE SCHEMA copy; CREATE VIEW copy.remote AS TABLE other; COMMIT;
         {HERE}
         CREATE TABLE tree (v numeric);
         CREATE FOREIGN TABLE far () INHERITS (tree) SERVER here OPTIONS (table_name 'remote')"
    )
}

#[test]
fn statistics_end_when_a_foreign_table_is_pointed_elsewhere() {
    for (ddl, after) in [
        (
            "ALTER FOREIGN TABLE far OPTIONS (SET table_name 'other')",
            f64::INFINITY,
        ),
        (
            "ALTER FOREIGN TABLE far SET SCHEMA copy; CREATE VIEW far AS TABLE copy.far",
            f64::INFINITY,
        ),
        (
            "ALTER SERVER here OPTIONS (ADD options '-c TimeZone=UTC')",
            f64::INFINITY,
        ),
        (
            "ALTER FOREIGN TABLE far ALTER v OPTIONS (column_name 'w')",
            40.0,
        ),
        ("ALTER TABLE tree ALTER v TYPE numeric(9)", 40.0),
    ] {
        let (setup, query) = (&pointed_at_remote(), "SELECT FROM far WHERE v = 0");
        Change {
            setup,
            query,
            before: 0.0,
            ddl,
            after,
        }
        .check();
    }
}

#[test]
fn tuning_a_wrapper_keeps_the_statistics() {
    let mut db = Db::fresh();
    db.run(&format!(
        "{}; SELECT lpbound_analyze()",
        pointed_at_remote()
    ));
    db.run(
        "ALTER SERVER here OPTIONS (ADD use_remote_estimate 'true');
         ALTER FOREIGN TABLE far OPTIONS (ADD fetch_size '7')",
    );
    assert_eq!(db.estimate("SELECT FROM tree WHERE v = 0.1"), 1.0);
}
