//! The plans of `tests/cases`, judged by the rows that they touch. The benchmark times them.

use lpbound_tests::{Case, Db, Plan};

/// The rows that all nodes produced or discarded, and one for each loop.
fn work(plan: &Plan) -> f64 {
    let of_node = |node: &&Plan| {
        let counts = [
            "Actual Rows",
            "Rows Removed by Filter",
            "Rows Removed by Join Filter",
        ];
        let rows: f64 = counts
            .iter()
            .filter_map(|count| node.json[count].as_f64())
            .sum();
        (rows + 1.0) * node.number("Actual Loops")
    };
    plan.nodes().iter().map(of_node).sum()
}

/// `limit` is the work of the mended plan with half as much to spare. It does not depend on
/// stock's plan, because later majors find a good one for some cases by themselves.
fn check(name: &str, limit: u32) {
    let (case, mut db) = (Case::named(name), Db::bare());
    case.load(&mut db);
    let (query, limit) = (case.query(), f64::from(limit));
    let ours = db.executed_plan(&query);
    assert!(ours.json["JIT"].is_null(), "{ours}");
    assert!(work(&ours) <= limit, "{} rows:\n{ours}", work(&ours));

    db.run("SET lpbound.mode = off; SET jit = off");
    if case.is_fast() {
        let stock = db.executed_plan(&query);
        assert!(work(&ours) <= 1.2 * work(&stock), "{ours}\n{stock}");
    } else if db.major() == 15 {
        // The limit must tell the bad plan from the mended one.
        let stock = db.executed_plan(&query);
        assert!(3.0 * limit <= work(&stock), "{stock}");
    }
}

macro_rules! cases {
    ($($name:ident: $limit:literal,)*) => {$(
        #[test]
        fn $name() {
            check(&stringify!($name).replace('_', "-"), $limit);
        }
    )*};
}

cases! {
    composite_tenant_key: 920_000,
    cte_distinct_not_exists: 110_000,
    dictionary_hot_key: 6_200,
    fast_near_jit_threshold: 70_000,
    fast_order_by_limit: 90,
    fast_point_lookup: 57,
    fast_two_errors_cancel: 3_000,
    generic_plan_big_account: 17_000,
    group_by_subquery_jsonb: 430_000,
    left_join_is_null: 640_000,
    limit_sparse_match: 81,
    new_tenant: 21_000,
    overestimate_jit: 270,
    partitioned_parent_no_stats: 1_400,
    rls_big_tenant: 11_000,
    triangle_hubs: 170_000,
}
