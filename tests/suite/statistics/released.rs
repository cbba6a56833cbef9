//! What version 0.1.0 stored opens whole. `tests/fixtures/0.1.0` says how it was recorded.

use std::fs;
use std::io::Write;
use std::path::PathBuf;

use lpbound_tests::{Db, Installation, Server, output, root, skip};

use super::{carries, rows_with};

fn fixture(name: &str) -> PathBuf {
    root().join("tests/fixtures/0.1.0").join(name)
}

fn read(name: &str) -> String {
    fs::read_to_string(fixture(name)).unwrap()
}

/// Makes the cluster of a server that has the extension's files. If statistics were recorded on its major,
/// it loads them, checks their answers before and after an update, and returns that database.
pub fn assert_starts_and_upgrades(server: &Server) -> Option<Db> {
    server.init(&["lpbound.auto_refresh = off"]);
    output(
        server
            .program("pg_resetwal")
            .args(["--next-oid", "100000", "data"]),
    );
    server.resume();
    let major = server.connect("postgres").major();
    if !fixture(&format!("pg{major}")).exists() {
        skip("no statistics of version 0.1.0 were recorded on this major");
        return None;
    }
    let mut db = recorded(server, major);
    let (questions, answers) = (
        read("questions.sql"),
        read(&format!("pg{major}/answers.txt")),
    );
    let answers: Vec<&str> = answers.lines().collect();
    assert_eq!(db.rows(&questions), answers);
    assert!(db.notices().is_empty());
    db.run("ALTER EXTENSION lpbound UPDATE");
    assert_eq!(db.rows(&questions), answers);
    assert_eq!(db.connect().rows(&questions), answers);
    Some(db)
}

/// The recorded database, with the OIDs that it had.
fn recorded(server: &Server, major: i32) -> Db {
    server
        .connect("postgres")
        .run("CREATE DATABASE kept TEMPLATE template0 LOCALE 'C'");
    let mut db = server.connect("kept");
    db.run(&read("tables.sql"));
    db.run("CREATE EXTENSION lpbound VERSION '0.1.0'; SELECT pg_stat_force_next_flush()");
    db.run("SELECT pg_stat_reset()");
    for table in ["lpbound_header", "lpbound_part", "lpbound_settings"] {
        let mut copy = db
            .client
            .copy_in(&format!("COPY {table} FROM STDIN"))
            .unwrap();
        copy.write_all(read(&format!("pg{major}/{table}.copy")).as_bytes())
            .unwrap();
        copy.finish().unwrap();
    }
    db.run(
        "UPDATE lpbound_header SET
             system_identifier = (SELECT system_identifier FROM pg_control_system()),
             database = (SELECT oid FROM pg_database WHERE datname = current_database()),
             written_by = txid_current()",
    );
    let strays =
        "SELECT relid, row_type FROM lpbound_header EXCEPT SELECT oid, reltype FROM pg_class";
    assert_eq!(db.count(strays), 0.0, "this server assigns other OIDs");
    db.connect()
}

#[test]
fn statistics_answer_as_they_did_before_and_after_an_update() {
    let server = Server::installed(Installation::current());
    let Some(mut db) = assert_starts_and_upgrades(&server) else {
        return;
    };
    // They have no witness, and DDL is noticed all the same.
    db.run("CREATE OR REPLACE FUNCTION bucket(int) RETURNS int IMMUTABLE LANGUAGE plpgsql AS 'BEGIN RETURN 1; END'");
    assert_eq!(
        db.estimate("SELECT FROM events WHERE bucket(size) = 1"),
        30.0
    );
    db.run("ALTER TABLE drafts NO INHERIT notes; ALTER TABLE drafts DROP body, ADD body text DEFAULT 'two', INHERIT notes");
    assert_eq!(db.estimate("SELECT FROM notes WHERE body = 'two'"), 4.0);
    assert_settings_hold(&mut db);
}

#[test]
fn a_dump_restores_with_its_settings_and_links() {
    let mut db = Db::bare();
    db.run_file(&fixture("dump.sql"));
    assert_eq!(db.count("TABLE lpbound_status"), 0.0);
    assert_settings_hold(&mut db);
}

/// A database of version 0.1.0 that uses `lpbound_configure`, and lets only `app` call it.
fn with_grants_and_dependents(server: &Server) -> Db {
    let mut db = server.bare_database();
    db.run(
        "CREATE EXTENSION lpbound VERSION '0.1.0'; CREATE ROLE app; CREATE ROLE other;
         CREATE TABLE t (a int); ALTER TABLE t OWNER TO app;
         CREATE FUNCTION tune() RETURNS void
             BEGIN ATOMIC SELECT lpbound_configure('t', size_budget => 4096); END;
         CREATE VIEW tuning AS SELECT lpbound_configure('t', buckets => 64)::text;
         REVOKE ALL ON ALL FUNCTIONS IN SCHEMA public FROM PUBLIC;
         GRANT ALL ON ALL FUNCTIONS IN SCHEMA public TO app;
         GRANT ALL ON ALL TABLES IN SCHEMA public TO app",
    );
    db
}

#[track_caller]
fn assert_dependents_work(db: &mut Db) {
    db.run("SET ROLE app; SELECT tune(); TABLE tuning; RESET ROLE");
    assert_eq!(
        db.rows("SELECT concat_ws(' ', settings -> 'size_budget', settings -> 'buckets') FROM lpbound_settings"),
        ["4096 64"]
    );
}

#[test]
fn an_update_keeps_grants_and_dependents() {
    let server = Server::start(&[]);
    let mut db = with_grants_and_dependents(&server);
    db.run("ALTER EXTENSION lpbound UPDATE");
    assert_dependents_work(&mut db);
    db.run("SET ROLE other");
    for call in [
        "'t', size_budget => '8MB'",
        "'t', 1, 1, NULL, NULL, NULL, 4096, false",
    ] {
        let error = db.error(&format!("SELECT lpbound_configure({call})"));
        assert_eq!(
            error.message(),
            "permission denied for function lpbound_configure"
        );
    }
}

#[test]
fn a_dump_restores_with_grants_and_dependents() {
    let server = Server::start(&[]);
    let mut from = with_grants_and_dependents(&server);
    let file = server.directory().join("dump.sql");
    for step in ["", "ALTER EXTENSION lpbound UPDATE"] {
        from.run(step);
        fs::write(&file, output(server.program("pg_dump").arg(from.name()))).unwrap();
        let mut to = server.bare_database();
        to.run_file(&file);
        assert_dependents_work(&mut to);
    }
}

/// `visits` keeps two common values, and has a link that no name or constraint reveals.
#[track_caller]
fn assert_settings_hold(db: &mut Db) {
    db.run("SELECT lpbound_analyze()");
    assert!(carries(db, "visits", "owners.city via who"));
    assert_eq!(rows_with(db, "visits", "who", "4"), 22.0);
    let common = "SELECT DISTINCT value FROM lpbound_stats
                  WHERE tablename = 'visits' AND attname = 'who' AND kind = 'most common value'";
    assert!(db.count(common) <= 2.0);
}
