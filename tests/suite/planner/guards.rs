//! Where `on` mode guesses, and that it says so.

use super::{analyzed, forum, rows_in};

#[test]
fn an_unread_filter_scales_the_bound_only_if_the_planner_has_statistics_for_it() {
    let mut db = forum();
    let query = "SELECT id FROM posts WHERE id + score = 3 AND id - score = 1";
    assert_eq!(
        ["off", "on", "strict"].map(|mode| rows_in(&mut db, mode, query)),
        [1.0, 2000.0, 2000.0]
    );
    let query = "SELECT FROM (SELECT id, score FROM posts OFFSET 1) p WHERE id < 21 AND score < 3";
    let [off, on, strict] = ["off", "on", "strict"].map(|mode| rows_in(&mut db, mode, query));
    assert!(
        off < 10.0 && (10.0..50.0).contains(&on) && strict == 1999.0,
        "{off} {on} {strict}"
    );
    assert!(db.explanation(query).contains("unread filter: "));
}

#[test]
fn a_table_without_statistics_leaves_the_others_their_bounds() {
    let mut db = forum();
    db.run("CREATE TEMP TABLE kinds (kind text PRIMARY KEY)");
    let query = "SELECT 1 FROM users u JOIN posts p ON p.user_id = u.id LEFT JOIN kinds k USING (kind) WHERE u.name = 'user 1' AND k.kind IS NULL";
    assert_eq!(rows_in(&mut db, "on", query), 1000.0);
    assert!(db.explanation(query).contains("no bound: "));
}

#[test]
fn a_narrow_range_is_not_charged_a_whole_bucket() {
    let mut db = analyzed(
        "CREATE TABLE t AS SELECT g AS a FROM generate_series(1, 100000) g; CREATE INDEX ON t (a)",
    );
    let query = "SELECT * FROM t WHERE a BETWEEN 50001 AND 50005";
    let [on, strict] = ["on", "strict"].map(|mode| rows_in(&mut db, mode, query));
    assert!((5.0..50.0).contains(&on) && strict > 100.0, "{on} {strict}");
    assert!(db.explanation(query).contains("coarse statistics: "));
}

#[test]
fn what_has_no_bound_keeps_the_planners_guess() {
    let mut db = forum();
    let function = "SELECT 1 FROM posts p JOIN generate_series(1, 50) g ON g = p.id";
    assert_eq!(rows_in(&mut db, "on", function), 50.0);
    let expression = "SELECT 1 FROM posts a JOIN posts b ON a.id + 1 = b.id - 1";
    assert_eq!(
        ["on", "strict"].map(|mode| rows_in(&mut db, mode, expression)),
        [2000.0, 4e6]
    );
    assert!(db.explanation(expression).contains("no bound: "));
}
