//! Tables whose rows a scan does not show.

use lpbound_tests::Db;

use super::{JOIN, server, shops};

const ANALYZED: &str = "SELECT table_name, rows, links FROM lpbound_analyze()";

/// Leaves the file of `shops` as it is, while queries find ten more shops, and all in town 1.
const SHARD: &str = "
    CREATE TABLE shops_shard AS SELECT g AS id, 1 AS town FROM generate_series(1, 20) g;
    SELECT stand_in_claim('shops')";

#[track_caller]
fn assert_refused(db: &mut Db, call: &str, reason: &str) {
    let error = db.error(&format!("SELECT lpbound_{call}"));
    assert_eq!(error.code().code(), "0A000", "{error}");
    assert!(error.message().ends_with(reason), "{error}");
}

#[test]
fn a_table_that_an_extension_manages_is_not_analyzed_or_carried() {
    let server = server("stand_in, lpbound");
    let mut db = shops(&server);
    db.run(SHARD);
    db.run("CREATE TABLE stand_in_internal.more ()");
    let reason = "the rows of \"shops\", which extension \"stand_in\" manages";
    assert_refused(&mut db, "analyze('shops')", reason);
    assert_refused(&mut db, "link('sales', '{shop}', 'shops', '{id}')", reason);
    assert_eq!(db.rows(ANALYZED), ["sales|100|0", "shops_shard|20|0"]);
    assert!(db.notices().is_empty());
    assert_eq!(db.rows(JOIN).len(), 100);
    assert_eq!(db.estimate(JOIN), 100.0);
    assert_eq!(db.estimate("TABLE shops"), f64::INFINITY);
    assert_eq!(
        db.rows("SELECT rows FROM lpbound_analyze('stand_in_catalog')"),
        ["0"]
    );
}

#[test]
fn an_empty_file_is_not_believed_if_a_query_finds_rows() {
    let server = server("stand_in, lpbound");
    let mut db = shops(&server);
    db.run("CREATE TABLE moved AS TABLE sales; TRUNCATE sales; ALTER TABLE moved RENAME TO sales_shard");
    assert_refused(&mut db, "analyze('sales')", "though a query finds some");
    assert_eq!(db.rows(ANALYZED), ["shops|10|0", "sales_shard|100|1"]);
    assert_eq!(db.estimate("TABLE sales"), f64::INFINITY);
}

/// What lpbound reads of TimescaleDB's catalogs, for a hypertable with two chunks of 10 rows.
/// Chunks are listed by `key`, which differs between its versions.
fn hypertable(key: &str, [first, second]: [&str; 2]) -> Db {
    let mut db = Db::fresh();
    let names = key.replace(" regclass", "").replace(" name", "");
    db.run(&format!(
        "CREATE TABLE readings (n int);
         CREATE TABLE chunk_1 () INHERITS (readings); INSERT INTO chunk_1 SELECT generate_series(1, 10);
         CREATE TABLE chunk_2 () INHERITS (readings); INSERT INTO chunk_2 SELECT generate_series(11, 20);
         CREATE TABLE plain AS TABLE readings; CREATE TABLE heir () INHERITS (plain);
         CREATE SCHEMA _timescaledb_catalog;
         CREATE EXTENSION file_fdw; ALTER EXTENSION file_fdw ADD SCHEMA _timescaledb_catalog;
         CREATE TABLE _timescaledb_catalog.hypertable (
             id int PRIMARY KEY, schema_name name, table_name name, UNIQUE (table_name, schema_name));
         INSERT INTO _timescaledb_catalog.hypertable VALUES (1, 'public', 'readings');
         CREATE TABLE _timescaledb_catalog.chunk (id int PRIMARY KEY, {key}, status int, UNIQUE ({names}));
         INSERT INTO _timescaledb_catalog.chunk VALUES (1, {first}, 0), (2, {second}, 0)"
    ));
    db
}

fn hypertables() -> [Db; 2] {
    [
        hypertable("relid regclass", ["'chunk_1'", "'chunk_2'"]),
        hypertable(
            "schema_name name, table_name name",
            ["'public', 'chunk_1'", "'public', 'chunk_2'"],
        ),
    ]
}

const COMPRESS: &str = "UPDATE _timescaledb_catalog.chunk SET status = 9 WHERE id = 1";

#[test]
fn a_hypertable_has_statistics_only_with_its_chunks() {
    for mut db in hypertables() {
        assert_eq!(db.rows(ANALYZED), ["readings|20|0", "plain|20|0"]);
        db.run("ANALYZE readings");
        assert_eq!(db.estimate("TABLE readings"), 20.0);
        assert_eq!(db.estimate("TABLE ONLY readings"), f64::INFINITY);
        assert_eq!(db.estimate("TABLE ONLY plain"), 20.0);
    }
}

#[test]
fn a_compressed_chunk_is_refused_and_its_hypertable_is_read_without_it() {
    for mut db in hypertables() {
        db.run("ALTER TABLE chunk_1 ADD CHECK (n <= 10)");
        db.run(COMPRESS);
        let reason = "the rows of \"chunk_1\", which are compressed";
        assert_refused(&mut db, "analyze('chunk_1')", reason);
        assert_refused(&mut db, "link('plain', '{n}', 'readings', '{n}')", reason);
        assert_eq!(db.rows(ANALYZED), ["readings|10|0", "plain|20|0"]);
        assert!(db.notices().is_empty());
        assert_eq!(db.estimate("TABLE readings"), f64::INFINITY);
        assert_eq!(db.estimate("SELECT FROM readings WHERE n > 15"), 5.0);
        let status =
            "SELECT guaranteed, needs_refresh FROM lpbound_status WHERE tablename = 'readings'";
        assert_eq!(db.rows(status), ["f|f"]);
    }
}

#[test]
fn a_chunk_takes_the_settings_of_its_hypertable() {
    let [mut db, _] = hypertables();
    db.run(
        "SELECT lpbound_analyze('readings'); SELECT lpbound_configure_refresh('readings', refresh_threshold => 1);
         INSERT INTO chunk_1 VALUES (1), (2), (3)",
    );
    assert_eq!(
        db.rows("SELECT tablename FROM lpbound_status WHERE needs_refresh"),
        ["chunk_1"]
    );
}

#[test]
fn statistics_go_out_of_use_when_an_extension_takes_the_table_over() {
    let server = server("stand_in, lpbound");
    let mut db = shops(&server);
    db.run("SELECT lpbound_analyze()");
    assert_eq!(db.estimate(JOIN), 50.0);
    db.connect().run(SHARD);
    assert_eq!(db.estimate("TABLE shops"), f64::INFINITY);
    assert_eq!((db.estimate(JOIN), db.rows(JOIN).len()), (100.0, 100));
    let status = "SELECT tablename, guaranteed, needs_refresh FROM lpbound_status";
    assert_eq!(db.sorted_rows(status), ["sales|t|t", "shops|f|f"]);
    db.run("ANALYZE shops, sales; SELECT lpbound_forget('shops')");
    assert!(db.notices().is_empty());
    assert_eq!(db.rows(status), ["sales|t|f"]);
}

#[test]
fn statistics_go_out_of_use_when_a_chunk_is_compressed() {
    for mut db in hypertables() {
        db.run(&format!("SELECT lpbound_analyze(); {COMPRESS}"));
        let bounds = ["readings", "chunk_1", "chunk_2"].map(|name| format!("TABLE {name}"));
        let bounds = bounds.map(|query| db.estimate(&query));
        assert_eq!(bounds, [f64::INFINITY, f64::INFINITY, 10.0]);
    }
}

#[test]
fn a_hypertable_that_was_analyzed_empty_is_not_bounded_by_that() {
    let [mut db, _] = hypertables();
    db.run(
        "CREATE TABLE events (); SELECT lpbound_analyze('events');
         INSERT INTO _timescaledb_catalog.hypertable VALUES (2, 'public', 'events')",
    );
    assert_eq!(db.estimate("TABLE ONLY events"), 0.0);
    db.run("CREATE TABLE chunk_3 () INHERITS (events)");
    assert_eq!(db.estimate("TABLE ONLY events"), f64::INFINITY);
}

#[test]
fn planning_does_not_wait_for_the_other_extensions_catalog() {
    let [mut db, _] = hypertables();
    db.run("CREATE TABLE alone AS SELECT 1; SELECT lpbound_analyze()");
    for locking in ["LOCK", "REINDEX TABLE"] {
        db.run(&format!("BEGIN; {locking} _timescaledb_catalog.chunk"));
        let mut other = db.connect();
        other.run("SET lock_timeout = '10s'");
        assert_eq!(other.estimate("TABLE chunk_1"), f64::INFINITY);
        assert_eq!(other.estimate("TABLE alone"), 1.0);
        db.run("ROLLBACK");
    }
}
