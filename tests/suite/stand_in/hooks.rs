//! The SQL functions plan through the other extension's hooks.

use super::{JOIN, server, shops};

fn bounds_with_preloaded(libraries: &str) {
    let server = server(libraries);
    let mut db = shops(&server);
    db.run("SELECT lpbound_analyze(); SET lpbound.mode = strict");
    for chains in ["on", "off"] {
        db.run(&format!("SET stand_in.chains = {chains}"));
        assert_eq!(db.estimate(JOIN), 50.0, "{chains}");
        assert!(db.explanation(JOIN).contains("50"), "{chains}");
        assert_eq!(db.plan(JOIN).rows(), 50.0, "{chains}");
        assert_eq!(db.rows(JOIN).len(), 50, "{chains}");
    }

    for (alias, bound) in [("plain", 10.0), ("padded", f64::INFINITY)] {
        let grouped = format!("SELECT shop FROM sales {alias} GROUP BY shop");
        assert_eq!(db.estimate(&grouped), bound);
        assert_eq!(
            db.estimate(&format!(
                "SELECT FROM ({grouped}) s JOIN shops ON id = shop"
            )),
            bound
        );
    }

    db.run(
        "CREATE TABLE parted (n int) PARTITION BY LIST (n);
         CREATE TABLE part PARTITION OF parted DEFAULT;
         INSERT INTO parted VALUES (1), (2)",
    );
    assert_eq!(db.estimate("SELECT FROM parted unexpanded"), f64::INFINITY);

    let by_hand = "SELECT FROM sales by_hand";
    assert!(db.rows(by_hand).is_empty());
    assert_eq!(db.estimate(by_hand), f64::INFINITY);
    assert!(db.explanation(by_hand).contains("another extension"));
}

#[test]
fn loaded_before_it() {
    bounds_with_preloaded("lpbound, stand_in");
}

#[test]
fn loaded_after_it() {
    bounds_with_preloaded("stand_in, lpbound");
}

/// `sales` has ten rows that the planner takes for one.
fn with_filter(alias: &str) -> String {
    format!("SELECT FROM sales JOIN shops {alias} ON id = shop WHERE shop >= 3 AND shop < 4")
}

#[test]
fn the_relations_before_one_that_is_expanded_late_get_their_rows_too() {
    let server = server("lpbound, stand_in");
    let mut db = shops(&server);
    db.run("SELECT lpbound_analyze(); SET lpbound.mode = strict");
    let plan = db.plan(&with_filter("late"));
    assert_eq!([plan.rows(), plan.scan("sales").rows()], [10.0; 2]);
}

#[test]
fn a_hinted_statement_keeps_the_planners_rows() {
    for libraries in ["lpbound, stand_in", "stand_in, lpbound"] {
        let server = server(libraries);
        let mut db = shops(&server);
        db.run("SELECT lpbound_analyze(); SET lpbound.mode = off");
        let stock = db.plan(&with_filter("s")).rows();
        assert_ne!(stock, 10.0);
        let queries = ["s", "/*+ SeqScan(s) */ s", "listed"].map(with_filter);
        for (setting, expected) in [
            ("lpbound.mode = strict", [10.0, stock, 10.0]),
            ("pg_hint_plan.enable_hint_table = on", [10.0, stock, stock]),
            ("lpbound.mode = on", [10.0, stock, stock]),
            ("pg_hint_plan.enable_hint = off", [10.0; 3]),
        ] {
            db.run(&format!("SET {setting}"));
            assert_eq!(
                queries.each_ref().map(|it| db.plan(it).rows()),
                expected,
                "{setting}"
            );
        }
    }
}
