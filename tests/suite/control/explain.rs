//! `lpbound_explain` for someone with a slow query.

use lpbound_tests::{Db, Server};
use serde_json::{Value, json};

use super::{LOOKUP, SLOW, query_id, shop};

fn explained(db: &mut Db, statement: &str, actual: bool) -> Value {
    let text: String = db.value(&format!(
        "SELECT lpbound_explain_json($q${statement}$q$, {actual})::text"
    ));
    serde_json::from_str(&text).unwrap()
}

#[test]
fn it_opens_with_the_plans_and_ends_with_the_proof() {
    let server = Server::start(&[]);
    let text = shop(&server).explanation(SLOW);
    let parts = [
        "Stock's plan:",
        "The bounded plan:",
        "most likely wrong:",
        "What runs: a trial.",
        "at most 1 row.",
        "give at most 1250 rows.",
    ];
    let places = parts.map(|part| {
        text.find(part)
            .unwrap_or_else(|| panic!("no {part} in\n{text}"))
    });
    assert!(places[0] == 0 && places.is_sorted(), "{text}");
}

#[test]
fn the_actual_rows_show_where_stock_is_wrong() {
    let server = Server::start(&[]);
    let mut db = shop(&server);
    assert_eq!(
        explained(&mut db, SLOW, false)["bounded_plan"][0]["actual"],
        Value::Null
    );
    let report = explained(&mut db, SLOW, true);
    let top = &report["bounded_plan"][0];
    assert_eq!(
        [&top["stock"], &top["bound"], &top["actual"]],
        [&json!(1), &json!(1250), &json!(1250)]
    );
    let reason = report["suspects"][0]["reason"].as_str().unwrap();
    assert!(reason.contains("there were"), "{report:#}");
}

#[test]
fn it_says_why_a_plan_runs() {
    let server = Server::start(&[]);
    let mut db = shop(&server);
    let id = query_id(&mut db, SLOW);
    for (before, query, plan, reason) in [
        ("", LOOKUP, "stock", "a lookup"),
        ("", SLOW, "trial", "takes over"),
        ("SET lpbound.mode = strict", SLOW, "bounded", "no other"),
        (
            "SET lpbound.mode = observe",
            SLOW,
            "stock",
            "is observe. With on, it would be a trial",
        ),
        (
            &format!("SELECT lpbound_pin({id}, 'off')"),
            SLOW,
            "stock",
            "pinned to off",
        ),
    ] {
        db.run(before);
        let choice = &explained(&mut db, query, false)["choice"];
        assert!(
            choice["plan"] == plan && choice["reason"].as_str().unwrap().contains(reason),
            "{choice}"
        );
    }
}

#[test]
fn a_write_is_bounded_and_not_run() {
    let server = Server::start(&[]);
    let mut db = shop(&server);
    for (statement, bound) in [
        (
            "UPDATE refunds r SET amount = 0 FROM orders o WHERE o.id = r.order_id",
            json!(1375),
        ),
        ("DELETE FROM refunds", json!(1375)),
        (
            "INSERT INTO refunds SELECT * FROM refunds LIMIT 7",
            json!(7),
        ),
        (
            "INSERT INTO refunds (id) VALUES (generate_series(1, 9))",
            json!("Infinity"),
        ),
        (
            "MERGE INTO refunds r USING orders o ON o.id = r.order_id WHEN MATCHED THEN DELETE",
            json!(1375),
        ),
    ] {
        assert_eq!(
            explained(&mut db, statement, false)["bound"],
            bound,
            "{statement}"
        );
        assert_eq!(
            db.sqlstate(&format!("SELECT lpbound_explain($q${statement}$q$, true)")),
            "22023"
        );
    }
    assert_eq!(db.count("SELECT FROM refunds WHERE amount <> 0"), 1375.0);
}

#[test]
fn each_remedy_works_when_pasted_and_loosens_nothing() {
    for settings in [
        "mcvs => 100",
        "filter_columns => '{a}', join_columns => '{id}'",
    ] {
        let server = Server::start(&["lpbound.auto_refresh = off"]);
        let mut db = server.database();
        db.run(&format!(
            "CREATE TABLE p AS SELECT g AS code, g % 10 AS kind FROM generate_series(1, 100) g;
             ALTER TABLE p ADD PRIMARY KEY (code);
             CREATE TABLE t AS SELECT g AS id, g % 7 AS a, 1 + g % 100 AS q, '{{}}'::json AS j FROM generate_series(1, 7000) g;
             SELECT lpbound_configure('t', {settings}); SELECT lpbound_analyze();
             ALTER TABLE t ADD \"it's\" int DEFAULT 1"
        ));
        let query =
            "SELECT FROM t JOIN p ON code = q WHERE kind = 1 AND \"it's\" = 2 AND j IS NULL";
        for round in 0.. {
            let report = explained(&mut db, query, false);
            let mut remedies = report["ignored"]
                .as_array()
                .unwrap()
                .iter()
                .filter_map(|it| it["remedy"].as_str());
            let Some(remedy) = remedies.next() else { break };
            assert!(round < 4, "it has not helped: {remedy}");
            db.run(remedy);
        }
        assert_eq!(db.estimate(query), 0.0);
        assert_eq!(
            db.estimate("SELECT FROM t JOIN p ON code = q WHERE kind = 1"),
            700.0
        );
        assert_eq!(db.estimate("SELECT FROM t WHERE a = 1"), 1000.0);
    }
}

#[test]
fn two_remedies_for_one_table_do_not_undo_each_other() {
    let server = Server::start(&[]);
    let mut db = server.database();
    db.run(
        "CREATE TABLE t AS SELECT true AS a, true AS b, true AS c FROM generate_series(1, 10);
         SELECT lpbound_configure('t', filter_columns => '{c}'), lpbound_analyze('t')",
    );
    let report = explained(&mut db, "SELECT FROM t WHERE a AND b", false);
    for note in report["ignored"].as_array().unwrap() {
        db.run(note["remedy"].as_str().unwrap());
    }
    assert_eq!(
        db.rows("SELECT settings ->> 'filter_columns' FROM lpbound_settings"),
        [r#"["c", "a", "b"]"#]
    );
}
