//! Where `on` mode departs from the bound, and that it says so.

use super::{analyzed, forum, rows_in};

#[test]
fn an_unread_filter_scales_the_bound_but_not_to_one_row() {
    let mut db = forum();
    let query = "SELECT id FROM posts WHERE id + score = 3 AND id - score = 1";
    assert_eq!(
        ["off", "on", "strict"].map(|mode| rows_in(&mut db, mode, query)),
        [1.0, 10.0, 2000.0]
    );
    assert!(db.explanation(query).contains("unread filter: "));
}

#[test]
fn a_limit_is_judged_by_the_low_estimate() {
    let mut db = forum();
    let query = "SELECT p.id FROM users u JOIN posts p ON p.user_id = u.id WHERE u.name = 'user 1' ORDER BY p.day LIMIT 3";
    assert_eq!(db.plan(query).joins()[0].rows(), 10.0);
    assert!(db.explanation(query).contains("early stop: "));
    db.run("SET lpbound.mode = strict");
    assert_eq!(db.plan(query).joins()[0].rows(), 1000.0);
}

#[test]
fn a_table_without_statistics_puts_its_level_on_one_footing() {
    let mut db = forum();
    db.run("SELECT lpbound_forget('comments')");
    let query = "SELECT 1 FROM users u JOIN posts p ON p.user_id = u.id JOIN comments c ON c.post_id = p.id WHERE u.name = 'user 1'";
    let on = db.plan(query);
    assert!(db.explanation(query).contains("mixed footing: "));
    db.run("SET lpbound.mode = clamp");
    assert_eq!(on, db.plan(query));
}

#[test]
fn slack_alone_does_not_turn_on_jit_or_workers() {
    let mut db = analyzed(
        "CREATE TABLE t (k int, v int);
         INSERT INTO t SELECT CASE WHEN g % 2 = 0 THEN 0 ELSE g END, g FROM generate_series(1, 40000) g;
         CREATE INDEX ON t (k)",
    );
    db.run("SET plan_cache_mode = force_generic_plan; RESET max_parallel_workers_per_gather; SET min_parallel_table_scan_size = 0; SET min_parallel_index_scan_size = 0");
    db.run("PREPARE q(int) AS SELECT sum(a.v + b.v) FROM t a, t b WHERE a.k = $1 AND b.k = $1");
    let on = db.plan("EXECUTE q(1)");
    assert!(
        on.number("Total Cost") > 1e6 && on.json["JIT"].is_null() && !on.uses("Gather"),
        "{on}"
    );
    db.run("SET lpbound.mode = strict");
    let strict = db.plan("EXECUTE q(1)");
    assert_eq!(
        strict.json["JIT"].is_null(),
        !db.value::<bool>("SELECT pg_jit_available()"),
        "{strict}"
    );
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

#[test]
fn a_lower_join_is_costed_for_less_than_its_bound_and_shows_the_bound() {
    let mut db = forum();
    db.run("SET join_collapse_limit = 1; SET enable_hashjoin = off; SET enable_mergejoin = off");
    let query = "SELECT q.kind FROM users u JOIN posts p ON p.user_id = u.id JOIN posts q ON q.id = p.score WHERE u.name = 'user 1'";
    let on = db.plan(query);
    assert!(db.explanation(query).contains("slack: "));
    db.run("SET lpbound.mode = strict");
    let strict = db.plan(query);
    assert_eq!(
        [on.joins()[1].rows(), strict.joins()[1].rows()],
        [1000.0; 2]
    );
    let last_step = |plan: &lpbound_tests::Plan| {
        plan.number("Total Cost") - plan.joins()[1].number("Total Cost")
    };
    assert!(last_step(&on) < last_step(&strict), "{on}{strict}");
}
