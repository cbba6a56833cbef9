//! A panic at each point of planning in turn.

use lpbound_tests::{Db, Plan, SWALLOWED_PANIC, Server, skip};

use super::FORUM;

/// The planner's estimate for each scan differs from its bound.
const QUERY: &str = "SELECT p.kind, count(*) FROM users u JOIN posts p ON p.user_id = u.id
    WHERE u.tier = 1 AND u.id % 4 = 1 AND u.name LIKE 'user%' AND p.score < 25 AND p.score % 50 < 25
    GROUP BY 1";

fn scans(plan: &Plan) -> [f64; 2] {
    ["u", "p"].map(|alias| plan.scan(alias).rows())
}

/// A new session, which has yet to load any statistics.
fn session(db: &Db, mode: &str) -> Db {
    let mut db = db.connect();
    db.run(&format!(
        "SET lpbound.mode = {mode}; SET enable_nestloop = off"
    ));
    db
}

#[test]
fn a_panic_leaves_nothing_open_and_no_level_half_bounded() {
    let mut server = Server::start(&["lpbound.auto_refresh=off", "autovacuum=off"]);
    server.forgive(SWALLOWED_PANIC);
    let mut db = server.database();
    if db.try_rows("SHOW lpbound.debug_panic_at").is_err() {
        return skip("the library is no debug build");
    }
    db.run(FORUM);
    db.run("ANALYZE; SELECT lpbound_analyze()");
    let [stock, bounded] = ["off", "strict"].map(|mode| session(&db, mode).plan(QUERY));
    assert!(scans(&stock)[0] != scans(&bounded)[0] && scans(&stock)[1] != scans(&bounded)[1]);
    let expected = db.sorted_rows(QUERY);

    let (mut left_to_the_planner, mut left_bounded) = (0, 0);
    for point in 1.. {
        let mut victim = session(&db, "strict");
        victim.run(&format!(
            "BEGIN; SET LOCAL lpbound.debug_panic_at = {point}"
        ));
        let plan = victim.plan(QUERY);
        victim.run("SET LOCAL lpbound.debug_panic_at = 0");
        if server.log().matches(SWALLOWED_PANIC).count() < point {
            assert_eq!(plan, bounded);
            break;
        }
        if scans(&plan) == scans(&stock) {
            assert_eq!(plan, stock, "{point}");
            left_to_the_planner += 1;
        } else {
            assert!(
                (0..2).all(|at| scans(&plan)[at] >= scans(&bounded)[at]),
                "{point}{plan:?}"
            );
            left_bounded += 1;
        }
        let locks = "SELECT relation::regclass::text FROM pg_locks
                     WHERE pid = pg_backend_pid() AND relation::regclass::text LIKE '%lpbound%'";
        assert_eq!(victim.rows(locks), [""; 0], "{point}");
        assert_eq!(victim.plan(QUERY), bounded, "{point}");
        assert_eq!(victim.sorted_rows(QUERY), expected);
        // The server warns here of each scan, relation, buffer or snapshot that is still open.
        victim.run("COMMIT");
        assert_eq!(victim.notices(), [], "{point}");
    }
    assert!(
        left_to_the_planner > 10 && left_bounded > 3,
        "{left_to_the_planner} {left_bounded}"
    );
}
