//! Partitioned and inherited tables.

use lpbound_tests::Db;

use super::{analyzed, assert_exact, assert_within};

fn partitioned() -> Db {
    analyzed(
        "CREATE TABLE a (k int, v int) PARTITION BY RANGE (k);
         CREATE TABLE a_low PARTITION OF a FOR VALUES FROM (0) TO (10);
         CREATE TABLE a_high (v int, k int);
         ALTER TABLE a ATTACH PARTITION a_high FOR VALUES FROM (10) TO (100);
         CREATE TABLE b (k int, v int) PARTITION BY RANGE (k);
         CREATE TABLE b_low PARTITION OF b FOR VALUES FROM (0) TO (10);
         CREATE TABLE b_high PARTITION OF b FOR VALUES FROM (10) TO (100);
         INSERT INTO a SELECT CASE WHEN g <= 100 THEN 1 ELSE 10 + g % 90 END, g % 2 FROM generate_series(1, 280) g;
         INSERT INTO b SELECT * FROM a",
    )
}

#[test]
fn only_the_partitions_left_after_pruning_count() {
    let mut db = partitioned();
    assert_exact(&mut db, "SELECT a.k FROM a JOIN b USING (k)");
    assert_exact(
        &mut db,
        "SELECT a.k FROM a JOIN b USING (k) WHERE a.k >= 10 AND b.k >= 10",
    );
    assert_exact(
        &mut db,
        "SELECT a.k FROM a JOIN b USING (v) WHERE a.k >= 10 AND b.k < 10",
    );
    db.run("INSERT INTO a SELECT 1, 1 FROM generate_series(1, 50)");
    assert_exact(&mut db, "SELECT k FROM a WHERE k >= 10");
    assert_exact(&mut db, "SELECT k FROM a");
}

#[test]
fn each_child_of_a_partitionwise_join_has_its_own_figure() {
    let mut db = partitioned();
    db.run("SET enable_partitionwise_join = on; SET lpbound.mode = strict; SET enable_hashjoin = off; SET enable_mergejoin = off");
    let plan = db.executed_plan("SELECT a.k FROM a JOIN b USING (k)");
    let figures: Vec<_> = plan
        .joins()
        .iter()
        .map(|join| (join.rows(), join.actual_rows()))
        .collect();
    assert_eq!(figures, [(10000.0, 10000.0), (360.0, 360.0)], "{plan}");
}

#[test]
fn a_key_of_an_inheritance_parent_says_nothing_of_its_children() {
    let mut db = analyzed(
        "CREATE TABLE parent (id int PRIMARY KEY);
         CREATE TABLE child () INHERITS (parent);
         INSERT INTO parent VALUES (1), (2);
         INSERT INTO child SELECT 1 FROM generate_series(1, 9)",
    );
    assert_exact(&mut db, "SELECT * FROM parent WHERE id = 1");
    assert_exact(&mut db, "SELECT * FROM ONLY parent");
    assert_within(
        &mut db,
        1.0,
        "SELECT * FROM parent a JOIN parent b USING (id)",
    );
}

#[test]
fn very_many_partitions_use_the_whole_table_and_say_so() {
    let parts: String = (0..260)
        .map(|n| format!("CREATE TABLE t_{n} PARTITION OF t FOR VALUES IN ({n});"))
        .collect();
    let mut db = analyzed(&format!(
        "CREATE TABLE t (k int, v int) PARTITION BY LIST (k); {parts} INSERT INTO t SELECT g % 260, g % 7 FROM generate_series(1, 1400) g"
    ));
    let query = "SELECT k FROM t WHERE v = 3";
    assert_exact(&mut db, query);
    assert!(db.explanation(query).contains("at most 256"));
}
