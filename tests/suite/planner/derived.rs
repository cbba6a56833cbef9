//! Subqueries, grouping, set operations and limits.

use super::{assert_bound, assert_exact, assert_within, forum, rows_in};

#[test]
fn groups_count_null_as_a_value() {
    let mut db = forum();
    for query in [
        "SELECT score FROM posts GROUP BY score",
        "SELECT DISTINCT user_id FROM posts",
        "SELECT DISTINCT ON (kind) kind FROM posts",
        "SELECT score FROM posts WHERE score IN (1, 2) GROUP BY score",
        "SELECT u.tier FROM users u JOIN posts p ON p.user_id = u.id GROUP BY 1",
        "SELECT kind FROM posts GROUP BY ROLLUP (kind)",
        "SELECT score > 5 FROM posts GROUP BY 1",
        "SELECT upper(kind) FROM posts GROUP BY 1",
        "SELECT count(*) FROM posts WHERE score = 1000",
        "SELECT 1 FROM posts WHERE score = 1000 HAVING true",
        "SELECT p.kind FROM users u LEFT JOIN posts p ON p.user_id = u.id GROUP BY 1",
    ] {
        assert_exact(&mut db, query);
    }
}

#[test]
fn the_planner_gets_the_bound_on_groups() {
    let mut db = forum();
    let query = "SELECT p.user_id FROM posts p JOIN users u ON u.id = p.user_id WHERE u.name = 'user 1' GROUP BY 1";
    assert!(rows_in(&mut db, "off", query) > 1.0);
    assert_eq!(rows_in(&mut db, "on", query), 1.0);
}

#[test]
fn a_derived_table_passes_up_its_norms() {
    let mut db = forum();
    for derived in [
        "(SELECT user_id, count(*) FROM comments GROUP BY user_id)",
        "(SELECT DISTINCT user_id FROM comments)",
        "(SELECT user_id FROM comments UNION SELECT user_id FROM comments)",
        "(SELECT user_id FROM comments INTERSECT SELECT id FROM users)",
        "(SELECT id AS user_id FROM users OFFSET 0)",
        "(SELECT id AS user_id, rank() OVER (ORDER BY name) FROM users)",
    ] {
        assert_within(
            &mut db,
            1.1,
            &format!("SELECT c.id FROM comments c JOIN {derived} d USING (user_id)"),
        );
    }
    assert_exact(
        &mut db,
        "SELECT c.id FROM comments c JOIN (VALUES (1), (1), (2), (NULL)) v(user_id) USING (user_id)",
    );
    assert_exact(
        &mut db,
        "SELECT c.id FROM comments c JOIN (SELECT id FROM users UNION ALL SELECT id FROM users) u ON u.id = c.user_id",
    );
    assert_exact(
        &mut db,
        "WITH d AS MATERIALIZED (SELECT id FROM users) SELECT a.id FROM d a JOIN d b USING (id)",
    );
    // The join below repeats each user.
    assert_within(
        &mut db,
        1.1,
        "SELECT c.id FROM comments c JOIN (SELECT u.id FROM users u, (VALUES (1), (2)) v OFFSET 0) d ON d.id = c.user_id",
    );
}

#[test]
fn limits_and_set_operations() {
    let mut db = forum();
    assert_exact(&mut db, "SELECT id FROM posts ORDER BY id LIMIT 7");
    assert_exact(&mut db, "SELECT id FROM posts ORDER BY id OFFSET 1990");
    assert_bound(
        &mut db,
        2000.0,
        "SELECT kind FROM posts ORDER BY kind FETCH FIRST 1 ROW WITH TIES",
    );
    assert_bound(
        &mut db,
        2200.0,
        "SELECT id FROM posts UNION SELECT id FROM users",
    );
    assert_bound(
        &mut db,
        200.0,
        "SELECT id FROM posts INTERSECT SELECT id FROM users",
    );
    assert_bound(
        &mut db,
        200.0,
        "SELECT id FROM users EXCEPT SELECT id FROM posts",
    );
    assert_bound(&mut db, 0.0, "SELECT 1 FROM users, posts WHERE false");
    assert_bound(&mut db, 1.0, "SELECT 1");
}

#[test]
fn a_lateral_subquery_has_other_values_for_each_row() {
    let mut db = forum();
    let top = "FROM users u, LATERAL (SELECT p.id FROM posts p WHERE p.user_id = u.id ORDER BY p.id LIMIT 2) l";
    assert_bound(&mut db, 400.0, &format!("SELECT l.id {top}"));
    assert_bound(&mut db, 400.0, &format!("SELECT DISTINCT l.id {top}"));
}

#[test]
fn a_lateral_union_can_output_the_outer_row() {
    let mut db = forum();
    // Here the first column of the branches is that of `posts`, and not their own unique one.
    let branches = "SELECT p.id AS k FROM users UNION ALL SELECT p.id FROM users";
    assert_bound(
        &mut db,
        40.0 * 400.0 * 200.0,
        &format!(
            "SELECT u.id FROM posts p, LATERAL ({branches}) l, users u WHERE p.score = 1 AND u.id = l.k"
        ),
    );
    assert_bound(
        &mut db,
        2000.0 * 400.0,
        &format!("SELECT DISTINCT l.k FROM posts p, LATERAL ({branches}) l"),
    );
}

#[test]
fn set_returning_functions_and_recursion_have_no_bound() {
    let mut db = forum();
    for query in [
        "SELECT generate_series(1, tier) FROM users",
        "SELECT 1 FROM users, generate_series(1, 3)",
        "SELECT DISTINCT generate_series(1, tier) FROM users",
        "WITH RECURSIVE r(n) AS (SELECT id FROM users WHERE id = 1 UNION ALL (SELECT n + 1 FROM r WHERE n < 9 LIMIT 1)) SELECT * FROM r",
    ] {
        assert_bound(&mut db, f64::INFINITY, query);
    }
    assert_bound(
        &mut db,
        200.0,
        "SELECT 1 FROM users WHERE id IN (SELECT generate_series(1, 3))",
    );
}

#[test]
fn a_union_inside_a_branch_that_was_proved_empty_adds_nothing() {
    let mut db = forum();
    let inner = "SELECT id FROM posts UNION ALL SELECT id FROM comments WHERE user_id > 1";
    let query = format!(
        "SELECT FROM (SELECT 1 AS n FROM ({inner}) i UNION ALL SELECT id FROM users) o WHERE n >= 15"
    );
    assert_exact(&mut db, &query);
}
