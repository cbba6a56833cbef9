//! A trial is invisible but for its time.
//!
//! A query here has `(SELECT begun())` among its conditions. That sends a notice once for each plan
//! that runs, so one notice more than stock sends shows a hand-over.

mod cursors;
mod ddl;
mod effects;
mod errors;
mod explain;
mod functions;
mod interrupts;
mod isolation;
mod monitoring;
mod natural;
mod parallel;
mod partitions;
mod protocol;
mod resources;
mod rows;
mod security;

use std::fmt::Debug;

use lpbound_tests::{Db, Plan};
use postgres::error::DbError;

/// 50 accounts, of which the first placed half of the 1,000 orders; 2,000 items in the first 400.
/// They are few enough for most statements to be cheap, so that the second plan can be put off.
const SHOP: &str = "
    CREATE TABLE accounts (id int PRIMARY KEY, name varchar(20) NOT NULL UNIQUE, credit numeric(8, 2));
    CREATE TABLE orders (id int PRIMARY KEY, account_id int NOT NULL, total int, note text NOT NULL);
    CREATE TABLE items (id int PRIMARY KEY, order_id int NOT NULL, amount int NOT NULL);
    INSERT INTO accounts SELECT g, 'account ' || g, g * 1.25 FROM generate_series(1, 50) g;
    INSERT INTO orders
    SELECT g, CASE g % 2 WHEN 0 THEN 1 ELSE 2 + g % 49 END, nullif(g % 30, 29), repeat(md5(g::text), 6)
    FROM generate_series(1, 1000) g;
    INSERT INTO items SELECT g, 1 + g % 400, g % 7 FROM generate_series(1, 2000) g;
    CREATE INDEX ON orders (account_id);
    CREATE INDEX ON items (order_id);
    CREATE FUNCTION begun() RETURNS bool STABLE PARALLEL SAFE LANGUAGE plpgsql
        AS $$ BEGIN RAISE NOTICE 'begun'; RETURN true; END $$;
";

const JOIN: &str = "FROM accounts a JOIN orders o ON o.account_id = a.id WHERE (SELECT begun())";

/// `max_parallel_workers_per_gather` and costs with which even the shop gets workers.
const WORKERS: &str = "SET max_parallel_workers_per_gather = 2; SET parallel_setup_cost = 0;
    SET parallel_tuple_cost = 0; SET min_parallel_table_scan_size = 0; SET min_parallel_index_scan_size = 0";

/// A budget that is never spent.
const AMPLE: i32 = i32::MAX;

/// When the bounded plan is made. Under `EXPLAIN`, and for a generic, dear or parallel plan, it is
/// made at once in any case.
#[derive(Clone, Copy, Debug)]
enum Second {
    Lazy,
    Eager,
}

const BOTH: [Second; 2] = [Second::Lazy, Second::Eager];

fn shop_in(mut db: Db, more: &str) -> Db {
    db.run("SET lpbound.auto_refresh = off; SET max_parallel_workers_per_gather = 0");
    db.run(SHOP);
    db.run(more);
    let tables = db.user_tables().join(", ");
    db.run(&format!("ANALYZE {tables}"));
    db.run("SELECT lpbound_analyze()");
    db.notices();
    db
}

fn shop_with(more: &str) -> Db {
    shop_in(Db::fresh(), more)
}

fn shop() -> Db {
    shop_with("")
}

/// A cached plan would keep the budget that it was made with.
fn force(db: &mut Db, second: Second, budget: i32) {
    let is_eager = matches!(second, Second::Eager);
    db.run(&format!(
        "SET lpbound.mode = on; SET lpbound.debug_budget = {budget};
         SET lpbound.debug_plan_twice = {is_eager}; DISCARD PLANS"
    ));
    db.notices();
}

fn turn_off(db: &mut Db) {
    db.run("SET lpbound.mode = off; DISCARD PLANS");
    db.notices();
}

fn count(notices: &[DbError], start: &str) -> usize {
    let messages = notices.iter().map(DbError::message);
    messages.filter(|it| it.starts_with(start)).count()
}

/// How many plans have begun since the notices were last read.
fn starts(db: &mut Db) -> usize {
    count(&db.notices(), "begun")
}

struct Swept<T> {
    /// What was observed, every time.
    result: T,
    stock_notices: Vec<DbError>,
    /// The notices of each run with a hand-over.
    hand_overs: Vec<Vec<DbError>>,
}

/// Asserts that `observe` finds what it does with stock, wherever the first plan is given up, and
/// that it is given up somewhere. A warning, such as that of a leak, fails too.
#[track_caller]
fn sweep<T: PartialEq + Debug>(db: &mut Db, observe: impl FnMut(&mut Db) -> T) -> Swept<T> {
    sweep_by(db, 1.7, "", observe)
}

/// Each budget is `growth` times the last, until one is enough.
#[track_caller]
fn sweep_by<T: PartialEq + Debug>(
    db: &mut Db,
    growth: f64,
    what: &str,
    mut observe: impl FnMut(&mut Db) -> T,
) -> Swept<T> {
    turn_off(db);
    let mut swept = Swept {
        result: observe(db),
        stock_notices: db.notices(),
        hand_overs: Vec::new(),
    };
    for second in BOTH {
        let before = swept.hand_overs.len();
        let next = |&budget: &i32| Some((f64::from(budget) * growth) as i32 + 1);
        for budget in std::iter::successors(Some(0), next).take_while(|&it| it < 1 << 21) {
            force(db, second, budget);
            let result = observe(db);
            assert_eq!(result, swept.result, "{second:?}, {budget} steps: {what}");
            let notices = db.notices();
            let warning = notices.iter().find(|it| it.severity() == "WARNING");
            assert_eq!(warning, None, "{second:?}, {budget} steps: {what}");
            if count(&notices, "begun") > count(&swept.stock_notices, "begun") {
                swept.hand_overs.push(notices);
            } else if swept.hand_overs.len() > before {
                break;
            }
        }
        let has_handed_over = swept.hand_overs.len() > before;
        assert!(has_handed_over, "{second:?}, no hand-over: {what}");
    }
    turn_off(db);
    swept
}

/// Sweeps statements whose rows have a fixed order, and returns those.
#[track_caller]
fn assert_same(db: &mut Db, sql: &str) -> Vec<String> {
    sweep_by(db, 1.7, sql, |db| db.rows(sql)).result
}

#[track_caller]
fn assert_same_in_any_order(db: &mut Db, sql: &str) -> Vec<String> {
    sweep_by(db, 1.7, sql, |db| db.sorted_rows(sql)).result
}

fn provider(node: &Plan) -> &str {
    node.json["Custom Plan Provider"].as_str().unwrap_or("")
}

fn is_trial(plan: &Plan) -> bool {
    provider(plan) == "lpbound trial"
}

#[track_caller]
fn answered_by(plan: &Plan) -> &str {
    match plan.json["Answered By"].as_str() {
        Some(name) => name,
        None => panic!("no trial has run in\n{plan}"),
    }
}
