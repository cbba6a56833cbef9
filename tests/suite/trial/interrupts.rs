//! A cancel or a timeout ends the statement, whichever plan is running.

use lpbound_tests::{Db, Server, eventually};
use postgres::error::DbError;

use super::{AMPLE, BOTH, JOIN, Second, WORKERS, force, is_trial, shop_in, shop_with, starts};

/// `stalls_in(n)` sleeps in the nth plan that calls it. `stalls_at(n)` sleeps at one order.
const STALLING: &str = "
    CREATE FUNCTION stalls_in(plan int) RETURNS bool STABLE LANGUAGE plpgsql AS $$ BEGIN
        IF set_config('shop.plans', (current_setting('shop.plans')::int + 1)::text, true)::int = plan THEN
            PERFORM pg_sleep(100);
        END IF;
        RETURN true;
    END $$;
    CREATE FUNCTION stalls_at(id int) RETURNS int STABLE PARALLEL SAFE LANGUAGE plpgsql AS $$ BEGIN
        IF id = 900 THEN PERFORM pg_sleep(100); END IF;
        RETURN id;
    END $$;
    SET shop.plans = 0;
";

/// Cancels the query once one of its processes sleeps.
fn cancelled(db: &mut Db, query: &str) -> DbError {
    let pid = db.pid();
    let mut other = db.connect();
    std::thread::scope(|scope| {
        let victim = scope.spawn(|| db.error(query));
        eventually("the query sleeps", || {
            other.value(&format!(
                "SELECT EXISTS (SELECT FROM pg_stat_activity
                                WHERE {pid} IN (pid, leader_pid) AND wait_event = 'PgSleep')"
            ))
        });
        other.run(&format!("SELECT pg_cancel_backend({pid})"));
        victim.join().unwrap()
    })
}

/// On a busy machine a timeout can come before the plan has begun, so it is raised until it does not.
#[track_caller]
fn assert_times_out_in(db: &mut Db, plan: usize, query: &str) {
    for milliseconds in [100, 400, 1600, 6400, 25600] {
        let error = db.error(&format!(
            "SET LOCAL statement_timeout = {milliseconds}; {query}"
        ));
        assert!(error.message().ends_with("statement timeout"), "{error}");
        let begun = starts(db);
        assert!(begun <= plan, "a timeout has led to a hand-over");
        if begun == plan {
            return;
        }
    }
    panic!("plan {plan} has never begun");
}

#[test]
fn in_either_plan() {
    let mut db = shop_with(STALLING);
    for second in BOTH {
        for plan in [1, 2] {
            force(&mut db, second, 1000);
            let query = format!("SELECT count(*) {JOIN} AND (SELECT stalls_in({plan}))");
            let error = cancelled(&mut db, &query);
            assert!(error.message().ends_with("user request"), "{error}");
            assert_eq!(starts(&mut db), plan);
            assert_times_out_in(&mut db, plan, &query);
            let rows = db.rows(&format!("SELECT count(*) {JOIN}"));
            assert_eq!((rows, starts(&mut db)), (vec!["1000".to_owned()], 2));
        }
    }
}

/// A worker's overrun has the SQLSTATE of a cancel, and must not be taken for one, nor one for it.
#[test]
fn in_either_parallel_plan() {
    let server = Server::start(&[]);
    let mut db = shop_in(server.database(), STALLING);
    db.run(WORKERS);
    db.run("SET parallel_leader_participation = off");
    let query = format!("SELECT sum(stalls_at(o.id)) {JOIN}");
    for (plan, budget) in [(1, AMPLE), (2, 30)] {
        force(&mut db, Second::Eager, budget);
        let shown = db.plan(&query);
        assert!(is_trial(&shown) && shown.uses("Gather"), "{shown}");
        let error = cancelled(&mut db, &query);
        assert!(error.message().ends_with("user request"), "{error}");
        assert_eq!(starts(&mut db), plan);
        assert_times_out_in(&mut db, plan, &query);
        assert_eq!(db.rows(&format!("SELECT count(*) {JOIN}")), ["1000"]);
    }
}
