//! DDL never leaves a wrong statistic in use, and never waits for one.

use lpbound_tests::{Db, Server, eventually};

use super::{
    PETS, PETS_JOIN, analyzed_rows, assert_bounded, carries, columns, pets, pets_in,
    until_someone_waits,
};

const CITY: &str = "owners.city via keeper";

/// Runs DDL in one session, and returns another that had the statistics cached.
fn after(ddl: &str) -> (Db, Db) {
    let mut db = pets();
    let mut watcher = db.connect();
    assert!(carries(&mut watcher, "pets", CITY));
    db.run(ddl);
    (watcher, db)
}

#[test]
fn new_rows_in_a_new_file_end_the_statistics() {
    for ddl in [
        "TRUNCATE pets",
        "ALTER TABLE pets ALTER kind TYPE text USING 'same'",
        "ALTER TABLE pets ALTER id TYPE bigint",
        "CLUSTER pets USING pets_pkey",
    ] {
        let (mut watcher, _db) = after(ddl);
        let status = "SELECT rows, guaranteed, needs_refresh, reason FROM lpbound_status WHERE tablename = 'pets'";
        let expected = "NULL|f|t|\"pets\" has been truncated or rewritten since the analysis";
        assert_eq!(watcher.rows(status), [expected], "{ddl}");
        assert_eq!(watcher.estimate("TABLE pets"), f64::INFINITY, "{ddl}");
    }
}

#[test]
fn a_column_that_changes_its_meaning_is_left_out() {
    for ddl in [
        "ALTER TABLE pets DROP kind",
        "ALTER TABLE pets DROP kind, ADD kind text DEFAULT 'new'",
        "ALTER TABLE pets ALTER kind TYPE text COLLATE \"POSIX\"",
        "ALTER TABLE pets ALTER kind TYPE bpchar",
    ] {
        let (mut watcher, _db) = after(ddl);
        assert_eq!(
            columns(&mut watcher, "pets"),
            ["id", "keeper", CITY],
            "{ddl}"
        );
        assert!(watcher.value::<bool>("SELECT bool_or(needs_refresh) FROM lpbound_status"));
        assert_bounded(&mut watcher, PETS_JOIN);
    }
}

#[test]
fn a_change_to_the_parent_ends_what_was_carried() {
    for ddl in [
        "ALTER TABLE owners ALTER city TYPE text USING 'city 2'",
        "ALTER TABLE owners DROP city, ADD city text DEFAULT 'city 2'",
        "ALTER TABLE owners DROP CONSTRAINT owners_pkey CASCADE",
        "CREATE TABLE heirs () INHERITS (owners)",
        "DROP TABLE owners CASCADE; CREATE TABLE owners AS SELECT 1 AS id, 'city 2' AS city",
    ] {
        let (mut watcher, _db) = after(ddl);
        assert_eq!(
            columns(&mut watcher, "pets"),
            ["id", "keeper", "kind"],
            "{ddl}"
        );
        assert!(
            watcher.estimate(PETS_JOIN) >= watcher.count(PETS_JOIN),
            "{ddl}"
        );
    }
}

#[test]
fn names_and_new_columns_do_no_harm() {
    let (mut watcher, _db) = after(
        "ALTER TABLE owners RENAME city TO town; ALTER TABLE owners RENAME TO people;
         ALTER TABLE pets ADD age int DEFAULT 3",
    );
    assert!(carries(&mut watcher, "pets", "people.town via keeper"));
    assert_eq!(watcher.estimate("SELECT 1 FROM pets WHERE age = 3"), 1000.0);
}

#[test]
fn an_expression_goes_with_its_index() {
    let mut db = pets();
    db.run("CREATE INDEX loud ON pets (upper(kind)); SELECT lpbound_analyze('pets')");
    assert!(carries(&mut db, "pets", "upper(kind)"));
    db.run("DROP INDEX loud");
    assert!(!carries(&mut db, "pets", "upper(kind)"));
}

#[test]
fn a_truncate_that_keeps_the_file_is_noticed() {
    let mut db = Db::fresh();
    db.run(&format!(
        "BEGIN; {PETS}
         ALTER TABLE pets DROP CONSTRAINT pets_keeper_fkey;
         SELECT lpbound_link('pets', '{{keeper}}', 'owners', '{{id}}'), lpbound_analyze('pets'), lpbound_analyze('owners');
         TRUNCATE owners; TRUNCATE owners;
         INSERT INTO owners SELECT g, 'city 2' FROM generate_series(1, 100) g;
         COMMIT"
    ));
    assert_eq!(analyzed_rows(&mut db, "owners"), None);
    assert_eq!(columns(&mut db, "pets"), ["id", "keeper", "kind"]);
}

#[test]
fn dropping_a_table_deletes_its_statistics() {
    let mut db = pets();
    db.run("CREATE TEMP TABLE brief AS TABLE pets; SELECT lpbound_analyze('brief'); DROP TABLE pets, owners");
    db.run("DISCARD TEMP");
    assert_eq!(
        db.count("SELECT FROM lpbound_header WHERE relid <> 0 UNION ALL SELECT FROM lpbound_part"),
        0.0
    );
}

#[test]
fn a_table_that_inherits_an_oid_does_not_inherit_statistics() {
    let mut db = pets();
    db.run(
        "CREATE TABLE heir AS SELECT * FROM pets, generate_series(1, 2);
         UPDATE lpbound_header SET relid = 'heir'::regclass WHERE relid = 'pets'::regclass",
    );
    assert_eq!(db.connect().estimate("TABLE heir"), f64::INFINITY);
    db.run("SELECT lpbound_analyze()");
    assert_eq!(db.count("SELECT FROM lpbound_header WHERE relid <> 0"), 3.0);
}

#[test]
fn planning_keeps_no_lock_on_a_parent_or_on_the_statistics() {
    let mut db = pets();
    let mut other = db.connect();
    db.run("BEGIN");
    db.plan("SELECT * FROM pets WHERE kind = 'kind 1'");
    other.run("SET lock_timeout = '10s'; ALTER TABLE owners ADD age int; DROP EXTENSION lpbound");
}

#[test]
fn an_analysis_does_not_deadlock_with_a_migration() {
    let mut db = pets();
    let (mut analyst, mut watcher) = (db.connect(), db.connect());
    db.run("BEGIN; ALTER TABLE owners ADD age int");
    let analysis = std::thread::spawn(move || {
        analyst.run("SELECT lpbound_analyze('pets')");
        analyst.notices()
    });
    eventually("the analysis runs", || {
        watcher.count("TABLE lpbound_progress") == 1.0
    });
    db.run("LOCK pets; COMMIT");
    assert_eq!(analysis.join().unwrap().len(), 1);
    assert_eq!(
        db.rows("SELECT relation FROM lpbound_status WHERE needs_refresh"),
        ["pets"]
    );
}

#[test]
fn a_migration_that_waits_for_the_analysis_does_not_hide_a_parent() {
    let mut db = pets();
    let (mut migration, mut watcher) = (db.connect(), db.connect());
    db.run("BEGIN; LOCK owners IN SHARE UPDATE EXCLUSIVE MODE");
    let migration = std::thread::spawn(move || migration.run("BEGIN; LOCK owners; COMMIT"));
    until_someone_waits(&mut watcher);
    db.notices();
    db.run("SELECT lpbound_analyze('pets'); COMMIT");
    migration.join().unwrap();
    assert!(db.notices().is_empty());
    assert_eq!(
        db.count("SELECT FROM lpbound_status WHERE needs_refresh"),
        0.0
    );
}

#[test]
fn the_extension_can_be_dropped_and_created_again() {
    let mut db = pets();
    let mut watcher = db.connect();
    watcher.run(&format!("PREPARE kept AS {PETS_JOIN}"));
    assert_eq!(watcher.plan("EXECUTE kept").rows(), 125.0);
    db.run("DROP EXTENSION lpbound");
    let without = watcher.plan("EXECUTE kept").rows();
    db.run(
        "SET lpbound.mode = off; ANALYZE (SKIP_LOCKED) pg_am; ALTER TABLE pets RENAME kind TO sort",
    );
    assert_eq!(without, db.plan(PETS_JOIN).rows());
    db.run("CREATE EXTENSION lpbound; SELECT lpbound_analyze()");
    assert_eq!(watcher.plan("EXECUTE kept").rows(), 125.0);
    db.run("DROP SCHEMA public CASCADE");
}

#[test]
fn a_copy_of_the_database_keeps_the_statistics() {
    let server = Server::start(&[]);
    let name = pets_in(server.database()).name().to_owned();
    server
        .connect("postgres")
        .run(&format!("CREATE DATABASE copy TEMPLATE {name}"));
    assert_eq!(
        analyzed_rows(&mut server.connect("copy"), "pets"),
        Some(1000)
    );
}

#[test]
fn errors_of_other_statements_keep_their_fields() {
    let mut db = pets();
    let error = db.error("ALTER TABLE pets ADD CONSTRAINT few CHECK (id < 5)");
    assert_eq!(error.constraint(), Some("few"));
    db.run("SELECT lpbound_configure('pets', mcvs => 1)");
    let error = db.error("DO 'BEGIN ALTER TABLE pets RENAME TO owners; END'");
    assert!(
        error
            .where_()
            .is_some_and(|context| context.contains("RENAME"))
    );
}
