//! The background worker.

use lpbound_tests::{Db, Server, eventually, output};

use super::{GATED, analyzed_rows, carries, keys, pets_in, rows_with};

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

    db.run("DELETE FROM pets WHERE id > 900");
    await_a_round(&mut db);
    assert_eq!(
        analyzed_rows(&mut db, "pets"),
        Some(1000),
        "below the threshold"
    );
    db.run("DELETE FROM pets WHERE id > 800");
    eventually("the table is refreshed", || {
        analyzed_rows(&mut db, "pets") == Some(800)
    });

    db.run("UPDATE owners SET city = 'city 1'");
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
    db.run("INSERT INTO gated SELECT generate_series(1, 200000)");
    let is_running =
        |db: &mut Db| db.count("SELECT FROM lpbound_progress WHERE phase = 'scanning'") == 1.0;
    eventually("the worker runs", || is_running(&mut db));
    db.run("SET lock_timeout = '30s'; ALTER TABLE gated ADD more int");
    assert_eq!(analyzed_rows(&mut db, "gated"), Some(100));

    eventually("the worker runs again", || is_running(&mut db));
    db.run("CREATE TABLE other (n int)");
    db.run("CREATE INDEX CONCURRENTLY ON other (n)");

    eventually("the worker runs once more", || is_running(&mut db));
    let name = db.name().to_owned();
    drop(db);
    server
        .connect("postgres")
        .run(&format!("DROP DATABASE {name}"));
}

#[test]
fn new_tables_are_taken_up_once_the_database_has_been_analyzed() {
    let server = Server::start(&["autovacuum_naptime = 1"]);
    let mut db = server.database();
    let owner = db.create_role("owner");
    db.run(&format!("GRANT CREATE ON SCHEMA public TO {owner}"));
    db.run("CREATE TABLE early AS SELECT 1; CREATE TABLE unwanted AS SELECT 1");
    let analyzed = "SELECT tablename FROM lpbound_status WHERE tablename <> 'last_of_all'";
    await_a_round(&mut db);
    assert!(db.rows(analyzed).is_empty());

    // It goes only as far as that role could have gone.
    let mut theirs = db.connect_as(&owner);
    theirs.run("SELECT lpbound_analyze(); CREATE TABLE theirs AS SELECT 1");
    await_a_round(&mut db);
    assert_eq!(db.rows(analyzed), ["theirs"]);

    db.run(
        "SELECT lpbound_analyze(); SELECT lpbound_forget('unwanted');
         CREATE TABLE late (n int) PARTITION BY LIST (n);
         CREATE TABLE late_1 PARTITION OF late FOR VALUES IN (1);
         CREATE TABLE late_2 PARTITION OF late FOR VALUES IN (2);
         SELECT lpbound_forget('late_2');
         CREATE TEMP TABLE brief (); CREATE VIEW shown AS SELECT 1",
    );
    await_a_round(&mut db);
    assert_eq!(
        db.sorted_rows(analyzed),
        ["early", "late", "late_1", "theirs"]
    );

    db.run("SELECT lpbound_analyze('unwanted'); DELETE FROM lpbound_header WHERE relid = 'unwanted'::regclass");
    eventually("it is no longer forgotten", || {
        analyzed_rows(&mut db, "unwanted").is_some()
    });
}

#[test]
fn it_adds_the_statistics_that_queries_lack_and_then_rests() {
    let server = Server::start(&["autovacuum_naptime = 1"]);
    let mut db = server.database();
    db.run(
        "CREATE TABLE makers (code int PRIMARY KEY, labels text[]);
         INSERT INTO makers SELECT g, ARRAY[(g % 4)::text] FROM generate_series(1, 100) g;
         CREATE TABLE goods (id int PRIMARY KEY, origin int);
         INSERT INTO goods SELECT g, 1 + g % 100 FROM generate_series(1, 1000) g;
         SELECT lpbound_analyze()",
    );
    let join = "SELECT FROM goods JOIN makers ON code = origin";
    db.plan(join);
    eventually("it has the key", || {
        keys(&mut db, "goods").contains(&"origin".into())
    });
    assert!(!carries(&mut db, "goods", "makers.labels via origin"));
    db.plan(&format!("{join} WHERE labels = '{{1}}'"));
    eventually("it carries the column", || {
        carries(&mut db, "goods", "makers.labels via origin")
    });

    let times = "SELECT analyzed_at FROM lpbound_status WHERE tablename IN ('goods', 'makers')";
    let before = db.sorted_rows(times);
    db.plan(&format!("{join} WHERE labels = '{{2}}'"));
    await_a_round(&mut db);
    assert_eq!(db.sorted_rows(times), before);
}

#[test]
fn a_table_has_thresholds_and_a_switch_of_its_own_and_each_refresh_is_logged() {
    let server = Server::start(&["autovacuum_naptime = 1", "log_autovacuum_min_duration = 0"]);
    let mut db = pets_in(server.database());
    db.run(
        "SELECT lpbound_configure_refresh('owners', auto_refresh => false);
         SELECT lpbound_configure_refresh('pets', refresh_threshold => 1, refresh_cost_delay => 0);
         SELECT lpbound_configure_refresh('pets', refresh_scale_factor => 0);
         SELECT lpbound_configure('pets', reset => true);
         INSERT INTO owners SELECT generate_series(101, 1000); DELETE FROM pets WHERE id <= 2",
    );
    await_a_round(&mut db);
    let rows = |db: &mut Db| ["owners", "pets"].map(|table| analyzed_rows(db, table));
    assert_eq!(rows(&mut db), [Some(100), Some(998)]);
    let line = format!(
        "automatic lpbound refresh of table \"{}.public.pets\"\n\treason: 2 rows had changed\n\tstatistics: rows: 998,",
        db.name()
    );
    assert!(server.log().contains(&line), "{}", server.log());

    db.run("SELECT lpbound_configure_refresh('owners', reset => true)");
    eventually("it is on again", || rows(&mut db)[0] == Some(1000));
    for argument in [
        "refresh_threshold => -1",
        "refresh_scale_factor => 'NaN'",
        "refresh_cost_delay => 101",
    ] {
        let call = format!("SELECT lpbound_configure_refresh('pets', {argument})");
        assert_eq!(db.sqlstate(&call), "22023");
    }
}

#[test]
fn it_sleeps_and_goes_on_after_a_table_that_is_cancelled_or_fails() {
    let server = Server::start(&[
        "autovacuum_naptime = 1",
        "maintenance_work_mem = 1MB",
        "temp_file_limit = 0",
    ]);
    let mut db = server.database();
    db.run(GATED);
    db.run("CREATE TABLE large (s text); SELECT lpbound_analyze('large')");
    let mut db = pets_in(db);
    db.run(&format!(
        "ALTER DATABASE {} SET test.pause = '0.0001'",
        db.name()
    ));
    db.run(
        "SET temp_file_limit = -1;
         SELECT lpbound_configure_refresh('gated', refresh_cost_delay => 100);
         INSERT INTO gated SELECT 1 FROM generate_series(1, 200000);
         INSERT INTO large SELECT md5(g::text) FROM generate_series(1, 30000) g;
         DELETE FROM pets WHERE id > 500",
    );
    let asleep = "SELECT pg_cancel_backend(pid) FROM pg_stat_activity
                  WHERE backend_type = 'lpbound worker' AND wait_event = 'Extension' AND query LIKE '%gated'";
    eventually("it sleeps", || db.rows(asleep) == ["t"]);
    eventually("it has gone on", || {
        analyzed_rows(&mut db, "pets") == Some(500)
    });
    for table in ["gated", "large"] {
        let warning = format!("WARNING:  could not refresh the lpbound statistics of \"{table}\"");
        assert!(server.log().contains(&warning), "{}", server.log());
    }
}

#[test]
fn it_is_not_started_under_pg_upgrade() {
    let server = Server::start(&[]);
    let launchers = "SELECT FROM pg_stat_activity WHERE backend_type = 'lpbound launcher'";
    eventually("it runs", || {
        server.connect("postgres").count(launchers) == 1.0
    });
    server.stop();
    let options = format!("-b -k {}", server.socket_directory().display());
    output(server.program("pg_ctl").args([
        "start",
        "-D",
        "data",
        "-l",
        "upgrade.log",
        "-o",
        &options,
    ]));
    let mut db = server.connect("postgres");
    db.run("SELECT pg_sleep(1)");
    assert_eq!(db.count(launchers), 0.0);
}
