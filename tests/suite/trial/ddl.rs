//! DDL between a statement's start and its hand-over changes nothing of its answer.

use super::{BOTH, JOIN, force, shop, shop_with, starts, turn_off};

#[test]
fn no_plan_relies_on_a_constraint_that_is_newer_than_the_snapshot() {
    let mut db = shop_with("CREATE TABLE tags (order_id int, n int)");
    let mut other = db.connect();
    db.run("SET constraint_exclusion = on");
    let declare = "BEGIN; DECLARE c CURSOR FOR
        SELECT count(*), count(n) FROM accounts a JOIN orders o ON o.account_id = a.id
        LEFT JOIN tags t ON t.order_id = o.id AND t.n > 0 WHERE (SELECT begun())";
    for (change, plans) in [
        (
            "DELETE FROM tags WHERE n = 2; CREATE UNIQUE INDEX ON tags (order_id)",
            1,
        ),
        (
            "DELETE FROM tags; ALTER TABLE tags VALIDATE CONSTRAINT low",
            1,
        ),
        ("DELETE FROM tags; CREATE TEMP TABLE unrelated ()", 2),
    ] {
        other.run(
            "DROP TABLE tags;
             CREATE TABLE tags AS SELECT id AS order_id, n FROM orders, generate_series(1, 2) n WHERE id <= 10;
             ALTER TABLE tags ADD CONSTRAINT low CHECK (n < 0) NOT VALID; ANALYZE tags",
        );
        force(&mut db, super::Second::Lazy, 50);
        db.run(declare);
        change
            .split("; ")
            .for_each(|statement| other.run(statement));
        // A session hears of changes when it takes a lock.
        db.run("LOCK items IN ACCESS SHARE MODE");
        assert_eq!(db.rows("FETCH c; COMMIT"), ["1010|20"], "{change}");
        assert_eq!(starts(&mut db), plans, "{change}");
    }
}

#[test]
fn a_cursor_outlives_what_its_transaction_drops_or_alters() {
    let mut db = shop();
    db.run(&format!(
        "CREATE VIEW joined AS SELECT o.id {JOIN};
         CREATE DOMAIN number AS int; CREATE TYPE pair AS (a int, b int)"
    ));
    for (value, change) in [
        ("id", "DROP VIEW joined"),
        ("id::number", "ALTER DOMAIN number ADD CHECK (VALUE < 0)"),
        ("(ROW(1, id)::pair).b", "ALTER TYPE pair DROP ATTRIBUTE b"),
    ] {
        let script = format!(
            "BEGIN; DECLARE c CURSOR FOR SELECT max({value}) FROM joined; {change}; FETCH c; ROLLBACK"
        );
        turn_off(&mut db);
        assert_eq!(db.rows(&script), ["1000"]);
        for second in BOTH {
            force(&mut db, second, 50);
            assert_eq!(db.rows(&script), ["1000"], "{second:?}: {change}");
        }
    }
}
