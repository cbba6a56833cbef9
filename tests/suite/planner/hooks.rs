//! What the planner is given, in each mode and each kind of statement.

use lpbound_tests::{Db, Plan};

use super::{FORUM, analyzed, forum, rows_in};

const HOT: &str =
    "SELECT p.id FROM users u JOIN posts p ON p.user_id = u.id WHERE u.name = 'user 1'";
const EMPTY: &str = "SELECT p.id FROM users u JOIN posts p ON p.user_id = u.id WHERE u.id > 160";

fn top_join(plan: &Plan) -> f64 {
    plan.joins()[0].rows()
}

#[test]
fn each_mode_gives_its_figure() {
    let mut db = forum();
    let figures =
        |db: &mut Db, query| ["off", "clamp", "on", "strict"].map(|mode| rows_in(db, mode, query));
    assert_eq!(figures(&mut db, HOT), [10.0, 10.0, 1000.0, 1000.0]);
    let [stock, rest @ ..] = figures(&mut db, EMPTY);
    assert!(stock > 100.0);
    assert_eq!(rest, [1.0; 3]);
}

#[test]
fn without_statistics_or_when_off_plans_are_stock() {
    let mut stock = Db::bare();
    stock.run(FORUM);
    stock.run("ANALYZE");
    let expected = stock.plan(HOT);
    let mut db = forum();
    db.run("SET lpbound.mode = off");
    assert_eq!(db.plan(HOT), expected);
    db.run("SET lpbound.mode = strict; SELECT lpbound_forget('users'), lpbound_forget('posts')");
    assert_eq!(db.plan(HOT), expected);
}

#[test]
fn cached_plans_follow_the_mode() {
    let mut db = forum();
    db.run(&format!("PREPARE hot AS {HOT}"));
    assert_eq!(db.plan("EXECUTE hot").rows(), 1000.0);
    db.run("BEGIN; SET LOCAL lpbound.mode = off");
    assert_eq!(db.plan("EXECUTE hot").rows(), 10.0);
    db.run("COMMIT");
    assert_eq!(db.plan("EXECUTE hot").rows(), 1000.0);

    db.run(
        "CREATE FUNCTION opted_out() RETURNS float8 SET lpbound.mode = off LANGUAGE plpgsql AS $$
         DECLARE plan json;
         BEGIN EXECUTE 'EXPLAIN (FORMAT JSON) EXECUTE hot' INTO plan; RETURN plan #>> '{0,Plan,Plan Rows}'; END $$",
    );
    assert_eq!(db.value::<f64>("SELECT opted_out()"), 10.0);
    assert_eq!(db.plan("EXECUTE hot").rows(), 1000.0);

    let role = db.create_role("opted_out");
    db.run(&format!(
        "GRANT SELECT ON users, posts TO {role}; ALTER ROLE {role} SET lpbound.mode = off"
    ));
    assert_eq!(db.connect_as(&role).plan(HOT).rows(), 10.0);
}

#[test]
fn a_generic_plan_is_made_for_the_worst_value() {
    let mut db = forum();
    db.run("SET plan_cache_mode = force_generic_plan; PREPARE of(int) AS SELECT id FROM posts WHERE user_id = $1");
    assert_eq!(db.plan("EXECUTE of(9)").rows(), 1000.0);
}

#[test]
fn the_joins_of_writing_statements_are_bounded() {
    let mut db = forum();
    db.run("CREATE TABLE copies (id int)");
    for statement in [
        "UPDATE posts p SET score = 0 FROM users u WHERE p.user_id = u.id AND u.name = 'user 1'",
        "DELETE FROM posts p USING users u WHERE p.user_id = u.id AND u.name = 'user 1'",
        "MERGE INTO posts p USING (SELECT * FROM users WHERE name = 'user 1') u ON p.user_id = u.id WHEN MATCHED THEN DELETE",
        &format!("INSERT INTO copies {HOT}"),
    ] {
        assert_eq!(top_join(&db.plan(statement)), 1000.0, "{statement}");
    }
}

#[test]
fn a_gating_clause_hides_no_join_and_still_gates() {
    let mut db = forum();
    assert_eq!(
        top_join(&db.plan(&format!("{HOT} AND now() > '2000-01-01'"))),
        1000.0
    );
    assert_eq!(db.count(&format!("{HOT} AND now() < '2000-01-01'")), 0.0);
}

#[test]
fn the_genetic_search_gets_the_same_bounds() {
    let mut db = forum();
    let query = "SELECT 1 FROM users u JOIN posts p ON p.user_id = u.id JOIN comments c ON c.post_id = p.id JOIN users w ON w.id = c.user_id LEFT JOIN posts q ON q.user_id = w.id WHERE u.tier = 2";
    let exhaustive = db.plan(query).rows();
    db.run("SET geqo_threshold = 2");
    assert_eq!(db.plan(query).rows(), exhaustive);
    assert!(exhaustive >= db.count(query));
}

#[test]
fn strict_mode_bounds_each_loop_of_a_parameterized_scan() {
    let mut db = forum();
    db.run("SET lpbound.mode = strict; SET enable_hashjoin = off; SET enable_mergejoin = off; SET enable_seqscan = off");
    assert_eq!(db.plan(HOT).scan("p").rows(), 1000.0);
}

#[test]
fn parallel_workers_share_the_bound() {
    let mut db = analyzed(
        "CREATE TABLE t AS SELECT g % 2 AS a, g % 2 AS b FROM generate_series(1, 48000) g",
    );
    db.run("SET max_parallel_workers_per_gather = 2; SET parallel_setup_cost = 0; SET parallel_tuple_cost = 0; SET min_parallel_table_scan_size = 0");
    let plan = db.plan("SELECT * FROM t WHERE a = 0 AND b = 0");
    assert_eq!(
        (plan.kind(), plan.rows(), plan.scan("t").rows()),
        ("Gather", 24000.0, 10000.0)
    );
}

#[test]
fn planning_that_nests_or_fails_leaves_the_outer_statement_its_bounds() {
    let mut db = forum();
    db.run(
        "CREATE FUNCTION first_name() RETURNS text STABLE LANGUAGE plpgsql AS $$
         BEGIN
             PERFORM FROM users u JOIN posts p ON p.user_id = u.id, (SELECT 1 / (random() * 0)::int) x LIMIT 1 / 0;
         EXCEPTION WHEN division_by_zero THEN
             RETURN (SELECT name FROM users WHERE id = 1);
         END $$",
    );
    let query = HOT.replace("'user 1'", "first_name()");
    assert_eq!(db.plan(&query).rows(), 1000.0);
    assert_eq!(db.estimate(&query), 1000.0);
}

#[test]
fn an_error_of_the_planner_keeps_its_context() {
    let mut db = forum();
    db.run("CREATE FUNCTION fails() RETURNS int IMMUTABLE LANGUAGE plpgsql AS 'BEGIN RAISE ''no'' USING COLUMN = ''c''; END'");
    let error = db.error("SELECT 1 FROM posts WHERE id = fails()");
    assert_eq!(error.column(), Some("c"));
    assert!(error.where_().unwrap().contains("fails()"));
}
