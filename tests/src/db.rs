//! Connections.

use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus};
use std::sync::mpsc::{Receiver, channel};

use postgres::error::{DbError, SqlState};
use postgres::types::FromSqlOwned;
use postgres::{Client, Config, NoTls, SimpleQueryMessage};

use crate::log::{Watch, deny, read_log};
use crate::{Plan, Server, eventually, output, script};

/// A connection to one database.
pub struct Db {
    /// For what the helpers do not cover: parameters, `COPY`, cancelling.
    pub client: Client,
    config: Config,
    notices: Receiver<DbError>,
    /// The directory of the server, if it is one of ours.
    home: Option<PathBuf>,
    /// On the shared server, which is never dropped and so never checks its own log.
    watch: Option<Watch>,
    drops_database: bool,
}

impl Db {
    /// A new database on the shared server, with the extension. It goes with this value.
    pub fn fresh() -> Db {
        let mut db = Db::bare();
        db.run("CREATE EXTENSION lpbound");
        db
    }

    /// The same without the extension. The library is loaded all the same.
    pub fn bare() -> Db {
        let mut db = Server::shared().bare_database();
        db.drops_database = true;
        db
    }

    /// Connects to any server.
    pub fn try_open(conninfo: &str) -> Result<Db, postgres::Error> {
        Db::with_config(conninfo.parse()?, None)
    }

    #[track_caller]
    pub fn open(conninfo: &str) -> Db {
        Db::try_open(conninfo).expect("cannot connect")
    }

    pub(crate) fn with_home(mut self, home: PathBuf, is_shared: bool) -> Db {
        self.watch = is_shared.then(|| Watch::new(&home));
        self.home = Some(home);
        self
    }

    fn with_config(mut config: Config, home: Option<PathBuf>) -> Result<Db, postgres::Error> {
        let (sender, notices) = channel();
        config.notice_callback(move |notice| drop(sender.send(notice)));
        let mut attempt = None;
        // One test's crash should not fail those that start during the recovery.
        eventually("the server has recovered", || {
            let result = attempt.insert(config.connect(NoTls));
            !matches!(result, Err(error) if error.code() == Some(&SqlState::CANNOT_CONNECT_NOW))
        });
        Ok(Db {
            client: attempt.expect("tried once")?,
            config,
            notices,
            home,
            watch: None,
            drops_database: false,
        })
    }

    /// Another connection to this database, as the same user.
    #[track_caller]
    pub fn connect(&self) -> Db {
        self.sibling(self.config.clone())
    }

    /// Another connection to this database, as a role that can log in.
    #[track_caller]
    pub fn connect_as(&self, role: &str) -> Db {
        let mut config = self.config.clone();
        config.user(role);
        self.sibling(config)
    }

    #[track_caller]
    fn sibling(&self, config: Config) -> Db {
        let mut db = Db::with_config(config, self.home.clone()).expect("cannot connect");
        db.watch = self
            .watch
            .as_ref()
            .and(self.home.as_deref())
            .map(Watch::new);
        db
    }

    /// Creates a role that can log in and returns its name, which no other test uses.
    pub fn create_role(&mut self, stem: &str) -> String {
        let role = format!("{stem}_{}", self.name());
        self.run(&format!("CREATE ROLE {role} LOGIN"));
        role
    }

    pub fn name(&self) -> &str {
        self.config.get_dbname().expect("a database was named")
    }

    /// The server's major version.
    pub fn major(&mut self) -> i32 {
        self.value("SELECT current_setting('server_version_num')::int / 10000")
    }

    /// The backend's process.
    pub fn pid(&mut self) -> i32 {
        self.value("SELECT pg_backend_pid()")
    }

    /// Since 16, even a server without ICU lists one ICU collation, `unicode`.
    pub fn has_icu(&mut self) -> bool {
        self.count("SELECT FROM pg_collation WHERE collname = 'und-x-icu'") > 0.0
    }

    /// The tables and partitioned tables on the search path, but for the extension's.
    pub fn user_tables(&mut self) -> Vec<String> {
        self.rows(
            "SELECT oid::regclass FROM pg_class c
             WHERE relkind IN ('r', 'p') AND NOT relispartition
               AND relnamespace::regnamespace::name = ANY (current_schemas(false))
               AND NOT EXISTS (SELECT FROM pg_depend WHERE objid = c.oid AND deptype = 'e')
             ORDER BY relname",
        )
    }

    /// Runs statements. Several in one call are one transaction, unless they say otherwise.
    #[track_caller]
    pub fn run(&mut self, sql: &str) {
        let result = self.client.batch_execute(sql);
        self.succeeded(sql, result);
    }

    /// `psql`, connected to this database, stopping at the first error.
    pub fn psql(&self) -> Command {
        let mut psql = script("server.sh");
        psql.arg("psql")
            .arg(self.home.as_ref().expect("a throw-away server"))
            .args([
                "--quiet",
                "--set",
                "ON_ERROR_STOP=1",
                "--dbname",
                self.name(),
            ]);
        psql
    }

    /// Runs a file through `psql`: in another connection, a transaction for each statement.
    #[track_caller]
    pub fn run_file(&self, path: &Path) {
        output(self.psql().arg("--file").arg(path));
    }

    /// The same for a file that may fail: how `psql` ended, and its output followed by its messages.
    pub fn try_file(&self, path: &Path) -> (ExitStatus, String) {
        let result = self.psql().arg("--file").arg(path).output();
        let result = result.expect("scripts/server.sh runs");
        let printed = [result.stdout, result.stderr].concat();
        (
            result.status,
            String::from_utf8_lossy(&printed).into_owned(),
        )
    }

    /// The first column of the only row.
    #[track_caller]
    pub fn value<T: FromSqlOwned>(&mut self, sql: &str) -> T {
        let result = self.client.query_one(sql, &[]);
        let result = result.and_then(|row| row.try_get(0));
        self.succeeded(sql, result)
    }

    /// Each row as text, with `|` between columns and NULL as `NULL`.
    #[track_caller]
    pub fn rows(&mut self, sql: &str) -> Vec<String> {
        let result = self.try_rows(sql);
        self.succeeded(sql, result)
    }

    pub fn try_rows(&mut self, sql: &str) -> Result<Vec<String>, postgres::Error> {
        let mut rows = Vec::new();
        for message in self.client.simple_query(sql)? {
            if let SimpleQueryMessage::Row(row) = message {
                let columns = (0..row.len()).map(|i| row.get(i).unwrap_or("NULL"));
                rows.push(columns.collect::<Vec<_>>().join("|"));
            }
        }
        Ok(rows)
    }

    /// The rows in an order that does not depend on the plan.
    #[track_caller]
    pub fn sorted_rows(&mut self, sql: &str) -> Vec<String> {
        let mut rows = self.rows(sql);
        rows.sort();
        rows
    }

    /// The error of statements that must fail, and not by a panic.
    #[track_caller]
    pub fn error(&mut self, sql: &str) -> DbError {
        match self.client.batch_execute(sql) {
            Ok(()) => panic!("this should have failed: {sql}"),
            Err(error) => match error.as_db_error() {
                Some(reported) if !is_panic(reported) => reported.clone(),
                _ => self.succeeded(sql, Err(error)),
            },
        }
    }

    /// The five characters of that error's SQLSTATE.
    #[track_caller]
    pub fn sqlstate(&mut self, sql: &str) -> String {
        self.error(sql).code().code().to_owned()
    }

    /// The notices and warnings since the last call.
    pub fn notices(&mut self) -> Vec<DbError> {
        self.notices.try_iter().collect()
    }

    /// How many rows a query returns.
    #[track_caller]
    pub fn count(&mut self, query: &str) -> f64 {
        let query = query.trim_end().trim_end_matches(';');
        self.value(&format!("SELECT count(*)::float8 FROM ({query}\n) counted"))
    }

    /// What `lpbound_estimate` says of it.
    #[track_caller]
    pub fn estimate(&mut self, query: &str) -> f64 {
        let result = self
            .client
            .query_one("SELECT lpbound_estimate($1)", &[&query]);
        self.succeeded(query, result).get(0)
    }

    /// The lines of `lpbound_explain`, joined.
    #[track_caller]
    pub fn explanation(&mut self, query: &str) -> String {
        let result = self.client.query("SELECT lpbound_explain($1)", &[&query]);
        let rows = self.succeeded(query, result);
        let lines: Vec<&str> = rows.iter().map(|row| row.get(0)).collect();
        lines.join("\n")
    }

    #[track_caller]
    pub fn plan(&mut self, query: &str) -> Plan {
        self.explain("COSTS", query)
    }

    /// Runs the query, and returns its plan with the actual rows.
    #[track_caller]
    pub fn executed_plan(&mut self, query: &str) -> Plan {
        self.explain("ANALYZE, TIMING OFF", query)
    }

    #[track_caller]
    pub fn explain(&mut self, options: &str, query: &str) -> Plan {
        let rows = self.rows(&format!("EXPLAIN ({options}, FORMAT JSON) {query}"));
        Plan::parse(&rows[0])
    }

    #[track_caller]
    fn succeeded<T>(&self, sql: &str, result: Result<T, postgres::Error>) -> T {
        let error = match result {
            Ok(value) => return value,
            Err(error) => error,
        };
        let sql: String = sql.chars().take(4000).collect();
        if let Some(reported) = error.as_db_error() {
            panic!("{reported} ({})\nin: {sql}", reported.code().code());
        }
        let log = self.home.as_deref().map(read_log).unwrap_or_default();
        let lines: Vec<&str> = log.lines().collect();
        let tail = lines[lines.len().saturating_sub(20)..].join("\n");
        panic!("{error:?}\nin: {sql}\nthe server's log ends:\n{tail}");
    }
}

/// An internal error that Rust code raised.
fn is_panic(error: &DbError) -> bool {
    *error.code() == SqlState::INTERNAL_ERROR
        && error.file().is_some_and(|file| file.ends_with(".rs"))
}

impl Drop for Db {
    fn drop(&mut self) {
        if self.drops_database {
            let statement = format!("DROP DATABASE {} WITH (FORCE)", self.name());
            let mut config = self.config.clone();
            // Only disk space is at stake, and only until the server goes.
            if let Ok(mut client) = config.dbname("postgres").connect(NoTls) {
                drop(client.batch_execute(&statement));
            }
        }
        if let Some(watch) = &self.watch {
            deny(&watch.faults_of(self.name()));
        }
    }
}
