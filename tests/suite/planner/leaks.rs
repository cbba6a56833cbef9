//! Statistics hold table data, and planning must show it only to those who may read it.

use lpbound_tests::Db;

use super::analyzed;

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

#[test]
fn under_row_security_only_leakproof_comparisons_are_read_and_nothing_is_carried() {
    let (mut db, mut spy) = with_spy(
        "GRANT SELECT ON secrets, uses TO spy; ALTER TABLE secrets ENABLE ROW LEVEL SECURITY; CREATE POLICY everyone ON secrets USING (id > 0)",
    );
    assert_eq!(
        spy.estimate("SELECT 1 FROM secrets WHERE word = 'hidden 1'"),
        10.0
    );
    assert_eq!(spy.estimate("SELECT 1 FROM secrets WHERE amount = 1"), 30.0);
    let join =
        "SELECT 1 FROM uses u JOIN secrets s ON s.id = u.secret_id WHERE s.word = 'hidden 2'";
    assert_eq!((db.estimate(join), spy.estimate(join)), (0.0, 500.0));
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
    let (_db, mut spy) = with_spy("GRANT ALL ON ALL TABLES IN SCHEMA public TO spy");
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
