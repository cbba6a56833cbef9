//! Trials inside functions, and functions inside trials.

use super::{BOTH, JOIN, assert_same, count, force, shop, shop_with, starts, sweep};

#[test]
fn sql_functions() {
    let mut db = shop_with(&format!(
        "CREATE FUNCTION total_of(who text) RETURNS bigint STABLE LANGUAGE sql
             AS $$ SELECT sum(o.total) {JOIN} AND a.name = who $$;
         CREATE FUNCTION first_of(who text) RETURNS orders STABLE LANGUAGE sql
             AS $$ SELECT o.* {JOIN} AND a.name = who ORDER BY o.note $$;
         CREATE FUNCTION orders_of(who text) RETURNS SETOF int STABLE STRICT LANGUAGE sql
             AS $$ SELECT o.id {JOIN} AND a.name = who ORDER BY o.note $$;
         CREATE FUNCTION after_adding(who text) RETURNS bigint LANGUAGE sql AS $$
             INSERT INTO orders VALUES (0, 1, 0, '');
             SELECT count(*) {JOIN} AND a.name = who $$"
    ));
    for query in [
        "SELECT total_of('account 1'), total_of('account 7')",
        "SELECT first_of('account 1')",
        "SELECT * FROM orders_of('account 1')",
        // These take a row at a time, and the second stops early.
        "SELECT orders_of('account 1')",
        "SELECT orders_of('account 1') LIMIT 3",
        "BEGIN; SELECT after_adding('account 1'); ROLLBACK",
    ] {
        assert_same(&mut db, query);
    }
}

#[test]
fn plpgsql_statements() {
    let mut db = shop();
    let query = format!("SELECT o.id {JOIN} AND a.name = who ORDER BY o.note");
    let dynamic = query.replace("who", "$1");
    for body in [
        format!("SELECT count(*) INTO STRICT n {JOIN} AND a.name = who; RETURN NEXT n"),
        format!("{query} INTO n; RETURN NEXT n"),
        format!("PERFORM {JOIN} AND a.name = who; GET DIAGNOSTICS n = ROW_COUNT; RETURN NEXT n"),
        format!("RETURN QUERY {query}"),
        format!("RETURN QUERY EXECUTE '{dynamic}' USING who"),
        format!("FOR n IN {query} LOOP who := 'nobody'; RETURN NEXT n; END LOOP"),
        format!(
            "OPEN c SCROLL FOR {query}; who := 'nobody';
             FETCH LAST FROM c INTO n; RETURN NEXT n; FETCH PRIOR FROM c INTO n; RETURN NEXT n"
        ),
        format!(
            "BEGIN n := 1 / (SELECT count(*) - 500 {JOIN} AND a.name = who);
             EXCEPTION WHEN division_by_zero THEN RETURN QUERY {query}; END"
        ),
    ] {
        db.run(&format!(
            "CREATE OR REPLACE FUNCTION f(who text) RETURNS SETOF int LANGUAGE plpgsql
             AS $$ DECLARE n int; c refcursor; BEGIN {body}; END $$"
        ));
        for mode in ["force_custom_plan", "force_generic_plan"] {
            db.run(&format!("SET plan_cache_mode = {mode}"));
            let call = format!("SELECT f('account 1') /* {mode}: {body} */");
            assert!(!assert_same(&mut db, &call).is_empty());
        }
    }
}

#[test]
fn a_procedure_commits_in_a_loop_over_a_trial() {
    let mut db = shop_with(&format!(
        "CREATE PROCEDURE walk(INOUT seen int[]) LANGUAGE plpgsql AS $$ DECLARE n int; BEGIN
             FOR n IN SELECT o.id {JOIN} AND o.id < 30 ORDER BY o.id LOOP
                 seen := seen || n; COMMIT;
             END LOOP;
         END $$"
    ));
    assert_same(&mut db, "CALL walk('{}')");
}

#[test]
fn a_trigger_reads_its_transition_table() {
    let mut db = shop_with(
        "CREATE TABLE audit (total bigint);
         CREATE FUNCTION audit() RETURNS trigger LANGUAGE plpgsql AS $$ DECLARE n bigint; BEGIN
             SELECT sum(o.total) INTO n FROM changed c JOIN orders o ON o.account_id = c.id WHERE (SELECT begun());
             INSERT INTO audit VALUES (n); RETURN NULL;
         END $$;
         CREATE TRIGGER audit AFTER UPDATE ON accounts REFERENCING NEW TABLE AS changed EXECUTE FUNCTION audit()",
    );
    let script = "BEGIN; UPDATE accounts SET credit = 0 WHERE id < 9; TABLE audit; ROLLBACK";
    assert_eq!(assert_same(&mut db, script).len(), 1);
}

#[test]
fn trials_nest() {
    let mut db = shop_with(
        "CREATE FUNCTION inner_begun() RETURNS bool STABLE LANGUAGE plpgsql
             AS $$ BEGIN RAISE NOTICE 'inner'; RETURN true; END $$;
         CREATE FUNCTION amount_of(account int) RETURNS bigint STABLE LANGUAGE plpgsql AS $$ BEGIN
             RAISE NOTICE 'called';
             RETURN (SELECT sum(amount) FROM orders o JOIN items i ON i.order_id = o.id
                     WHERE o.account_id = account AND (SELECT inner_begun()));
         END $$",
    );
    let query = format!("SELECT o.id, amount_of(a.id) {JOIN} AND o.id <= 4");
    let swept = sweep(&mut db, |db| db.sorted_rows(&query));
    let has_both = |notices: &Vec<_>| count(notices, "inner") > count(notices, "called");
    assert!(swept.hand_overs.iter().any(has_both));
}

#[test]
fn a_function_that_catches_every_error_does_not_catch_a_hand_over() {
    let mut db = shop_with(
        "CREATE FUNCTION careful(n int) RETURNS bigint STABLE LANGUAGE plpgsql AS $$ BEGIN
             RETURN (SELECT sum(amount) FROM items WHERE order_id = n);
         EXCEPTION WHEN OTHERS OR query_canceled THEN RETURN -1; END $$",
    );
    let query = format!("SELECT careful(o.id) {JOIN} AND o.id < 9 ORDER BY o.id");
    assert!(!assert_same(&mut db, &query).contains(&"-1".to_owned()));
}

#[test]
fn a_recursive_function_has_a_trial_of_one_cached_plan_at_each_depth() {
    let mut db = shop_with(&format!(
        "CREATE FUNCTION deep(n int) RETURNS bigint STABLE LANGUAGE plpgsql AS $$ BEGIN
             IF n = 0 THEN RETURN 0; END IF;
             RETURN (SELECT count(*) + (SELECT deep(n - 1)) {JOIN});
         END $$"
    ));
    db.run("SET plan_cache_mode = force_generic_plan");
    for second in BOTH {
        force(&mut db, second, 100);
        assert_eq!(db.rows("SELECT deep(4)"), ["4000"]);
        assert_eq!(starts(&mut db), 8);
    }
}
