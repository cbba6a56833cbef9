//! Throw-away PostgreSQL servers for the tests and the benchmarks.
//!
//! Every helper panics, naming the statement or program, when something fails that the
//! caller did not ask to fail. `PG_CONFIG` chooses the server, and `LPBOUND_LIBRARY` a
//! library to use in place of a fresh debug build.
//!
//! A swallowed panic, a failed assertion or a crash in the log fails a test when it drops its
//! [`Server`], or a connection to the shared one.

mod case;
mod citus;
mod dataset;
mod db;
pub mod demo;
mod log;
mod plan;
mod server;
pub mod shapes;
mod workload;

use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::{Duration, Instant};

pub use case::Case;
pub use citus::Citus;
pub use dataset::Dataset;
pub use db::Db;
pub use log::SWALLOWED_PANIC;
pub use plan::Plan;
pub use postgres::error::SqlState;
pub use server::{Installation, Server};
pub use workload::Query;

/// The top of the checkout.
pub fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .parent()
        .expect("the crate is inside the checkout")
}

/// A path under `../shared`, or `None`, after saying that the test is skipped.
pub fn shared(relative: &str) -> Option<PathBuf> {
    let path = root().join("../shared").join(relative);
    if !path.exists() {
        skip(&format!("../shared/{relative} is absent"));
        return None;
    }
    Some(path)
}

/// Says that the running test is skipped.
pub fn skip(reason: &str) {
    use std::io::Write;
    let thread = std::thread::current();
    let test = thread.name().unwrap_or("a test");
    // The test runner would swallow `eprintln!`.
    writeln!(std::io::stderr(), "skipped {test}: {reason}").expect("standard error is open");
}

/// A command that runs `scripts/<name>`.
pub fn script(name: &str) -> Command {
    Command::new(root().join("scripts").join(name))
}

/// Runs a command that must succeed, and returns what it printed.
#[track_caller]
pub fn output(command: &mut Command) -> String {
    let result = match command.output() {
        Ok(result) => result,
        Err(error) => panic!("cannot run {command:?}: {error}"),
    };
    let printed = String::from_utf8_lossy(&result.stdout);
    assert!(
        result.status.success(),
        "{command:?} failed ({}):\n{printed}{}",
        result.status,
        String::from_utf8_lossy(&result.stderr)
    );
    printed.trim_end().to_owned()
}

/// Waits for something that another process does, for two minutes at most.
#[track_caller]
pub fn eventually(what: &str, mut happened: impl FnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(120);
    while !happened() {
        assert!(Instant::now() < deadline, "gave up waiting until {what}");
        std::thread::sleep(Duration::from_millis(20));
    }
}

/// A process's resident memory, without what it shares; `None` once it has ended.
pub fn private_mebibytes(pid: i32) -> Option<f64> {
    let status = std::fs::read_to_string(format!("/proc/{pid}/status")).ok()?;
    let line = status
        .lines()
        .find_map(|line| line.strip_prefix("RssAnon:"))?;
    let kibibytes: f64 = line.trim().trim_end_matches(" kB").parse().ok()?;
    Some(kibibytes / 1024.0)
}
