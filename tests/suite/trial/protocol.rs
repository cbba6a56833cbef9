//! The extended protocol, and prepared statements.

use lpbound_tests::Db;
use postgres::Row;

use super::{BOTH, JOIN, assert_same, force, is_trial, shop, starts, sweep};

const CACHE_MODES: [&str; 2] = ["force_custom_plan", "force_generic_plan"];

fn numbers(rows: Vec<Row>) -> Vec<i32> {
    rows.iter().map(|row| row.get(0)).collect()
}

#[test]
fn a_portal_is_read_a_few_rows_at_a_time() {
    let mut db = shop();
    let query = format!("SELECT o.id {JOIN} AND o.id <= $1 ORDER BY o.id");
    for limits in [[1, 1, 0], [30, 30, 100], [100, 1, 1], [101, 1, 0]] {
        let swept = sweep(&mut db, |db| {
            let mut transaction = db.client.transaction().unwrap();
            let portal = transaction.bind(&query, &[&100]).unwrap();
            limits.map(|limit| numbers(transaction.query_portal(&portal, limit).unwrap()))
        });
        assert_eq!(swept.result.concat(), Vec::from_iter(1..=100));
    }
}

#[test]
fn an_error_past_the_row_limit_is_not_raised() {
    let mut db = shop();
    let query =
        format!("SELECT 1000 / (41 - id) FROM (SELECT o.id {JOIN} ORDER BY o.id OFFSET 0) s");
    sweep(&mut db, |db| {
        let mut transaction = db.client.transaction().unwrap();
        let portal = transaction.bind(&query, &[]).unwrap();
        let rows = numbers(transaction.query_portal(&portal, 40).unwrap());
        assert!(transaction.query_portal(&portal, 1).is_err());
        rows
    });
}

#[test]
fn columns_keep_their_names_types_and_origins() {
    let mut db = shop();
    let query = format!(
        "SELECT a.name AS who, a.credit, o.id, o.note::char(3), o.total + 1 {JOIN} ORDER BY o.note"
    );
    // A statement is described from its query, but a `FETCH` from the plan of its cursor.
    let swept = sweep(&mut db, |db| {
        db.run(&format!("BEGIN; DECLARE c CURSOR FOR {query}"));
        let described = [(); 2].map(|()| {
            let fetch = db.client.prepare("FETCH 5 c").unwrap();
            assert_eq!(db.client.query(&fetch, &[]).unwrap().len(), 5);
            let columns = fetch.columns().iter().map(|it| {
                let origin = (it.table_oid(), it.column_id());
                (
                    it.name().to_owned(),
                    it.type_().oid(),
                    it.type_modifier(),
                    origin,
                )
            });
            columns.collect::<Vec<_>>()
        });
        db.run("COMMIT");
        described
    });
    let accounts: u32 = db.value("SELECT 'accounts'::regclass::oid");
    let who = ("who".to_owned(), 1043, 24, (Some(accounts), Some(2)));
    assert_eq!((swept.result[0].len(), &swept.result[0][0]), (5, &who));
}

#[test]
fn the_command_tag_counts_each_row_once() {
    let mut db = shop();
    let query = format!("SELECT o.id {JOIN}");
    let swept = sweep(&mut db, |db| db.client.execute(&query, &[]).unwrap());
    assert_eq!(swept.result, 1000);
}

#[test]
fn a_prepared_statement_gets_each_executions_parameters() {
    let mut db = shop();
    let query = format!("SELECT o.id {JOIN} AND a.name = $1 AND o.total <> ALL ($2) ORDER BY 1");
    db.run(&format!("PREPARE q(text, int[]) AS {query}"));
    let statement = db.client.prepare(&query).unwrap();
    for mode in CACHE_MODES {
        db.run(&format!("SET plan_cache_mode = {mode}"));
        assert_same(
            &mut db,
            "EXECUTE q('account 1', '{2, 4}'); EXECUTE q('account 7', '{}'); EXECUTE q('account 1', '{0}')",
        );
        sweep(&mut db, |db| {
            ["account 1", "account 7", "nobody"]
                .map(|name| numbers(db.client.query(&statement, &[&name, &vec![2, 4]]).unwrap()))
        });
    }
}

#[test]
fn a_cached_plan_has_a_new_trial_each_time_and_follows_ddl() {
    let mut db = shop();
    let query = format!("SELECT sum(o.total * rate())::int {JOIN}");
    let define = |db: &mut Db, rate: i32| {
        db.run(&format!(
            "CREATE OR REPLACE FUNCTION rate() RETURNS int IMMUTABLE LANGUAGE sql AS 'SELECT {rate}'"
        ));
    };
    define(&mut db, 1);
    let sum: i32 = db.value(&query);
    let statement = db.client.prepare(&query).unwrap();
    for second in BOTH {
        force(&mut db, second, 100);
        for (rate, ddl) in [
            (1, "CREATE INDEX passing ON orders (account_id, total)"),
            (2, "DROP INDEX passing"),
        ] {
            define(&mut db, rate);
            for between in ["", ddl, ""] {
                db.run(between);
                let rows = db.client.query(&statement, &[]).unwrap();
                assert_eq!((numbers(rows), starts(&mut db)), (vec![rate * sum], 2));
            }
        }
        assert!(is_trial(&db.plan(&query)));
    }
}
