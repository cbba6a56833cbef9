//! Counts verdicts, and keeps the shortest failures of each kind.

use std::collections::BTreeMap;
use std::fmt;

use super::check::{Failure, Fault, Verdict};
use super::types::DEFINITIONS;

pub const SERVER_SETTINGS: [&str; 6] = [
    "lpbound.auto_refresh = off",
    "max_parallel_workers_per_gather = 0",
    "jit = off",
    "client_min_messages = log",
    "statement_timeout = 30s",
    "log_min_error_statement = fatal",
];

#[derive(Default)]
pub struct Report {
    sound: usize,
    with_rows: usize,
    /// Of those with rows: the estimate was their number, so the least error would have shown.
    exact: usize,
    invalid: BTreeMap<String, usize>,
    failed: usize,
    /// The length of the shortest failing statement so far.
    shortest: BTreeMap<Fault, usize>,
}

impl Report {
    pub fn count(&mut self, verdict: Verdict) {
        match verdict {
            Verdict::Empty => {}
            Verdict::Invalid(reason) => {
                let reason = reason.split('"').step_by(2).collect();
                *self.invalid.entry(reason).or_default() += 1;
            }
            Verdict::Sound { rows, exact } => {
                self.sound += 1;
                self.with_rows += usize::from(rows > 0);
                self.exact += usize::from(rows > 0 && exact);
            }
        }
    }

    /// Prints a line, and a script too unless a shorter failure of this kind has one.
    pub fn fail(&mut self, seed: u64, script: &[String], failure: Failure) {
        let Failure { fault, detail, sql } = failure;
        self.failed += 1;
        println!(
            "-- seed {seed}: {fault:?}: {detail:.300}: {}",
            sql.replace('\n', " ")
        );
        let shortest = self.shortest.entry(fault).or_insert(usize::MAX);
        if sql.len() < *shortest {
            *shortest = sql.len();
            println!("CREATE EXTENSION lpbound;\n{DEFINITIONS}");
            println!("SET max_parallel_workers_per_gather = 0;");
            println!("{};\n{sql};\n-- end of the script\n", script.join(";\n"));
        }
    }

    pub fn conclude(&self) {
        println!("{self}\nreasons for skipping: {:#?}", self.invalid);
        assert!(self.failed == 0, "{self}: {:?}", self.shortest.keys());
        // A generator whose queries are rejected, empty or loosely bounded would show nothing.
        if self.sound >= 1000 {
            assert!(
                self.invalid.values().sum::<usize>() * 10 < self.sound,
                "{self}"
            );
            assert!(
                self.with_rows * 3 > self.sound && self.exact * 20 > self.sound,
                "{self}"
            );
        }
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Report {
            sound,
            with_rows,
            exact,
            failed,
            ..
        } = self;
        let skipped: usize = self.invalid.values().sum();
        write!(
            f,
            "{sound} sound ({with_rows} with rows, {exact} bounded exactly), {failed} failed, {skipped} skipped"
        )
    }
}
