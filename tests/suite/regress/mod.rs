//! PostgreSQL's regression suite, replayed with its tables analyzed. `scripts/regress.sh` runs it.
//!
//! Every statement goes to a server with the extension and to one without the library, and must
//! succeed on both or fail alike. After each query, [`check`] analyzes what it has read, and
//! compares its bound and its results.

mod check;
mod recording;

use std::collections::HashSet;
use std::path::PathBuf;

use lpbound_tests::{Db, Server, eventually};

use check::{Checker, Failure, Tally};
use recording::Session;

/// Nothing but the replay may analyze, and a plan that never ends must not stop it.
const SETTINGS: [&str; 3] = [
    "lpbound.auto_refresh = off",
    "statement_timeout = 2min",
    "jit = off",
];

/// Statements with these words are left out, because two correct servers can differ on them.
const INCOMPARABLE: [&str; 7] = [
    // The argument is a transaction ID of the recorded run, and an analysis uses up others.
    "pg_xact_status(",
    "txid_status(",
    // A temporary schema is named after the slot that the recorded session had.
    "pg_temp_",
    // Of equal values, such as 1.0 and 1.00, INTERSECT returns that of the input it thinks smaller.
    "u1 INTERSECT",
    "pushdown_ci INTERSECT",
    "test1ci INTERSECT",
    "test1bpci INTERSECT",
];

fn is_query(statement: &str) -> bool {
    let mut words = statement.split(|c: char| !c.is_ascii_alphabetic());
    let first = words.find(|word| !word.is_empty()).unwrap_or_default();
    ["select", "with", "values", "table"].contains(&first.to_ascii_lowercase().as_str())
}

fn run(db: &mut Db, statement: &str) -> Result<(), Failure> {
    let result = db.client.batch_execute(statement);
    db.notices();
    Ok(result?)
}

/// A session's changes are counted, and its temporary tables dropped, only as it ends.
fn connect_alone(server: &Server, database: &str) -> Db {
    let mut db = None;
    eventually("the server is up", || {
        db = Db::try_open(&server.conninfo(database)).ok();
        db.is_some()
    });
    let mut db = db.unwrap();
    eventually("the last session has ended", || {
        db.value("SELECT count(*) = 1 FROM pg_stat_activity WHERE backend_type = 'client backend'")
    });
    db
}

/// Returns the number of faults, which it prints.
fn replay(session: &Session, mut stock: Db, mut ours: Checker) -> usize {
    let mut faults = 0;
    for statement in &session.statements {
        if INCOMPARABLE.iter().any(|words| statement.contains(words)) {
            continue;
        }
        let (expected, outcome) = (run(&mut stock, statement), run(&mut ours.db, statement));
        let verdict = if outcome != expected {
            Err(format!(
                "with the extension: {outcome:?}\nwithout: {expected:?}"
            ))
        } else if outcome.is_ok() && is_query(statement) {
            ours.check(statement)
        } else {
            Ok(false)
        };
        if verdict != Ok(true) {
            ours.current.clear();
        }
        if let Err(fault) = verdict {
            println!("-- {}\n{statement}\n{fault}\n", session.test);
            faults += 1;
        }
        if ours.db.client.is_closed() {
            println!(
                "-- {}: the connection is lost after\n{statement}\n",
                session.test
            );
            return faults + 1;
        }
    }
    faults
}

#[test]
#[ignore = "needs the recording that `make regress` makes"]
fn the_suite_keeps_its_results_and_stays_within_its_bounds() {
    let path = |name| PathBuf::from(std::env::var_os(name).expect(name));
    let sessions = recording::read(&path("LPBOUND_REGRESS_LOG"), &path("LPBOUND_REGRESS_SUITE"));
    let stock = Server::start(&[&SETTINGS[..], &["shared_preload_libraries = ''"]].concat());
    let ours = Server::start(&SETTINGS);

    let (mut tally, mut faults) = (Tally::default(), 0);
    let mut prepared = HashSet::new();
    for session in &sessions {
        let mut db = connect_alone(&ours, &session.database);
        if prepared.insert(&session.database) {
            db.run(include_str!("helpers.sql"));
        }
        let checker = Checker {
            db,
            tally: &mut tally,
            current: HashSet::new(),
        };
        faults += replay(session, connect_alone(&stock, &session.database), checker);
    }

    let statements = sessions.iter().map(|session| session.statements.len());
    println!("{} statements: {tally:?}", statements.sum::<usize>());
    assert_eq!(faults, 0, "see the statements above");
    // The suite has thousands, so the replay has lost its way if it finds few.
    assert!(tally.on_analyzed_tables > 1000 && tally.finite_bounds > 1000);
}
