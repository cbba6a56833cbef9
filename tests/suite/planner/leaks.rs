//! Statistics hold table data, and planning must show it only to those who may read it.

use lpbound_tests::Db;

use super::{analyzed, rows_in};

/// A role, and an operator of its own that tells every value that it sees.
fn with_spy(grants: &str) -> (Db, Db) {
    let mut db = analyzed(
        "CREATE TABLE secrets (id int PRIMARY KEY, owner text, word text, amount numeric) PARTITION BY RANGE (id);
         CREATE TABLE secrets_all PARTITION OF secrets DEFAULT;
         CREATE TABLE uses (secret_id int REFERENCES secrets);
         INSERT INTO secrets SELECT g, 'boss', 'hidden ' || g % 3, g % 3 FROM generate_series(1, 30) g;
         INSERT INTO uses SELECT 1 FROM generate_series(1, 500);
         CREATE VIEW plain AS SELECT * FROM secrets;
         CREATE FUNCTION tell(text) RETURNS bool IMMUTABLE COST 1 LANGUAGE plpgsql AS 'BEGIN RAISE NOTICE ''%'', $1; RETURN true; END'",
    );
    let role = db.create_role("spy");
    db.run(&grants.replace("spy", &role));
    let spy = db.connect_as(&role);
    (db, spy)
}

fn sees_values(spy: &mut Db, relation: &str) -> bool {
    spy.notices();
    let query = format!("SELECT 1 FROM {relation} WHERE tell(word)");
    for statement in [
        format!("EXPLAIN {query}"),
        format!("SELECT lpbound_explain('{query}')"),
    ] {
        drop(spy.client.batch_execute(&statement));
    }
    spy.notices()
        .iter()
        .any(|notice| notice.message().contains("hidden"))
}

#[test]
fn a_function_sees_listed_values_only_with_the_privilege() {
    for (grants, relation, allowed) in [
        ("GRANT SELECT ON secrets TO spy", "secrets", true),
        ("GRANT SELECT (word) ON secrets TO spy", "secrets", true),
        ("SELECT", "secrets", false),
        ("GRANT SELECT (id) ON secrets TO spy", "secrets", false),
        ("GRANT SELECT ON secrets_all TO spy", "secrets", false),
        ("SELECT", "plain", false),
        ("GRANT SELECT ON plain TO spy", "plain", false),
        (
            "GRANT SELECT ON secrets TO spy; ALTER TABLE secrets ENABLE ROW LEVEL SECURITY; CREATE POLICY own ON secrets USING (owner = current_user)",
            "secrets",
            false,
        ),
    ] {
        let (_db, mut spy) = with_spy(grants);
        assert_eq!(
            sees_values(&mut spy, relation),
            allowed,
            "{grants}, reading {relation}"
        );
    }
}

const POLICY: &str = "GRANT SELECT ON secrets, uses TO spy; ALTER TABLE secrets ENABLE ROW LEVEL SECURITY; CREATE POLICY everyone ON secrets USING (id > 0)";

#[test]
fn under_row_security_a_constant_is_the_worst_value_and_nothing_is_carried() {
    let (mut db, mut spy) = with_spy(POLICY);
    for condition in ["word = 'hidden 1'", "word = 'absent'", "amount = 7"] {
        let query = format!("SELECT 1 FROM secrets WHERE {condition}");
        assert_eq!(spy.estimate(&query), 10.0, "{condition}");
    }
    let join =
        "SELECT 1 FROM uses u JOIN secrets s ON s.id = u.secret_id WHERE s.word = 'hidden 2'";
    assert_eq!((db.estimate(join), spy.estimate(join)), (0.0, 500.0));
}

/// Row 7 has the salary 35433, no bonus, and three payments. The first partition has ten rows.
const STAFF: &str = "
    CREATE TABLE staff (id int PRIMARY KEY, dept text, salary int, bonus int, boss bool) PARTITION BY RANGE (id);
    CREATE TABLE staff_early PARTITION OF staff FOR VALUES FROM (1) TO (11);
    CREATE TABLE staff_late PARTITION OF staff DEFAULT;
    INSERT INTO staff SELECT g, 'd' || g % 5, 30000 + g * 7919 % 50000, nullif(g % 7, 0), g = 7 FROM generate_series(1, 60) g;
    CREATE INDEX ON staff (salary);
    CREATE INDEX ON staff ((salary / 1000));
    CREATE TABLE payments (staff_id int REFERENCES staff, salary int);
    INSERT INTO payments SELECT id, salary FROM staff, generate_series(1, 3) WHERE id < 20;
    CREATE TABLE guesses (id int PRIMARY KEY, salary int);
    INSERT INTO guesses VALUES (1, 35433), (2, 35434), (3, 0);
    CREATE VIEW seen WITH (security_invoker) AS TABLE staff;
    CREATE VIEW barrier WITH (security_barrier) AS SELECT * FROM staff WHERE lower(dept) = 'd0';
    CREATE VIEW filtered AS SELECT * FROM staff WHERE lower(dept) = 'd0';
";

/// Pairs of queries on `{}` whose bounds differ for somebody who may read every row.
const GUESSES: [[&str; 2]; 12] = [
    [
        "FROM {} WHERE id = 7 AND salary >= 35433",
        "FROM {} WHERE id = 7 AND salary >= 35434",
    ],
    [
        "FROM {} WHERE salary = 35433",
        "FROM {} WHERE salary = 35434",
    ],
    [
        "FROM {} WHERE salary IN (35433, 1)",
        "FROM {} WHERE salary IN (35434, 1)",
    ],
    [
        "FROM {} WHERE salary = ANY ('{35433,NULL}')",
        "FROM {} WHERE salary = ANY ('{35434,NULL}')",
    ],
    [
        "FROM {} WHERE salary / 1000 = 35",
        "FROM {} WHERE salary / 1000 = 135",
    ],
    [
        "FROM {} WHERE salary IS NOT DISTINCT FROM 35433",
        "FROM {} WHERE salary IS NOT DISTINCT FROM 35434",
    ],
    [
        "FROM {} WHERE id = 7 AND bonus IS NULL",
        "FROM {} WHERE id = 8 AND bonus IS NULL",
    ],
    ["FROM {} WHERE boss", "FROM {} WHERE NOT boss"],
    [
        "FROM {} WHERE dept LIKE 'd2%'",
        "FROM {} WHERE dept LIKE 'd7%'",
    ],
    [
        "FROM {} WHERE id IN (1, 2) AND bonus = 1",
        "FROM {} WHERE id IN (100, 200) AND bonus = 1",
    ],
    [
        "FROM {} s JOIN guesses g USING (salary) WHERE g.id = 1",
        "FROM {} s JOIN guesses g USING (salary) WHERE g.id = 2",
    ],
    [
        "FROM {} s JOIN payments p ON p.staff_id = s.id WHERE s.salary = 35433",
        "FROM {} s JOIN payments p ON p.staff_id = s.id WHERE s.salary = 35434",
    ],
];

#[test]
fn no_bound_on_hidden_rows_depends_on_a_constant() {
    let policy = "ALTER TABLE staff ENABLE ROW LEVEL SECURITY; CREATE POLICY own ON staff USING (lower(dept) = 'd0'); GRANT SELECT ON staff, seen TO spy";
    for (grants, relation) in [
        (policy, "staff"),
        (policy, "seen"),
        ("GRANT SELECT ON barrier TO spy", "barrier"),
        ("GRANT SELECT ON filtered TO spy", "filtered"),
        (
            "GRANT SELECT ON filtered TO spy; GRANT SELECT (id) ON staff TO spy",
            "filtered",
        ),
    ] {
        let mut db = analyzed(STAFF);
        let role = db.create_role("spy");
        db.run(
            &format!("{grants}; GRANT SELECT ON payments, guesses TO spy").replace("spy", &role),
        );
        let mut spy = db.connect_as(&role);
        for pair in GUESSES {
            let on =
                |relation| pair.map(|query| format!("SELECT 1 {}", query.replace("{}", relation)));
            let [right, wrong] = on("staff").map(|query| db.estimate(&query));
            assert_ne!(right, wrong, "{pair:?}");
            let [right, wrong] = on(relation).map(|query| {
                let bound = spy.estimate(&query);
                assert!(bound.is_finite() && bound >= spy.count(&query), "{query}");
                [bound, rows_in(&mut spy, "strict", &query)]
            });
            assert_eq!(right, wrong, "{pair:?} on {relation} after {grants}");
        }
    }
}

#[test]
fn a_filter_on_readable_columns_does_not_reach_hidden_ones_of_the_same_row() {
    let mut db = analyzed(
        "CREATE TABLE staff (id int PRIMARY KEY, team int, case_id int);
         CREATE TABLE cases (id int PRIMARY KEY);
         INSERT INTO staff SELECT g, g / 10, CASE WHEN g < 10 THEN g END FROM generate_series(1, 100) g;
         INSERT INTO cases SELECT generate_series(1, 100);
         CREATE VIEW published AS SELECT * FROM staff WHERE id + team > 50",
    );
    let role = db.create_role("spy");
    db.run(&format!(
        "GRANT SELECT (id, team) ON staff TO {role}; GRANT SELECT ON published, cases TO {role}"
    ));
    let mut spy = db.connect_as(&role);
    let queries = [0, 1].map(|team| {
        format!("SELECT 1 FROM staff s JOIN published v USING (id) JOIN cases c ON c.id = v.case_id WHERE s.team = {team}")
    });
    assert_eq!(
        queries.each_ref().map(|query| db.estimate(query)),
        [9.0, 0.0]
    );
    assert_eq!(
        queries.each_ref().map(|query| spy.estimate(query)),
        [9.0, 9.0]
    );
}

#[test]
fn the_rows_of_one_partition_stay_hidden() {
    let mut db = analyzed(STAFF);
    let role = db.create_role("spy");
    db.run(&format!("GRANT SELECT ON filtered TO {role}"));
    let mut spy = db.connect_as(&role);
    for (condition, rows) in [("id < 11", 10.0), ("id >= 11", 50.0)] {
        assert_eq!(
            db.estimate(&format!("SELECT FROM staff WHERE {condition}")),
            rows
        );
        assert_eq!(
            spy.estimate(&format!("SELECT FROM filtered WHERE {condition}")),
            60.0
        );
    }
}

#[test]
fn a_role_that_may_read_all_the_columns_of_its_query_gets_exact_bounds() {
    let (_db, mut spy) = with_spy("GRANT SELECT (id, word) ON secrets TO spy");
    assert_eq!(
        spy.estimate("SELECT id FROM secrets WHERE word = 'absent'"),
        0.0
    );
}

#[test]
fn estimates_need_the_privileges_of_explain() {
    let (_db, mut spy) = with_spy("GRANT SELECT (id) ON secrets TO spy");
    assert_eq!(spy.estimate("SELECT id FROM secrets"), 30.0);
    for function in [
        "lpbound_estimate",
        "lpbound_explain",
        "lpbound_explain_json",
    ] {
        for query in [
            "SELECT word FROM secrets",
            "SELECT 1 FROM plain",
            "SELECT (SELECT 1 FROM uses)",
        ] {
            assert_eq!(
                spy.sqlstate(&format!("SELECT {function}('{query}')")),
                "42501"
            );
        }
    }
}

#[test]
fn a_grant_on_all_tables_does_not_open_the_stored_statistics() {
    let (_db, mut spy) = with_spy("GRANT ALL ON ALL TABLES IN SCHEMA public, lpbound_store TO spy");
    for table in ["lpbound_header", "lpbound_part"] {
        assert_eq!(spy.count(&format!("TABLE {table}")), 0.0);
    }
    assert_eq!(
        spy.sqlstate("INSERT INTO lpbound_part VALUES (1, 1, '')"),
        "42501"
    );
    assert_eq!(
        spy.estimate("SELECT 1 FROM secrets WHERE word = 'hidden 1'"),
        10.0
    );
}
