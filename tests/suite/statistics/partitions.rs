//! What is read of a partitioned table, and what is left in use, as partitions come, go and change.

use lpbound_tests::{Db, Server, eventually};

use super::{analyzed_rows, assert_bounded};

const JOIN: &str = "SELECT FROM log a JOIN log b USING (id)";
const DAYS: u32 = 8;

fn load(day: u32) -> String {
    format!(
        "INSERT INTO log SELECT {day}, {day} * 1000 + g / 2, g % 7 FROM generate_series(0, 999) g;"
    )
}

fn add_day(day: u32) -> String {
    format!(
        "CREATE TABLE log_{day} PARTITION OF log FOR VALUES IN ({day}); {}",
        load(day)
    )
}

/// Each `id` has two rows, in one partition.
fn log_in(mut db: Db) -> Db {
    db.run("CREATE TABLE log (day int, id int, kind int) PARTITION BY LIST (day)");
    db.run(&(0..DAYS).map(add_day).collect::<String>());
    db.run("SELECT lpbound_analyze('log')");
    db
}

/// The tables whose statistics `statements` replace.
fn rebuilt_by(db: &mut Db, statements: &str) -> Vec<String> {
    let start: String = db.value("SELECT clock_timestamp()::text");
    db.run(statements);
    rebuilt_since(db, &start)
}

fn rebuilt_since(db: &mut Db, start: &str) -> Vec<String> {
    db.sorted_rows(&format!(
        "SELECT tablename FROM lpbound_status WHERE analyzed_at > '{start}'"
    ))
}

#[test]
fn an_analysis_reads_each_page_once() {
    let mut db = log_in(Db::fresh());
    db.run("SELECT pg_stat_force_next_flush()");
    db.run("BEGIN; SELECT lpbound_analyze('log')");
    let reads =
        "SELECT DISTINCT pg_stat_get_xact_blocks_fetched(relid) * 8192.0 = pg_relation_size(relid)
                 FROM pg_partition_tree('log') WHERE isleaf";
    assert_eq!(db.rows(reads), ["t"]);
    assert_eq!(db.estimate(JOIN), 16_000.0);
}

#[test]
fn a_new_partition_is_bounded_by_its_file_and_then_read_alone() {
    let mut db = log_in(Db::fresh());
    db.run("CREATE TABLE log_empty PARTITION OF log FOR VALUES IN (-1)");
    assert_eq!(db.estimate(JOIN), 16_000.0);
    db.run(&add_day(DAYS));
    assert_bounded(&mut db, JOIN);
    assert!((9000.0..11_000.0).contains(&db.estimate("TABLE log")));
    assert_eq!(
        db.estimate("SELECT FROM log WHERE day < 3 AND kind = 0"),
        429.0
    );

    assert_eq!(rebuilt_by(&mut db, "ANALYZE log"), ["log_8", "log_empty"]);
    assert_eq!(db.estimate("TABLE log"), 9000.0);
    // The old partitions count together, and only the new one is added to them.
    assert!(
        (18_000.0..30_000.0).contains(&db.estimate(JOIN)),
        "{}",
        db.estimate(JOIN)
    );
    let status = "SELECT rows, inserted, guaranteed, needs_refresh FROM lpbound_status WHERE tablename = 'log'";
    assert_eq!(db.rows(status), ["9000|0|t|f"]);
    assert!(rebuilt_by(&mut db, "ANALYZE log").is_empty());

    db.run(&add_day(DAYS + 1));
    assert_eq!(rebuilt_by(&mut db, "ANALYZE log_9"), ["log_9"]);
}

#[test]
fn a_partition_that_goes_or_is_rewritten_leaves_the_others_in_use() {
    let mut db = log_in(Db::fresh());
    db.run("DROP TABLE log_0; ALTER TABLE log DETACH PARTITION log_1");
    assert!(db.estimate(JOIN) <= 16_000.0);
    assert!(rebuilt_by(&mut db, "ANALYZE log").is_empty());
    db.run("TRUNCATE log_2; INSERT INTO log SELECT 2, 0, 0 FROM generate_series(1, 500)");
    assert_bounded(&mut db, JOIN);
    assert_eq!(rebuilt_by(&mut db, "ANALYZE log"), ["log_2"]);
    db.run("UPDATE log_1 SET id = 0; ALTER TABLE log ATTACH PARTITION log_1 FOR VALUES IN (1)");
    assert_bounded(&mut db, JOIN);
}

#[test]
fn the_whole_is_read_again_once_most_of_it_has_changed() {
    let mut db = log_in(Db::fresh());
    let changed = rebuilt_by(
        &mut db,
        "UPDATE log SET kind = 0 WHERE day < 2; ANALYZE log",
    );
    assert_eq!(changed, ["log_0", "log_1"]);
    let changed = rebuilt_by(
        &mut db,
        "UPDATE log SET kind = 0 WHERE day < 7; ANALYZE log",
    );
    assert_eq!(changed.len(), 1 + DAYS as usize);
    assert_eq!(db.estimate("SELECT FROM log WHERE kind = 1"), 143.0);
}

#[test]
fn a_parents_new_partition_widens_what_its_children_carry() {
    let mut db = Db::fresh();
    db.run(
        "CREATE TABLE users (id int PRIMARY KEY, tier int) PARTITION BY RANGE (id);
         CREATE TABLE users_0 PARTITION OF users FOR VALUES FROM (0) TO (100);
         CREATE TABLE users_1 PARTITION OF users FOR VALUES FROM (100) TO (200);
         INSERT INTO users SELECT g, g % 4 FROM generate_series(0, 199) g;
         CREATE TABLE posts AS SELECT g % 200 AS user_id FROM generate_series(1, 2000) g;
         SELECT lpbound_analyze()",
    );
    let query = "SELECT FROM posts JOIN users u ON u.id = user_id WHERE tier = 1";
    db.run("CREATE TABLE users_2 PARTITION OF users DEFAULT; INSERT INTO users VALUES (500, 1)");
    assert_bounded(&mut db, query);
    db.run("ANALYZE users_2");
    assert!(db.estimate(query) <= 510.0, "{}", db.estimate(query));
    db.run("DROP TABLE users_1; INSERT INTO users SELECT g, 1 FROM generate_series(100, 199) g");
    assert_bounded(&mut db, query);
}

#[test]
fn the_worker_reads_only_the_partitions_that_have_changed() {
    let server = Server::start(&["autovacuum_naptime = 1"]);
    let mut db = log_in(server.database());
    let start: String = db.value("SELECT clock_timestamp()::text");
    db.run(&format!("DROP TABLE log_0; {} {}", load(1), add_day(DAYS)));
    eventually("the worker has come", || {
        analyzed_rows(&mut db, "log") == Some(9000)
    });
    assert_eq!(rebuilt_since(&mut db, &start), ["log_1", "log_8"]);
}
