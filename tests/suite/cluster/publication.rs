//! A `FOR ALL TABLES` publication breaks neither side.

use lpbound_tests::{Db, Server, eventually};

const JOIN: &str = "SELECT 1 FROM events a JOIN events b USING (kind)";

/// Proves that replication still runs, by waiting for one more row.
fn replicate(publisher: &mut Db, subscriber: &mut Db) {
    let mark: i32 = publisher.value("INSERT INTO marks DEFAULT VALUES RETURNING id");
    eventually("the subscriber has caught up", || {
        subscriber.value(&format!(
            "SELECT EXISTS (SELECT FROM marks WHERE id = {mark})
                AND NOT EXISTS (SELECT FROM pg_subscription_rel WHERE srsubstate <> 'r')"
        ))
    });
}

#[test]
fn each_side_keeps_statistics_of_its_own() {
    let settings = [
        "wal_level = logical",
        "wal_retrieve_retry_interval = 100ms",
        "lpbound.auto_refresh = off",
    ];
    let servers = [Server::start(&settings), Server::start(&settings)];
    // The same steps on both give the tables the same OIDs, which is the hard case.
    let [mut publisher, mut subscriber] = servers.each_ref().map(|server| {
        server.connect("postgres").run("CREATE DATABASE shop");
        let mut db = server.connect("shop");
        db.run(
            "CREATE EXTENSION lpbound;
             CREATE TABLE events (id int PRIMARY KEY, kind int);
             CREATE TABLE marks (id serial PRIMARY KEY)",
        );
        db
    });
    publisher.run("INSERT INTO events SELECT g, g FROM generate_series(1, 100) g");
    subscriber.run("INSERT INTO events SELECT -g, 0 FROM generate_series(1, 300) g");
    for db in [&mut publisher, &mut subscriber] {
        db.run("SELECT lpbound_configure('events', mcvs => 10)");
        db.run("SELECT lpbound_analyze('events')");
    }
    publisher.run("CREATE PUBLICATION everything FOR ALL TABLES");
    subscriber.run(&format!(
        "CREATE SUBSCRIPTION everything CONNECTION '{}' PUBLICATION everything",
        servers[0].conninfo("shop")
    ));
    replicate(&mut publisher, &mut subscriber);
    // Rows that are counted only after the analysis would widen its bounds.
    eventually("the copied rows are counted", || {
        subscriber.value("SELECT pg_stat_get_tuples_inserted('events'::regclass) = 400")
    });
    subscriber.run("SELECT lpbound_analyze('events')");
    let own = subscriber.estimate(JOIN);
    assert!(own.is_finite() && own >= subscriber.count(JOIN), "{own}");

    for statement in [
        "SELECT lpbound_analyze('events')",
        "SELECT lpbound_configure('events', mcvs => 20)",
        "SELECT lpbound_analyze()",
        "SELECT lpbound_forget('events')",
    ] {
        publisher.run(statement);
        replicate(&mut publisher, &mut subscriber);
        assert_eq!(subscriber.connect().estimate(JOIN), own, "{statement}");
    }

    // The publisher goes on to delete rows that the subscriber may have deleted first.
    publisher.run("SELECT lpbound_analyze()");
    replicate(&mut publisher, &mut subscriber);
    subscriber.run("SELECT lpbound_analyze()");
    publisher.run("SELECT lpbound_analyze()");
    replicate(&mut publisher, &mut subscriber);
    for db in [&mut publisher, &mut subscriber] {
        let (bound, rows) = (db.estimate(JOIN), db.count(JOIN));
        assert!((rows..2.0 * rows).contains(&bound), "{bound} for {rows}");
    }
    let errors = "SELECT apply_error_count + sync_error_count FROM pg_stat_subscription_stats";
    assert_eq!(subscriber.rows(errors), ["0"]);
}
