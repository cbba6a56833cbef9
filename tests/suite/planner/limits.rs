//! The caps on work. Without them these queries would not finish; the benchmark times them.

use lpbound_tests::Db;
use lpbound_tests::shapes::{SHAPES, TABLES};

use super::analyzed;
use super::explain::{evaluated, json};

fn tables() -> Db {
    let mut db = analyzed(TABLES);
    // Some of these take the planner itself long, unless its search is short.
    db.run("SET jit = off; SET geqo_effort = 1; SET statement_timeout = '5min'");
    db
}

fn shape(name: &str, size: usize) -> String {
    let shape = SHAPES.iter().find(|shape| shape.name == name);
    (shape.expect(name).query)(size)
}

fn says_capped(db: &mut Db, query: &str) -> bool {
    db.notices();
    db.estimate(query);
    let is_noticed = db
        .notices()
        .iter()
        .any(|notice| notice.message().contains("reached its cap"));
    let is_listed = db
        .explanation(query)
        .contains("the work on this query reached its cap");
    assert_eq!(is_noticed, is_listed, "{query}");
    is_noticed
}

#[test]
fn an_explanation_multiplies_to_the_bound_at_any_size() {
    let mut db = tables();
    for shape in SHAPES {
        let query = (shape.query)(3 * shape.usual);
        let (bound, explained) = (db.estimate(&query), evaluated(&json(&mut db, &query)));
        let is_close = (explained - bound).abs() <= 1e-9 * bound;
        assert!(explained == bound || is_close, "{}", shape.name);
    }
}

#[test]
fn small_shapes_are_sound_and_reach_no_cap() {
    let mut db = tables();
    for shape in SHAPES {
        let query = (shape.query)(2);
        assert!(db.estimate(&query) >= db.count(&query), "{}", shape.name);
        assert!(!says_capped(&mut db, &query), "{}", shape.name);
    }
}

#[test]
fn past_the_cap_a_bound_is_sound_and_says_so() {
    let mut db = tables();
    let query = shape("EXISTS conditions", 80);
    assert!(says_capped(&mut db, &query));
    assert!((db.count(&query)..=5000.0).contains(&db.estimate(&query)));

    let joins =
        (1..=60).map(|i| format!(" LEFT JOIN u u{i} ON u{i}.t_id = t.id AND u{i}.id + u{i}.a < 0"));
    let query = format!("SELECT * FROM t{}", joins.collect::<String>());
    assert!(says_capped(&mut db, &query));
    assert!((db.count(&query)..f64::INFINITY).contains(&db.estimate(&query)));
}

#[test]
fn a_long_chain_of_ctes_keeps_its_bound() {
    let mut db = tables();
    for (name, size) in [
        ("CTEs that join the one before to itself", 28),
        ("CTEs that unite the one before with itself", 22),
        ("CTEs that group the one before", 3000),
    ] {
        let bound = db.estimate(&shape(name, size));
        assert!((5000.0..f64::INFINITY).contains(&bound), "{name}: {bound}");
    }
    let doubled = shape("CTEs that double the one before", 20);
    assert_eq!(db.estimate(&doubled), 5000.0 * 2f64.powi(20));
}

#[test]
fn what_the_planner_has_the_stack_for_is_planned() {
    let mut db = tables();
    db.run("SET max_stack_depth = '200kB'");
    let mut planned = 0;
    for shape in SHAPES {
        for size in [shape.usual, 3 * shape.usual] {
            let explain = format!("EXPLAIN {}", (shape.query)(size));
            if db
                .try_rows(&format!("SET lpbound.mode = off; {explain}"))
                .is_ok()
            {
                db.run(&format!("SET lpbound.mode = on; {explain}"));
                planned += 1;
            }
        }
    }
    assert!(planned > SHAPES.len(), "{planned}");
}

#[test]
fn a_condition_that_is_nested_too_deeply_is_ignored() {
    let mut db = tables();
    let query = shape("levels of AND and OR", 2000);
    assert!((db.count(&query)..=5000.0).contains(&db.estimate(&query)));
}
