//! The check that fails a test for what its server has logged.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::process::Command;

use lpbound_tests::{Db, SWALLOWED_PANIC, Server, eventually, output, root};

/// Why dropping this fails a test, if it does.
fn complaint<T>(value: T) -> Option<String> {
    let panic = catch_unwind(AssertUnwindSafe(|| drop(value))).err()?;
    Some(*panic.downcast().unwrap())
}

fn swallow_a_panic(db: &mut Db) {
    db.run(&format!(
        "DO $$ BEGIN RAISE LOG 'lpbound went on {SWALLOWED_PANIC}'; END $$"
    ));
}

fn kill_backend(server: &Server, db: &mut Db) {
    let pid = db.pid();
    output(Command::new("sh").args(["-c", &format!("kill -KILL {pid}")]));
    eventually("the server has noticed", || {
        server.log().contains("reinitializing")
    });
}

#[test]
fn the_extension_words_a_swallowed_panic_as_the_check_expects() {
    let mut grep = Command::new("grep");
    output(grep.args(["-r", SWALLOWED_PANIC]).arg(root().join("src")));
}

#[test]
fn a_swallowed_panic_fails_the_owner_of_a_private_server() {
    let server = Server::start(&[]);
    let directory = server.directory().to_owned();
    let mut db = server.bare_database();
    swallow_a_panic(&mut db);
    db.run("DO $$ BEGIN RAISE WARNING 'no refresh' USING ERRCODE = 'XX000'; END $$");
    let complaint = complaint(server).unwrap();
    assert!(complaint.contains(SWALLOWED_PANIC), "{complaint}");
    assert!(complaint.contains("no refresh"), "{complaint}");
    assert!(!directory.exists());
}

#[test]
fn a_shared_server_blames_the_database_at_fault() {
    let server = Server::start_for_many();
    let [mut panicked, mut killed, innocent] = [(); 3].map(|()| server.bare_database());
    swallow_a_panic(&mut panicked);
    kill_backend(&server, &mut killed);
    let [panicked, killed] = [panicked, killed].map(|db| complaint(db).unwrap());
    assert!(panicked.contains(SWALLOWED_PANIC) && !panicked.contains("signal"));
    assert!(killed.contains("signal 9") && !killed.contains(SWALLOWED_PANIC));
    assert_eq!(complaint(innocent), None);
    assert!(complaint(server).is_some());
}

#[test]
fn errors_and_crashes_on_purpose_are_no_faults() {
    let mut server = Server::start(&[]);
    server.crash();
    server.resume();
    let mut db = server.bare_database();
    db.error(&format!("SELECT '{SWALLOWED_PANIC}\nTRAP: '::int"));
    server.forgive("terminated by signal 9");
    kill_backend(&server, &mut db);
    assert_eq!(complaint(server), None);
}

#[test]
fn a_script_gives_its_status_and_output() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, "SELECT 6 * 7;\nSELECT 1 / 0;\nSELECT 6 * 9;").unwrap();
    let (status, printed) = Db::bare().try_file(file.path());
    assert_eq!(status.code(), Some(3));
    assert!(printed.contains("42") && printed.contains("division by zero"));
    assert!(!printed.contains("54"));
}
