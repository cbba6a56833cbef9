//! The statements of a run of the suite, from the server's JSON log. There `psql` has already
//! split them, filled in its variables and taken its branches.

use std::collections::HashMap;
use std::fs;
use std::path::Path;

use serde_json::Value;

pub struct Session {
    pub test: String,
    pub database: String,
    pub statements: Vec<String>,
}

/// The sessions in the order in which they began. Those that overlapped belong to tests that do
/// not depend on each other, so they can run one after the other.
pub fn read(log: &Path, suite: &Path) -> Vec<Session> {
    let mut sessions: Vec<Session> = Vec::new();
    let mut positions = HashMap::new();
    for line in read_lossy(log).lines() {
        let entry: Value = serde_json::from_str(line).unwrap();
        let field = |name: &str| entry[name].as_str().unwrap_or_default().to_owned();
        if let Some(statement) = field("message").strip_prefix("statement: ") {
            let at = *positions.entry(field("session_id")).or_insert_with(|| {
                sessions.push(Session {
                    test: field("application_name").replace("pg_regress/", ""),
                    database: field("dbname"),
                    statements: Vec::new(),
                });
                sessions.len() - 1
            });
            sessions[at].statements.push(statement.to_owned());
        }
    }
    restore_copied_rows(&mut sessions, suite);
    sessions
}

/// The log lacks the rows of a `COPY FROM STDIN`. They follow the statement in the test's script,
/// and go into a file for it to read. `\copy` has no such place, and gets no rows.
fn restore_copied_rows(sessions: &mut [Session], suite: &Path) {
    let mut unread: HashMap<String, String> = HashMap::new();
    let mut files = 0;
    for session in sessions {
        for statement in &mut session.statements {
            let Some(at) = client_as_source(statement) else {
                continue;
            };
            let script = unread
                .entry(session.test.clone())
                .or_insert_with(|| read_lossy(&suite.join(format!("sql/{}.sql", session.test))));
            let mut rows = String::new();
            if let Some(start) = script.find(statement.as_str()) {
                script.drain(..start + statement.len());
                let lines = script.split_inclusive('\n').skip(1);
                rows.extend(lines.take_while(|line| line.trim_end() != "\\."));
            }
            files += 1;
            let file = suite.join(format!("data/stdin-{files}"));
            fs::write(&file, rows).unwrap();
            statement.replace_range(at, &format!("'{}'", file.display()));
            // A second one would wait for rows for ever.
            if client_as_source(statement).is_some() {
                statement.clear();
            }
        }
    }
}

/// Where the `STDIN` of `FROM STDIN` is. The grammar takes `STDOUT` for the same.
fn client_as_source(statement: &str) -> Option<std::ops::Range<usize>> {
    let lower = statement.to_ascii_lowercase();
    let words = lower
        .match_indices("stdin")
        .chain(lower.match_indices("stdout"));
    words
        .map(|(at, word)| at..at + word.len())
        .find(|word| lower[..word.start].trim_end().ends_with("from"))
}

fn read_lossy(path: &Path) -> String {
    let bytes = fs::read(path).unwrap_or_else(|error| panic!("{}: {error}", path.display()));
    String::from_utf8_lossy(&bytes).into_owned()
}
