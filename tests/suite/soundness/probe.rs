//! Runs one statement in several ways, and undoes each run.

use std::fmt;

use lpbound_tests::Db;
use postgres::SimpleQueryMessage;

use super::query::Statement;
use super::verdict::{Failure, Fault};

#[derive(PartialEq)]
pub struct Outcome {
    /// The columns that were asked for, as one line a row.
    pub lines: Vec<String>,
    /// The number of rows or of writes.
    pub count: usize,
}

impl fmt::Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let first = &self.lines[..self.lines.len().min(5)];
        write!(f, "{} rows, starting {first:?}", self.count)
    }
}

pub struct Probe<'a> {
    pub db: &'a mut Db,
    pub statement: &'a Statement,
    /// The settings that give the statement its meaning, such as the role.
    session: &'static str,
    /// The settings that only choose among its plans.
    pub plan: String,
    /// The settings that force a trial in the next run alone. They come before a change of role.
    pub trial: String,
    /// The statements of the last run.
    last: String,
    /// See [`Failure::warm_up`].
    warm_up: String,
}

impl<'a> Probe<'a> {
    pub fn new(db: &'a mut Db, statement: &'a Statement, plan: String) -> Probe<'a> {
        let session = match statement {
            // Foreign keys would reject most of them.
            Statement { writes: true, .. } => "SET LOCAL session_replication_role = replica;\n",
            Statement {
                restricted: true, ..
            } => "SET LOCAL ROLE reader;\n",
            _ => "",
        };
        Probe {
            db,
            statement,
            session,
            plan,
            trial: String::new(),
            last: String::new(),
            warm_up: String::new(),
        }
    }

    /// Runs statements, of which only the last returns rows, and keeps the columns that are `wanted`.
    fn run(&mut self, sql: &str, wanted: &[bool]) -> Result<Outcome, postgres::Error> {
        let undo = match self.statement.parameters.is_empty() {
            true => "ROLLBACK TO probe; RELEASE probe",
            false => "ROLLBACK TO probe; RELEASE probe; DEALLOCATE ALL",
        };
        let trial = std::mem::take(&mut self.trial);
        let settings = format!("{}{}", self.session, self.plan);
        self.last = format!("{trial}{settings}{sql}");
        let all = format!("SAVEPOINT probe; {}; {undo}", self.last);
        self.warm_up.clear();
        if !trial.is_empty() {
            let stock = self.text("off", "");
            self.warm_up = format!("SAVEPOINT probe; {settings}{stock}; {undo};\n");
        }
        let messages = self.db.client.simple_query(&all);
        let messages = messages.inspect_err(|_| drop(self.db.client.batch_execute(undo)))?;
        let columns: Vec<usize> = (0..wanted.len()).filter(|&i| wanted[i]).collect();
        let (mut lines, mut count) = (Vec::new(), 0);
        for message in &messages[..messages.len() - undo.split(';').count()] {
            match message {
                SimpleQueryMessage::Row(row) if !columns.is_empty() => {
                    let mut line = String::new();
                    for &column in &columns {
                        line.push_str(row.get(column).unwrap_or("∅"));
                        line.push_str(" | ");
                    }
                    line.truncate(line.len() - " | ".len());
                    lines.push(line);
                }
                SimpleQueryMessage::CommandComplete(rows) => count = *rows as usize,
                _ => {}
            }
        }
        Ok(Outcome { lines, count })
    }

    /// The first column.
    pub fn lines(&mut self, sql: &str) -> Result<Vec<String>, postgres::Error> {
        Ok(self.run(sql, &[true])?.lines)
    }

    /// The statement in one mode, after `EXPLAIN` or nothing. With parameters its plan is generic.
    pub fn text(&self, mode: &str, explain: &str) -> String {
        let Statement {
            sql, parameters, ..
        } = self.statement;
        if parameters.is_empty() {
            return format!("SET LOCAL lpbound.mode = {mode};\n{explain}{sql}");
        }
        let types: Vec<&str> = parameters
            .iter()
            .filter_map(|p| p.rsplit("::").next())
            .collect();
        let (types, values) = (types.join(", "), parameters.join(", "));
        format!(
            "SET LOCAL lpbound.mode = {mode}; SET LOCAL plan_cache_mode = force_generic_plan;\n\
             PREPARE q({types}) AS {sql};\n{explain}EXECUTE q({values})"
        )
    }

    pub fn execute(&mut self, before: &str, mode: &str) -> Result<Outcome, postgres::Error> {
        let sql = format!("{before}{}", self.text(mode, ""));
        let mut outcome = self.run(&sql, &self.statement.settled)?;
        outcome.lines.sort_unstable();
        Ok(outcome)
    }

    /// The plan that stock PostgreSQL has for any query.
    pub fn stock_plan(&mut self, query: &str) -> Result<Vec<String>, postgres::Error> {
        self.lines(&format!(
            "SET LOCAL lpbound.mode = off; EXPLAIN (COSTS OFF) {query}"
        ))
    }

    /// A fault of the last run.
    pub fn failure(&self, fault: Fault, detail: String) -> Failure {
        Failure {
            fault,
            detail,
            sql: self.last.clone(),
            warm_up: self.warm_up.clone(),
        }
    }

    pub fn error(&self, error: &postgres::Error) -> Failure {
        Failure {
            warm_up: self.warm_up.clone(),
            ..Failure::of_error(self.last.clone(), error)
        }
    }
}
