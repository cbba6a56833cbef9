use lpbound_tests::{Citus, Db, Installation, eventually, skip};

/// `sales` has no foreign key. Its name leads to `shops`, and nothing does to `kinds`.
const SHOPS: &str = "
    SET citus.shard_count = 4;
    CREATE TABLE kinds (code int PRIMARY KEY, name text);
    CREATE TABLE shops (tenant_id int, id int, town text, PRIMARY KEY (tenant_id, id));
    CREATE TABLE sales (tenant_id int, shop_id int, sort int);
    CREATE TABLE apart (id int PRIMARY KEY);
    SELECT create_reference_table('kinds');
    SELECT create_distributed_table(name, 'tenant_id') FROM unnest('{shops, sales}'::regclass[]) name;
    SELECT create_distributed_table('apart', 'id', colocate_with => 'none');
    INSERT INTO kinds SELECT g, 'k' || g FROM generate_series(0, 9) g;
    INSERT INTO shops SELECT g % 20, g, 't' || g FROM generate_series(1, 100) g;
    INSERT INTO sales SELECT s % 20, s, g % 10 FROM generate_series(1, 4000) g, greatest(1, g % 200 - 99) s;
    ANALYZE";
const JOIN: &str =
    "SELECT FROM sales s JOIN shops h ON (h.tenant_id, h.id) = (s.tenant_id, s.shop_id)
                    WHERE s.tenant_id = 1 AND town = 't1'";
const STATUS: &str = "SELECT rows, inserted, guaranteed, needs_refresh FROM lpbound_status WHERE tablename = 'sales'";

fn shops() -> Option<(Citus, Db)> {
    let Some(citus) = Citus::start(Installation::current(), &["autovacuum_naptime = 1"]) else {
        skip("it needs citus");
        return None;
    };
    let mut db = citus.connect(0);
    SHOPS.split(';').for_each(|statement| db.run(statement));
    Some((citus, db))
}

fn has_bound_on_worker(db: &mut Db) -> bool {
    db.rows(&format!("EXPLAIN {JOIN}"))
        .concat()
        .contains("rows=2020 ")
}

#[test]
fn shards_are_analyzed_and_linked_on_their_workers() {
    let Some((_citus, mut db)) = shops() else {
        return;
    };
    assert!(!has_bound_on_worker(&mut db));
    assert_eq!(
        db.sqlstate("SELECT lpbound_link('sales', '{sort}', 'apart', '{id}')"),
        "0A000"
    );
    db.run("CREATE TABLE near (id int PRIMARY KEY)");
    assert_eq!(
        db.sqlstate("SELECT lpbound_link('sales', '{sort}', 'near', '{id}')"),
        "0A000"
    );
    db.run("DROP TABLE near");
    assert_eq!(
        db.sqlstate("SELECT lpbound_link('sales', '{sort}', 'shops', '{tenant_id}')"),
        "42830"
    );
    db.run("SELECT lpbound_link('sales', '{sort}', 'kinds', '{code}')");
    assert_eq!(
        db.rows("SELECT rows, links FROM lpbound_analyze('sales')"),
        ["4000|2"]
    );
    let unanalyzed =
        "SELECT relation FROM lpbound_unanalyzed WHERE reason = 'it has not been analyzed'";
    assert_eq!(db.sorted_rows(unanalyzed), ["apart", "kinds", "shops"]);
    assert_eq!(
        db.sorted_rows("SELECT table_name, rows FROM lpbound_analyze()"),
        ["apart|0", "kinds|10", "sales|4000", "shops|100"]
    );
    assert!(has_bound_on_worker(&mut db));
    assert_eq!(
        (db.estimate(JOIN), db.rows(JOIN).len()),
        (f64::INFINITY, 2020)
    );
    db.run("INSERT INTO sales VALUES (1, 2, 3), (2, 3, 4)");
    assert_eq!(db.rows(STATUS), ["4000|2|t|f"]);

    let monitor = db.create_role("monitor");
    db.run(&format!("GRANT pg_monitor TO {monitor}"));
    db.run("CREATE SCHEMA closed");
    db.run("ALTER TABLE shops SET SCHEMA closed");
    assert_eq!(
        db.connect_as(&monitor)
            .count("SELECT FROM lpbound_status WHERE guaranteed"),
        4.0
    );

    db.run("BEGIN; ANALYZE sales");
    assert_eq!(db.sqlstate("SELECT lpbound_analyze('sales')"), "25001");
    db.run("ROLLBACK");
    db.run("SELECT lpbound_forget('sales')");
    assert!(db.rows(STATUS).is_empty());
}

#[test]
fn a_shard_that_moves_gets_statistics_and_a_worker_that_is_down_is_reported() {
    let Some((citus, mut db)) = shops() else {
        return;
    };
    db.run("SELECT lpbound_analyze('sales'), lpbound_analyze('shops')");
    db.run(
        "SELECT citus_move_shard_placement(shardid, p.nodename, 5432, n.nodename, 5432, 'block_writes')
         FROM pg_dist_shard_placement p JOIN pg_dist_node n ON n.nodename <> p.nodename AND groupid <> 0
         WHERE shardid = get_shard_id_for_distribution_column('sales', 1)",
    );
    eventually("the shard is analyzed", || {
        db.rows(STATUS) == ["4000|0|t|f"] && has_bound_on_worker(&mut db)
    });
    citus.servers[2].stop();
    assert_eq!(
        db.rows("SELECT guaranteed FROM lpbound_status WHERE reason ~ 'could not be checked'"),
        ["f", "f"]
    );
    assert_eq!(db.sqlstate("SELECT lpbound_analyze('sales')"), "38000");
}
