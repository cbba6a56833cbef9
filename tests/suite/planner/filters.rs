//! Conditions on one table.

use super::{analyzed, assert_bound, assert_exact, assert_within, forum};

#[test]
fn conditions_on_a_listed_column_are_exact() {
    let mut db = forum();
    for condition in [
        "score = 7",
        "7 = score",
        "score = 7::bigint",
        "score = 1000",
        "score <> 7",
        "score < 7",
        "7 >= score",
        "score BETWEEN 3 AND 9",
        "score IS NULL",
        "score IS NOT NULL",
        "score IN (1, 2, 1000)",
        "score NOT IN (1, 2)",
        "score = ANY ('{4,5,NULL}')",
        "score = 1 OR score > 40",
        "NOT score < 30",
        "score IS DISTINCT FROM 3",
        "score IS NOT DISTINCT FROM 3",
        "score <> ALL ('{}'::int[])",
        "score % 7 = 0",
        "coalesce(score, 0) = 0",
        "kind LIKE '%e%'",
        "kind LIKE '100\\%'",
        "kind ILIKE 'WIKI_PAGE'",
        "kind ~ '^[aq]'",
        "upper(kind) = 'ANSWER'",
        "kind NOT LIKE 'a%'",
    ] {
        assert_exact(&mut db, &format!("SELECT id FROM posts WHERE {condition}"));
    }
    for condition in [
        "active",
        "NOT active",
        "active IS NOT TRUE",
        "active IS UNKNOWN",
    ] {
        assert_exact(&mut db, &format!("SELECT id FROM users WHERE {condition}"));
    }
}

#[test]
fn a_condition_that_fails_on_a_value_counts_it_and_raises_nothing() {
    let mut db = forum();
    let query = "SELECT 1 FROM posts WHERE 100 / score = 50";
    // The rows with score 2, and those with score 0.
    assert_eq!(db.estimate(query), 80.0);
    assert!(db.plan(query).rows() >= 40.0);
}

#[test]
fn a_timeout_interrupts_a_condition_that_planning_runs() {
    let mut db = forum();
    db.run("CREATE FUNCTION slow(int) RETURNS bool IMMUTABLE COST 1 LANGUAGE plpgsql AS 'BEGIN PERFORM pg_sleep(60); RETURN true; END'");
    db.run("SET statement_timeout = 200");
    assert_eq!(
        db.sqlstate("EXPLAIN SELECT 1 FROM posts WHERE slow(score)"),
        "57014"
    );
    db.run("RESET statement_timeout");
    assert_exact(&mut db, "SELECT id FROM posts WHERE score = 1");
}

#[test]
fn a_volatile_function_is_never_run() {
    let mut db = forum();
    db.run("CREATE SEQUENCE calls");
    assert_eq!(
        db.estimate("SELECT 1 FROM posts WHERE score = nextval('calls')"),
        2000.0
    );
    db.plan(
        "SELECT 1 FROM posts p JOIN users u ON u.id = p.user_id WHERE score = nextval('calls')",
    );
    assert_eq!(db.rows("SELECT is_called FROM calls"), ["f"]);
}

#[test]
fn stable_expressions_are_read_and_parameters_take_the_worst_value() {
    let mut db = forum();
    assert_bound(&mut db, 0.0, "SELECT 1 FROM posts WHERE day > now()");
    db.run("SET app.score = 7");
    assert_exact(
        &mut db,
        "SELECT id FROM posts WHERE score = current_setting('app.score')::int",
    );
    assert_eq!(
        db.estimate("SELECT 1 FROM posts WHERE user_id = $1"),
        1000.0
    );
    assert_eq!(db.estimate("SELECT 1 FROM posts WHERE id IN ($1, $2)"), 2.0);
    assert_exact(
        &mut db,
        "SELECT id FROM posts WHERE user_id = (SELECT min(id) FROM users)",
    );
}

#[test]
fn patterns_use_prefixes_and_grams() {
    let mut db = analyzed(
        "CREATE TABLE words (plain text COLLATE \"C\");
         INSERT INTO words SELECT CASE WHEN g % 20 = 0 THEN 'zebra ' ELSE 'horse ' END || g FROM generate_series(1, 40000) g",
    );
    for pattern in [
        "LIKE 'z%'",
        "LIKE '%zebra%'",
        "ILIKE '%ZEBRA%'",
        "LIKE '_ebra%'",
    ] {
        assert_within(
            &mut db,
            1.5,
            &format!("SELECT * FROM words WHERE plain {pattern}"),
        );
    }
    assert_bound(
        &mut db,
        40000.0,
        "SELECT * FROM words WHERE plain LIKE '%e_%'",
    );
}

#[test]
fn an_indexed_expression_and_a_generated_column_have_statistics() {
    let mut db = analyzed(
        "CREATE TABLE t (a int, b int, parity int GENERATED ALWAYS AS ((a + b) % 2) STORED);
         INSERT INTO t SELECT g, g / 3 FROM generate_series(1, 9000) g;
         CREATE INDEX ON t ((a % 10 + b % 2))",
    );
    assert_exact(&mut db, "SELECT a FROM t WHERE a % 10 + b % 2 = 4");
    assert_exact(&mut db, "SELECT a FROM t WHERE parity = 1");
}

#[test]
fn local_times_around_a_clock_change_are_not_taken_to_be_in_order() {
    let mut db = analyzed(
        "CREATE TABLE t (at timestamp);
         INSERT INTO t SELECT timestamp '2024-03-31 00:00' + g * interval '10 min' FROM generate_series(0, 30) g",
    );
    db.run("SET timezone = 'Europe/Berlin'");
    for operator in ["=", "<", ">="] {
        assert_within(
            &mut db,
            31.0,
            &format!("SELECT * FROM t WHERE at {operator} timestamptz '2024-03-31 03:20+02'"),
        );
    }
    assert_bound(
        &mut db,
        0.0,
        "SELECT * FROM t WHERE at > timestamptz '2024-06-01'",
    );
}

#[test]
fn a_very_long_list_is_bounded_by_its_length() {
    let mut db = analyzed("CREATE TABLE t AS SELECT g / 2 AS a FROM generate_series(2, 60001) g");
    let list = (1..=5000)
        .map(|n| n.to_string())
        .collect::<Vec<_>>()
        .join(",");
    let query = format!("SELECT * FROM t WHERE a IN ({list})");
    assert_exact(&mut db, &query);
    assert!(db.explanation(&query).contains("past 1000 values"));
}
