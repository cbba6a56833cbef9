//! Tables kept as a schema and one CSV file each.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use crate::Db;

pub struct Dataset {
    pub schema: PathBuf,
    /// Holds `<table>.csv` or `<table>.csv.gz`, in any letter case.
    pub files: PathBuf,
    /// Options of `COPY`.
    pub format: &'static str,
    /// Scripts to run once the rows are in.
    pub constraints: Vec<PathBuf>,
}

impl Dataset {
    /// A folder of `../shared/data`.
    pub fn new(directory: impl AsRef<Path>) -> Dataset {
        let directory = directory.as_ref();
        let constraints = ["indexes.sql", "foreign_keys.sql"];
        Dataset {
            schema: directory.join("schema.sql"),
            files: directory.to_owned(),
            format: "FORMAT csv, HEADER",
            constraints: constraints.map(|name| directory.join(name)).into(),
        }
    }

    pub fn without_foreign_keys(mut self) -> Dataset {
        self.constraints
            .retain(|script| !script.ends_with("foreign_keys.sql"));
        self
    }

    /// Loads the tables and runs stock `VACUUM ANALYZE`, but not `lpbound_analyze`.
    pub fn load(&self, db: &mut Db) {
        db.run_file(&self.schema);
        let tables = db.user_tables();
        for table in &tables {
            self.copy(table, db);
        }
        for script in &self.constraints {
            db.run_file(script);
        }
        // Rows that are counted only after the ANALYZE would look like later changes.
        db.run("SELECT pg_stat_force_next_flush()");
        db.run(&format!("VACUUM ANALYZE {}", tables.join(", ")));
    }

    fn copy(&self, table: &str, db: &mut Db) {
        let names = [format!("{table}.csv"), format!("{table}.csv.gz")];
        let entries = fs::read_dir(&self.files).expect("the data's folder exists");
        let path = entries
            .flatten()
            .find(|entry| {
                names
                    .iter()
                    .any(|n| entry.file_name().eq_ignore_ascii_case(n))
            })
            .unwrap_or_else(|| panic!("{} has no {table}.csv", self.files.display()))
            .path();
        // With --force, gzip passes through what is not compressed.
        let mut gzip = Command::new("gzip")
            .args(["--decompress", "--stdout", "--force"])
            .stdin(File::open(&path).expect("the file is readable"))
            .stdout(Stdio::piped())
            .spawn()
            .expect("gzip runs");
        let statement = format!("COPY {table} FROM STDIN ({})", self.format);
        let mut rows = db.client.copy_in(&statement).expect("COPY starts");
        std::io::copy(gzip.stdout.as_mut().expect("piped"), &mut rows).expect("COPY takes rows");
        rows.finish().expect("COPY ends");
        let status = gzip.wait().expect("gzip ran");
        assert!(status.success(), "cannot decompress {}", path.display());
    }
}
