//! `lpbound_status` and `lpbound_progress`.

use lpbound_tests::{Db, Server};

use super::{GATED, PETS, pets, pets_in, start_gated_analysis};

const STATUS: &str = "SELECT inserted, updated, deleted, guaranteed, needs_refresh FROM lpbound_status WHERE tablename = 'pets'";
const FLUSH: &str = "SELECT pg_stat_force_next_flush()";

#[test]
fn counts_changes_since_the_analysis() {
    let mut db = pets();
    assert_eq!(db.rows(STATUS), ["0|0|0|t|f"]);
    db.run("BEGIN; INSERT INTO pets VALUES (0); SAVEPOINT s; UPDATE pets SET kind = '' WHERE id < 2; DELETE FROM pets WHERE id > 997");
    assert_eq!(db.rows(STATUS), ["1|2|3|f|f"]);
    db.run(&format!("COMMIT; {FLUSH}"));
    assert_eq!(db.rows(STATUS), ["1|2|3|f|f"]);
    db.run(&format!("DELETE FROM pets WHERE id <= 199; {FLUSH}"));
    assert_eq!(db.connect().rows(STATUS), ["1|2|203|f|t"]);
    db.run("SELECT lpbound_analyze('pets')");
    assert_eq!(db.rows(STATUS), ["0|0|0|t|f"]);
}

#[test]
fn a_changed_parent_ends_the_guarantee() {
    let mut db = pets();
    db.run("UPDATE owners SET city = 'city 2' WHERE id = 1; SELECT lpbound_analyze('owners')");
    assert_eq!(db.rows(STATUS), ["0|0|0|f|f"]);
    assert!(
        db.value::<String>("SELECT max(reason) FROM lpbound_status")
            .contains("\"owners\"")
    );
}

#[test]
fn a_load_that_is_reported_late_is_no_change() {
    let mut db = Db::fresh();
    let mut loader = db.connect();
    // A session reports nothing while it is in a transaction.
    loader.run(&format!("BEGIN; {PETS} COMMIT; BEGIN"));
    db.run("SELECT lpbound_analyze()");
    loader.run(&format!("{FLUSH}; COMMIT"));
    assert_eq!(db.rows(STATUS), ["0|0|0|t|f"]);
}

#[test]
fn counts_that_the_analyzing_session_has_yet_to_report_are_no_change() {
    let mut db = Db::fresh();
    db.run(&format!("{PETS} {FLUSH}"));
    db.run("BEGIN; DELETE FROM pets WHERE id = 1; SELECT lpbound_analyze(); COMMIT; BEGIN");
    assert_eq!(db.connect().rows(STATUS), ["0|0|0|t|f"]);
}

#[test]
fn lost_counters_neither_end_statistics_nor_hide_inserts() {
    let mut db = pets_in(Db::fresh());
    let _connected = db.connect();
    db.run(FLUSH);
    db.run("SELECT pg_stat_reset()");
    assert_eq!(db.rows(STATUS), ["0|0|0|f|f"]);
    db.run("INSERT INTO pets SELECT g, 1, 'kind 1' FROM generate_series(-1999, 0) g");
    assert_eq!(db.rows(STATUS), ["2000|0|0|f|t"]);
    db.run("SELECT lpbound_analyze(); INSERT INTO pets SELECT g, 1, 'kind 1' FROM generate_series(1001, 4000) g");
    assert_eq!(db.rows(STATUS), ["3000|0|0|f|t"]);
}

#[test]
fn a_clean_restart_keeps_the_guarantee() {
    let server = Server::start(&[]);
    let name = pets_in(server.database()).name().to_owned();
    server.restart();
    assert_eq!(server.connect(&name).rows(STATUS), ["0|0|0|t|f"]);
}

#[test]
fn shows_a_running_analysis() {
    let mut db = Db::fresh();
    db.run(GATED);
    let analysis = start_gated_analysis(&mut db);
    let progress = db.rows(
        "SELECT relation, current_relation, phase, done BETWEEN 0 AND 1 FROM lpbound_progress",
    );
    assert_eq!(progress, ["gated|gated|scanning|t"]);
    let role = db.create_role("visitor");
    assert_eq!(db.connect_as(&role).count("TABLE lpbound_progress"), 0.0);
    db.run("SELECT pg_advisory_unlock(1)");
    assert_eq!(analysis.join().unwrap(), None);
    assert_eq!(db.count("TABLE lpbound_progress"), 0.0);
}
