//! The server that the sections share, and its databases.

use std::collections::HashSet;

use lpbound_tests::{Citus, Dataset, Db, Installation, Query, Server};

use crate::options::Options;

/// The data sets that have a `generated.tsv`.
pub const RELATIONAL: [&str; 3] = ["stats", "lahman", "nycflights13"];

/// None of these affects a plan. They keep background work out of the timings.
const SETTINGS: [&str; 6] = [
    "autovacuum = off",
    "lpbound.auto_refresh = off",
    "wal_level = minimal",
    "max_wal_senders = 0",
    "max_wal_size = 4GB",
    "max_locks_per_transaction = 256",
];

/// How a section ends. An error is the user's to mend, and ends the run.
pub type Outcome = Result<(), String>;

pub struct Bench {
    pub options: Options,
    server: Option<(Installation, Server)>,
    analyzed: HashSet<String>,
}

/// The queries of one file, and a connection to their tables.
pub struct Workload {
    pub name: String,
    pub queries: Vec<Query>,
    pub db: Db,
}

impl Bench {
    pub fn new(options: Options) -> Bench {
        Bench {
            options,
            server: None,
            analyzed: HashSet::new(),
        }
    }

    fn started(&mut self) -> &(Installation, Server) {
        self.server.get_or_insert_with(|| {
            let installation = Installation::chosen(&["release", "inject"]);
            let server = match &self.options.keep {
                Some(directory) => Server::kept(&installation, directory, &SETTINGS),
                None => Server::start_with(&installation, &SETTINGS),
            };
            (installation, server)
        })
    }

    /// Another server with the same settings, which has never loaded the library.
    pub fn server_without_library(&mut self) -> Server {
        self.other_server(&["shared_preload_libraries = ''"])
    }

    /// Another server with the same settings, and these.
    pub fn other_server(&mut self, more: &[&str]) -> Server {
        Server::start_with(&self.started().0, &[&SETTINGS[..], more].concat())
    }

    /// A coordinator and two workers with the same settings.
    pub fn citus(&mut self) -> Option<Citus> {
        Citus::start(&self.started().0, &SETTINGS)
    }

    /// The version of the server that was measured, if one was.
    pub fn server_version(&self) -> Option<String> {
        let mut db = match &self.options.connect {
            Some(conninfo) => Db::open(conninfo),
            None => self.server.as_ref()?.1.connect("postgres"),
        };
        Some(db.value("SELECT split_part(current_setting('server_version'), ' ', 1)"))
    }

    /// A new database without the extension, in place of any of that name.
    pub fn empty_database(&mut self, name: &str) -> Db {
        let server = &self.started().1;
        let mut admin = server.connect("postgres");
        admin.run(&format!("DROP DATABASE IF EXISTS \"{name}\" WITH (FORCE)"));
        admin.run(&format!("CREATE DATABASE \"{name}\" TEMPLATE template0"));
        server.connect(name)
    }

    /// A database that `fill` has filled, now or for a kept server in an earlier run.
    /// It has the extension, and no statistics from an earlier run.
    pub fn loaded(&mut self, name: &str, fill: impl FnOnce(&mut Db)) -> Db {
        let server = &self.started().1;
        let is_loaded = server.connect("postgres").value(&format!(
            "SELECT EXISTS (SELECT FROM pg_database
                            WHERE datname = '{name}' AND shobj_description(oid, 'pg_database') = 'loaded')"
        ));
        let mut db = if is_loaded {
            server.connect(name)
        } else {
            let mut db = self.empty_database(name);
            fill(&mut db);
            db.run(&format!("COMMENT ON DATABASE \"{name}\" IS 'loaded'"));
            db
        };
        db.run("DROP EXTENSION IF EXISTS lpbound; CREATE EXTENSION lpbound");
        db
    }

    /// The same, analyzed once in this run.
    pub fn analyzed(&mut self, name: &str, fill: impl FnOnce(&mut Db)) -> Db {
        if !self.analyzed.contains(name) {
            self.loaded(name, fill).run("SELECT lpbound_analyze()");
            self.analyzed.insert(name.to_owned());
        }
        self.started().1.connect(name)
    }

    /// The analyzed tables of a folder of the data. The database has the folder's last name.
    pub fn dataset(&mut self, folder: &str) -> Db {
        let dataset = Dataset::new(self.options.data.join(folder));
        let name = folder.rsplit('/').next().unwrap_or(folder);
        self.analyzed(name, |db| dataset.load(db))
    }

    pub fn queries(&self, file: &str) -> Result<Vec<Query>, String> {
        Query::read_all(&self.options.data.join(file))
    }

    /// Of the workloads `<folder>/<file>`, those that the command line wants.
    pub fn workloads(&mut self, names: &[impl AsRef<str>]) -> Result<Vec<Workload>, String> {
        let mut workloads = Vec::new();
        for name in names.iter().map(AsRef::as_ref) {
            if self.options.wants(name) {
                let (folder, _) = name.rsplit_once('/').expect("a folder and a file");
                workloads.push(Workload {
                    name: name.to_owned(),
                    queries: self.queries(&format!("{name}.tsv"))?,
                    db: self.dataset(folder),
                });
            }
        }
        Ok(workloads)
    }

    /// The random joins of the relational data sets.
    pub fn generated(&mut self) -> Result<Vec<Workload>, String> {
        self.workloads(&RELATIONAL.map(|folder| format!("{folder}/generated")))
    }
}
