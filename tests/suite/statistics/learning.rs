//! What queries do steers the next analysis.

use lpbound_tests::{Db, Server};

use super::{carries, keys};

/// Nothing in the names says that `trips.who` leads to `drivers.badge`.
const TRIPS: &str = "
    CREATE TABLE drivers (badge int PRIMARY KEY, rating int);
    CREATE TABLE trips (id int PRIMARY KEY, who int, a int, b int);
    INSERT INTO drivers SELECT g, g % 5 FROM generate_series(1, 100) g;
    INSERT INTO trips SELECT g, CASE WHEN g <= 500 THEN 1 ELSE 1 + g % 100 END, g % 7, g % 11
    FROM generate_series(1, 1000) g;
    SELECT lpbound_analyze()";
const JOIN: &str = "SELECT 1 FROM trips t JOIN drivers d ON d.badge = t.who WHERE d.rating = 3 AND t.a = 6 AND t.b = 9";

#[test]
fn a_planned_join_becomes_a_key_and_a_link() {
    let mut db = Db::fresh();
    db.run(TRIPS);
    assert_eq!(keys(&mut db, "trips"), ["id"]);
    let before = db.estimate(JOIN);
    db.plan(JOIN);
    let learned = "SELECT kind, columns, joined_to, joined_columns, analyzed FROM lpbound_learned WHERE relation = 'trips'::regclass";
    assert_eq!(
        db.sorted_rows(learned),
        ["filter|{a,b}|NULL|NULL|f", "join|{who}|drivers|{badge}|f"]
    );
    assert!(db.value::<bool>("SELECT lacked > 0 FROM lpbound_learned WHERE columns = '{who}'"));

    db.run("SELECT lpbound_analyze()");
    assert_eq!(
        db.sorted_rows(learned),
        ["filter|{a,b}|NULL|NULL|t", "join|{who}|drivers|{badge}|t"]
    );
    assert_eq!(keys(&mut db, "trips"), ["id", "who"]);
    assert!(carries(&mut db, "trips", "drivers.rating via who"));
    assert!((db.count(JOIN)..=before).contains(&db.estimate(JOIN)));
    assert_eq!(Db::fresh().count("TABLE lpbound_learned"), 0.0);

    db.run("SELECT lpbound_forget('trips'), lpbound_analyze('trips')");
    assert_eq!(keys(&mut db, "trips"), ["id"]);
}

#[test]
fn what_an_analysis_has_used_outlasts_a_restart() {
    let server = Server::start(&[]);
    let mut db = server.database();
    db.run(TRIPS);
    db.plan(JOIN);
    db.run("SELECT lpbound_analyze()");
    server.restart();
    let mut db = server.connect(db.name());
    assert_eq!(db.count("TABLE lpbound_learned"), 0.0);
    db.run("SELECT lpbound_analyze()");
    assert!(carries(&mut db, "trips", "drivers.rating via who"));
}
