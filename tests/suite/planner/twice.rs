//! Planning a statement a second time, from a copy.

use lpbound_tests::Db;

use super::forum;

const JOIN: &str = "FROM users u JOIN posts p ON p.user_id = u.id";

/// The rows at the top of the plan, and the number of query levels that both plannings have read together.
fn planned_twice(db: &mut Db, query: &str) -> (f64, usize) {
    db.run("SET lpbound.debug_plan_twice = on; SET lpbound.debug_budget = 0; SET client_min_messages = debug1");
    db.notices();
    let rows = db.plan(query).rows();
    let levels = db.notices().iter().rev().find_map(|notice| {
        let (_, rest) = notice.message().split_once("a second time, and read ")?;
        rest.split(' ').next()?.parse().ok()
    });
    db.run("RESET client_min_messages; RESET lpbound.debug_budget; RESET lpbound.debug_plan_twice");
    (rows, levels.expect("the second planning has reported"))
}

#[test]
fn the_second_planning_reads_no_level_again_and_gets_the_same_rows() {
    let mut db = forum();
    db.run(
        "CREATE TABLE visits (post_id int, day int) PARTITION BY RANGE (day);
         CREATE TABLE early PARTITION OF visits FOR VALUES FROM (0) TO (5);
         CREATE TABLE late PARTITION OF visits FOR VALUES FROM (5) TO (10);
         INSERT INTO visits SELECT g % 7, g % 10 FROM generate_series(1, 900) g;
         ANALYZE visits; SELECT lpbound_analyze('visits')",
    );
    let alike = |name: &str| format!("(SELECT p.id {JOIN} WHERE u.name = '{name}' OFFSET 0)");
    let (hot, cold) = (alike("user 1"), alike("user 9"));
    for (levels, query) in [
        (1, format!("SELECT {JOIN} LEFT JOIN comments c ON c.post_id = p.id WHERE u.tier = 1")),
        (1, format!("SELECT p.kind {JOIN} JOIN visits v ON v.post_id = p.id WHERE v.day > 6 GROUP BY 1")),
        (3, format!("SELECT FROM {cold} a JOIN {hot} b USING (id)")),
        (2, format!("WITH w AS MATERIALIZED {hot} SELECT FROM w a JOIN w b USING (id)")),
        (1, "SELECT FROM (SELECT id FROM posts UNION ALL SELECT 7 FROM users) s JOIN comments c ON c.post_id = s.id".to_owned()),
        (1, format!("UPDATE comments c SET user_id = 1 {JOIN} WHERE c.post_id = p.id")),
    ] {
        let once = db.plan(&query).rows();
        assert_eq!(planned_twice(&mut db, &query), (once, levels), "{query}");
    }
}

#[test]
fn parameters_and_nested_statements_survive_it() {
    let mut db = forum();
    db.run(&format!(
        "CREATE FUNCTION posts_of(who text) RETURNS bigint STABLE LANGUAGE plpgsql AS
             $$ BEGIN RETURN (SELECT count(*) {JOIN} WHERE u.name = who); END $$;
         PREPARE of(text) AS SELECT p.id {JOIN} WHERE u.name = $1 AND p.id > posts_of('user 1')"
    ));
    let once = db.plan("EXECUTE of('user 1')").rows();
    assert_eq!(planned_twice(&mut db, "EXECUTE of('user 1')"), (once, 1));
    db.run("SET lpbound.debug_plan_twice = on");
    assert_eq!(db.rows("EXECUTE of('user 1')").len(), 500);
}
