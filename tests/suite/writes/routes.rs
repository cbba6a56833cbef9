//! Every way to write is counted by the time that another session sees the rows.

use std::io::Write;

use lpbound_tests::{Db, Server, eventually};

use super::{TABLE, analyzed, bounds, status};

/// The writer stays in a transaction afterwards, and so reports nothing to the server's statistics.
#[track_caller]
fn assert_counts(setup: &str, statements: &str, expected: &str) {
    let mut db = analyzed(Db::fresh(), &format!("{TABLE} {setup}"));
    let mut reader = db.connect();
    db.run(&format!("BEGIN; {statements}"));
    assert_eq!(status(&mut reader), "0 0 0 t", "{statements}");
    db.run("COMMIT; BEGIN");
    assert_eq!(status(&mut reader), expected, "{statements}");
    assert_eq!(status(&mut db), expected, "{statements}");
    bounds(&mut reader);
}

#[test]
fn merge_and_on_conflict() {
    assert_counts(
        "",
        "MERGE INTO t USING generate_series(996, 1002) g ON id = g
         WHEN MATCHED AND g = 996 THEN DELETE WHEN MATCHED THEN UPDATE SET a = 1
         WHEN NOT MATCHED THEN INSERT VALUES (g, 1, 1)",
        "2 4 1 t",
    );
    assert_counts(
        "",
        "INSERT INTO t SELECT generate_series(999, 1003), 1 ON CONFLICT (id) DO UPDATE SET a = 1",
        "3 2 0 t",
    );
}

#[test]
fn triggers_that_are_deferred_to_the_commit() {
    assert_counts(
        "CREATE TABLE source (id int);
         CREATE FUNCTION copy() RETURNS trigger LANGUAGE plpgsql AS
             'BEGIN INSERT INTO t VALUES (new.id, 1, 1); RETURN NULL; END';
         CREATE CONSTRAINT TRIGGER copy AFTER INSERT ON source INITIALLY DEFERRED
             FOR EACH ROW EXECUTE FUNCTION copy()",
        "INSERT INTO source SELECT generate_series(2001, 2005)",
        "5 0 0 t",
    );
}

#[test]
fn cascades() {
    assert_counts(
        "CREATE TABLE p AS SELECT generate_series(0, 9) AS id; ALTER TABLE p ADD PRIMARY KEY (id);
         ALTER TABLE t ADD FOREIGN KEY (a) REFERENCES p ON UPDATE CASCADE ON DELETE CASCADE",
        "DELETE FROM p WHERE id = 1; UPDATE p SET id = 1 WHERE id = 2",
        "0 100 100 t",
    );
}

#[test]
fn subtransactions_that_stay() {
    assert_counts(
        "",
        "INSERT INTO t VALUES (-1, 1, 1);
         SAVEPOINT kept; INSERT INTO t VALUES (-2, 1, 1);
         SAVEPOINT lost; TRUNCATE t; INSERT INTO t VALUES (-3, 1, 1); ROLLBACK TO lost;
         UPDATE t SET a = 1 WHERE id = 2; ROLLBACK TO lost;
         DELETE FROM t WHERE id = 5",
        "2 0 1 t",
    );
}

#[test]
fn copy() {
    let mut db = analyzed(Db::fresh(), TABLE);
    let mut rows = db.client.copy_in("COPY t FROM STDIN").unwrap();
    rows.write_all(b"-1\t1\t1\n-2\t1\t2\n").unwrap();
    rows.finish().unwrap();
    assert_eq!(bounds(&mut db.connect()), [102.0, 102.0]);
}

#[test]
fn a_rollback_is_no_change() {
    let mut db = analyzed(Db::fresh(), TABLE);
    db.run("BEGIN; UPDATE t SET a = 1");
    assert_eq!(bounds(&mut db), [1000.0, 100.0]);
    db.run("ROLLBACK");
    assert_eq!(status(&mut db), "0 0 0 t");
}

#[test]
fn logical_replication_may_change_any_column() {
    let settings = ["wal_level = logical", "lpbound.auto_refresh = off"];
    let servers = [Server::start(&settings), Server::start(&settings)];
    let [mut publisher, mut subscriber] =
        servers.each_ref().map(|it| analyzed(it.database(), TABLE));
    publisher.run("CREATE PUBLICATION rows FOR TABLE t");
    // The trigger's own update must not be taken to explain the one that has fired it.
    subscriber.run(
        "CREATE FUNCTION touch() RETURNS trigger LANGUAGE plpgsql AS
             'BEGIN UPDATE public.t SET b = b WHERE id = 1000; RETURN NULL; END';
         CREATE TRIGGER touch AFTER UPDATE ON t FOR EACH ROW WHEN (new.id = 2) EXECUTE FUNCTION touch();
         ALTER TABLE t ENABLE ALWAYS TRIGGER touch",
    );
    subscriber.run(&format!(
        "CREATE SUBSCRIPTION rows CONNECTION '{}' PUBLICATION rows WITH (copy_data = false)",
        servers[0].conninfo(publisher.name())
    ));
    publisher.run("UPDATE t SET a = 1 WHERE id IN (2, 3); INSERT INTO t VALUES (0, 1, 1)");
    eventually("the rows have come", || {
        subscriber.count("TABLE t") == 1001.0
    });
    assert_eq!(status(&mut subscriber), "1 3 0 t");
    assert_eq!(bounds(&mut subscriber), [103.0, 104.0]);
}
