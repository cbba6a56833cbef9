//! `lpbound_status` and `lpbound_progress`.

use lpbound_tests::Db;

use super::{GATED, PETS, pets, start_gated_analysis};

const STATUS: &str = "SELECT inserted, updated, deleted, guaranteed, needs_refresh FROM lpbound_status WHERE tablename = 'pets'";

#[test]
fn counts_changes_since_the_analysis() {
    let mut db = pets();
    assert_eq!(db.rows(STATUS), ["0|0|0|t|f"]);
    db.run("BEGIN; INSERT INTO pets VALUES (0); SAVEPOINT s; UPDATE pets SET kind = '' WHERE id < 2; DELETE FROM pets WHERE id > 997");
    assert_eq!(db.rows(STATUS), ["1|2|3|t|f"]);
    db.run("COMMIT");
    assert_eq!(db.rows(STATUS), ["1|2|3|t|f"]);
    db.run("DELETE FROM pets WHERE id <= 199");
    assert_eq!(db.connect().rows(STATUS), ["1|2|203|t|t"]);
    db.run("SELECT lpbound_analyze('pets')");
    assert_eq!(db.rows(STATUS), ["0|0|0|t|f"]);
}

#[test]
fn a_load_that_is_reported_late_is_no_change() {
    let mut db = Db::fresh();
    let mut loader = db.connect();
    // A session reports nothing to the cumulative statistics while it is in a transaction.
    loader.run(&format!("BEGIN; {PETS} COMMIT; BEGIN"));
    db.run("SELECT lpbound_analyze()");
    loader.run("SELECT pg_stat_force_next_flush(); COMMIT");
    assert_eq!(db.rows(STATUS), ["0|0|0|t|f"]);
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
