//! What a statement does beside returning rows, it does once.

use lpbound_tests::Db;

use super::{BOTH, JOIN, force, is_trial, shop_with, starts, turn_off};

const LOG: &str = "
    CREATE TABLE log (n int);
    CREATE SEQUENCE ticks;
    CREATE FUNCTION write_plpgsql(n int) RETURNS bool LANGUAGE plpgsql
        AS $$ BEGIN INSERT INTO log VALUES (n); RETURN true; END $$;
    CREATE FUNCTION write_sql(n int) RETURNS bool LANGUAGE sql
        AS $$ INSERT INTO log VALUES (n) RETURNING true $$;
";

/// The statement's rows, what it has logged, and how many numbers it has drawn.
fn effects(db: &mut Db, statement: &str) -> Vec<String> {
    db.run("SELECT setval('ticks', 1)");
    db.sorted_rows(&format!(
        "BEGIN; {statement};
         SELECT 'logged', count(*) FROM log; SELECT 'drawn', last_value - 1 FROM ticks; ROLLBACK"
    ))
}

#[track_caller]
fn assert_has_no_trial(db: &mut Db, statement: &str) {
    turn_off(db);
    let expected = effects(db, statement);
    for second in BOTH {
        for budget in [0, 100] {
            force(db, second, budget);
            assert_eq!(effects(db, statement), expected, "{statement}");
            assert_eq!(starts(db), 1, "{statement}");
        }
    }
    assert!(!is_trial(&db.plan(statement)), "{statement}");
    assert!(is_trial(&db.plan(&format!("SELECT {JOIN}"))));
}

#[test]
fn a_statement_that_writes_or_locks_has_no_trial() {
    let mut db = shop_with(LOG);
    for statement in [
        format!("INSERT INTO log SELECT o.id {JOIN}"),
        format!(
            "UPDATE items SET amount = amount + 1 WHERE order_id IN (SELECT o.id {JOIN}) RETURNING amount"
        ),
        format!("DELETE FROM items WHERE order_id IN (SELECT o.id {JOIN}) RETURNING id"),
        format!(
            "MERGE INTO log USING (SELECT o.id {JOIN}) s ON n = id WHEN NOT MATCHED THEN INSERT VALUES (id)"
        ),
        format!("WITH w AS (INSERT INTO log VALUES (1)) SELECT count(*) {JOIN}"),
        format!("SELECT o.id {JOIN} FOR UPDATE"),
        format!("SELECT count(*) FROM (SELECT {JOIN} FOR KEY SHARE OF a) s"),
        format!(
            "WITH w AS MATERIALIZED (SELECT id FROM items FOR SHARE) SELECT count(*) {JOIN} AND o.id IN (TABLE w)"
        ),
    ] {
        assert_has_no_trial(&mut db, &statement);
    }
}

#[test]
fn a_statement_with_a_volatile_function_has_no_trial() {
    let mut db = shop_with(LOG);
    db.run(
        "CREATE VIEW numbered AS SELECT nextval('ticks') AS n FROM accounts;
         CREATE FUNCTION draw(bigint, int) RETURNS bigint LANGUAGE plpgsql
             AS $$ BEGIN RETURN nextval('ticks'); END $$;
         CREATE FUNCTION given(a int, n bigint DEFAULT nextval('ticks')) RETURNS bigint STABLE
             LANGUAGE plpgsql AS $$ BEGIN RETURN n; END $$;
         CREATE FUNCTION wrapped(n bigint DEFAULT given(1)) RETURNS bigint STABLE
             LANGUAGE plpgsql AS $$ BEGIN RETURN n; END $$;
         CREATE OPERATOR ### (LEFTARG = bigint, RIGHTARG = int, FUNCTION = draw)",
    );
    for statement in [
        format!("SELECT nextval('ticks') {JOIN}"),
        format!("SELECT count(*) {JOIN} AND (SELECT write_sql(1))"),
        format!("SELECT count(*) {JOIN} AND write_plpgsql(o.id + a.id)"),
        format!("SELECT max(given(a => o.id)) {JOIN}"),
        format!("SELECT max(wrapped()) {JOIN}"),
        format!("SELECT max(1 ### o.id) {JOIN}"),
        format!("SELECT count(*) {JOIN} AND a.id IN (SELECT n FROM numbered)"),
        format!("SELECT count(*) {JOIN} AND a.id IN (SELECT n FROM nextval('ticks') n)"),
        format!("SELECT a.id {JOIN} ORDER BY 1 LIMIT nextval('ticks')"),
    ] {
        assert_has_no_trial(&mut db, &statement);
    }
}

#[test]
fn a_statement_with_a_foreign_table_has_no_trial() {
    let mut db = shop_with(LOG);
    let file: String = db.value("SELECT current_setting('data_directory') || '/PG_VERSION'");
    db.run(&format!(
        "CREATE EXTENSION file_fdw; CREATE SERVER files FOREIGN DATA WRAPPER file_fdw;
         CREATE FOREIGN TABLE version (n int) SERVER files OPTIONS (filename '{file}')"
    ));
    for condition in ["a.id IN (TABLE version)", "a.id > (TABLE version)"] {
        assert_has_no_trial(&mut db, &format!("SELECT o.id {JOIN} AND {condition}"));
    }
}

/// The statement has a trial, since nothing in its text says that it has an effect.
#[track_caller]
fn assert_happens_once(definitions: &str, value: &str) {
    let mut db = shop_with(LOG);
    db.run(definitions);
    let statement = format!("SELECT count(*), {value} {JOIN} AND (SELECT hidden())");
    turn_off(&mut db);
    let expected = effects(&mut db, &statement);
    for second in BOTH {
        for budget in [0, 30, 300, 1000, 100_000] {
            force(&mut db, second, budget);
            let found = effects(&mut db, &statement);
            assert_eq!(found, expected, "{second:?}, {budget} steps");
        }
    }
}

fn stable_function(value: &str) -> String {
    format!(
        "CREATE FUNCTION hidden() RETURNS bool STABLE LANGUAGE plpgsql AS $$ BEGIN RETURN {value}; END $$"
    )
}

#[test]
fn a_stable_function_writes_once_through_a_volatile_one_in_plpgsql() {
    assert_happens_once(&stable_function("write_plpgsql(1)"), "0");
}

/// Unlike PL/pgSQL, it does not advance the command counter after its last statement.
#[test]
fn a_stable_function_writes_once_through_a_volatile_one_in_sql() {
    assert_happens_once(&stable_function("write_sql(1)"), "0");
}

/// An aggregate is marked immutable whatever its functions are.
#[test]
fn an_aggregate_with_a_volatile_transition_runs_it_once_for_each_row() {
    let definitions = format!(
        "{};
         CREATE FUNCTION draw(bigint, int) RETURNS bigint LANGUAGE plpgsql
             AS $$ BEGIN RETURN nextval('ticks'); END $$;
         CREATE AGGREGATE drawn(int) (SFUNC = draw, STYPE = bigint)",
        stable_function("true")
    );
    assert_happens_once(&definitions, "drawn(o.id)");
}

#[test]
fn a_stable_function_opens_a_named_cursor_once() {
    let definition = "CREATE FUNCTION hidden() RETURNS bool STABLE LANGUAGE plpgsql
        AS $$ DECLARE c refcursor = 'k'; BEGIN OPEN c FOR SELECT 1; RETURN true; END $$";
    assert_happens_once(definition, "0");
}
