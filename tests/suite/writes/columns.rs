//! An update widens only the statistics of the columns that it can have changed.

use lpbound_tests::Db;

use super::{TABLE, analyzed, bounds};

#[track_caller]
fn assert_bounds(setup: &str, statements: &str, expected: [f64; 2]) {
    let mut db = analyzed(Db::fresh(), setup);
    db.run(&format!("BEGIN; {statements}"));
    assert_eq!(bounds(&mut db), expected, "before the commit: {statements}");
    db.run("COMMIT");
    assert_eq!(bounds(&mut db.connect()), expected, "{statements}");
}

#[test]
fn each_statement_counts_for_its_own_columns() {
    for (statements, expected) in [
        ("UPDATE t SET a = 1 WHERE id <= 50", [150.0, 100.0]),
        (
            "UPDATE t SET a = 1 WHERE id <= 50; UPDATE t SET b = 1 WHERE id <= 3",
            [150.0, 103.0],
        ),
        (
            "INSERT INTO t VALUES (2, 1, 1) ON CONFLICT (id) DO UPDATE SET b = 1",
            [100.0, 101.0],
        ),
        (
            "MERGE INTO t USING (VALUES (2)) v (n) ON id = n WHEN MATCHED THEN UPDATE SET a = 1",
            [101.0, 100.0],
        ),
        // Only the end of the statement runs the first part.
        (
            "WITH u AS (UPDATE t SET a = 1 WHERE id <= 5) SELECT 1",
            [105.0, 100.0],
        ),
        (
            "WITH u AS (UPDATE t SET a = 1 WHERE id = 2 RETURNING 1) UPDATE t SET b = 1 FROM u WHERE id = 3",
            [102.0, 102.0],
        ),
    ] {
        assert_bounds(TABLE, statements, expected);
    }
}

#[test]
fn a_trigger_before_the_row_may_set_any_column() {
    let trigger = |when: &str, body: &str| {
        format!(
            "{TABLE} CREATE FUNCTION f() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN {body}; RETURN new; END';
             CREATE TRIGGER f {when} UPDATE OF a ON t FOR EACH ROW EXECUTE FUNCTION f()"
        )
    };
    let update = "UPDATE t SET a = 1 WHERE id <= 5";
    assert_bounds(&trigger("BEFORE", "new.b = 1"), update, [105.0, 105.0]);
    assert_bounds(&trigger("AFTER", "new.b = 1"), update, [105.0, 100.0]);
    let nested = trigger("AFTER", "UPDATE t SET b = 1 WHERE id = 900 AND new.id = 1");
    assert_bounds(&nested, update, [105.0, 101.0]);
}

#[test]
fn a_statement_does_not_answer_for_one_that_runs_inside_it() {
    let setup = format!(
        "{TABLE} CREATE FUNCTION f(n int) RETURNS int LANGUAGE sql AS
             'UPDATE t SET b = 1 WHERE id = 500 + n; SELECT 1'"
    );
    // The outer rows that came before an inner statement are left unexplained.
    assert_bounds(
        &setup,
        "UPDATE t SET a = f(id) WHERE id <= 5",
        [105.0, 109.0],
    );
}

#[test]
fn a_generated_column_and_an_expression_change_with_their_inputs() {
    let setup = "CREATE TABLE t (id int, x int, y int, a int GENERATED ALWAYS AS (x) STORED,
                                 b int GENERATED ALWAYS AS (y) STORED);
                 CREATE INDEX ON t ((x + y));
                 INSERT INTO t SELECT g, g % 10, g / 10 % 10 FROM generate_series(1, 1000) g";
    assert_bounds(setup, "UPDATE t SET x = 1 WHERE id <= 50", [150.0, 100.0]);
    let (mut db, sum) = (
        analyzed(Db::fresh(), setup),
        "SELECT FROM t WHERE x + y = 0",
    );
    db.run("UPDATE t SET id = 0 WHERE id <= 50");
    assert_eq!(db.estimate(sum), 10.0);
    db.run("UPDATE t SET y = -x WHERE id = 0");
    assert_eq!(db.estimate(sum), 60.0);
}

#[test]
fn a_partition_has_column_numbers_of_its_own() {
    let setup = "CREATE TABLE t (id int PRIMARY KEY, a int, b int) PARTITION BY RANGE (id);
                 CREATE TABLE low (b int, a int, id int NOT NULL);
                 ALTER TABLE t ATTACH PARTITION low FOR VALUES FROM (0) TO (500);
                 CREATE TABLE high PARTITION OF t DEFAULT;
                 INSERT INTO t SELECT g, g % 10, g / 10 % 10 FROM generate_series(1, 1000) g";
    for (statements, expected) in [
        ("UPDATE t SET a = 1 WHERE id <= 50", [150.0, 100.0]),
        ("UPDATE low SET b = 1 WHERE id <= 50", [100.0, 150.0]),
        (
            "INSERT INTO t VALUES (2), (600) ON CONFLICT (id) DO UPDATE SET b = 1",
            [100.0, 102.0],
        ),
        ("UPDATE t SET id = 2000 WHERE id = 1", [101.0, 101.0]),
    ] {
        assert_bounds(setup, statements, expected);
        // Without the leaves' statistics, the bounds are those of the whole.
        let mut db = analyzed(Db::fresh(), setup);
        db.run(&format!("SELECT lpbound_forget('low'); {statements}"));
        assert_eq!(bounds(&mut db), expected, "{statements}");
    }
}

#[test]
fn columns_that_share_a_count_widen_each_other() {
    let filler: Vec<String> = (3..60).map(|number| format!("c{number} int")).collect();
    let setup = format!(
        "CREATE TABLE t (id int, a int, {}, b int);
         INSERT INTO t (id, a, b) SELECT g, g % 10, g / 10 % 10 FROM generate_series(1, 1000) g",
        filler.join(", ")
    );
    assert_bounds(&setup, "UPDATE t SET b = 1 WHERE id <= 5", [105.0, 105.0]);
    assert_bounds(&setup, "UPDATE t SET c59 = 1 WHERE id <= 5", [100.0, 100.0]);
}

/// User 1 has 500 orders, and each of the other 499 has 2.
const SHOP: &str = "
    CREATE TABLE users (id int PRIMARY KEY, country int, last_login int);
    INSERT INTO users SELECT g, g % 10, g FROM generate_series(1, 500) g;
    CREATE TABLE orders (id int PRIMARY KEY, user_id int REFERENCES users);
    INSERT INTO orders SELECT g, CASE WHEN g <= 500 THEN 1 ELSE 2 + g % 499 END FROM generate_series(1, 1498) g;";
const ORDERS: &str = "SELECT FROM orders o JOIN users u ON u.id = o.user_id WHERE u.country = 2";
const DUE: &str = "SELECT tablename FROM lpbound_status WHERE needs_refresh";

#[test]
fn a_parents_other_columns_neither_loosen_its_children_nor_make_them_due() {
    let mut db = analyzed(Db::fresh(), SHOP);
    assert_eq!(db.estimate(ORDERS), 100.0);
    db.run("UPDATE users SET last_login = 0 WHERE id <= 200; INSERT INTO users VALUES (0, 2, 0)");
    assert_eq!(db.estimate(ORDERS), 100.0);
    assert_eq!(db.rows(DUE), ["users"]);
    db.plan(ORDERS);
    assert_eq!(db.rows(DUE), ["users"]);
    db.run("UPDATE users SET country = 3 WHERE id > 300");
    assert_eq!(db.sorted_rows(DUE), ["orders", "users"]);
}

#[test]
fn a_changed_parent_counts_for_the_most_children_that_one_has() {
    let mut db = analyzed(Db::fresh(), &SHOP.replace("g <= 500", "g <= 5"));
    let before = db.estimate(ORDERS);
    db.run("UPDATE users SET country = 2 WHERE id = 1");
    assert_eq!(db.count(ORDERS), before + 5.0);
    assert_eq!(db.estimate(ORDERS), before + 5.0);
    assert!(db.explanation(ORDERS).contains("what orders carries"));
}

#[test]
fn a_new_parent_adopts_orphans_and_the_children_of_a_deleted_one() {
    let loose = SHOP.replace(" REFERENCES users", "");
    for (before, after) in [
        ("DELETE FROM users WHERE id = 1", ""),
        ("", "DELETE FROM users WHERE id = 1;"),
    ] {
        let mut db = analyzed(Db::fresh(), &format!("{loose} {before}"));
        assert_eq!(db.estimate(ORDERS), 100.0);
        db.run(&format!("{after} INSERT INTO users VALUES (1, 2, 0)"));
        assert_eq!([db.count(ORDERS), db.estimate(ORDERS)], [600.0; 2]);
    }
}

#[test]
fn a_key_that_no_index_keeps_unique_may_come_twice() {
    let loose = SHOP
        .replace(" REFERENCES users", "")
        .replace(" PRIMARY KEY", "");
    let link = "SELECT lpbound_link('orders', '{user_id}', 'users', '{id}')";
    let mut db = analyzed(Db::fresh(), &format!("{loose} {link}"));
    db.run("UPDATE users SET last_login = 0");
    assert_eq!(db.estimate(ORDERS), 100.0);
    db.run("INSERT INTO users VALUES (1, 2), (1, 2)");
    assert!(db.estimate(ORDERS) >= db.count(ORDERS));
    assert!(
        db.explanation(ORDERS)
            .contains("no index keeps them unique")
    );
}
