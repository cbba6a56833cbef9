//! Runs the statements that make and change a world, and keeps them as its script.

use super::World;
use crate::soundness::types::quote;

/// A statement that had to succeed, and its error.
pub type Broken = (String, postgres::Error);

/// Where statements run.
#[derive(Clone, Copy, PartialEq)]
pub enum Session {
    Idle,
    InTransaction,
    /// In a second session, while the first is in its transaction. It is reached through `dblink`,
    /// so that one `psql` can replay both.
    Other,
}

impl World<'_> {
    pub(super) fn settings(&self) -> String {
        format!(
            "SET search_path = w, public; SET timezone = '{}'",
            self.zone
        )
    }

    fn routed(&self, sql: String) -> String {
        match self.session {
            Session::Other if sql.starts_with("SELECT") => {
                format!(
                    "SELECT FROM dblink('other', {}) AS result(x text)",
                    quote(&sql)
                )
            }
            Session::Other => format!("SELECT dblink_exec('other', {})", quote(&sql)),
            _ => sql,
        }
    }

    pub(super) fn run(&mut self, sql: impl Into<String>) -> Result<(), Broken> {
        let sql = self.routed(sql.into());
        let result = self.db.client.batch_execute(&sql);
        self.script.push(sql.clone());
        result.map_err(|error| (sql, error))
    }

    /// For what the data or the kind of table may not allow, which the server knows best.
    pub(super) fn attempt(&mut self, sql: String) -> Result<bool, Broken> {
        let sql = self.routed(sql);
        let (wrapped, undo) = match self.session {
            Session::Idle => (sql.clone(), ""),
            _ => (
                format!("SAVEPOINT a; {sql}; RELEASE a"),
                "ROLLBACK TO a; RELEASE a",
            ),
        };
        match self.db.client.batch_execute(&wrapped) {
            Ok(()) => self.script.push(sql),
            Err(error) if is_refusal(&error) => {
                self.db.run(undo);
                // It leaves an invalid index behind.
                if sql.contains("CONCURRENTLY") {
                    self.script.push(format!("{sql} /* fails */"));
                }
                return Ok(false);
            }
            Err(error) => {
                self.script.push(sql.clone());
                return Err((sql, error));
            }
        }
        Ok(true)
    }

    pub(super) fn begin(&mut self) -> Result<(), Broken> {
        self.session = Session::InTransaction;
        self.run("BEGIN")
    }

    pub(super) fn commit(&mut self) -> Result<(), Broken> {
        self.session = Session::Idle;
        self.run("COMMIT")
    }

    /// Goes on in a new session, which has only the stored statistics to go by.
    pub(super) fn reconnect(&mut self) -> Result<(), Broken> {
        *self.db = self.db.connect();
        self.script
            .push("\\connect\nSET max_parallel_workers_per_gather = 0".to_owned());
        self.run(self.settings())
    }

    /// Has a second session do some work. The first must hold no locks, so it cannot have written.
    pub(super) fn elsewhere(
        &mut self,
        work: impl FnOnce(&mut Self) -> Result<(), Broken>,
    ) -> Result<(), Broken> {
        self.run("SELECT dblink_connect('other', 'here')")?;
        self.session = Session::Other;
        self.run(self.settings())?;
        work(self)?;
        self.session = Session::InTransaction;
        self.run("SELECT dblink_disconnect('other')")
    }
}

/// A timeout is no refusal, nor is an internal error, other than two of PostgreSQL's own: when an
/// array that a foreign key refers to is retyped, and when a materialized view merges local times
/// with instants.
fn is_refusal(error: &postgres::Error) -> bool {
    const STOCK: [&str; 2] = [
        "could not find cast from",
        "mergejoin input data is out of order",
    ];
    error.as_db_error().is_some_and(|error| {
        !["XX000", "57014"].contains(&error.code().code())
            || STOCK.iter().any(|start| error.message().starts_with(start))
    })
}
