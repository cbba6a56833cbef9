//! Where a write may have gone uncounted, `lpbound_status` says so.

use std::fs;

use lpbound_tests::{Db, Server};

use super::{TABLE, analyzed, bounds, status};

const QUIET: &str = "lpbound.auto_refresh = off";
const INSERT: &str = "INSERT INTO t VALUES (0, 1, 1)";

#[track_caller]
fn assert_gap(db: &mut Db, reason: &str, needs_refresh: bool) {
    let found = db.rows(&format!(
        "SELECT guaranteed, strpos(reason, '{reason}') > 0, needs_refresh = {needs_refresh}
         FROM lpbound_status WHERE tablename = 't'"
    ));
    assert_eq!(found, ["f|t|t"], "{:?}", db.rows("TABLE lpbound_status"));
}

#[track_caller]
fn assert_mended_by_analyze(db: &mut Db) {
    assert_gap(db, "not been counted all the time", true);
    db.run("SET lpbound.auto_refresh = on; ANALYZE t; RESET lpbound.auto_refresh");
    assert_eq!(status(db), "0 0 0 t");
}

#[test]
fn the_servers_own_counters_do_not_matter() {
    let mut db = analyzed(Db::fresh(), TABLE);
    db.run(INSERT);
    db.run("SELECT pg_stat_reset()");
    assert_eq!(status(&mut db), "1 0 0 t");
}

#[test]
fn a_clean_restart_keeps_the_counts_and_a_crash_loses_them() {
    let server = Server::start(&[QUIET]);
    let mut db = analyzed(server.database(), TABLE);
    db.run("UPDATE t SET a = 1 WHERE id = 2");
    server.configure(&["lpbound.max_tables = 100"]);
    server.restart();
    assert_eq!(bounds(&mut server.connect(db.name())), [101.0, 100.0]);
    server.crash();
    server.resume();
    assert_mended_by_analyze(&mut server.connect(db.name()));
}

#[test]
fn a_run_without_the_library_loses_them() {
    let server = Server::start(&[QUIET]);
    let name = analyzed(server.database(), TABLE).name().to_owned();
    server.configure(&["shared_preload_libraries = ''"]);
    server.restart();
    let mut db = server.connect(&name);
    db.run(INSERT);
    assert_gap(&mut db, "shared_preload_libraries", false);
    // The cumulative statistics stand in.
    assert_eq!(status(&mut db), "1 0 0 f");
    server.configure(&["shared_preload_libraries = lpbound"]);
    server.restart();
    assert_mended_by_analyze(&mut server.connect(&name));
}

#[test]
fn a_switchover_and_back_loses_them() {
    let first = Server::start(&[QUIET]);
    let name = analyzed(first.database(), TABLE).name().to_owned();
    let second = first.standby();
    assert_gap(&mut second.connect(&name), "standby", false);
    first.stop();
    let mut db = second.connect(&name);
    db.run("SELECT pg_promote()");
    db.run(INSERT);
    let source = format!("primary_conninfo = '{}'", second.conninfo("postgres"));
    first.configure(&[&source]);
    fs::write(first.data().join("standby.signal"), "").unwrap();
    first.resume();
    let mut db = first.connect(&name);
    lpbound_tests::eventually("the row has come", || db.count("TABLE t") == 1001.0);
    second.stop();
    db.run("SELECT pg_promote()");
    assert_mended_by_analyze(&mut db);
}

#[test]
fn a_write_without_track_counts_is_a_gap() {
    let server = Server::start(&[QUIET]);
    let mut db = analyzed(server.database(), TABLE);
    let mut other = db.connect();
    other.run("SET track_counts = off; TABLE t");
    assert_eq!(status(&mut db), "0 0 0 t");
    other.run(&format!("BEGIN; {INSERT}; RESET track_counts"));
    assert_gap(&mut other, "", true);
    other.run("COMMIT");
    assert_mended_by_analyze(&mut db);
}

#[test]
fn a_copy_of_a_database_has_no_counts() {
    let server = Server::start(&[QUIET]);
    let name = analyzed(server.database(), TABLE).name().to_owned();
    (server.connect("postgres")).run(&format!("CREATE DATABASE copy TEMPLATE {name}"));
    assert_mended_by_analyze(&mut server.connect("copy"));
}

#[test]
fn a_full_ledger_says_so_and_takes_back_the_room_of_dropped_tables() {
    let server = Server::start(&[QUIET, "lpbound.max_tables = 16"]);
    let others = (0..24).map(|n| format!("CREATE TABLE u{n} ();"));
    let mut db = analyzed(
        server.database(),
        &format!("{} {TABLE}", others.collect::<String>()),
    );
    assert_gap(&mut db, "lpbound.max_tables", false);
    db.run("BEGIN; SAVEPOINT s; DROP TABLE u0; SELECT lpbound_analyze('t'); ROLLBACK TO s; COMMIT");
    assert_eq!(
        db.count("SELECT FROM lpbound_status WHERE guaranteed"),
        24.0
    );
    db.run("DROP TABLE u0");
    assert_mended_by_analyze(&mut db);
}
