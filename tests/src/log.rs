//! The faults in a server's log, which fail a test even if all its statements succeed.

use std::collections::HashMap;
use std::fs::{self, File};
use std::io::{Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

/// What the extension logs when it catches a panic of its own.
pub const SWALLOWED_PANIC: &str = "after an internal error";

const SIGNS: [&str; 10] = [
    SWALLOWED_PANIC,
    // Rust, on standard error.
    "panicked at",
    "memory allocation of",
    // PostgreSQL.
    "was terminated by signal",
    "exited with exit code 127",
    "TRAP: ",
    "problem in alloc set",
    "detected write past chunk end",
    "reference leak",
    "resource was not closed",
];

/// A line, by the `log_line_prefix` of `scripts/server.sh`. One that a process wrote to its
/// standard error has only a message.
#[derive(Default)]
struct Line<'a> {
    pid: &'a str,
    process: &'a str,
    database: &'a str,
    sqlstate: &'a str,
    severity: &'a str,
    message: &'a str,
}

impl<'a> Line<'a> {
    fn parse(text: &'a str) -> Line<'a> {
        let prefixed = || {
            let (_time, rest) = text.split_once(" [")?;
            let (pid, rest) = rest.split_once("] [")?;
            let (process, rest) = rest.split_once("] [")?;
            let (database, rest) = rest.split_once("] ")?;
            let (sqlstate, rest) = rest.split_once(' ')?;
            let (severity, message) = rest.split_once(":  ")?;
            Some(Line {
                pid,
                process,
                database,
                sqlstate,
                severity,
                message,
            })
        };
        prefixed().unwrap_or(Line {
            message: text,
            ..Line::default()
        })
    }

    fn is_fault(&self) -> bool {
        match self.severity {
            "PANIC" => true,
            // A panic becomes an internal error. A client sees its own, but not one that a refresh
            // has turned into a warning, or that has ended our worker.
            "WARNING" if self.sqlstate == "XX000" => true,
            "ERROR" | "FATAL" => self.sqlstate == "XX000" && self.process.starts_with("lpbound"),
            // A tab continues the line before, which may be quoting a statement.
            "" | "LOG" | "WARNING" if !self.message.starts_with('\t') => {
                SIGNS.iter().any(|sign| self.message.contains(sign))
            }
            _ => false,
        }
    }

    /// The process at fault, which the reports of a crash and of an assertion name.
    fn culprit(&self) -> &'a str {
        let named = ["(PID ", "PID: "].map(|label| self.message.split_once(label));
        let named = named.into_iter().flatten().next();
        let digits = named.and_then(|(_, rest)| rest.split(|c: char| !c.is_ascii_digit()).next());
        digits.unwrap_or(self.pid)
    }
}

/// What a server logs from now on.
pub(crate) struct Watch {
    path: PathBuf,
    start: u64,
}

impl Watch {
    pub fn new(directory: &Path) -> Watch {
        let path = directory.join("run/log");
        let start = fs::metadata(&path).map_or(0, |file| file.len());
        Watch { path, start }
    }

    pub fn faults(&self) -> Vec<String> {
        let log = read_from(&self.path, self.start);
        let faults = log.lines().filter(|text| Line::parse(text).is_fault());
        faults.map(str::to_owned).collect()
    }

    /// Leaves out the faults that are known to be another database's. Those of a parallel or
    /// background worker are nobody's, and so count against everybody who was connected.
    pub fn faults_of(&self, database: &str) -> Vec<String> {
        let mut faults = self.faults();
        if faults.is_empty() {
            return faults;
        }
        let log = read_from(&self.path, 0);
        let lines = log.lines().map(Line::parse);
        let sessions: HashMap<&str, &str> = lines
            .filter(|line| line.process == "client backend")
            .map(|line| (line.pid, line.database))
            .collect();
        faults.retain(|fault| {
            let owner = sessions.get(Line::parse(fault).culprit());
            owner.is_none_or(|owner| *owner == database)
        });
        faults
    }
}

/// Fails the test, or adds to the output of one that is failing already.
pub(crate) fn deny(faults: &[String]) {
    if faults.is_empty() {
        return;
    }
    let report = format!("the server logged a fault:\n{}", faults.join("\n"));
    assert!(std::thread::panicking(), "{report}");
    eprintln!("{report}");
}

pub(crate) fn read_log(directory: &Path) -> String {
    read_from(&directory.join("run/log"), 0)
}

/// A server that has never started has no log.
fn read_from(path: &Path, start: u64) -> String {
    let mut bytes = Vec::new();
    if let Ok(mut file) = File::open(path) {
        file.seek(SeekFrom::Start(start))
            .and_then(|_| file.read_to_end(&mut bytes))
            .expect("the log is readable");
    }
    String::from_utf8_lossy(&bytes).into_owned()
}
