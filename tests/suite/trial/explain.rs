//! `EXPLAIN` shows both plans, and with `ANALYZE` which one answered and what the trial cost.

use lpbound_tests::Plan;

use super::{AMPLE, JOIN, Second, answered_by, force, is_trial, provider, shop, starts, turn_off};

fn loops(side: &Plan) -> f64 {
    side.children[0].number("Actual Loops")
}

#[test]
fn both_plans_are_shown_and_neither_is_run() {
    let mut db = shop();
    let query = format!("SELECT o.id {JOIN} AND a.name = 'account 1'");
    turn_off(&mut db);
    let stock = db.explain("COSTS OFF", &query);
    force(&mut db, Second::Lazy, 300);
    let plan = db.plan(&query);
    assert!(is_trial(&plan), "{plan}");
    let sides: Vec<&str> = plan.children.iter().map(provider).collect();
    assert_eq!(sides, ["stock plan", "bounded plan"]);
    assert!(plan.number("Gain") > 0.0 && plan.number("Premium") > 0.0);
    assert_eq!(plan.number("Budget"), 3.0);
    assert!(plan.json["Answered By"].is_null());
    assert!(plan.children[1].rows() >= 500.0, "{plan}");
    assert_eq!(starts(&mut db), 0);

    let bare = db.explain("COSTS OFF", &query);
    assert!(bare.json["Budget"].is_null() && bare.json["Gain"].is_null());
    assert_eq!(bare.children[0].children[0].to_string(), stock.to_string());
}

#[test]
fn analyze_says_which_plan_answered_and_what_the_trial_cost() {
    let mut db = shop();
    let query = format!("SELECT o.id {JOIN}");
    force(&mut db, Second::Lazy, AMPLE);
    let kept = db.explain("ANALYZE", &query);
    assert_eq!((answered_by(&kept), starts(&mut db)), ("stock plan", 1));
    assert_eq!(kept.children[0].actual_rows(), 1000.0);
    assert_eq!(loops(&kept.children[1]), 0.0);

    force(&mut db, Second::Lazy, 1500);
    let plan = db.explain("ANALYZE", &query);
    assert_eq!((answered_by(&plan), starts(&mut db)), ("bounded plan", 2));
    assert_eq!(
        [plan.actual_rows(), plan.children[1].actual_rows()],
        [1000.0; 2]
    );
    assert!(
        (1.0..1000.0).contains(&plan.children[0].actual_rows()),
        "{plan}"
    );
    assert!((15.0..kept.number("Trial Work")).contains(&plan.number("Trial Work")));
    assert!(plan.number("Trial Time") <= plan.number("Execution Time"));
    assert!(db.executed_plan(&query).json["Trial Time"].is_null());
    let unfinished = db.executed_plan(&format!("SELECT count(*) {JOIN}"));
    assert_eq!(answered_by(&unfinished), "bounded plan");
    assert_eq!(loops(&unfinished.children[0]), 1.0, "{unfinished}");
}

#[test]
fn every_format_and_option() {
    let mut db = shop();
    let query = format!(
        "WITH w AS MATERIALIZED (SELECT order_id, sum(amount) FROM items GROUP BY 1)
         SELECT a.name, (SELECT max(sum) FROM w WHERE order_id = o.id) {JOIN} AND o.id < 9 ORDER BY o.note"
    );
    for budget in [0, 500, AMPLE] {
        force(&mut db, Second::Lazy, budget);
        for options in [
            "COSTS OFF",
            "VERBOSE",
            "ANALYZE, VERBOSE, BUFFERS, WAL, SETTINGS",
        ] {
            for format in ["TEXT", "JSON", "YAML", "XML"] {
                let explain = format!("EXPLAIN ({options}, FORMAT {format}) {query}");
                let text = db.rows(&explain).join("\n");
                for word in ["lpbound trial", "stock plan", "bounded plan"] {
                    assert!(text.contains(word), "{text}");
                }
                assert_eq!(
                    text.contains("Answered"),
                    options.contains("ANALYZE"),
                    "{text}"
                );
                assert!(!text.contains("NULL::"), "{text}");
                if format == "XML" {
                    assert_eq!(
                        text.matches("<Plan>").count(),
                        text.matches("</Plan>").count()
                    );
                }
            }
            // Each side names its own tables, columns and subplans.
            for side in &db.explain(options, &query).children {
                assert_eq!(side.scan("o").json["Relation Name"], "orders");
                assert_eq!(side.scan("items").json["Relation Name"], "items");
                let sort = side.nodes().into_iter().find(|it| it.kind() == "Sort");
                assert_eq!(sort.unwrap().json["Sort Key"][0], "o.note");
            }
        }
    }
}

#[test]
fn statements_that_wrap_a_query() {
    let mut db = shop();
    force(&mut db, Second::Lazy, 100);
    for wrapper in ["CREATE TABLE made AS", "DECLARE c SCROLL CURSOR FOR"] {
        let statement = format!("{wrapper} SELECT o.id {JOIN}");
        assert!(is_trial(&db.plan(&statement)));
        assert_eq!(answered_by(&db.executed_plan(&statement)), "bounded plan");
    }
    assert_eq!(db.count("TABLE made"), 1000.0);
    let unrun = db.executed_plan(&format!(
        "CREATE TABLE bare AS SELECT o.id {JOIN} WITH NO DATA"
    ));
    assert!(unrun.json["Answered By"].is_null());
}

#[test]
fn explain_execute_leaves_the_cached_plan_as_it_was() {
    let mut db = shop();
    db.run(&format!(
        "SET plan_cache_mode = force_generic_plan;
         PREPARE q(text) AS SELECT count(*) {JOIN} AND a.name = $1 GROUP BY o.total ORDER BY o.total"
    ));
    let execute = "EXECUTE q('account 1')";
    force(&mut db, Second::Lazy, 100);
    let (rows, plan) = (db.rows(execute), db.explain("VERBOSE", execute));
    for _ in 0..2 {
        assert_eq!(answered_by(&db.executed_plan(execute)), "bounded plan");
        assert_eq!(db.explain("VERBOSE", execute), plan);
        db.notices();
        assert_eq!((&db.rows(execute), starts(&mut db)), (&rows, 2));
    }
}
