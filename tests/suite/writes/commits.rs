//! Analyses that meet a transaction on its way to being visible.

use lpbound_tests::{Db, Server, eventually};

use super::{TABLE, analyzed, bounds, status};

const SETTINGS: [&str; 2] = [
    "max_prepared_transactions = 2",
    "lpbound.auto_refresh = off",
];
const WRITES: &str =
    "INSERT INTO t SELECT -g, 1, 2 FROM generate_series(1, 7) g; UPDATE t SET b = 1 WHERE id = 2";

#[test]
fn a_prepared_transaction_counts_for_an_analysis_on_either_side_of_it() {
    let server = Server::start(&SETTINGS);
    for (is_analyzed_before, is_analyzed_between) in [(true, false), (true, true), (false, true)] {
        let mut db = server.database();
        db.run(TABLE);
        if is_analyzed_before {
            db.run("SELECT lpbound_analyze('t')");
        }
        db.connect()
            .run(&format!("BEGIN; {WRITES}; PREPARE TRANSACTION 'p'"));
        if is_analyzed_between {
            db.run("SELECT lpbound_analyze('t')");
        }
        db.run("COMMIT PREPARED 'p'");
        // Without an entry the counts were lost, and the mark has made up for them.
        assert_eq!(status(&mut db), "7 1 0 t");
        bounds(&mut db);
        db.run("SELECT lpbound_analyze('t')");
        assert_eq!(status(&mut db), "0 0 0 t");
    }
}

#[test]
fn a_transaction_on_many_tables_counts_for_each() {
    let server = Server::start(&SETTINGS);
    let mut db = analyzed(server.database(), TABLE);
    let larger = (0..20).map(|n| format!("CREATE TABLE u{n} AS SELECT generate_series(1, 30);"));
    db.run(&format!(
        "BEGIN; {} {WRITES}; PREPARE TRANSACTION 'p'",
        larger.collect::<String>()
    ));
    db.run("SELECT lpbound_analyze('t')");
    db.run("COMMIT PREPARED 'p'");
    assert_eq!(status(&mut db), "30 1 0 t");
}

#[test]
fn one_that_was_prepared_before_a_restart_withholds_the_guarantee() {
    let server = Server::start(&SETTINGS);
    let mut db = analyzed(server.database(), TABLE);
    db.run(&format!("BEGIN; {WRITES}; PREPARE TRANSACTION 'p'"));
    server.restart();
    let mut db = server.connect(db.name());
    assert_eq!(status(&mut db), "7 1 0 t");
    db.run("SELECT lpbound_analyze('t')");
    let reason = "SELECT reason, needs_refresh FROM lpbound_status";
    assert!(db.rows(reason)[0].ends_with("is still open|f"));
    db.run("COMMIT PREPARED 'p'");
    assert!(db.rows(reason)[0].ends_with("|t"));
    db.run("SELECT lpbound_analyze('t')");
    assert_eq!(status(&mut db), "0 0 0 t");
}

#[test]
fn a_commit_that_waits_for_a_standby_counts_for_an_analysis_meanwhile() {
    let server = Server::start(&[
        "synchronous_standby_names = absent",
        "synchronous_commit = local",
        "lpbound.auto_refresh = off",
    ]);
    let mut db = analyzed(server.database(), TABLE);
    let mut writer = db.connect();
    let commit = std::thread::spawn(move || {
        writer.run(&format!("SET synchronous_commit = on; {WRITES}"));
    });
    let waiting = "FROM pg_stat_activity WHERE wait_event = 'SyncRep'";
    eventually("the commit waits", || {
        db.count(&format!("SELECT {waiting}")) == 1.0
    });
    assert_eq!(db.rows("SELECT rows FROM lpbound_analyze('t')"), ["1000"]);
    db.run(&format!("SELECT pg_cancel_backend(pid) {waiting}"));
    commit.join().unwrap();
    assert_eq!(status(&mut db), "7 1 0 t");
    bounds(&mut db);
}

#[test]
fn an_analysis_has_seen_its_own_transactions_writes() {
    let mut db = Db::fresh();
    db.run(&format!(
        "BEGIN; {TABLE} UPDATE t SET a = a; SELECT lpbound_analyze('t')"
    ));
    assert_eq!(status(&mut db), "0 0 0 t");
    db.run("UPDATE t SET b = 1 WHERE id = 2; COMMIT");
    assert_eq!(status(&mut db), "0 1 0 t");
    assert_eq!(bounds(&mut db), [100.0, 101.0]);
}

#[test]
fn a_snapshot_from_before_the_analysis_has_no_guarantee() {
    let mut db = analyzed(Db::fresh(), TABLE);
    let mut other = db.connect();
    db.run("BEGIN ISOLATION LEVEL REPEATABLE READ");
    assert_eq!(status(&mut db), "0 0 0 t");
    other.run("DELETE FROM t WHERE a = 1");
    assert_eq!(status(&mut db), "0 0 100 t");
    db.run("SELECT lpbound_analyze('t')");
    assert_eq!(status(&mut db), "0 0 0 f");
    other.run("BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1");
    db.run("COMMIT");
    assert_eq!(
        [status(&mut db), status(&mut other)],
        ["0 0 0 t", "0 0 0 f"]
    );
}

#[test]
fn serializable_transactions_do_not_conflict_over_the_statistics() {
    let mut db = analyzed(Db::fresh(), &format!("{TABLE} CREATE TABLE y (n int)"));
    let mut other = db.connect();
    db.run("INSERT INTO t VALUES (0)");
    db.run("BEGIN ISOLATION LEVEL SERIALIZABLE; TABLE y");
    other.run("BEGIN ISOLATION LEVEL SERIALIZABLE; SELECT lpbound_estimate('TABLE t'); INSERT INTO y VALUES (1)");
    db.run("ANALYZE t");
    other.run("COMMIT");
    db.run("COMMIT");
    assert_eq!(status(&mut db), "0 0 0 t");
}

#[test]
fn a_parent_that_a_commit_empties_may_come_back_with_other_values() {
    let server = Server::start(&SETTINGS);
    let mut db = server.database();
    db.run(
        "CREATE TEMP TABLE parent (id int PRIMARY KEY, kind int) ON COMMIT DELETE ROWS;
         CREATE TEMP TABLE child AS SELECT 1 + g % 200 AS parent_id FROM generate_series(1, 2000) g;
         SELECT lpbound_link('child', '{parent_id}', 'parent', '{id}')",
    );
    let query = "SELECT FROM child JOIN parent ON id = parent_id WHERE kind = 77";
    db.run("BEGIN; INSERT INTO parent SELECT g, g % 10 FROM generate_series(1, 200) g");
    db.run("SELECT lpbound_analyze('child')");
    assert_eq!(db.estimate(query), 0.0);
    db.run("COMMIT");
    db.run("BEGIN; INSERT INTO parent SELECT g, 77 FROM generate_series(1, 200) g");
    assert_eq!((db.estimate(query), db.count(query)), (2000.0, 2000.0));
}
