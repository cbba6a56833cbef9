//! `lpbound_statements`, and `observe` mode.

use lpbound_tests::Server;

use super::{LOOKUP, SLOW, query_id, recorded, shop};

const COUNTS: &str = "plans, changed_plans, stock_calls, bounded_calls, abandoned";

#[test]
fn each_mode_counts_for_the_plan_that_answers() {
    let server = Server::start(&[]);
    let mut db = shop(&server);
    let [slow, lookup] = [SLOW, LOOKUP].map(|query| query_id(&mut db, query));
    for (mode, counts) in [
        ("off", "1 0 1 0 0"),
        ("observe", "1 1 1 0 0"),
        ("on", "1 1 0 1 1"),
        ("strict", "1 0 0 1 0"),
    ] {
        db.run(&format!(
            "SET lpbound.mode = {mode}; SELECT lpbound_statements_reset()"
        ));
        db.run(SLOW);
        assert_eq!(recorded(&mut db, slow, COUNTS), counts, "{mode}");
        let times = "(stock_time > 0) = (stock_calls > 0), (abandoned_time > 0) = (abandoned > 0),
                     (bounded_time > abandoned_time) = (bounded_calls > 0)";
        assert_eq!(recorded(&mut db, slow, times), "t t t");
    }
    db.run("RESET lpbound.mode");
    db.run(LOOKUP);
    assert_eq!(recorded(&mut db, lookup, COUNTS), "1 0 1 0 0");
}

#[test]
fn observe_leaves_every_figure_of_the_plan_alone() {
    let server = Server::start(&[]);
    let mut db = shop(&server);
    let [off, observed, on] = ["off", "observe", "on"].map(|mode| {
        db.run(&format!("SET lpbound.mode = {mode}"));
        db.rows(&format!("EXPLAIN {SLOW}"))
    });
    assert_eq!(observed, off);
    assert_ne!(on, off);
}

#[test]
fn a_cancelled_run_counts_with_its_time() {
    let server = Server::start(&[]);
    let mut db = shop(&server);
    let query = "SELECT pg_sleep(60) FROM accounts";
    let id = query_id(&mut db, query);
    db.run("SET statement_timeout = '1s'");
    assert_eq!(db.sqlstate(query), "57014");
    db.run("RESET statement_timeout");
    assert_eq!(
        recorded(&mut db, id, "stock_calls, cancelled, stock_time > 100"),
        "1 1 t"
    );
}

#[test]
fn it_has_the_keys_and_calls_of_pg_stat_statements() {
    for libraries in ["pg_stat_statements,lpbound", "lpbound,pg_stat_statements"] {
        let libraries = format!("shared_preload_libraries = '{libraries}'");
        let server = Server::start(&[&libraries, "pg_stat_statements.track = all"]);
        let mut db = shop(&server);
        db.run(&format!(
            "CREATE EXTENSION pg_stat_statements;
             CREATE FUNCTION slow() RETURNS bigint LANGUAGE plpgsql AS $$BEGIN RETURN ({SLOW}); END$$"
        ));
        for query in [
            SLOW,
            SLOW,
            "SELECT slow()",
            "UPDATE refunds SET amount = amount WHERE id = 3",
        ] {
            db.run(query);
        }
        let joined = db.rows(
            "SELECT concat_ws(' ', toplevel, calls, stock_calls + bounded_calls)
             FROM lpbound_statements JOIN pg_stat_statements USING (userid, dbid, toplevel, queryid)
             WHERE query ~ '^(\\(?SELECT count|UPDATE).*refunds' ORDER BY 1",
        );
        assert_eq!(joined, ["f 1 1", "t 1 1", "t 2 2"]);
    }
}

#[test]
fn a_role_sees_its_own_rows_and_a_monitor_all() {
    let server = Server::start(&[]);
    let mut db = shop(&server);
    let id = query_id(&mut db, LOOKUP);
    db.run(LOOKUP);
    db.run(
        "CREATE ROLE app; CREATE ROLE monitor IN ROLE pg_monitor; GRANT SELECT ON accounts TO app",
    );
    db.run("SET ROLE app");
    db.run(LOOKUP);
    let rows = format!("SELECT FROM lpbound_statements WHERE queryid = {id} AND toplevel");
    assert_eq!(db.count(&rows), 1.0);
    assert_eq!(db.sqlstate("SELECT lpbound_statements_reset()"), "42501");
    db.run("SET ROLE monitor");
    assert_eq!(db.count(&rows), 2.0);
    assert_eq!(
        db.count("SELECT FROM lpbound_status WHERE tablename = 'orders'"),
        1.0
    );
    assert_eq!(db.count("SELECT FROM lpbound_stats"), 0.0);
}

#[test]
fn a_changed_statement_outlasts_a_restart_and_a_flood_of_others() {
    let server = Server::start(&["lpbound.max_statements = 20"]);
    let mut db = shop(&server);
    let id = query_id(&mut db, SLOW);
    db.run(SLOW);
    for width in 0..200 {
        db.run(&format!("SELECT 1{}", ", 1".repeat(width)));
    }
    assert_eq!(db.count("SELECT FROM lpbound_statements"), 20.0);
    server.restart();
    assert_eq!(
        recorded(&mut server.connect(db.name()), id, COUNTS),
        "1 1 0 1 1"
    );
}

#[test]
fn identifiers_are_computed_where_there_are_statistics_from_the_first_statement_on() {
    let server = Server::start(&[]);
    let mut db = shop(&server);
    let plain = server.database().rows("EXPLAIN (VERBOSE) SELECT 1");
    assert!(!plain.concat().contains("Query Identifier"), "{plain:?}");
    let id = query_id(&mut db, LOOKUP);
    assert_eq!(query_id(&mut db.connect(), LOOKUP), id);
    db.connect().run(LOOKUP);
    assert_eq!(recorded(&mut db, id, "stock_calls"), "1");
}
