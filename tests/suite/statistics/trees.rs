//! Partitions, inheritance and materialized views.

use lpbound_tests::Db;

use super::{analyzed_rows, assert_bounded, keys, rows_with};

/// The partitions number their columns differently, and one has partitions itself.
const EVENTS: &str = "
    CREATE TABLE events (day int, kind text) PARTITION BY RANGE (day);
    CREATE TABLE early (gone int, kind text, day int); ALTER TABLE early DROP gone;
    ALTER TABLE events ATTACH PARTITION early FOR VALUES FROM (0) TO (10);
    CREATE TABLE late PARTITION OF events FOR VALUES FROM (10) TO (30) PARTITION BY RANGE (day);
    CREATE TABLE latest PARTITION OF late DEFAULT;
    CREATE INDEX ON events (upper(kind));
    INSERT INTO events SELECT g % 30, 'k' || g % 2 FROM generate_series(1, 300) g;";

fn events() -> Db {
    let mut db = Db::fresh();
    db.run(EVENTS);
    db.run("SELECT lpbound_analyze('events')");
    db
}

#[test]
fn a_tree_and_each_leaf_get_statistics() {
    let mut db = events();
    assert_eq!(
        db.sorted_rows("SELECT relation, rows FROM lpbound_status"),
        ["early|100", "events|300", "latest|200"]
    );
    assert_eq!(rows_with(&mut db, "events", "upper(kind)", "K1"), 150.0);
    assert_eq!(rows_with(&mut db, "early", "kind", "k1"), 50.0);
    assert_eq!(
        db.rows("SELECT table_name FROM lpbound_analyze()"),
        ["events"]
    );
    db.run("SELECT lpbound_forget('events')");
    assert_eq!(db.count("TABLE lpbound_status"), 0.0);
}

#[test]
fn partitions_take_their_tables_settings() {
    let mut db = events();
    db.run(
        "SELECT lpbound_configure('events', join_columns => '{day}'), lpbound_analyze('events')",
    );
    assert_eq!(keys(&mut db, "latest"), ["day"]);
}

#[test]
fn a_change_anywhere_below_leaves_the_rest_of_the_trees_statistics() {
    for ddl in [
        "ALTER TABLE events DETACH PARTITION early",
        "CREATE TABLE more AS SELECT 40 AS day, 'k1' AS kind; ALTER TABLE events ATTACH PARTITION more DEFAULT",
        "DELETE FROM latest WHERE day = 11; CREATE TABLE deep PARTITION OF late FOR VALUES FROM (11) TO (12)",
        "TRUNCATE early",
        "DROP TABLE early",
    ] {
        let mut db = events();
        let mut watcher = db.connect();
        assert_eq!(analyzed_rows(&mut watcher, "events"), Some(300));
        db.run(ddl);
        assert!(analyzed_rows(&mut watcher, "events") >= Some(200), "{ddl}");
        assert_bounded(
            &mut watcher,
            "SELECT 1 FROM events a JOIN events b USING (kind)",
        );
        assert_eq!(analyzed_rows(&mut watcher, "latest"), Some(200), "{ddl}");
        db.run("ANALYZE events");
        assert_bounded(
            &mut watcher,
            "SELECT 1 FROM events a JOIN events b USING (kind)",
        );
    }
}

#[test]
fn a_partitioned_parent_is_one_link() {
    let mut db = Db::fresh();
    db.run(
        "CREATE TABLE jobs (id int PRIMARY KEY, urgent bool) PARTITION BY HASH (id);
         CREATE TABLE jobs_0 PARTITION OF jobs FOR VALUES WITH (MODULUS 2, REMAINDER 0);
         CREATE TABLE jobs_1 PARTITION OF jobs FOR VALUES WITH (MODULUS 2, REMAINDER 1);
         INSERT INTO jobs SELECT g, g <= 5 FROM generate_series(1, 20) g;
         CREATE TABLE steps (task int REFERENCES jobs);
         INSERT INTO steps SELECT 1 + g % 20 FROM generate_series(1, 200) g",
    );
    assert_eq!(db.rows("SELECT links FROM lpbound_analyze('steps')"), ["1"]);
    assert_eq!(rows_with(&mut db, "steps", "jobs.urgent", "t"), 50.0);
}

#[test]
fn an_inheritance_parent_has_statistics_with_and_without_its_children() {
    let mut db = Db::fresh();
    db.run(
        "CREATE TABLE cities (id int PRIMARY KEY, big bool); INSERT INTO cities VALUES (1, true);
         CREATE TABLE trips (city_id int); INSERT INTO trips VALUES (1), (1);
         SELECT lpbound_analyze()",
    );
    db.run("CREATE TABLE capitals (seat text) INHERITS (cities); INSERT INTO capitals VALUES (1, true), (1, true)");
    let join = "SELECT 1 FROM trips t JOIN cities c ON c.id = t.city_id WHERE c.big";
    assert!(db.estimate(join) >= 6.0);
    db.run("SELECT lpbound_analyze()");
    let sizes =
        "SELECT DISTINCT tablename, inherited, rows FROM lpbound_stats WHERE attname IS NULL";
    assert_eq!(
        db.sorted_rows(sizes),
        ["capitals|f|2", "cities|f|1", "cities|t|3", "trips|f|2"]
    );
    assert_eq!(db.count("TABLE lpbound_status"), 3.0);
    assert_bounded(&mut db, join);
}

#[test]
fn a_materialized_view_loses_its_statistics_when_it_is_refreshed() {
    let mut db = events();
    db.run("CREATE MATERIALIZED VIEW m AS TABLE events; SELECT lpbound_analyze('m')");
    assert_eq!(analyzed_rows(&mut db, "m"), Some(300));
    db.run("INSERT INTO events TABLE events; REFRESH MATERIALIZED VIEW m");
    assert_eq!(analyzed_rows(&mut db, "m"), None);
    db.run("ANALYZE m");
    assert_eq!(analyzed_rows(&mut db, "m"), Some(600));
}
