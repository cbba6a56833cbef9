//! Tables whose partitions are on other servers, through postgres_fdw.

use lpbound_tests::{Db, Plan, Server};

const JOIN: &str = "SELECT o.id, t.id FROM orders o JOIN tickets t USING (account_id)";

fn pushed_joins(plan: &Plan) -> Vec<&Plan> {
    let mut nodes = plan.nodes();
    nodes.retain(|node| {
        let relations = node.json["Relations"].as_str();
        relations.is_some_and(|relations| relations.contains("JOIN"))
    });
    nodes
}

#[test]
fn sharded_tables_are_bounded_and_keep_their_join_pushdown() {
    let mut db = Db::fresh();
    db.run("CREATE EXTENSION postgres_fdw; SET enable_partitionwise_join = on");
    for table in ["orders", "tickets"] {
        db.run(&format!(
            "CREATE TABLE {table} (id int, account_id int) PARTITION BY HASH (account_id)"
        ));
    }
    // The shards need not have the extension.
    let shards = [(); 2].map(|()| Server::start(&["shared_preload_libraries = ''"]));
    for (i, shard) in shards.iter().enumerate() {
        db.run(&format!(
            "CREATE SERVER shard{i} FOREIGN DATA WRAPPER postgres_fdw
                 OPTIONS (host '{}', port '5432', dbname 'postgres', batch_size '1000',
                          use_remote_estimate 'true');
             CREATE USER MAPPING FOR CURRENT_USER SERVER shard{i}",
            shard.socket_directory().display()
        ));
        for table in ["orders", "tickets"] {
            let mut remote = shard.connect("postgres");
            remote.run(&format!("CREATE TABLE {table} (id int, account_id int)"));
            db.run(&format!(
                "CREATE FOREIGN TABLE {table}{i} PARTITION OF {table} FOR VALUES WITH (MODULUS 2, REMAINDER {i})
                     SERVER shard{i} OPTIONS (table_name '{table}')"
            ));
        }
    }
    db.run(
        "INSERT INTO orders SELECT g, CASE WHEN g % 10 = 0 THEN g % 4 ELSE g END FROM generate_series(1, 5000) g;
         INSERT INTO tickets SELECT g, 2 * g FROM generate_series(0, 999) g;
         ANALYZE orders, tickets",
    );
    for shard in &shards {
        shard.connect("postgres").run("ANALYZE orders, tickets");
    }
    let stock = db.plan(JOIN);
    assert_eq!(pushed_joins(&stock).len(), 2, "{stock}");
    let result = db.sorted_rows(JOIN);

    db.run("SELECT lpbound_analyze('orders'), lpbound_analyze('tickets')");
    for filter in ["true", "account_id = 2", "o.id < 100", "t.id = 77"] {
        let query = format!("{JOIN} WHERE {filter}");
        let (bound, rows) = (db.estimate(&query), db.count(&query));
        assert!((rows..=5000.0).contains(&bound), "{filter}: {bound}");
    }
    for mode in ["on", "clamp", "strict"] {
        db.run(&format!("SET lpbound.mode = {mode}"));
        assert_eq!(db.sorted_rows(JOIN), result, "{mode}");
        let plan = db.executed_plan(JOIN);
        let joins = pushed_joins(&plan);
        assert_eq!(joins.len(), 2, "{mode}:\n{plan}");
        for join in joins.into_iter().filter(|_| mode != "clamp") {
            assert!(join.rows() >= join.actual_rows(), "{mode}:\n{plan}");
        }
    }

    // An analysis that cannot reach a shard fails, and leaves the statistics as they were.
    db.run("ALTER SERVER shard1 OPTIONS (DROP use_remote_estimate)");
    let bound = db.estimate(JOIN);
    shards[1].stop();
    assert!(
        db.sqlstate("SELECT lpbound_analyze('orders')")
            .starts_with("08")
    );
    assert_eq!(db.estimate(JOIN), bound);
}
