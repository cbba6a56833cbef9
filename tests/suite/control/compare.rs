//! `lpbound_compare`, and the errors of the functions that take a query.

use lpbound_tests::Server;
use postgres::error::ErrorPosition;

use super::{SLOW, query_id, shop};

#[test]
fn both_plans_run_whatever_is_set_or_pinned() {
    let server = Server::start(&[]);
    let mut db = shop(&server);
    let id = query_id(&mut db, SLOW);
    db.run(&format!(
        "SET lpbound.mode = observe; SELECT lpbound_pin({id}, 'off')"
    ));
    let rows = db.rows(&format!(
        "SELECT concat_ws(' ', planner, timed_out, time > 0, plan ~ 'actual rows', plan ~ 'bounded plan')
         FROM lpbound_compare($${SLOW}$$)"
    ));
    assert_eq!(rows, ["stock f t t f", "lpbound f t t t"]);
    assert_eq!(db.rows("SHOW lpbound.mode"), ["observe"]);
}

#[test]
fn each_run_has_the_timeout_to_itself() {
    let server = Server::start(&[]);
    let mut db = shop(&server);
    db.run("SET statement_timeout = '1s'");
    let compared = "lpbound_compare('SELECT pg_sleep(60)')";
    let rows =
        format!("SELECT FROM {compared} WHERE timed_out AND time >= 1000 AND plan ~ 'Result'");
    assert_eq!(db.count(&rows), 2.0);
    assert_eq!(
        db.sqlstate(&format!("SELECT pg_sleep(60) FROM {compared}")),
        "57014"
    );
}

#[test]
fn nothing_is_written() {
    let server = Server::start(&[]);
    let mut db = shop(&server);
    db.run("CREATE FUNCTION wipe() RETURNS void LANGUAGE sql AS 'DELETE FROM refunds'");
    assert_eq!(
        db.sqlstate("SELECT lpbound_compare('SELECT wipe()')"),
        "25006"
    );
    assert_eq!(
        db.sqlstate("SELECT lpbound_compare('DELETE FROM refunds')"),
        "22023"
    );
    assert_eq!(
        db.sqlstate("SELECT lpbound_compare('SELECT 1; DELETE FROM refunds')"),
        "22023"
    );
    db.run("BEGIN; SELECT lpbound_compare('SELECT 1'); DELETE FROM refunds; ROLLBACK");
}

#[test]
fn an_error_keeps_its_position_and_context() {
    let server = Server::start(&[]);
    let mut db = shop(&server);
    db.run(
        "CREATE FUNCTION broken() RETURNS int IMMUTABLE LANGUAGE plpgsql
         AS $$BEGIN RAISE 'broken' USING TABLE = 'here'; END$$",
    );
    for function in ["estimate", "explain", "explain_json", "compare"] {
        let error = db.error(&format!(
            "SELECT lpbound_{function}('SELECT nothing FROM orders')"
        ));
        let (position, query) = (8, "SELECT nothing FROM orders".to_owned());
        assert_eq!(
            error.position(),
            Some(&ErrorPosition::Internal { position, query })
        );
        let error = db.error(&format!(
            "DO $$BEGIN PERFORM lpbound_{function}('SELECT broken()'); END$$"
        ));
        let context = error.where_().unwrap();
        for part in ["function broken() line 1 at RAISE", "inline_code_block"] {
            assert_eq!(context.matches(part).count(), 1, "{function}: {context}");
        }
        assert_eq!(error.table(), Some("here"));
    }
}
