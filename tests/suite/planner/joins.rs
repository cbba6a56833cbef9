//! Joins of every kind.

use super::{analyzed, assert_bound, assert_exact, assert_within, forum};

#[test]
fn keys_and_skew_are_bounded_exactly() {
    let mut db = forum();
    assert_exact(
        &mut db,
        "SELECT p.id FROM posts p JOIN users u ON u.id = p.user_id",
    );
    assert_eq!(
        db.estimate("SELECT 1 FROM posts a JOIN posts b USING (user_id)"),
        db.count("SELECT 1 FROM posts a JOIN posts b USING (user_id)")
    );
    assert_exact(
        &mut db,
        "SELECT a.id FROM users a, users b WHERE a.tier = 1 AND b.tier = 2",
    );
}

#[test]
fn filters_travel_along_joins() {
    let mut db = forum();
    let posts = "SELECT p.id FROM posts p JOIN users u ON u.id = p.user_id";
    // A hot key and a cold one, each behind a lookup.
    assert_exact(&mut db, &format!("{posts} WHERE u.name = 'user 1'"));
    assert_within(&mut db, 1.5, &format!("{posts} WHERE u.name = 'user 9'"));
    assert_exact(&mut db, &format!("{posts} WHERE u.tier = 2"));
    // The planner passes equalities through a join, but not ranges.
    assert_exact(&mut db, &format!("{posts} WHERE u.id > 100"));
    // Two links away.
    assert_exact(
        &mut db,
        "SELECT c.id FROM comments c JOIN posts p ON p.id = c.post_id JOIN users u ON u.id = p.user_id WHERE u.tier = 2",
    );
    // Two scans that are one row.
    assert_bound(
        &mut db,
        0.0,
        "SELECT 1 FROM posts a JOIN posts b USING (id) WHERE a.score = 1 AND b.score = 2",
    );
}

#[test]
fn a_filter_does_not_travel_along_another_column() {
    let mut db = forum();
    assert_within(
        &mut db,
        3.0,
        "SELECT c.id FROM comments c JOIN posts p ON p.id = c.user_id WHERE p.score = 3",
    );
}

#[test]
fn a_small_table_is_resolved_to_its_keys_without_a_link() {
    let mut db = analyzed(
        "CREATE TABLE labels (a int, word text);
         CREATE TABLE facts (b int);
         INSERT INTO labels SELECT g, 'word ' || g FROM generate_series(1, 30) g UNION ALL VALUES (30, 'again');
         INSERT INTO facts SELECT CASE WHEN g <= 60 THEN 1 + g % 30 ELSE 1 END FROM generate_series(1, 5000) g",
    );
    assert_exact(
        &mut db,
        "SELECT b FROM facts JOIN labels ON a = b WHERE word = 'word 7'",
    );
}

#[test]
fn outer_semi_and_anti_joins() {
    let mut db = forum();
    assert_exact(
        &mut db,
        "SELECT p.id FROM posts p LEFT JOIN users u ON u.id = p.user_id AND u.tier = 2 WHERE u.name IS NULL OR p.id > 0",
    );
    assert_within(
        &mut db,
        1.1,
        "SELECT u.id, p.id FROM users u LEFT JOIN posts p ON p.user_id = u.id",
    );
    assert_within(
        &mut db,
        1.1,
        "SELECT u.id, p.id FROM posts p RIGHT JOIN users u ON p.user_id = u.id",
    );
    assert_within(
        &mut db,
        2.1,
        "SELECT u.id, p.id FROM users u FULL JOIN posts p ON p.user_id = u.id",
    );
    assert_exact(
        &mut db,
        "SELECT id FROM posts p WHERE EXISTS (SELECT FROM comments c WHERE c.post_id = p.id)",
    );
    assert_exact(
        &mut db,
        "SELECT id FROM users WHERE id IN (SELECT user_id FROM comments)",
    );
    assert_bound(
        &mut db,
        200.0,
        "SELECT id FROM users u WHERE NOT EXISTS (SELECT FROM posts p WHERE p.user_id = u.id)",
    );
    assert_bound(
        &mut db,
        200.0,
        "SELECT u.id FROM users u LEFT JOIN posts p ON p.user_id = u.id WHERE p.user_id IS NULL",
    );
    assert_bound(
        &mut db,
        40000.0,
        "SELECT 1 FROM users a JOIN users b ON a.id < b.id",
    );
}

#[test]
fn a_cold_parent_keeps_its_left_joins_small() {
    let mut db = forum();
    assert_within(
        &mut db,
        2.0,
        "SELECT p.id, q.id FROM users u LEFT JOIN posts p ON p.user_id = u.id LEFT JOIN posts q ON q.user_id = u.id WHERE u.name = 'user 9'",
    );
}

#[test]
fn an_empty_nullable_side_leaves_the_other_its_rows() {
    let mut db = forum();
    assert_exact(
        &mut db,
        "SELECT u.id, p.id FROM users u LEFT JOIN posts p ON p.user_id = u.id AND p.score = 1000",
    );
    assert_within(
        &mut db,
        1.0,
        "SELECT u.id, c.id FROM users u LEFT JOIN posts p ON p.user_id = u.id AND p.score = 1000 LEFT JOIN users c ON c.id = coalesce(p.user_id, 1)",
    );
}

#[test]
fn a_triangle_stays_under_the_agm_bound() {
    let mut db = analyzed(
        "CREATE TABLE e (src int, dst int, PRIMARY KEY (src, dst));
         INSERT INTO e SELECT a, b FROM generate_series(1, 20) a, generate_series(1, 20) b",
    );
    assert_exact(
        &mut db,
        "SELECT a.src FROM e a, e b, e c WHERE a.dst = b.src AND b.dst = c.src AND c.dst = a.src",
    );
}

#[test]
fn composite_keys_with_and_without_a_fixed_tenant() {
    let mut db = analyzed(
        "CREATE TABLE orders (tenant int, id int, open bool, PRIMARY KEY (tenant, id));
         CREATE TABLE lines (tenant int, order_id int, FOREIGN KEY (tenant, order_id) REFERENCES orders);
         INSERT INTO orders SELECT t, g, g <= 5 FROM generate_series(1, 10) t, generate_series(1, 50) g;
         INSERT INTO lines SELECT tenant, id FROM orders, generate_series(1, 4)",
    );
    let join =
        "SELECT o.id FROM orders o JOIN lines l ON l.tenant = o.tenant AND l.order_id = o.id";
    for filter in ["true", "o.tenant = 3", "o.tenant = 3 AND o.open"] {
        assert_exact(&mut db, &format!("{join} WHERE {filter}"));
    }
    assert_exact(
        &mut db,
        "SELECT a.tenant FROM lines a JOIN lines b USING (tenant, order_id)",
    );
}

#[test]
fn only_casts_and_operators_that_keep_values_apart_keep_degrees() {
    let mut db = analyzed(
        "CREATE EXTENSION citext;
         CREATE TABLE t (id int PRIMARY KEY, big bigint UNIQUE, exact numeric UNIQUE, at timestamp UNIQUE, word text UNIQUE, loose citext);
         INSERT INTO t SELECT g, g, g, timestamp '2020-01-01' + g * interval '1 min', w, w
         FROM generate_series(1, 8) g, LATERAL (SELECT translate((g - 1)::bit(3)::text, '01', 'aA')) x(w)",
    );
    for condition in [
        "a.id = b.big",
        "a.id = b.exact",
        "a.id::text = b.big::text",
        "a.word = b.word COLLATE \"C\"",
    ] {
        assert_exact(
            &mut db,
            &format!("SELECT a.id FROM t a JOIN t b ON {condition}"),
        );
    }
    for condition in [
        "a.at::date = b.at::date",
        "a.word::citext = b.word::citext",
        "a.loose = b.loose",
    ] {
        assert_bound(
            &mut db,
            64.0,
            &format!("SELECT a.id FROM t a JOIN t b ON {condition}"),
        );
    }
}

#[test]
fn a_unique_index_limits_a_table_that_was_never_analyzed() {
    let mut db = forum();
    db.run("SELECT lpbound_forget('users')");
    assert_bound(&mut db, 1.0, "SELECT * FROM users WHERE id = 3");
    assert_bound(&mut db, f64::INFINITY, "SELECT * FROM users WHERE tier = 3");
}

#[test]
fn past_the_limit_of_tables_there_is_no_bound_and_no_error() {
    let mut db = forum();
    let chain = |count: usize| {
        let joins: String = (1..count)
            .map(|n| format!(" JOIN users u{n} ON u{n}.id = u{}.id", n - 1))
            .collect();
        format!("SELECT 1 FROM users u0{joins}")
    };
    db.run("SET join_collapse_limit = 1");
    if db.major() >= 18 {
        db.run("SET enable_self_join_elimination = off");
    }
    assert_eq!(db.estimate(&chain(100)), 200.0);
    assert!(db.rows(&format!("EXPLAIN {}", chain(100)))[0].contains(" rows=200 "));
    assert_eq!(db.estimate(&chain(130)), f64::INFINITY);
    assert!(db.explanation(&chain(130)).contains("the limit is 128"));
    assert_eq!(db.count(&chain(130)), 200.0);
}
