//! Fan-outs and two-sided moments, which an analysis makes for the joins that it has seen.

use lpbound_tests::Db;

use super::{analyzed, assert_within};

/// The user who sells most has never bought, and the one who buys most has never sold.
const MARKET: &str = "
    CREATE TABLE users (id int PRIMARY KEY, tier int);
    CREATE TABLE sales (id int PRIMARY KEY, seller int REFERENCES users, kind int, note text);
    CREATE TABLE buys (buyer int REFERENCES users);
    CREATE TABLE reviews (sale int REFERENCES sales);
    INSERT INTO users SELECT g, g % 2 FROM generate_series(1, 200) g;
    INSERT INTO sales SELECT g, CASE WHEN g <= 3000 THEN 1 ELSE 3 + g % 100 END, g % 5 FROM generate_series(1, 4000) g;
    INSERT INTO buys SELECT CASE WHEN g <= 3000 THEN 2 ELSE 3 + g % 100 END FROM generate_series(1, 3300) g;
    INSERT INTO reviews SELECT g / 3 FROM generate_series(3, 12000) g;";
const JOIN: &str = "SELECT FROM sales s JOIN buys b ON b.buyer = s.seller";

fn learned(setup: &str, query: &str) -> Db {
    let mut db = analyzed(setup);
    assert!(
        db.estimate(query) > 10.0 * db.count(query).max(1.0),
        "norms alone would do"
    );
    db.run("SELECT lpbound_analyze()");
    db
}

#[test]
fn a_join_that_was_seen_is_exact_under_a_filter_on_one_column() {
    let through = format!("{JOIN} JOIN reviews r ON r.sale = s.id");
    let mut db = learned(MARKET, &through);
    for rest in [
        "",
        "WHERE s.kind = 3",
        "WHERE s.kind IN (1, 2)",
        "JOIN users u ON u.id = s.seller AND u.tier = 1",
    ] {
        assert_within(&mut db, 1.0, &format!("{JOIN} {rest}"));
    }
    assert_within(&mut db, 1.01, &through);
    assert_within(
        &mut db,
        1.05,
        &format!("{JOIN} JOIN buys c ON c.buyer = s.seller"),
    );
    db.run("SET lpbound.mode = strict; SET lpbound.lp_budget = 0");
    assert_eq!(db.plan(JOIN).rows(), db.count(JOIN));
    assert!(db.explanation(JOIN).contains("from: counted matches"));
}

#[test]
fn writes_to_either_table_widen_a_fanout() {
    let mut db = learned(MARKET, JOIN);
    let before = db.estimate(JOIN);
    db.run("UPDATE sales SET note = 'x'");
    assert_eq!(db.estimate(JOIN), before);
    for write in [
        "INSERT INTO buys VALUES (1), (1)",
        "INSERT INTO sales VALUES (0, 2, 0)",
        "UPDATE buys SET buyer = 1 WHERE buyer = 50",
        "UPDATE sales SET seller = 2 WHERE id BETWEEN 3001 AND 3003",
    ] {
        db.run(write);
        assert_within(&mut db, 2.5, JOIN);
    }
    db.run("TRUNCATE buys; INSERT INTO buys SELECT 1 FROM generate_series(1, 50); SELECT lpbound_analyze('buys')");
    assert_within(&mut db, 1.01, JOIN);
}

#[test]
fn a_fanout_needs_the_right_to_read_both_tables() {
    let mut db = learned(MARKET, JOIN);
    let role = db.create_role("reader");
    db.run(&format!("GRANT SELECT ON sales, buys TO {role}"));
    let mut reader = db.connect_as(&role);
    let exact = db.count(JOIN);
    for table in ["sales", "buys"] {
        assert_eq!(reader.estimate(JOIN), exact);
        db.run(&format!("ALTER TABLE {table} ENABLE ROW LEVEL SECURITY; CREATE POLICY p ON {table} USING (random() < 2)"));
        assert!(reader.estimate(JOIN) > 100.0 * exact, "{table}");
        db.run(&format!("ALTER TABLE {table} DISABLE ROW LEVEL SECURITY"));
    }
}

#[test]
fn moments_bound_a_cycle_until_an_edge_changes() {
    const EDGES: &str = "
        CREATE TABLE edge (a int, b int, weight int, PRIMARY KEY (a, b));
        INSERT INTO edge SELECT 100 * hub, 100 * hub + leaf FROM generate_series(1, 9) hub, generate_series(1, 60) leaf;
        INSERT INTO edge SELECT b, a FROM edge";
    const CLIQUE: &str = "SELECT FROM edge ab, edge ac, edge ad, edge bc, edge bd, edge cd
        WHERE ab.a = ac.a AND ab.a = ad.a AND ab.b = bc.a AND ab.b = bd.a
          AND ac.b = bc.b AND ac.b = cd.a AND ad.b = bd.b AND ad.b = cd.b";
    let mut db = analyzed(EDGES);
    let first = db.estimate(CLIQUE);
    db.run("SELECT lpbound_analyze(); UPDATE edge SET weight = 1");
    assert!(
        db.estimate(CLIQUE) < first / 4.0,
        "{first} {}",
        db.explanation(CLIQUE)
    );
    assert!(db.explanation(CLIQUE).contains("from: two-sided moments"));
    db.run("INSERT INTO edge VALUES (100, 200)");
    assert!(!db.explanation(CLIQUE).contains("from: two-sided moments"));
}
