//! Both plans read under one snapshot, at any isolation level and on a standby.

use lpbound_tests::{Server, eventually};

use super::{
    BOTH, JOIN, WORKERS, assert_same, force, shop, shop_in, shop_with, starts, sweep, sweep_by,
};

#[test]
fn the_second_plan_does_not_see_what_was_committed_during_the_first() {
    let mut db = shop_with(
        "CREATE FUNCTION waited() RETURNS bool STABLE LANGUAGE plpgsql
             AS $$ BEGIN PERFORM pg_advisory_xact_lock_shared(1); RETURN true; END $$",
    );
    let mut other = db.connect();
    let pid = db.pid();
    let query = format!("SELECT count(*) {JOIN} AND (SELECT waited())");
    for second in BOTH {
        force(&mut db, second, 1000);
        let expected = db.rows(&query);
        db.notices();
        other.run("SELECT pg_advisory_lock(1)");
        std::thread::scope(|scope| {
            let reader = scope.spawn(|| db.rows(&query));
            eventually("the first plan waits", || {
                other.value(&format!("SELECT pg_blocking_pids({pid}) <> '{{}}'"))
            });
            other.run("DELETE FROM orders WHERE id = (SELECT max(id) FROM orders)");
            other.run("SELECT pg_advisory_unlock(1)");
            assert_eq!(reader.join().unwrap(), expected);
        });
        assert_eq!(starts(&mut db), 2);
        assert_ne!(db.rows(&query), expected);
    }
}

#[test]
fn a_cursor_sees_its_transactions_earlier_writes_and_not_its_later_ones() {
    let mut db = shop();
    let script = format!(
        "BEGIN; DELETE FROM orders WHERE id <= 10; DECLARE c CURSOR FOR SELECT count(*) {JOIN};
         DELETE FROM orders WHERE id <= 20; FETCH c; ROLLBACK"
    );
    assert_eq!(assert_same(&mut db, &script), ["990"]);
}

#[test]
fn serializable_transactions_still_find_a_write_skew() {
    let mut db = shop();
    let mut other = db.connect();
    let begin = "BEGIN ISOLATION LEVEL SERIALIZABLE";
    let swept = sweep(&mut db, |db| {
        db.run(&format!("{begin}; SELECT sum(o.total) {JOIN} AND a.id = 1"));
        other.run(&format!("{begin}; SELECT amount FROM items WHERE id = 1"));
        db.run("UPDATE items SET amount = amount WHERE id = 1");
        other.run("UPDATE orders SET total = total WHERE id = 900; COMMIT");
        db.sqlstate("COMMIT")
    });
    assert_eq!(swept.result, "40001");
    assert_same(&mut db, &format!("{begin}; SELECT count(*) {JOIN}; COMMIT"));
}

#[test]
fn a_standby_hands_over() {
    let primary_server = Server::start(&[]);
    let primary = shop_in(primary_server.database(), "");
    let standby_server = primary_server.standby();
    let mut db = standby_server.connect(primary.name());
    assert!(db.value::<bool>("SELECT pg_is_in_recovery()"));
    let query = format!("SELECT count(*), sum(o.total) {JOIN}");
    assert_same(&mut db, &query);
    db.run(WORKERS);
    assert!(db.plan(&query).uses("Gather"));
    sweep_by(&mut db, 6.0, &query, |db| db.rows(&query));
}
