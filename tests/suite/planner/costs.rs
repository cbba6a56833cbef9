//! Costs and methods follow the bounds, and the executor's sizes do not.

use lpbound_tests::{Db, Plan};

use super::{analyzed, forum};

const HOT: &str =
    "SELECT p.id FROM users u JOIN posts p ON p.user_id = u.id WHERE u.name = 'user 1'";

fn plan_in(db: &mut Db, mode: &str, query: &str) -> Plan {
    db.run(&format!("SET lpbound.mode = {mode}"));
    db.plan(query)
}

/// `a`, `b` and `c` are equal, and 0 in half of the rows.
fn correlated() -> Db {
    analyzed(
        "CREATE TABLE t AS
         SELECT id, a, a AS b, a AS c, repeat('x', 100) AS pad
         FROM generate_series(1, 20000) id, LATERAL (SELECT id % 2 * (id % 400) AS a) v;
         CREATE INDEX by_all ON t (a, b, c);
         CREATE UNIQUE INDEX by_id ON t (id)",
    )
}

#[test]
fn a_join_costs_at_least_the_rows_that_it_shows() {
    let mut db = forum();
    let query = "SELECT FROM users u JOIN posts p ON p.user_id = u.id JOIN posts q ON q.user_id = p.user_id WHERE u.name = 'user 1'";
    for mode in ["on", "strict"] {
        for query in [HOT, query] {
            let plan = plan_in(&mut db, mode, query);
            assert!(plan.rows() >= 1000.0, "{plan}");
            for join in plan.joins() {
                assert!(
                    join.number("Total Cost") >= 0.0099 * join.rows(),
                    "{mode}: {plan}"
                );
            }
        }
    }
}

#[test]
fn an_index_is_chosen_by_the_rows_that_it_fetches() {
    let mut db = correlated();
    let ids: Vec<String> = (1..=12).map(|id| (id * 400 + 3).to_string()).collect();
    let query = format!(
        "SELECT * FROM t WHERE a = 3 AND b = 3 AND c = 3 AND id IN ({})",
        ids.join(", ")
    );
    let index = |plan: Plan| {
        plan.nodes()
            .iter()
            .find_map(|node| Some(node.json["Index Name"].as_str()?.to_owned()))
    };
    let chosen = ["off", "strict"].map(|mode| index(plan_in(&mut db, mode, &query)).unwrap());
    assert_eq!(chosen, ["by_all", "by_id"]);
}

#[test]
fn a_scan_changes_its_method_either_way() {
    let mut db = analyzed(
        "CREATE TABLE t AS SELECT g AS id, g % 2 AS a, (g + (g > 10)::int) % 2 AS b FROM generate_series(1, 20000) g;
         CREATE INDEX ON t (a, b) INCLUDE (id)",
    );
    db.run("SELECT FROM t WHERE a = 1 AND b = 1; SELECT lpbound_analyze('t'); SET enable_indexonlyscan = off; SET random_page_cost = 40");
    let scans = |db: &mut Db, query: &str| {
        ["off", "strict"].map(|mode| plan_in(db, mode, query).uses("Seq Scan"))
    };
    assert_eq!(
        scans(&mut db, "SELECT * FROM t WHERE a = 1 AND b = 1"),
        [true, false]
    );
    db.run("SET enable_bitmapscan = off; RESET random_page_cost; UPDATE t SET a = 7, b = 7; SELECT lpbound_analyze('t')");
    assert_eq!(
        scans(&mut db, "SELECT * FROM t WHERE a = 7 AND b = 7"),
        [false, true]
    );
}

#[test]
fn a_lookup_costs_the_rows_that_it_fetches() {
    let mut db = forum();
    db.run("SET enable_hashjoin = off; SET enable_mergejoin = off; SET enable_seqscan = off; SET enable_bitmapscan = off");
    let query = format!("{HOT} AND p.id + p.score = 3");
    let [stock, ours] = ["off", "on"].map(|mode| {
        plan_in(&mut db, mode, &query)
            .scan("p")
            .number("Total Cost")
    });
    assert!(ours > stock + 1000.0 * 0.015, "{stock} {ours}");
}

#[test]
fn a_merge_join_on_part_of_a_key_pays_for_its_pairs() {
    let mut db = correlated();
    db.run("SET enable_nestloop = off; SET enable_sort = off; SET enable_hashjoin = off");
    let query = "SELECT FROM t x JOIN t y ON x.a = y.a AND x.b = y.b AND x.c = y.c AND x.pad = y.pad AND x.id + 0 = y.id + 0";
    let plan = plan_in(&mut db, "strict", query);
    assert!(
        plan.kind() == "Merge Join" && plan.number("Total Cost") > 1e8 * 0.01,
        "{plan}"
    );
}

#[test]
fn few_groups_are_hashed() {
    let mut db = analyzed(
        "CREATE TABLE t AS SELECT g % 300 AS a, g % 300 AS b, repeat('x', 200) || g % 300 AS c FROM generate_series(1, 60000) g;
         CREATE INDEX ON t (a, b, c)",
    );
    db.run("SET work_mem = '128kB'; SET hash_mem_multiplier = 1; SET random_page_cost = 1.5; SET enable_sort = off");
    for query in [
        "SELECT a, b, c, count(*) FROM t GROUP BY 1, 2, 3",
        "SELECT DISTINCT a, b, c FROM t",
    ] {
        let [stock, ours] = ["off", "strict"].map(|mode| plan_in(&mut db, mode, query));
        assert!(
            stock.json["Strategy"] != "Hashed" && ours.json["Strategy"] == "Hashed",
            "{stock}{ours}"
        );
    }
}

#[test]
fn slack_sizes_no_hash_table() {
    let mut db = analyzed(
        "CREATE TABLE a AS SELECT g AS id, CASE WHEN g <= 5000 THEN -1 ELSE g END AS k FROM generate_series(1, 6000) g;
         CREATE TABLE b AS SELECT id, CASE k WHEN -1 THEN -2 ELSE k END AS k FROM a",
    );
    db.run("SET enable_mergejoin = off");
    let query =
        "SELECT FROM (a JOIN b USING (k)) FULL JOIN (a x JOIN b y USING (k)) ON a.id = x.id";
    for mode in ["on", "strict"] {
        db.run(&format!("SET lpbound.mode = {mode}"));
        let plan = db.executed_plan(query);
        let ran = |node: &&Plan| node.kind() == "Hash" && node.number("Actual Loops") > 0.0;
        let hashes: Vec<&Plan> = plan.nodes().into_iter().filter(ran).collect();
        assert!(hashes.iter().any(|hash| hash.rows() > 2e7), "{plan}");
        assert!(
            hashes.iter().all(|hash| hash.number("Hash Batches") == 1.0),
            "{plan}"
        );

        let subplan =
            "SELECT FROM a WHERE id NOT IN (SELECT a.id FROM a JOIN b USING (k) UNION SELECT 0)";
        let filters = db
            .rows(&format!("EXPLAIN {subplan}"))
            .into_iter()
            .filter(|line| line.contains("Filter: (NOT"));
        assert_eq!(
            filters
                .map(|line| line.contains("hashed"))
                .reduce(|a, b| a && b),
            Some(true)
        );
    }
}

#[test]
fn slack_alone_does_not_turn_on_jit_or_workers() {
    let mut db = analyzed(
        "CREATE TABLE t (k int, v int);
         INSERT INTO t SELECT CASE WHEN g % 2 = 0 THEN 0 ELSE g END, g FROM generate_series(1, 40000) g;
         CREATE INDEX ON t (k)",
    );
    db.run("SET plan_cache_mode = force_generic_plan; RESET max_parallel_workers_per_gather; SET min_parallel_table_scan_size = 0; SET min_parallel_index_scan_size = 0");
    db.run("PREPARE q(int) AS SELECT sum(a.v + b.v) FROM t a, t b WHERE a.k = $1 AND b.k = $1");
    let on = db.plan("EXECUTE q(1)");
    assert!(
        on.number("Total Cost") > 1e6 && on.json["JIT"].is_null() && !on.uses("Gather"),
        "{on}"
    );
    let strict = plan_in(&mut db, "strict", "EXECUTE q(1)");
    assert!(
        strict.number("Total Cost") > 1e6 && strict.json["JIT"].is_null(),
        "{strict}"
    );
}

#[test]
fn a_bitmap_scan_in_a_loop_is_priced() {
    let mut db = analyzed(
        "CREATE TABLE a AS SELECT g * 200 AS id FROM generate_series(1, 20) g;
         CREATE TABLE b AS SELECT CASE WHEN g % 50 = 0 THEN 0 ELSE g % 5000 END AS k, g AS v FROM generate_series(1, 100000) g;
         CREATE INDEX ON b (k)",
    );
    let query = "SELECT * FROM a JOIN b ON k = id";
    let [stock, ours] = ["off", "on"].map(|mode| plan_in(&mut db, mode, query));
    assert_eq!(stock.scan("b").kind(), "Bitmap Heap Scan");
    assert!(
        ours.scan("b").number("Total Cost") > stock.scan("b").number("Total Cost"),
        "{stock}{ours}"
    );
}

/// The gain and the premium of a statement whose two plans are the same.
fn odds_of_one_plan(db: &mut Db, query: &str) -> [f64; 2] {
    db.run("SET lpbound.debug_budget = 0");
    let trial = db.plan(query);
    let methods = |side: &Plan| -> Vec<String> {
        side.nodes().iter().map(|it| it.kind().to_owned()).collect()
    };
    assert_eq!(methods(&trial.children[0]), methods(&trial.children[1]));
    ["Gain", "Premium"].map(|name| trial.number(name))
}

#[test]
fn a_plan_has_the_same_prices_whichever_rows_it_was_made_with() {
    let mut db = analyzed(
        "CREATE TABLE a AS SELECT g AS id, g % 40 AS k FROM generate_series(1, 20000) g;
         CREATE TABLE b AS SELECT g AS id FROM generate_series(0, 39) g;
         ALTER TABLE b ADD PRIMARY KEY (id)",
    );
    db.run("SET enable_mergejoin = off; SET enable_nestloop = off");
    let filtered = "SELECT count(*) FROM a JOIN b ON b.id = a.k
                    WHERE a.id < (SELECT count(*) FROM a z WHERE z.k = b.id + a.id AND z.id % 2 = 0)";
    let parallel = "SELECT count(*) FROM a x JOIN a y USING (k)";
    for query in [filtered, parallel] {
        let odds = odds_of_one_plan(&mut db, query);
        assert!(odds.iter().all(|it| (0.8..1.25).contains(it)), "{odds:?}");
        let plan = db.plan(query);
        let join = plan.children[0].joins()[0];
        assert!(join.number("Total Cost") >= 0.0099 * join.rows(), "{plan}");
        db.run(
            "SET max_parallel_workers_per_gather = 2; SET parallel_setup_cost = 0;
             SET min_parallel_table_scan_size = 0",
        );
    }
    assert!(db.plan(parallel).uses("Gather"));
}
