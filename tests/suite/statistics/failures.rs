//! Transactions that fail, analyses that are stopped, and statistics that are damaged.

use lpbound_tests::{Db, Server, eventually};

use super::{
    GATED, PETS_JOIN, analyzed_rows, assert_bounded, digest, pets, pets_in, start_gated_analysis,
};

const GROW: &str =
    "INSERT INTO pets SELECT id + 1000, keeper, kind FROM pets; SELECT lpbound_analyze('pets')";

#[test]
fn statistics_commit_and_roll_back_with_their_transaction() {
    let mut db = pets();
    let mut other = db.connect();
    other.run(&format!(
        "SET lpbound.mode = strict; PREPARE kept AS {PETS_JOIN}"
    ));
    db.run(&format!("BEGIN; SAVEPOINT s; {GROW}"));
    assert_eq!(analyzed_rows(&mut db, "pets"), Some(2000));
    assert_eq!(other.plan("EXECUTE kept").rows(), 125.0);
    db.run("ROLLBACK TO s");
    assert_eq!(analyzed_rows(&mut db, "pets"), Some(1000));
    db.run("SELECT lpbound_forget('pets')");
    assert_eq!(analyzed_rows(&mut db, "pets"), None);
    db.run("ROLLBACK");
    assert_eq!(analyzed_rows(&mut db, "pets"), Some(1000));
    db.run(GROW);
    assert_eq!(other.plan("EXECUTE kept").rows(), 250.0);
}

#[test]
fn a_read_only_transaction_reads_but_does_not_write() {
    let mut db = pets();
    db.run("SET default_transaction_read_only = on");
    for call in [
        "analyze('pets')",
        "analyze()",
        "forget('pets')",
        "configure('pets')",
    ] {
        assert_eq!(db.sqlstate(&format!("SELECT lpbound_{call}")), "25006");
    }
    db.run("ANALYZE pets");
    assert!(db.notices().is_empty());
    assert_bounded(&mut db, PETS_JOIN);
}

#[test]
fn an_old_snapshot_does_not_make_old_statistics() {
    for level in ["REPEATABLE READ", "SERIALIZABLE"] {
        let mut db = pets();
        db.run(&format!(
            "BEGIN ISOLATION LEVEL {level}; SELECT count(*) FROM owners"
        ));
        db.connect().run(GROW);
        db.run("SELECT lpbound_analyze('pets'); COMMIT");
        assert_eq!(analyzed_rows(&mut db, "pets"), Some(2000));
        assert_eq!(db.count("SELECT FROM lpbound_header WHERE relid <> 0"), 2.0);
    }
}

#[test]
fn concurrent_analyses_take_turns() {
    let mut db = pets();
    let sessions = [
        "analyze('pets')",
        "analyze()",
        "analyze('owners')",
        "analyze()",
    ]
    .map(|call| {
        let mut session = db.connect();
        std::thread::spawn(move || {
            (0..5).for_each(|_| session.run(&format!("SELECT lpbound_{call}")))
        })
    });
    while !sessions.iter().all(|session| session.is_finished()) {
        assert_bounded(&mut db, PETS_JOIN);
    }
    sessions
        .into_iter()
        .for_each(|session| session.join().unwrap());
    assert!(db.notices().is_empty());
    assert_eq!(
        db.count("SELECT DISTINCT generation FROM lpbound_part"),
        2.0
    );
}

#[test]
fn a_stopped_analysis_leaves_the_old_statistics() {
    let mut db = Db::fresh();
    db.run(GATED);
    let before = digest(&mut db, "gated");
    db.run("INSERT INTO gated VALUES (0)");
    for (function, codes) in [("cancel", ["57014"; 2]), ("terminate", ["57P01", "closed"])] {
        let analysis = start_gated_analysis(&mut db);
        db.run(&format!(
            "SELECT pg_{function}_backend(pid) FROM lpbound_progress"
        ));
        assert!(codes.contains(&analysis.join().unwrap().unwrap().as_str()));
        eventually("the report is gone", || {
            db.count("TABLE lpbound_progress") == 0.0
        });
        assert_eq!(digest(&mut db, "gated"), before);
    }
}

#[test]
fn a_timeout_in_any_phase_leaves_no_thread_or_file() {
    let mut db = pets();
    db.run(
        "INSERT INTO owners SELECT g, md5(g::text) FROM generate_series(101, 30000) g;
         ALTER TABLE pets DROP CONSTRAINT pets_keeper_fkey;
         INSERT INTO pets SELECT g, g % 30000, md5(g::text) FROM generate_series(1001, 60000) g;
         ALTER TABLE pets ADD FOREIGN KEY (keeper) REFERENCES owners NOT VALID;
         SET maintenance_work_mem = '6MB'",
    );
    let pid = db.pid();
    let entries = |folder| {
        std::fs::read_dir(format!("/proc/{pid}/{folder}"))
            .into_iter()
            .flatten()
            .flatten()
    };
    let mut timeouts = 0;
    for limit in (0..).map(|step| 1.6f64.powi(step) as i32 + 4) {
        match db.try_rows(&format!(
            "SET LOCAL statement_timeout = {limit}; SELECT lpbound_analyze('pets')"
        )) {
            Ok(_) => break,
            Err(error) => assert_eq!(error.code().map(|code| code.code()), Some("57014")),
        }
        timeouts += 1;
        assert_eq!(analyzed_rows(&mut db, "pets"), Some(1000));
        eventually("the threads have ended", || entries("task").count() <= 1);
        let mut files = entries("fd").filter_map(|entry| std::fs::read_link(entry.path()).ok());
        assert!(!files.any(|file| file.to_string_lossy().contains("pgsql_tmp")));
    }
    assert!(timeouts > 0);
    assert_eq!(analyzed_rows(&mut db, "pets"), Some(60000));
}

#[test]
fn statistics_survive_a_crash_and_are_unverified() {
    let server = Server::start(&[]);
    let mut db = pets_in(server.database());
    db.run("SET synchronous_commit = on; CREATE TABLE flushed ()");
    db.run(&format!("BEGIN; {GROW}"));
    server.crash();
    server.resume();
    let mut db = server.connect(db.name());
    let status = db.rows("SELECT rows, guaranteed, reason LIKE 'unverified%' FROM lpbound_status");
    assert_eq!(status, ["100|f|t", "1000|f|t"]);
    assert_eq!(db.estimate(PETS_JOIN), 125.0);
}

#[test]
fn damaged_statistics_give_one_warning_and_stock_estimates() {
    let flip = |column| {
        format!(
            "{column} = set_byte({column}, length({column}) - 1, 255 - get_byte({column}, length({column}) - 1))"
        )
    };
    for (damage, detail) in [
        (
            format!("UPDATE lpbound_header SET {}", flip("layout")),
            "damaged",
        ),
        (
            "UPDATE lpbound_header SET summary = ''".to_owned(),
            "damaged",
        ),
        (
            "UPDATE lpbound_header SET summary = set_byte(summary, 4, 200) WHERE relid <> 0"
                .to_owned(),
            "format 200",
        ),
        (
            format!("UPDATE lpbound_part SET {}", flip("data")),
            "damaged",
        ),
        ("DELETE FROM lpbound_part".to_owned(), "missing"),
    ] {
        let mut db = pets();
        let query = "SELECT * FROM pets WHERE keeper = 1 AND kind = 'kind 1'";
        db.run(&format!(
            "SELECT lpbound_forget('owners'); {damage}; SET lpbound.mode = off"
        ));
        let stock = db.plan(query).rows();
        let mut reader = db.connect();
        reader.plan(query);
        let warnings = reader.notices();
        assert!(
            matches!(&warnings[..], [only] if only.detail().unwrap().contains(detail)),
            "{damage}: {warnings:?}"
        );
        assert_eq!(reader.plan(query).rows(), stock, "{damage}");
        assert!(reader.notices().is_empty());
        db.run("SELECT lpbound_analyze('pets')");
        assert_bounded(&mut reader, query);
    }
}
