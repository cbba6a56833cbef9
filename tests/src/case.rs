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

    /// For a case that is not fast, the time of the best plan known ÷ that of stock's.
    pub fn best_share(&self) -> f64 {
        let index = fs::read_to_string(root().join("tests/cases/index.tsv"));
        let index = index.expect("tests/cases has an index");
        let share = |line: &str| {
            let fields = line.strip_prefix(&self.name)?.strip_prefix('\t')?;
            let mut times = fields.split('\t').map(|field| field.parse::<f64>().ok());
            let (stock, best) = (times.next()??, times.next()??);
            Some(best / stock)
        };
        let share = index.lines().find_map(share);
        share.unwrap_or_else(|| panic!("index.tsv has no times for {}", self.name))
    }

    /// Whether the query must be rolled back.
    pub fn writes(&self) -> bool {
        let query = self.query();
        let commands = ["INSERT", "UPDATE", "DELETE", "MERGE"];
        commands.iter().any(|command| query.starts_with(command))
    }

    pub fn create_tables(&self, db: &Db) {
        db.run_file(&self.directory.join("setup.sql"));
    }

    /// Fills a database that lacks the extension, and readies the connection for the query.
    pub fn load(&self, db: &mut Db) {
        self.create_tables(db);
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
