//! Planning never waits for a lock on the extension's tables, and does not remember one.

use lpbound_tests::Db;

use super::{PETS_JOIN, pets, until_someone_waits};

/// Makes a wait an error.
fn impatient(db: &Db) -> Db {
    let mut session = db.connect();
    session.run("SET lock_timeout = '5s'");
    session
}

fn stock_rows(db: &Db, query: &str) -> f64 {
    let mut session = db.connect();
    session.run("SET lpbound.mode = off");
    session.plan(query).rows()
}

/// Each way to lock one of the tables, its index, or the index of its long values.
fn locks(db: &mut Db, table: &str) -> [String; 3] {
    let toast = db.rows(&format!(
        "SELECT reltoastrelid::regclass FROM pg_class WHERE oid = '{table}'::regclass"
    ));
    [
        format!("LOCK {table}"),
        format!("REINDEX INDEX {table}_pkey"),
        format!("REINDEX TABLE {}", toast[0]),
    ]
}

#[test]
fn a_new_session_plans_as_stock_until_the_lock_is_gone() {
    let mut db = pets();
    let stock = stock_rows(&db, PETS_JOIN);
    assert_ne!(stock, 125.0);
    let locks = ["lpbound_store.lpbound_header", "lpbound_store.lpbound_part"]
        .map(|table| locks(&mut db, table));
    for lock in locks
        .concat()
        .iter()
        .map(String::as_str)
        .chain(["LOCK pg_extension"])
    {
        db.run(&format!("BEGIN; {lock}"));
        let mut session = impatient(&db);
        session.run(&format!("PREPARE kept AS {PETS_JOIN}"));
        assert_eq!(session.plan("EXECUTE kept").rows(), stock, "{lock}");
        // A rollback tells no other session of anything.
        db.run("ROLLBACK");
        assert_eq!(session.plan("EXECUTE kept").rows(), 125.0, "{lock}");
        assert!(session.notices().is_empty(), "{lock}");
    }
}

#[test]
fn a_part_that_is_locked_is_neither_missing_nor_damaged() {
    let mut db = pets();
    let query = "SELECT FROM pets WHERE keeper = 1";
    for lock in locks(&mut db, "lpbound_store.lpbound_part") {
        let mut session = impatient(&db);
        let loaded = "SELECT FROM owners WHERE city = 'city 2'";
        assert_eq!(session.plan(loaded).rows(), 25.0);
        session.run(&format!("SELECT FROM pets; PREPARE kept AS {query}"));
        db.run(&format!("BEGIN; {lock}"));
        assert_ne!(session.plan("EXECUTE kept").rows(), 505.0, "{lock}");
        assert_eq!(session.plan(query).rows(), stock_rows(&db, query), "{lock}");
        assert_eq!(session.plan(loaded).rows(), 25.0, "{lock}");
        db.run("ROLLBACK");
        assert_eq!(session.plan("EXECUTE kept").rows(), 505.0, "{lock}");
        assert!(session.notices().is_empty(), "{lock}");
    }
}

#[test]
fn planning_does_not_queue_behind_a_waiting_lock() {
    for table in ["lpbound_store.lpbound_header", "lpbound_store.lpbound_part"] {
        let mut db = pets();
        db.run("BEGIN; SELECT lpbound_analyze('owners')");
        let mut other = db.connect();
        let vacuum = std::thread::spawn(move || other.run(&format!("VACUUM FULL {table}")));
        let mut session = impatient(&db);
        until_someone_waits(&mut session);
        assert_eq!(session.count(PETS_JOIN), 125.0);
        assert_eq!(
            impatient(&db).plan(PETS_JOIN).rows(),
            stock_rows(&db, PETS_JOIN)
        );
        db.run("COMMIT");
        vacuum.join().unwrap();
        assert_eq!(session.plan(PETS_JOIN).rows(), 125.0);
    }
}

#[test]
fn the_functions_and_views_wait_for_the_statistics() {
    let mut db = pets();
    for table in ["lpbound_store.lpbound_header", "lpbound_store.lpbound_part"] {
        for question in [
            "SELECT rows, guaranteed, needs_refresh FROM lpbound_status ORDER BY 1",
            "SELECT count(*) FROM lpbound_stats",
            "SELECT lpbound_estimate('SELECT FROM pets WHERE id < 7')",
        ] {
            let expected = db.rows(question);
            let mut session = db.connect();
            db.run(&format!("BEGIN; LOCK {table}"));
            let answer = std::thread::spawn(move || session.rows(question));
            until_someone_waits(&mut db);
            db.run("ROLLBACK");
            assert_eq!(answer.join().unwrap(), expected, "{table}: {question}");
        }
    }
}
