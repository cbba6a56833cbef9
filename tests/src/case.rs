//! The schemas in `tests/cases`, each with one query that is slow or must stay fast.

use std::fs;
use std::path::PathBuf;

use crate::{Db, root};

pub struct Case {
    pub name: String,
    directory: PathBuf,
}

impl Case {
    pub fn named(name: &str) -> Case {
        Case {
            name: name.to_owned(),
            directory: root().join("tests/cases").join(name),
        }
    }

    /// Every case, by name.
    pub fn all() -> Vec<Case> {
        let entries = fs::read_dir(root().join("tests/cases")).expect("tests/cases exists");
        let mut cases: Vec<Case> = entries
            .flatten()
            .filter(|entry| entry.path().is_dir())
            .map(|entry| Case::named(&entry.file_name().to_string_lossy()))
            .collect();
        cases.sort_by(|a, b| a.name.cmp(&b.name));
        cases
    }

    /// Whether stock PostgreSQL's plan is a good one.
    pub fn is_fast(&self) -> bool {
        self.name.starts_with("fast-")
    }

    /// Fills a database that lacks the extension, and readies the connection for the query.
    pub fn load(&self, db: &mut Db) {
        db.run_file(&self.directory.join("setup.sql"));
        db.run("CREATE EXTENSION lpbound");
        db.run("SELECT lpbound_analyze()");
        let after = self.directory.join("after.sql");
        if after.exists() {
            db.run_file(&after);
        }
        self.prepare(db);
    }

    /// Readies one more connection for the query.
    pub fn prepare(&self, db: &mut Db) {
        if let Ok(statements) = fs::read_to_string(self.directory.join("prepare.sql")) {
            db.run(&statements);
        }
    }

    pub fn query(&self) -> String {
        fs::read_to_string(self.directory.join("query.sql")).expect("a case has a query")
    }
}
