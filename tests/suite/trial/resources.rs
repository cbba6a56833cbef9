//! A plan that is given up in the middle of any node leaves no pin, snapshot or file behind.
//!
//! The server warns of what a statement has left, and a sweep fails on a warning.

use lpbound_tests::{Db, skip};

use super::{JOIN, Second, assert_same, count, force, shop, shop_with, starts, sweep_by};

const OWN_FILES: &str =
    "SELECT name FROM pg_ls_tmpdir() WHERE name LIKE 'pgsql_tmp' || pg_backend_pid() || '.%'";

/// Some run must close more temporary files than stock does: those of the plan that was given up.
#[track_caller]
fn assert_spills_and_cleans_up(db: &mut Db, settings: &str, query: &str) {
    let script = format!(
        "SET LOCAL work_mem = '64kB'; SET LOCAL hash_mem_multiplier = 1;
         SET LOCAL log_temp_files = 0; SET LOCAL client_min_messages = log; {settings};
         {query}; {OWN_FILES}"
    );
    let swept = sweep_by(db, 1.5, query, |db| db.rows(&script));
    assert_eq!(swept.result.len(), 1, "{query}");
    let files = |notices: &Vec<_>| count(notices, "temporary file");
    let most = swept.hand_overs.iter().map(files).max();
    let stock = files(&swept.stock_notices);
    assert!(
        most > Some(stock),
        "{most:?} files, and stock has {stock}: {query}"
    );
}

#[test]
fn sorts() {
    let mut db = shop();
    for query in [
        format!("SELECT md5(string_agg(note, '')) FROM (SELECT o.note {JOIN} ORDER BY 1, o.id) s"),
        format!("SELECT md5(string_agg(o.note, '' ORDER BY o.note, o.id)) {JOIN}"),
        format!("SELECT rank('8', 1) WITHIN GROUP (ORDER BY o.note, o.id) {JOIN}"),
    ] {
        assert_spills_and_cleans_up(&mut db, "", &query);
    }
}

#[test]
fn hash_joins_and_aggregates() {
    let mut db = shop();
    let settings = "SET LOCAL enable_mergejoin = off; SET LOCAL enable_nestloop = off; SET LOCAL enable_sort = off";
    for query in [
        "SELECT count(*) FROM orders x JOIN orders y USING (note) WHERE (SELECT begun())"
            .to_owned(),
        format!("SELECT sum(n) FROM (SELECT count(*) AS n {JOIN} GROUP BY o.note) s"),
    ] {
        assert_spills_and_cleans_up(&mut db, settings, &query);
    }
}

#[test]
fn window_functions_and_ctes() {
    let mut db = shop();
    for query in [
        format!("SELECT max(note), sum(n) FROM (SELECT o.note, count(*) OVER () AS n {JOIN}) s"),
        format!(
            "WITH w AS MATERIALIZED (SELECT o.note {JOIN}) SELECT min(note), (SELECT max(note) FROM w) FROM w"
        ),
        format!(
            "WITH RECURSIVE r(note, depth) AS (
                 SELECT o.note, 0 {JOIN} UNION ALL SELECT note, depth + 1 FROM r WHERE depth < 2)
             SELECT count(*), max(note) FROM r"
        ),
    ] {
        assert_spills_and_cleans_up(&mut db, "", &query);
    }
}

#[test]
fn a_function_that_has_stored_its_rows() {
    let mut db = shop_with(
        "CREATE FUNCTION notes() RETURNS SETOF text STABLE LANGUAGE plpgsql
             AS $$ BEGIN RETURN QUERY SELECT note FROM orders; END $$",
    );
    for source in ["notes() n", "(SELECT notes() AS n) s"] {
        let query =
            format!("SELECT max(n) FROM accounts a, {source} WHERE a.id = 1 AND (SELECT begun())");
        assert_spills_and_cleans_up(&mut db, "", &query);
    }
}

/// Such a function has an executor of its own open between two rows, and may have a trial in it.
#[test]
fn sql_functions_that_return_a_row_at_a_time() {
    let mut db = shop_with(
        "CREATE FUNCTION items_of(account int) RETURNS SETOF int STABLE LANGUAGE sql AS $$
             SELECT i.id FROM orders o JOIN items i ON i.order_id = o.id WHERE o.account_id = account $$",
    );
    let query = format!("SELECT sum(n) FROM (SELECT items_of(a.id) AS n {JOIN} AND o.id < 4) s");
    assert_same(&mut db, &query);
}

#[test]
fn subplans() {
    let mut db = shop();
    for condition in [
        "o.total > (SELECT avg(amount) FROM items)",
        "o.id NOT IN (SELECT order_id FROM items WHERE amount = 3)",
        "o.total < (SELECT sum(amount) FROM items WHERE order_id = o.id)",
        "o.id = ANY (ARRAY(SELECT order_id FROM items WHERE amount = 3))",
        "o.total > ALL (SELECT amount FROM items WHERE order_id = (SELECT min(id) FROM orders WHERE id > o.id))",
    ] {
        let query = format!("SELECT count(*), sum(o.id) {JOIN} AND o.id < 20 AND {condition}");
        assert_same(&mut db, &query);
    }
}

#[test]
fn scans_and_joins_that_hold_pins() {
    let mut db = shop();
    db.run("VACUUM orders, items");
    let query = "SELECT count(*), sum(o.id) FROM orders o JOIN items i ON i.order_id = o.id
                 WHERE (o.account_id = 1 OR o.id < 50) AND i.order_id < 200 AND (SELECT begun())";
    for (node, off) in [
        ("Merge Join", "hashjoin nestloop seqscan bitmapscan"),
        ("Index Only Scan", "hashjoin mergejoin seqscan bitmapscan"),
        ("BitmapOr", "seqscan indexscan nestloop"),
        ("Materialize", "hashjoin mergejoin indexscan bitmapscan"),
    ] {
        let set = |db: &mut Db, value: &str| {
            for method in off.split(' ') {
                db.run(&format!("SET enable_{method} = {value}"));
            }
        };
        set(&mut db, "off");
        sweep_by(&mut db, 3.0, node, |db| db.rows(query));
        let plan = db.plan(query);
        assert!(plan.uses(node), "{node}{plan:?}");
        set(&mut db, "on");
    }
}

#[test]
fn compiled_expressions() {
    let mut db = shop();
    if !db.value::<bool>("SELECT pg_jit_available()") {
        return skip("the server has no JIT");
    }
    let query = format!("SELECT sum(o.total + a.id) {JOIN} AND o.total % 3 <> a.id % 2");
    let compiled = format!("SET LOCAL jit_above_cost = 0; {query}");
    sweep_by(&mut db, 8.0, &query, |db| db.rows(&compiled));
    force(&mut db, Second::Eager, 300);
    db.run("SET jit_above_cost = 0");
    let plan = db.executed_plan(&query);
    assert_eq!(starts(&mut db), 2);
    assert!(plan.json["JIT"]["Functions"].as_u64() > Some(0), "{plan}");
}

#[test]
fn a_hand_over_lets_go_of_the_tables_and_keeps_their_locks() {
    let mut db = shop();
    let script = format!(
        "BEGIN; SELECT count(*) {JOIN};
         SELECT relation::regclass, mode FROM pg_locks
         WHERE pid = pg_backend_pid() AND relation = 'orders'::regclass;
         ALTER TABLE orders ADD extra int; ROLLBACK"
    );
    assert_eq!(
        assert_same(&mut db, &script),
        ["1000", "orders|AccessShareLock"]
    );
}
