//! The tables of `demo/`, on which the extension's main job shows in one query.

use crate::{Db, root};

/// Stock PostgreSQL expects one row, and gets 1,250.
pub const QUERY: &str = "SELECT o.id, r.amount
    FROM accounts a JOIN orders o ON o.account_id = a.id JOIN refunds r ON r.order_id = o.id
    WHERE a.name = 'Acme' AND o.status = 'returned'";

pub fn load(db: &Db) {
    db.run_file(&root().join("demo/tables.sql"));
}

/// Loads and analyzes the tables, in a database that has the extension.
pub fn load_analyzed(db: &mut Db) {
    load(db);
    db.run("SELECT lpbound_analyze()");
}

/// Asserts that the query has a useful bound, and that the planner uses it.
#[track_caller]
pub fn assert_mended(db: &mut Db) {
    let plan = db.executed_plan(QUERY);
    let (rows, bound) = (plan.actual_rows(), db.estimate(QUERY));
    assert!(rows > 1000.0, "{plan}");
    assert!((rows..10.0 * rows).contains(&bound), "{bound} for\n{plan}");
    assert!(plan.rows() >= rows, "{plan}");
}

/// Asserts that the planner has only its own estimate.
#[track_caller]
pub fn assert_stock(db: &mut Db) {
    let plan = db.plan(QUERY);
    assert!(plan.rows() < 100.0, "{plan}");
}
