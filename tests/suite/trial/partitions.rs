//! Partitions that are pruned when planning, when starting and when running.

use lpbound_tests::Plan;

use super::{BOTH, Second, answered_by, assert_same, force, shop_with, starts};

pub const VISITS: &str = "
    CREATE TABLE visits (account_id int, day int) PARTITION BY RANGE (day);
    CREATE TABLE early PARTITION OF visits FOR VALUES FROM (0) TO (10);
    CREATE TABLE middle PARTITION OF visits FOR VALUES FROM (10) TO (20);
    CREATE TABLE late PARTITION OF visits FOR VALUES FROM (20) TO (30);
    INSERT INTO visits SELECT 1 + g % 7, g % 30 FROM generate_series(1, 600) g;
    CREATE FUNCTION today() RETURNS int STABLE LANGUAGE sql AS 'SELECT max(id) / 2 FROM accounts';
";

pub const VISITED: &str =
    "SELECT count(*), sum(v.day) FROM accounts a JOIN visits v ON v.account_id = a.id
    WHERE (SELECT begun())";

#[test]
fn each_kind_of_pruning() {
    let mut db = shop_with(VISITS);
    for condition in [
        "v.day < 15",
        "v.day = today()",
        "v.day > (SELECT today() - 10)",
        "a.id < 4 AND v.day = (SELECT max(day) FROM visits WHERE day = a.id * 9)",
    ] {
        let rows = assert_same(&mut db, &format!("{VISITED} AND {condition}"));
        assert_ne!(rows, ["0|NULL"], "{condition}");
    }
}

#[test]
fn both_generic_plans_are_pruned_for_each_execution() {
    let mut db = shop_with(VISITS);
    db.run(&format!(
        "SET plan_cache_mode = force_generic_plan; PREPARE q(int) AS {VISITED} AND v.day = $1"
    ));
    assert_same(
        &mut db,
        "EXECUTE q(5); EXECUTE q(25); EXECUTE q(99); EXECUTE q(15)",
    );
    force(&mut db, Second::Eager, 50);
    let plan = db.executed_plan("EXECUTE q(25)");
    assert_eq!(answered_by(&plan), "bounded plan");
    for side in &plan.children {
        let nodes = side.nodes();
        let is_pruned = |node: &&Plan| node.json["Subplans Removed"] == 2;
        assert!(nodes.iter().any(is_pruned), "{plan}");
        assert!(
            nodes
                .iter()
                .any(|node| node.json["Relation Name"] == "late"),
            "{plan}"
        );
    }
}

#[test]
fn a_partition_that_is_attached_meanwhile_adds_no_row() {
    let mut db = shop_with(VISITS);
    let mut other = db.connect();
    other.run("CREATE TABLE later AS SELECT 1 AS account_id, 35 AS day");
    let expected = db.rows(VISITED);
    for second in BOTH {
        force(&mut db, second, 50);
        assert_eq!((&db.rows(VISITED), starts(&mut db)), (&expected, 2));
        db.run(&format!("BEGIN; DECLARE c CURSOR FOR {VISITED}"));
        other.run("ALTER TABLE visits ATTACH PARTITION later FOR VALUES FROM (30) TO (40)");
        // A new lock makes the session take notice.
        db.run("SELECT FROM items");
        assert_eq!(db.rows("FETCH c; COMMIT"), expected, "{second:?}");
        other.run("ALTER TABLE visits DETACH PARTITION later");
    }
}
