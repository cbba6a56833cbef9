//! Trials of plans with real workers. Each test has a server, so that no other takes its workers.

use lpbound_tests::{Db, Plan, Server};

use super::{
    AMPLE, JOIN, Second, WORKERS, answered_by, force, is_trial, shop_in, starts, sweep_by, turn_off,
};

const NOTES: &str = "FROM orders x JOIN orders y USING (note) WHERE (SELECT begun())";

fn parallel_shop(server: &Server) -> Db {
    let mut db = shop_in(
        server.database(),
        "CREATE FUNCTION picky(n int) RETURNS int STABLE PARALLEL SAFE LANGUAGE plpgsql AS $$ BEGIN
             IF n = 700 THEN
                 RAISE 'not %', n USING ERRCODE = 'P1234', DETAIL = 'A detail.', CONSTRAINT = 'a_constraint';
             END IF;
             RETURN n;
         END $$",
    );
    db.run(WORKERS);
    db
}

/// Workers take a while to start, so the budgets are few.
#[track_caller]
fn assert_same(db: &mut Db, sql: &str) -> Vec<String> {
    sweep_by(db, 6.0, sql, |db| db.rows(sql)).result
}

/// The trial's plan, after it has run with workers.
#[track_caller]
fn launched(db: &mut Db, budget: i32, query: &str) -> Plan {
    force(db, Second::Eager, budget);
    let plan = db.executed_plan(query);
    let has_workers = |node: &&Plan| node.json["Workers Launched"].as_u64() > Some(0);
    assert!(
        is_trial(&plan) && plan.nodes().iter().any(has_workers),
        "{plan}"
    );
    plan
}

#[test]
fn a_parallel_hash_join_is_given_up_and_leaves_no_file() {
    let server = Server::start(&[]);
    let mut db = parallel_shop(&server);
    db.run("SET enable_mergejoin = off; SET enable_nestloop = off; SET hash_mem_multiplier = 1");
    let query = format!("SELECT count(*), sum(x.total + y.id) {NOTES}");
    for work_mem in ["4MB", "64kB"] {
        db.run(&format!("SET work_mem = '{work_mem}'"));
        let plan = launched(&mut db, AMPLE, &query);
        let is_shared = |node: &&Plan| node.kind() == "Hash" && node.json["Parallel Aware"] == true;
        assert!(plan.children[0].nodes().iter().any(is_shared), "{plan}");
        assert_same(&mut db, &query);
        let files = std::fs::read_dir(server.data().join("base/pgsql_tmp"));
        assert_eq!(files.map_or(0, Iterator::count), 0);
    }
}

#[test]
fn a_gather_merge_keeps_its_order() {
    let server = Server::start(&[]);
    let mut db = parallel_shop(&server);
    for limit in ["", "LIMIT 5"] {
        let query = format!("SELECT o.id {JOIN} ORDER BY o.note {limit}");
        let plan = launched(&mut db, AMPLE, &query);
        assert!(plan.children[0].uses("Gather Merge"), "{plan}");
        assert_same(&mut db, &query);
    }
}

#[test]
fn an_overrun_in_a_worker_alone_hands_over_and_is_not_logged() {
    let server = Server::start(&[]);
    let mut db = parallel_shop(&server);
    db.run("SET parallel_leader_participation = off");
    let query = format!("SELECT count(*), sum(o.total) {JOIN}");
    assert_same(&mut db, &query);
    let plan = launched(&mut db, 500, &query);
    assert_eq!(answered_by(&plan), "bounded plan");
    // That is the leader's work.
    assert!(
        plan.number("Trial Work") < plan.number("Budget"),
        "{}",
        plan.json
    );
    assert!(!server.log().contains("given up"), "{}", server.log());
}

#[test]
fn an_error_in_a_worker_reaches_the_client() {
    let server = Server::start(&[]);
    let mut db = parallel_shop(&server);
    db.run("SET parallel_leader_participation = off");
    let query = format!("SELECT sum(picky(o.id)) {JOIN}");
    let error = sweep_by(&mut db, 6.0, &query, |db| db.error(&query)).result;
    assert_eq!(error.constraint(), Some("a_constraint"));
    assert!(
        error.where_().unwrap().ends_with("parallel worker"),
        "{error:?}"
    );

    force(&mut db, Second::Eager, AMPLE);
    assert_eq!((db.error(&query), starts(&mut db)), (error, 1));
}

#[test]
fn a_handler_gets_a_workers_error_and_never_its_overrun() {
    let server = Server::start(&[]);
    let mut db = parallel_shop(&server);
    db.run("SET parallel_leader_participation = off");
    launched(
        &mut db,
        AMPLE,
        &format!("SELECT sum(picky(o.id % 9))::text {JOIN}"),
    );
    db.run(&format!(
        "CREATE TABLE log (n int);
         CREATE FUNCTION careful(modulus int) RETURNS SETOF text LANGUAGE plpgsql AS $$ BEGIN
             INSERT INTO log VALUES (modulus);
             RETURN QUERY SELECT sum(picky(o.id % modulus))::text {JOIN};
         EXCEPTION WHEN OTHERS OR query_canceled THEN RETURN NEXT SQLSTATE; END $$"
    ));
    for (modulus, expected) in [(9, &["3997", "9"][..]), (999, &["P1234"])] {
        let script = format!("BEGIN; SELECT careful({modulus}); TABLE log; ROLLBACK");
        assert_eq!(assert_same(&mut db, &script), expected);
    }
}

#[test]
fn a_transaction_keeps_its_writes_and_settings() {
    let server = Server::start(&[]);
    let mut db = parallel_shop(&server);
    let query = format!("SELECT count(*), sum(o.total) {JOIN}");
    launched(&mut db, AMPLE, &query);
    let rows = assert_same(
        &mut db,
        &format!(
            "BEGIN ISOLATION LEVEL SERIALIZABLE; SET LOCAL work_mem = '5MB'; DELETE FROM orders WHERE id <= 10;
             CREATE TABLE made AS {query}; TABLE made; SHOW work_mem; SHOW lpbound.worker_budget; ROLLBACK"
        ),
    );
    assert!(rows[0].starts_with("990|") && rows[1] == "5MB", "{rows:?}");
}

#[test]
fn more_rows_than_were_expected_to_fit_are_each_sent_once() {
    let server = Server::start(&[]);
    let mut db = parallel_shop(&server);
    db.run("SET work_mem = '64kB'");
    let query = format!("SELECT o.id, repeat(o.note, 9) {JOIN} AND o.id + 0 > 0");
    turn_off(&mut db);
    let expected = db.sorted_rows(&query);
    assert_eq!(
        answered_by(&launched(&mut db, AMPLE, &query)),
        "bounded plan"
    );
    db.notices();
    assert_eq!((db.sorted_rows(&query), starts(&mut db)), (expected, 2));
}

#[test]
fn a_parallel_plan_without_workers_or_with_a_row_limit() {
    let server = Server::start(&[]);
    let mut db = parallel_shop(&server);
    let query = format!("SELECT o.id {JOIN} ORDER BY o.note");
    launched(&mut db, AMPLE, &query);
    sweep_by(&mut db, 3.0, &query, |db| {
        let mut transaction = db.client.transaction().unwrap();
        let portal = transaction.bind(&query, &[]).unwrap();
        [9, 0].map(|limit| {
            let rows = transaction.query_portal(&portal, limit).unwrap();
            rows.iter().map(|row| row.get(0)).collect::<Vec<i32>>()
        })
    });
    db.run("SET max_parallel_workers = 0");
    assert_same(&mut db, &query);
}

#[test]
fn a_function_in_a_worker_has_a_trial_of_its_own() {
    let server = Server::start(&[]);
    let mut db = parallel_shop(&server);
    db.run(&format!(
        "CREATE FUNCTION orders_of(account int) RETURNS bigint STABLE PARALLEL SAFE LANGUAGE plpgsql
             AS $$ BEGIN RETURN (SELECT count(*) {JOIN} AND a.id = account); END $$"
    ));
    let setting = match db.major() {
        15 => "force_parallel_mode",
        _ => "debug_parallel_query",
    };
    db.run(&format!("SET {setting} = on"));
    assert!(db.plan("SELECT orders_of(1)").uses("Gather"));
    assert_eq!(assert_same(&mut db, "SELECT orders_of(1)"), ["500"]);
    assert_same(
        &mut db,
        "SELECT sum(orders_of(id)) FROM accounts WHERE id + 0 < 3",
    );
}
