//! The plans of `tests/cases`, judged by the rows that they touch. The benchmark times them.

use lpbound_tests::{Case, Db, Plan};

/// The rows that all nodes produced or discarded, and one for each loop. Both plans of a trial count.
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
    let mut nodes = plan.nodes();
    nodes.retain(|node| node.kind() != "Custom Scan");
    nodes.iter().map(of_node).sum()
}

fn rolled_back(db: &mut Db, query: &str) -> Plan {
    db.run("BEGIN");
    let plan = db.executed_plan(query);
    db.run("ROLLBACK");
    plan
}

/// `limit` is the work of the mended plan with half as much to spare. It does not depend on
/// stock's plan, because later majors find a good one for some cases by themselves.
fn check(name: &str, limit: u32) {
    let (case, mut db) = (Case::named(name), Db::bare());
    case.load(&mut db);
    let (query, limit) = (case.query(), f64::from(limit));
    let ours = rolled_back(&mut db, &query);
    assert!(ours.json["JIT"].is_null(), "{ours}");
    assert!(work(&ours) <= limit, "{} rows:\n{ours}", work(&ours));

    db.run("SET lpbound.mode = off; SET jit = off");
    if case.is_fast() {
        let stock = rolled_back(&mut db, &query);
        assert!(work(&ours) <= 1.2 * work(&stock), "{ours}\n{stock}");
    } else if db.major() == 15 {
        // The limit must tell the bad plan from the mended one.
        let stock = rolled_back(&mut db, &query);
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
    column_equals_column: 370_000,
    composite_tenant_key: 920_000,
    correlated_wrong_index: 74_000,
    cte_distinct_not_exists: 550_000,
    dictionary_hot_key: 26_000,
    fast_eav_pivot: 63,
    fast_exists_in_select_list: 300,
    fast_near_jit_threshold: 70_000,
    fast_not_in_union: 110_000,
    fast_order_by_limit: 90,
    fast_point_lookup: 57,
    fast_recursive_seed: 590,
    fast_stale_combination: 24_000,
    fast_two_errors_cancel: 3_000,
    generic_plan_big_account: 32_000,
    group_by_subquery_jsonb: 430_000,
    left_join_is_null: 730_000,
    limit_sparse_match: 81,
    new_tenant: 46_000,
    not_in_overestimate: 1_800_000,
    overestimate_jit: 270,
    partitioned_parent_no_stats: 1_400,
    queue_burst_known_state: 240_000,
    rls_big_tenant: 21_000,
    temp_table_beside_hot_key: 200_000,
    triangle_hubs: 870_000,
    update_join_unsampled_status: 4_800,
}
