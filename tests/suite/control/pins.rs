//! Pins, `lpbound.enabled` and the mode, as cached plans and other sessions follow them.

use lpbound_tests::{Db, Server, eventually};

use super::{SLOW, query_id, recorded, shop};

fn prepared(mut db: Db) -> Db {
    db.run(&format!("PREPARE slow AS {SLOW}"));
    assert!(is_mended(&mut db));
    db
}

fn is_mended(db: &mut Db) -> bool {
    db.rows("EXPLAIN EXECUTE slow")[0].contains("lpbound")
}

#[test]
fn a_pin_reaches_cached_plans_and_outlasts_a_restart() {
    let server = Server::start(&[]);
    let mut db = shop(&server);
    let (id, mut other) = (query_id(&mut db, SLOW), prepared(db.connect()));
    db.run(&format!("BEGIN; SELECT lpbound_pin({id}, 'off'); ROLLBACK"));
    assert!(is_mended(&mut other));
    db.run(&format!(
        "SELECT lpbound_pin({id}, 'strict'), lpbound_pin({id}, 'off')"
    ));
    assert!(!is_mended(&mut other));
    server.restart();
    let mut db = server.connect(db.name());
    db.run(&format!(
        "SELECT lpbound_statements_reset(); PREPARE slow AS {SLOW}"
    ));
    let pins = format!("SELECT DISTINCT pinned FROM lpbound_statements WHERE queryid = {id}");
    assert_eq!(db.rows(&pins), ["off"]);
    assert!(!is_mended(&mut db));
    db.run(&format!("SELECT lpbound_unpin({id})"));
    assert!(is_mended(&mut db));
}

#[test]
fn a_pin_overrides_the_mode_for_its_statement_alone() {
    let server = Server::start(&[]);
    let mut db = shop(&server);
    let other = SLOW.replace("count(*)", "count(o.id)");
    let ids = [SLOW, &other].map(|query| query_id(&mut db, query));
    db.run(&format!(
        "SET lpbound.mode = off; SELECT lpbound_pin({}, 'on')",
        ids[0]
    ));
    db.run(&format!("{SLOW}; {other}"));
    assert_eq!(
        ids.map(|id| recorded(&mut db, id, "bounded_calls, pinned")),
        ["1 on", "0"]
    );
}

#[test]
fn only_the_owner_of_the_database_may_pin() {
    let server = Server::start(&[]);
    let mut db = shop(&server);
    db.run("CREATE ROLE app; SET ROLE app");
    assert_eq!(db.sqlstate("SELECT lpbound_pin(1, 'off')"), "42501");
    assert_eq!(db.sqlstate("SELECT lpbound_unpin(1)"), "42501");
    let name = db.name().to_owned();
    db.run(&format!(
        "RESET ROLE; ALTER DATABASE \"{name}\" OWNER TO app; SET ROLE app"
    ));
    db.run("SELECT lpbound_pin(1, 'OFF'), lpbound_unpin(1), lpbound_unpin(1)");
    assert_eq!(db.sqlstate("SELECT lpbound_pin(1, 'of')"), "22023");
    assert_eq!(db.sqlstate("SELECT lpbound_pin(NULL, 'off')"), "22004");
}

#[test]
fn the_switch_reaches_open_sessions_whatever_they_have_set() {
    let server = Server::start(&[]);
    let mut db = prepared(shop(&server));
    let id = query_id(&mut db, SLOW);
    db.run(&format!(
        "SET lpbound.mode = on; SELECT lpbound_pin({id}, 'on')"
    ));
    for is_enabled in [false, true] {
        server.configure(&[&format!("lpbound.enabled = {is_enabled}")]);
        db.connect().run("SELECT pg_reload_conf()");
        eventually("the reload", || is_mended(&mut db) == is_enabled);
    }
}

#[test]
fn opting_out_replans_only_what_is_run_meanwhile() {
    let server = Server::start(&[]);
    let mut db = prepared(shop(&server));
    let other = SLOW.replace("count(*)", "count(o.id)");
    let id = query_id(&mut db, &other);
    db.run(&format!("PREPARE other AS {other}"));
    for _ in 0..3 {
        db.run("EXECUTE other");
        db.run("BEGIN; SET LOCAL lpbound.mode = off");
        assert!(!is_mended(&mut db));
        db.run("COMMIT");
        assert!(is_mended(&mut db));
    }
    assert_eq!(recorded(&mut db, id, "plans, bounded_calls"), "1 3");
    // A plan that is set aside still hears of DDL, and does not serve a third mode.
    db.run("SET lpbound.mode = off; ALTER TABLE orders ADD note text; RESET lpbound.mode; EXECUTE other");
    db.run("SET lpbound.mode = off; SET lpbound.mode = observe");
    assert!(!is_mended(&mut db));
    assert_eq!(recorded(&mut db, id, "plans"), "2");
}
