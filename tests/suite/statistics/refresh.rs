//! The refresh after `ANALYZE`, and the background worker.

use lpbound_tests::{Db, Server, eventually};

use super::{GATED, analyzed_rows, pets, pets_in, rows_with};

const FLUSH: &str = "SELECT pg_stat_force_next_flush()";

fn add_pet(db: &mut Db) -> Option<i64> {
    db.run("INSERT INTO pets SELECT max(id) + 1 FROM pets");
    db.value("SELECT count(*) FROM pets")
}

#[test]
fn analyze_refreshes_the_tables_that_have_statistics() {
    let mut db = pets();
    db.run("CREATE TABLE plain AS TABLE pets");
    for statement in [
        "ANALYZE pets",
        "ANALYZE plain, owners, pets (kind)",
        "VACUUM (ANALYZE, FULL) pets",
        "BEGIN; ANALYZE owners, pets; COMMIT",
        "DO 'BEGIN ANALYZE owners, pets; END'",
        "ANALYZE",
    ] {
        let rows = add_pet(&mut db);
        db.run(statement);
        assert_eq!(analyzed_rows(&mut db, "pets"), rows, "{statement}");
    }
    assert_eq!(analyzed_rows(&mut db, "plain"), None);
    assert!(db.notices().is_empty());
}

#[test]
fn nothing_else_refreshes_them() {
    let mut db = pets();
    add_pet(&mut db);
    let role = db.create_role("visitor");
    db.connect_as(&role).run("ANALYZE pets");
    for statement in [
        "VACUUM pets",
        "VACUUM (ANALYZE false) pets",
        "ANALYZE owners",
        "SET lpbound.auto_refresh = off; ANALYZE pets",
    ] {
        db.run(statement);
        assert_eq!(analyzed_rows(&mut db, "pets"), Some(1000), "{statement}");
    }
}

#[test]
fn a_refresh_that_fails_does_not_fail_analyze() {
    let mut db = pets();
    db.run("INSERT INTO pets SELECT g, NULL, md5(g::text) FROM generate_series(1001, 30000) g");
    db.run("SET maintenance_work_mem = '1MB'; SET temp_file_limit = 0; ANALYZE pets");
    assert!(matches!(&db.notices()[..], [only] if only.code().code() == "53400"));
    assert_eq!(analyzed_rows(&mut db, "pets"), Some(1000));
}

#[test]
fn skip_locked_does_not_wait() {
    let mut db = pets();
    let mut other = db.connect();
    add_pet(&mut db);
    other.run("BEGIN; LOCK pets IN SHARE MODE");
    db.run("ANALYZE (SKIP_LOCKED) pets");
    assert_eq!(analyzed_rows(&mut db, "pets"), Some(1000));
}

/// Returns after the worker has been through the database from start to end.
fn await_a_round(db: &mut Db) {
    db.run("CREATE TABLE IF NOT EXISTS last_of_all (); SELECT lpbound_analyze('last_of_all')");
    for _ in 0..2 {
        db.run("TRUNCATE last_of_all");
        eventually("the worker has come", || {
            analyzed_rows(db, "last_of_all").is_some()
        });
    }
}

#[test]
fn the_worker_refreshes_what_is_stale() {
    let server = Server::start(&["autovacuum_naptime = 1"]);
    let mut db = pets_in(server.database());
    let mut resting = server.database();
    resting.run(&format!(
        "ALTER DATABASE {} SET lpbound.auto_refresh = off",
        resting.name()
    ));
    db.run(&format!(
        "ALTER DATABASE {} SET default_transaction_read_only = on",
        db.name()
    ));
    let mut resting = pets_in(resting);
    resting.run("TRUNCATE pets");

    db.run(&format!("DELETE FROM pets WHERE id > 900; {FLUSH}"));
    await_a_round(&mut db);
    assert_eq!(
        analyzed_rows(&mut db, "pets"),
        Some(1000),
        "below the threshold"
    );
    db.run(&format!("DELETE FROM pets WHERE id > 800; {FLUSH}"));
    eventually("the table is refreshed", || {
        analyzed_rows(&mut db, "pets") == Some(800)
    });

    db.run(&format!("UPDATE owners SET city = 'city 1'; {FLUSH}"));
    eventually("its child is refreshed", || {
        rows_with(&mut db, "pets", "owners.city", "city 1") == 800.0
    });

    db.run("CREATE TABLE log (n int) PARTITION BY LIST (n); SELECT lpbound_analyze('log')");
    db.run("CREATE TABLE log_1 PARTITION OF log FOR VALUES IN (1); INSERT INTO log VALUES (1)");
    eventually("a new partition is analyzed", || {
        analyzed_rows(&mut db, "log_1") == Some(1)
    });
    assert_eq!(analyzed_rows(&mut db, "log"), Some(1));

    assert_eq!(analyzed_rows(&mut resting, "pets"), None);
    assert!(!server.log().contains("ERROR"), "{}", server.log());
}

#[test]
fn the_worker_gives_way_to_ddl_and_to_drop_database() {
    let server = Server::start(&["autovacuum_naptime = 1"]);
    let mut db = server.database();
    db.run(GATED);
    // At a millisecond a row, the refresh takes minutes.
    db.run(&format!(
        "ALTER DATABASE {} SET test.pause = '0.001'",
        db.name()
    ));
    db.run(&format!(
        "INSERT INTO gated SELECT generate_series(1, 200000); {FLUSH}"
    ));
    let is_running =
        |db: &mut Db| db.count("SELECT FROM lpbound_progress WHERE phase = 'scanning'") == 1.0;
    eventually("the worker runs", || is_running(&mut db));
    db.run("SET lock_timeout = '30s'; ALTER TABLE gated ADD more int");
    assert_eq!(analyzed_rows(&mut db, "gated"), Some(100));

    eventually("the worker runs again", || is_running(&mut db));
    let name = db.name().to_owned();
    drop(db);
    server
        .connect("postgres")
        .run(&format!("DROP DATABASE {name}"));
}
