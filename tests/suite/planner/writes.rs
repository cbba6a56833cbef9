//! Rows written since the analysis. A transaction's own writes are counted at once.

use super::{assert_bound, forum, rows_in};

#[test]
fn bounds_widen_by_the_changes_and_unique_keys_keep_their_limits() {
    let mut db = forum();
    db.run("BEGIN; INSERT INTO posts SELECT g, 9, 7 FROM generate_series(2001, 2100) g");
    assert_bound(&mut db, 140.0, "SELECT 1 FROM posts WHERE score = 7");
    assert_bound(&mut db, 1.0, "SELECT 1 FROM posts WHERE id = 2050");
    assert_bound(
        &mut db,
        3000.0,
        "SELECT 1 FROM comments c JOIN posts p ON p.id = c.post_id",
    );
    assert!(
        db.explanation("SELECT 1 FROM posts")
            .contains("100 rows were inserted or updated")
    );
}

#[test]
fn a_changed_parent_moves_all_its_children() {
    let mut db = forum();
    let query = "SELECT 1 FROM posts p JOIN users u ON u.id = p.user_id WHERE u.tier = 2";
    let before = db.estimate(query);
    db.run("BEGIN; UPDATE users SET tier = 2 WHERE id = 1");
    assert!(db.count(query) > before && db.estimate(query) >= db.count(query));
    assert!(db.explanation(query).contains("what posts carries"));
}

#[test]
fn on_mode_sees_new_keys_and_days_and_leaves_old_lookups_alone() {
    let mut db = forum();
    let old = "SELECT 1 FROM posts WHERE user_id = 9";
    let before = rows_in(&mut db, "on", old);
    db.run(
        "BEGIN;
         INSERT INTO users VALUES (201, 'zed', 0);
         INSERT INTO posts SELECT g, 201, 1, 'new', '2030-01-01' FROM generate_series(2001, 2150) g",
    );
    for query in [
        "SELECT 1 FROM posts WHERE user_id = 201",
        "SELECT 1 FROM posts WHERE day > '2029-01-01'",
        "SELECT 1 FROM posts WHERE kind = 'new'",
        "SELECT 1 FROM posts p JOIN users u ON u.id = p.user_id WHERE u.name = 'zed'",
    ] {
        let rows = rows_in(&mut db, "on", query);
        assert!((150.0..=300.0).contains(&rows), "{rows}: {query}");
    }
    assert_eq!(rows_in(&mut db, "on", old), before);
    // The index shows that this key is not among the new rows.
    assert_eq!(
        rows_in(&mut db, "on", "SELECT 1 FROM posts WHERE user_id = 999"),
        1.0
    );
}

#[test]
fn new_rows_lie_past_the_end_of_a_rising_column_only() {
    let mut db = super::analyzed(
        "CREATE TABLE t AS SELECT g / 100 AS batch, g % 101 AS score FROM generate_series(1, 10000) g",
    );
    db.run("BEGIN; INSERT INTO t SELECT g / 100, g % 101 FROM generate_series(10001, 10500) g");
    assert!(rows_in(&mut db, "on", "SELECT * FROM t WHERE batch >= 100") >= 501.0);
    assert_eq!(
        rows_in(&mut db, "on", "SELECT * FROM t WHERE score >= 100"),
        99.0
    );
}
