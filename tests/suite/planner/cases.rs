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

fn check(name: &str) {
    let (case, mut db) = (Case::named(name), Db::bare());
    case.load(&mut db);
    let query = case.query();
    let ours = db.executed_plan(&query);
    assert!(ours.json["JIT"].is_null(), "{ours}");
    db.run("SET lpbound.mode = off");
    if case.is_fast() {
        let stock = db.executed_plan(&query);
        assert!(work(&ours) <= 1.2 * work(&stock), "{ours}\n{stock}");
    } else if db.plan(&query).json["JIT"].is_null() && db.major() == 15 {
        // Later majors find a good plan for some of them by themselves.
        let stock = db.executed_plan(&query);
        assert!(3.0 * work(&ours) <= work(&stock), "{ours}\n{stock}");
    }
}

macro_rules! cases {
    ($($name:ident)*) => {$(
        #[test]
        fn $name() {
            check(&stringify!($name).replace('_', "-"));
        }
    )*};
}

cases! {
    composite_tenant_key cte_distinct_not_exists dictionary_hot_key fast_near_jit_threshold
    fast_order_by_limit fast_point_lookup fast_two_errors_cancel generic_plan_big_account
    group_by_subquery_jsonb left_join_is_null limit_sparse_match new_tenant overestimate_jit
    partitioned_parent_no_stats triangle_hubs
}
