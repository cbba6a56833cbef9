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
