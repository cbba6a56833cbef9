//! Cursors, whose trial is their first `FETCH`.

use super::{BOTH, JOIN, assert_same, force, shop, shop_with, starts, sweep, turn_off};

/// One that sorts before its first row, and one that streams.
fn queries() -> [String; 2] {
    [
        format!("SELECT o.id, a.name {JOIN} AND o.id <= 200 ORDER BY o.note"),
        format!("SELECT o.id, a.name {JOIN} AND o.id <= 200 ORDER BY o.id"),
    ]
}

#[test]
fn a_cursor_goes_on_where_its_first_fetch_ended() {
    let mut db = shop();
    for query in queries() {
        for first in ["FETCH 1", "FETCH 30", "FETCH 200", "FETCH 201", "MOVE 30"] {
            let script = format!(
                "DECLARE c NO SCROLL CURSOR FOR {query}; {first} c; FETCH 7 c; FETCH ALL c; FETCH c"
            );
            assert_same(&mut db, &script);
        }
    }
}

#[test]
fn a_cursor_scrolls() {
    let mut db = shop();
    for query in queries() {
        for first in [
            "FETCH 30 c",
            "FETCH ALL c",
            "FETCH LAST c",
            "FETCH ABSOLUTE 50 c",
            "FETCH PRIOR c; MOVE ABSOLUTE 0 c; FETCH 0 c; FETCH 30 c",
        ] {
            let script = format!(
                "DECLARE c SCROLL CURSOR FOR {query}; {first};
                 FETCH BACKWARD 5 c; FETCH RELATIVE 0 c; FETCH 9 c; FETCH FIRST c; FETCH ALL c; FETCH BACKWARD ALL c"
            );
            assert_same(&mut db, &script);
        }
    }
}

#[test]
fn a_cursor_that_was_declared_neither_way_scrolls_if_stocks_would() {
    let mut db = shop();
    let outcomes = queries().map(|query| {
        let script = format!("DECLARE c CURSOR FOR {query}; FETCH 30 c; FETCH BACKWARD 9 c");
        let swept = sweep(&mut db, |db| {
            db.try_rows(&script).map_err(|error| error.code().cloned())
        });
        swept.result.is_ok()
    });
    assert_eq!(outcomes, [true, false]);
}

#[test]
fn a_cursor_with_hold_outlives_its_transaction() {
    let mut db = shop();
    for query in queries() {
        // Without a fetch, the trial is part of the commit.
        for (kind, before, after) in [
            ("NO SCROLL", "", ""),
            ("NO SCROLL", "FETCH 30 c;", ""),
            ("SCROLL", "", "FETCH BACKWARD ALL c;"),
            ("SCROLL", "FETCH 30 c;", "FETCH BACKWARD ALL c;"),
        ] {
            let script = format!(
                "BEGIN; DECLARE c {kind} CURSOR WITH HOLD FOR {query}; {before} COMMIT;
                 FETCH ALL c; {after} CLOSE c"
            );
            assert!(assert_same(&mut db, &script).len() >= 200);
        }
    }
}

#[test]
fn a_hand_over_outlasts_the_savepoint_that_it_happened_in() {
    let mut db = shop();
    let [sorted, streamed] = queries();
    assert_same(
        &mut db,
        &format!(
            "BEGIN; DECLARE c CURSOR FOR {streamed};
             SAVEPOINT s; DECLARE d CURSOR FOR {sorted}; RELEASE s;
             SAVEPOINT s; FETCH 20 c; FETCH 20 d; ROLLBACK TO s;
             FETCH 20 c; FETCH 20 d; COMMIT"
        ),
    );
}

#[test]
fn an_error_past_the_fetched_rows_is_not_raised() {
    let mut db = shop();
    // `OFFSET` keeps the division above any sort.
    let declare = format!(
        "DECLARE c NO SCROLL CURSOR FOR
         SELECT 1000 / (41 - id) FROM (SELECT o.id {JOIN} ORDER BY o.id OFFSET 0) s"
    );
    assert_eq!(
        assert_same(&mut db, &format!("{declare}; FETCH 40 c")).len(),
        40
    );
    let swept = sweep(&mut db, |db| {
        db.run(&format!("BEGIN; {declare}"));
        let outcome = (db.rows("FETCH 40 c"), db.sqlstate("FETCH c"));
        db.run("ROLLBACK");
        outcome
    });
    assert_eq!(swept.result.1, "22012");
}

#[test]
fn where_current_of_finds_its_row() {
    let mut db = shop();
    for query in [
        "SELECT id FROM orders WHERE (SELECT begun())".to_owned(),
        "SELECT id FROM orders WHERE (SELECT begun()) AND id > 0 ORDER BY id LIMIT 50".to_owned(),
        format!("SELECT o.id {JOIN} ORDER BY o.id FOR UPDATE OF o"),
    ] {
        let script = format!(
            "BEGIN; DECLARE c CURSOR FOR {query}; MOVE 20 c;
             DELETE FROM orders WHERE CURRENT OF c RETURNING id; ROLLBACK"
        );
        for second in BOTH {
            for budget in [0, 10, 100_000] {
                force(&mut db, second, budget);
                assert_eq!(db.rows(&script), ["20"], "{query}");
                assert_eq!(starts(&mut db), 1, "{query}");
            }
        }
    }
}

#[test]
fn where_current_of_refuses_a_join_as_stock_does() {
    let mut db = shop();
    let [sorted, _] = queries();
    let script =
        format!("DECLARE c CURSOR FOR {sorted}; MOVE 20 c; DELETE FROM orders WHERE CURRENT OF c");
    let swept = sweep(&mut db, |db| db.error(&script));
    assert_eq!(swept.result.code().code(), "24000");
}

/// The planner inlines `rate`, so stock's cursor has the body that it found when it was declared.
fn assert_keeps_its_meaning(change: &str) {
    let mut db = shop_with(
        "CREATE FUNCTION base() RETURNS int IMMUTABLE LANGUAGE sql AS 'SELECT 1';
         CREATE FUNCTION rate(n int) RETURNS int STABLE LANGUAGE sql AS 'SELECT n * base()';
         CREATE SCHEMA other;
         CREATE FUNCTION other.base() RETURNS int IMMUTABLE LANGUAGE sql AS 'SELECT 2'",
    );
    let declare = format!("BEGIN; DECLARE c CURSOR FOR SELECT sum(rate(o.id)) {JOIN}");
    for second in BOTH {
        force(&mut db, second, 100);
        db.rows(&format!("{declare}; FETCH c; ROLLBACK"));
        assert_eq!(starts(&mut db), 2);
        let script = format!("{declare}; {change}; FETCH c; ROLLBACK");
        let ours = db.rows(&script);
        turn_off(&mut db);
        assert_eq!(ours, db.rows(&script), "{second:?}");
    }
}

#[test]
fn a_search_path_that_is_set_after_the_declaration_changes_no_row() {
    assert_keeps_its_meaning("SET LOCAL search_path = other, public");
}

#[test]
fn a_function_that_is_replaced_after_the_declaration_changes_no_row() {
    assert_keeps_its_meaning(
        "CREATE OR REPLACE FUNCTION rate(n int) RETURNS int STABLE LANGUAGE sql AS 'SELECT 0'",
    );
}
