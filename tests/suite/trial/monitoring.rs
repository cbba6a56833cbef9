//! pg_stat_statements and auto_explain see one statement.

use lpbound_tests::{Db, Server};

use super::partitions::{VISITED, VISITS};
use super::{AMPLE, BOTH, JOIN, Second, WORKERS, force, shop, shop_in, starts};

const AUTO_EXPLAIN: &str = "LOAD 'auto_explain'; SET auto_explain.log_level = notice; SET auto_explain.log_min_duration = 0";

/// The plans that auto_explain has sent since the notices were last read.
fn logged(db: &mut Db) -> Vec<String> {
    let notices = db.notices();
    let plans = notices
        .iter()
        .filter_map(|it| it.message().split_once("plan:\n"));
    plans.map(|(_, plan)| plan.to_owned()).collect()
}

#[test]
fn pg_stat_statements_counts_one_call_and_one_planning() {
    for libraries in ["lpbound, pg_stat_statements", "pg_stat_statements, lpbound"] {
        let server = Server::start(&[
            &format!("shared_preload_libraries = '{libraries}'"),
            "pg_stat_statements.track = all",
            "pg_stat_statements.track_planning = on",
        ]);
        let mut db = shop_in(server.database(), "CREATE EXTENSION pg_stat_statements");
        for (second, settings) in [
            (Second::Lazy, ""),
            (Second::Eager, ""),
            (Second::Eager, WORKERS),
        ] {
            db.run(settings);
            for (budget, plans) in [(100, 2), (AMPLE, 1)] {
                force(&mut db, second, budget);
                db.run("SELECT pg_stat_statements_reset()");
                db.run(&format!("SELECT o.id {JOIN}"));
                assert_eq!(starts(&mut db), plans);
                let counted = db.rows(
                    "SELECT plans, calls, rows FROM pg_stat_statements WHERE query LIKE 'SELECT o.id%'",
                );
                assert_eq!(
                    counted,
                    ["1|1|1000"],
                    "{libraries}, {second:?}, {budget} steps, {settings}"
                );
            }
        }
    }
}

#[test]
fn auto_explain_logs_one_plan_with_the_sides_that_exist() {
    let mut db = shop();
    db.run(AUTO_EXPLAIN);
    db.run("SET auto_explain.log_analyze = on");
    for (second, budget, answer, has_bounded) in [
        (Second::Lazy, AMPLE, "stock", false),
        (Second::Lazy, 100, "bounded", true),
        (Second::Eager, AMPLE, "stock", true),
        (Second::Eager, 100, "bounded", true),
    ] {
        force(&mut db, second, budget);
        assert_eq!(db.rows(&format!("SELECT o.id {JOIN}")).len(), 1000);
        let [plan] = &logged(&mut db)[..] else {
            panic!("not one plan")
        };
        assert!(
            plan.contains(&format!("Answered By: {answer} plan")),
            "{plan}"
        );
        assert!(plan.contains("Custom Scan (stock plan)"), "{plan}");
        assert_eq!(
            plan.contains("Custom Scan (bounded plan)"),
            has_bounded,
            "{plan}"
        );
        // Both show the same executor.
        db.run(&format!("EXPLAIN (ANALYZE, VERBOSE) SELECT o.id {JOIN}"));
        assert_eq!(logged(&mut db).len(), 1);
    }
}

#[test]
fn auto_explain_leaves_a_cached_plan_as_it_was() {
    let mut db = shop();
    db.run(AUTO_EXPLAIN);
    let query = format!("SELECT o.id {JOIN} AND a.name = 'account 1'");
    let statement = db.client.prepare(&query).unwrap();
    for second in BOTH {
        force(&mut db, second, 100);
        let mut run = |analyze: bool| {
            db.run(&format!("SET auto_explain.log_analyze = {analyze}"));
            assert_eq!(db.client.query(&statement, &[]).unwrap().len(), 500);
            logged(&mut db).concat()
        };
        let before = run(false);
        assert!(run(true).contains("Answered By: bounded plan"));
        assert_eq!(run(false), before, "{second:?}");
    }
}

/// It shows a plan when the portal is dropped, and by then no snapshot is active.
#[test]
fn auto_explain_shows_a_plan_that_is_pruned_by_a_function() {
    let server = Server::start(&[]);
    let mut db = shop_in(server.database(), VISITS);
    let query = format!("{VISITED} AND v.day = today()");
    let expected = db.rows(&query);
    db.run(AUTO_EXPLAIN);
    for second in BOTH {
        for budget in [50, AMPLE] {
            force(&mut db, second, budget);
            assert_eq!(db.rows(&query), expected);
            assert!(logged(&mut db).concat().contains("lpbound trial"));
        }
    }
}

#[test]
fn auto_explain_shows_a_definers_cursor_that_another_role_closes() {
    let mut db = shop();
    let role = db.create_role("guest");
    db.run(&format!(
        "CREATE FUNCTION opened() RETURNS refcursor SECURITY DEFINER LANGUAGE plpgsql AS $$
         DECLARE c refcursor := 'c'; BEGIN OPEN c FOR SELECT count(*) {JOIN}; RETURN c; END $$"
    ));
    db.run(AUTO_EXPLAIN);
    db.run("SET auto_explain.log_nested_statements = on");
    for second in BOTH {
        force(&mut db, second, AMPLE);
        let script = format!("SET LOCAL ROLE {role}; SELECT opened(); FETCH c; CLOSE c");
        assert_eq!(db.rows(&script), ["c", "1000"]);
        assert!(logged(&mut db).concat().contains("lpbound trial"));
    }
}
