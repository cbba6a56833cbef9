//! Other extensions that hook the planner and the executor, and a real driver.

use lpbound_tests::{Db, Server, demo};

fn works_with_preloaded(libraries: &str) {
    let server = Server::start(&[
        &format!("shared_preload_libraries = '{libraries}'"),
        "pg_stat_statements.track_planning = on",
    ]);
    let mut db = server.database();
    db.run("CREATE EXTENSION pg_stat_statements");
    demo::load_analyzed(&mut db);
    demo::assert_mended(&mut db);
    let planned = db.plan(demo::QUERY).rows();

    db.run("SELECT pg_stat_statements_reset()");
    db.run("SET auto_explain.log_min_duration = 0; SET auto_explain.log_level = notice");
    db.notices();
    let rows = db.rows(demo::QUERY).len();
    let logged = db.notices().pop().expect("auto_explain's plan");
    let mut lines = logged.message().lines();
    let top = lines.find(|line| line.contains("cost=")).unwrap();
    assert!(top.contains(&format!(" rows={planned} ")), "{logged}");
    assert_eq!(
        db.rows(
            "SELECT plans, calls, rows FROM pg_stat_statements WHERE query LIKE 'SELECT o.id%'"
        ),
        [format!("1|1|{rows}")]
    );

    // Both hook utility statements too.
    db.run("TRUNCATE refunds; INSERT INTO refunds SELECT id, id, 1 FROM orders");
    db.run("ANALYZE refunds");
    assert!(db.estimate(demo::QUERY) >= db.count(demo::QUERY));
    let counted = "SELECT calls FROM pg_stat_statements WHERE query = 'ANALYZE refunds'";
    assert_eq!(db.rows(counted), ["1"]);
}

#[test]
fn loaded_before_pg_stat_statements_and_auto_explain() {
    works_with_preloaded("lpbound, pg_stat_statements, auto_explain");
}

#[test]
fn loaded_after_pg_stat_statements_and_auto_explain() {
    works_with_preloaded("auto_explain, pg_stat_statements, lpbound");
}

/// rust-postgres prepares a named statement with the extended protocol, and binds binary values.
#[test]
fn a_drivers_prepared_statement_follows_the_statistics() {
    let mut db = Db::fresh();
    demo::load(&db);
    let query = demo::QUERY.replace("'Acme'", "$1");
    let query = query.replace("'returned'", "$2");
    let statement = db.client.prepare(&query).unwrap();
    let name: String =
        db.value("SELECT name FROM pg_prepared_statements WHERE statement LIKE 'SELECT o.id%'");
    let execute = format!("EXECUTE {name} ('Acme', 'returned')");
    let rows = db.count(demo::QUERY);
    let run = |db: &mut Db, account: &str| {
        let result = db.client.query(&statement, &[&account, &"returned"]);
        result.unwrap().len() as f64
    };

    db.run("SET plan_cache_mode = force_generic_plan");
    assert!(db.plan(&execute).rows() < rows);
    db.connect().run("SELECT lpbound_analyze()");
    for mode in ["force_generic_plan", "force_custom_plan", "auto"] {
        db.run(&format!("SET plan_cache_mode = {mode}"));
        // The server weighs a generic plan after five runs.
        for _ in 0..4 {
            assert_eq!(run(&mut db, "Acme"), rows, "{mode}");
            assert_eq!(run(&mut db, "nobody"), 0.0, "{mode}");
        }
        let plan = db.plan(&execute);
        assert!(plan.rows() >= rows, "{mode}:\n{plan}");
    }

    db.run("SET plan_cache_mode = force_generic_plan");
    db.connect().run("DROP EXTENSION lpbound");
    assert_eq!(run(&mut db, "Acme"), rows);
    assert!(db.plan(&execute).rows() < rows);
}
