//! Trials that no setting has forced.

use lpbound_tests::Db;

use super::{answered_by, shop_with, starts};

/// Tenant 1 has 1,000 rows in each table, and each of 5,000 others has one.
const TENANTS: &str = "
    CREATE TABLE samples AS SELECT greatest(1, g - 999) AS tenant, g AS id FROM generate_series(1, 6000) g;
    CREATE TABLE marks AS SELECT tenant, 2 * id AS sample_id FROM samples;
    CREATE INDEX ON samples (tenant);
    CREATE INDEX ON marks (tenant);
";

fn unmarked(tenant: &str) -> String {
    format!(
        "SELECT count(*) FROM samples s WHERE s.tenant = {tenant} AND (SELECT begun())
         AND NOT EXISTS (SELECT FROM marks m WHERE m.tenant = {tenant} AND m.sample_id = s.id)"
    )
}

/// The count, and how many plans it took.
fn outcome(db: &mut Db, query: &str) -> (i64, usize) {
    db.notices();
    (db.value(query), starts(db))
}

/// Needs a connection that is sent debug messages.
fn is_planned_twice(db: &mut Db, query: &str) -> bool {
    db.notices();
    db.run(query);
    let notices = db.notices();
    (notices.iter()).any(|notice| notice.message().contains("a second time"))
}

#[test]
fn one_generic_plan_hands_over_for_the_hot_key_and_not_for_a_cold_one() {
    let mut db = shop_with(TENANTS);
    db.run(&format!(
        "SET plan_cache_mode = force_generic_plan; PREPARE q(int) AS {}",
        unmarked("$1")
    ));
    for _ in 0..2 {
        assert_eq!(outcome(&mut db, "EXECUTE q(1)"), (500, 2));
        assert_eq!(outcome(&mut db, "EXECUTE q(77)"), (1, 1));
    }
    assert_eq!(
        answered_by(&db.executed_plan("EXECUTE q(77)")),
        "stock plan"
    );
    let hot = db.executed_plan("EXECUTE q(1)");
    assert_eq!(answered_by(&hot), "bounded plan");
    let joins = [0, 1].map(|side| hot.children[side].uses("Nested Loop"));
    assert_eq!(joins, [true, false], "{hot}");
}

#[test]
fn a_dear_plan_that_ends_at_once_is_not_planned_again() {
    let mut db = shop_with(TENANTS);
    db.run("SET client_min_messages = debug1; SET jit = off; SET cpu_tuple_cost = 100");
    assert!(!is_planned_twice(&mut db, &unmarked("(SELECT 77)")));
    assert!(is_planned_twice(&mut db, &unmarked("(SELECT 1)")));
}

#[test]
fn a_cheap_statement_gets_its_second_plan_when_it_meets_the_hot_key() {
    let mut db = shop_with(TENANTS);
    assert_eq!(outcome(&mut db, &unmarked("(SELECT 1)")), (500, 2));
    assert_eq!(outcome(&mut db, &unmarked("(SELECT 77)")), (1, 1));
}

#[test]
fn a_row_and_its_children_are_fetched_without_a_trial() {
    let mut db = shop_with(
        "CREATE TABLE hub AS SELECT g AS id FROM generate_series(1, 5001) g; ALTER TABLE hub ADD PRIMARY KEY (id);
         CREATE TABLE spokes AS SELECT greatest(1, g - 29999) AS hub, g AS id FROM generate_series(1, 35000) g;
         CREATE INDEX ON spokes (hub);
         ALTER TABLE spokes ALTER hub SET STATISTICS 0",
    );
    db.run("SET enable_seqscan = off; SET client_min_messages = debug1");
    let query = "SELECT count(*) FROM hub h JOIN spokes s ON s.hub = h.id WHERE h.id = 1";
    assert!(!is_planned_twice(&mut db, query));
    assert!(is_planned_twice(
        &mut db,
        &format!("{query} AND s.id + 0 > 0")
    ));
}
