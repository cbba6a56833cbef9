//! A coordinator and two nodes, as `citus.sql` plays them.

use lpbound_tests::{Db, Server, eventually, root};

use super::server;

const STATUS: &str =
    "SELECT tablename, rows, inserted, guaranteed, needs_refresh FROM lpbound_status";

const UNANALYZED: &str = "SELECT relation FROM lpbound_unanalyzed";

fn cluster() -> (Server, [Db; 3]) {
    let server = server("stand_in, lpbound");
    let mut nodes = ["coordinator", "a", "b"].map(|name| {
        server
            .connect("postgres")
            .run(&format!("CREATE DATABASE {name} TEMPLATE template0"));
        let mut db = server.connect(name);
        db.run("CREATE EXTENSION lpbound");
        db.run_file(&root().join("tests/suite/stand_in/citus.sql"));
        db
    });
    nodes[1].run("CALL place(0)");
    nodes[2].run("CALL place(1)");
    nodes[0].run("SELECT lpbound_link('sales', '{sort}', 'kinds', '{code}')");
    (server, nodes)
}

#[test]
fn the_coordinator_has_the_nodes_analyze_and_sums_what_they_say() {
    let (_server, [mut coordinator, mut a, mut b]) = cluster();
    assert_eq!(coordinator.count(UNANALYZED), 3.0);
    assert_eq!(
        coordinator.sorted_rows("SELECT table_name, rows, links FROM lpbound_analyze()"),
        ["kinds|3|0", "sales|200|2", "shops|20|0"]
    );
    assert_eq!(coordinator.count(UNANALYZED), 0.0);
    assert_eq!(coordinator.estimate("TABLE sales"), f64::INFINITY);
    let join = "SELECT FROM sales_3 s JOIN shops_1 h ON (h.tenant_id, id) = (s.tenant_id, shop_id) WHERE town = 2";
    assert_eq!(a.estimate(join), 1.0);
    assert_eq!(a.sqlstate("SELECT lpbound_analyze('sales')"), "0A000");

    a.run("INSERT INTO sales_3 VALUES (0, 1, 1)");
    b.run("TRUNCATE shops_2");
    assert_eq!(
        coordinator.sorted_rows(STATUS),
        ["kinds|3|0|t|f", "sales|200|1|t|t", "shops|NULL|NULL|f|t"]
    );
    coordinator.run("SELECT lpbound_forget('sales')");
    assert_eq!(a.estimate("TABLE sales_3"), f64::INFINITY);
    assert_eq!(coordinator.rows(UNANALYZED), ["sales"]);
}

#[test]
fn a_node_that_fails_is_named() {
    let (_server, [mut coordinator, _, mut b]) = cluster();
    coordinator.run("SELECT lpbound_analyze('sales')");
    b.run("DROP TABLE sales_4");
    let error = coordinator.error("SELECT lpbound_analyze('sales')");
    assert!(error.message().contains("on node b:1: relation"), "{error}");
    assert_eq!(coordinator.rows(STATUS), ["sales|NULL|NULL|f|f"]);
    assert_eq!(coordinator.rows("SELECT FROM lpbound_analyze()").len(), 2);
    assert_eq!(coordinator.notices().len(), 1);
    let negative = "SELECT lpbound_configure_shard('shops_2', '{\"refresh_scale_factor\": -1}')";
    assert_eq!(b.sqlstate(negative), "22023");
    coordinator.run("SET application_name = busy");
    assert_eq!(
        coordinator.sqlstate("SELECT lpbound_analyze('shops')"),
        "25001"
    );
    assert_eq!(
        b.sqlstate("SELECT lpbound_configure_shard('shops_2', '{\"buckets\": 0}')"),
        "22023"
    );
}

#[test]
fn a_shard_that_moves_is_analyzed_with_its_links() {
    let (_server, mut nodes) = cluster();
    nodes[0].run("SELECT lpbound_analyze('sales')");
    nodes[1].run("CALL place(1)");
    for node in &mut nodes {
        node.run("UPDATE pg_dist_shard_placement SET nodename = 'a' WHERE shardid IN (2, 4)");
    }
    let [coordinator, a, _] = &mut nodes;
    assert_eq!(coordinator.rows(STATUS), ["sales|NULL|NULL|f|t"]);
    coordinator.run("ALTER SYSTEM SET autovacuum_naptime = 1");
    coordinator.run("SELECT pg_reload_conf()");
    eventually("the shard is analyzed", || {
        coordinator.rows(STATUS) == ["sales|200|0|t|f"]
    });
    assert_eq!(
        a.sorted_rows("SELECT tablename FROM lpbound_status"),
        ["sales_3", "sales_4"]
    );
    let carried = "SELECT FROM lpbound_stats WHERE tablename = 'sales_4' AND attname ~ 'town'";
    assert!(a.count(carried) > 0.0);
}
