//! Conditions on one table.

use super::{analyzed, assert_bound, assert_exact, assert_within, forum, rows_in};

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
fn only_an_estimate_runs_a_users_function_and_a_timeout_interrupts_it() {
    let mut db = forum();
    db.run("CREATE FUNCTION slow(int) RETURNS bool IMMUTABLE COST 1 LANGUAGE plpgsql AS 'BEGIN RAISE NOTICE ''run''; PERFORM pg_sleep(60); RETURN true; END'");
    db.notices();
    db.plan("SELECT 1 FROM posts WHERE slow(score)");
    assert!(db.notices().is_empty());
    db.run("SET statement_timeout = 200");
    assert_eq!(
        db.sqlstate("SELECT lpbound_estimate('SELECT 1 FROM posts WHERE slow(score)')"),
        "57014"
    );
    db.run("RESET statement_timeout");
    assert_exact(&mut db, "SELECT id FROM posts WHERE score = 1");
}

#[test]
fn an_estimate_stops_calling_a_slow_function_and_says_so() {
    let mut db = forum();
    db.run("CREATE FUNCTION slow(int) RETURNS bool IMMUTABLE LANGUAGE plpgsql AS 'BEGIN RAISE NOTICE ''run''; PERFORM pg_sleep(0.3); RETURN false; END'");
    db.notices();
    // All but the rows of the one value that was tried.
    assert_eq!(db.estimate("SELECT 1 FROM posts WHERE slow(score)"), 1960.0);
    let notices = db.notices();
    assert_eq!(notices.len(), 2);
    assert!(notices[1].message().contains("reached its cap"));
}

#[test]
fn planning_runs_only_functions_that_are_cheap_on_any_value() {
    let mut db = forum();
    for (condition, is_run) in [
        ("score % 7 = 0", true),
        ("score::text LIKE '1%'", true),
        ("round(score / 3.0) = 2", true),
        ("CASE WHEN score > 3 THEN abs(score) END IN (4, 5)", true),
        ("substr(upper(kind), 1, 1) || '!' = 'A!'", true),
        ("kind ~* '^A'", true),
        ("factorial(score) < 100", false),
        ("length(lpad('', score, 'x')) < 3", false),
        ("length(repeat('x', score)) < 3", false),
        ("2.0 ^ score < 100", false),
        ("(score + 0.5) * (score - 0.5) < 100", false),
        ("kind ~ '(i).*\\1'", false),
        ("'answer' ~ kind", false),
        ("regexp_count(kind, 'i') = 2", false),
    ] {
        let query = format!("SELECT id FROM posts WHERE {condition}");
        let rows = db.count(&query);
        assert!(rows < 2000.0, "{condition}");
        assert_eq!(db.estimate(&query), rows, "{condition}");
        let planned = if is_run { rows } else { 2000.0 };
        assert_eq!(rows_in(&mut db, "strict", &query), planned, "{condition}");
    }
}

#[test]
fn a_stable_function_is_called_once_more_than_the_planner_does() {
    let mut db = forum();
    db.run("CREATE FUNCTION chosen() RETURNS int STABLE LANGUAGE plpgsql AS 'BEGIN RAISE NOTICE ''run''; RETURN 1; END'");
    let query = "SELECT 1 FROM users u JOIN posts p ON p.user_id = u.id JOIN comments c ON c.user_id = u.id WHERE u.tier = chosen()";
    let [stock, ours] = ["off", "strict"].map(|mode| {
        db.notices();
        rows_in(&mut db, mode, query);
        db.notices().len()
    });
    assert_eq!(ours, stock + 1);
}

#[test]
fn a_sample_is_bounded_by_its_table_and_planned_for_its_share() {
    let mut db = forum();
    let query = "SELECT * FROM comments TABLESAMPLE BERNOULLI (1)";
    assert_eq!(db.estimate(query), 3000.0);
    assert!(db.explanation(query).contains("TABLESAMPLE of comments"));
    let rows = ["off", "on", "strict"].map(|mode| rows_in(&mut db, mode, query));
    assert_eq!(rows, [30.0, 30.0, 3000.0]);
    let joined = format!("{query} JOIN posts p ON p.id = post_id");
    assert_eq!(db.plan(&joined).rows(), 30.0);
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
fn a_type_modifier_in_an_indexed_expression_is_not_taken_for_a_missing_type() {
    let mut db = analyzed(
        "CREATE TABLE t AS SELECT (g % 5)::numeric(10, 2) AS amount FROM generate_series(1, 1000) g;
         CREATE INDEX ON t ((CASE amount WHEN 0 THEN 1 ELSE 2 END))",
    );
    assert_exact(
        &mut db,
        "SELECT * FROM t WHERE CASE amount WHEN 0 THEN 1 ELSE 2 END = 1",
    );
    assert_eq!(
        db.count("SELECT * FROM lpbound_status WHERE needs_refresh"),
        0.0
    );
}

#[test]
fn an_indexed_cast_that_follows_a_setting_has_no_statistics() {
    let mut db = analyzed(
        "CREATE TABLE t AS SELECT 0.1::float8 + 0.2 AS f, 'a'::bytea AS b FROM generate_series(1, 300);
         CREATE INDEX ON t ((f::text), (b::text))",
    );
    db.run("SET extra_float_digits = 0; SET bytea_output = escape; SET enable_indexscan = off; SET enable_bitmapscan = off");
    for condition in ["f::text = '0.3'", "b::text = 'a'"] {
        let query = format!("SELECT f FROM t WHERE {condition}");
        assert_eq!((db.count(&query), db.estimate(&query)), (300.0, 300.0));
    }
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
