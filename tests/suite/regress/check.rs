//! One query, run again where the suite has just run it, with its tables analyzed.

use std::collections::HashSet;

use lpbound_tests::Db;
use postgres::SimpleQueryMessage;

/// What may change the order of rows, and so the result of a `LIMIT` or an `array_agg`.
const PLAN_SWITCHES: [&str; 10] = [
    "enable_hashjoin",
    "enable_mergejoin",
    "enable_nestloop",
    "enable_hashagg",
    "enable_sort",
    "enable_seqscan",
    "enable_indexscan",
    "enable_bitmapscan",
    "enable_material",
    "enable_gathermerge",
];

/// An analysis in a read-only transaction, or of a materialized view that is not populated.
const REFUSED_ANALYSES: [&str; 2] = ["25006", "55000"];

/// Several statements in one string.
const REFUSED_ESTIMATE: &str = "22023";

#[derive(Debug)]
pub struct Failure {
    pub sqlstate: String,
    pub message: String,
}

impl From<postgres::Error> for Failure {
    fn from(error: postgres::Error) -> Failure {
        let (sqlstate, message) = match error.as_db_error() {
            Some(reported) => (reported.code().code(), reported.to_string()),
            None => ("", error.to_string()),
        };
        Failure {
            sqlstate: sqlstate.to_owned(),
            message,
        }
    }
}

/// Failures are the same if their SQLSTATEs are: messages may hold OIDs and paths.
impl PartialEq for Failure {
    fn eq(&self, other: &Failure) -> bool {
        self.sqlstate == other.sqlstate
    }
}

type Answer = Result<Vec<String>, Failure>;

#[derive(Debug, Default)]
pub struct Tally {
    pub queries: usize,
    pub on_analyzed_tables: usize,
    pub finite_bounds: usize,
    pub results_that_stock_varies: usize,
}

pub struct Checker<'a> {
    pub db: Db,
    pub tally: &'a mut Tally,
    /// The tables that were made current since the last statement that may have changed one.
    pub current: HashSet<String>,
}

impl Checker<'_> {
    /// Says what is wrong, or else whether this was a query that writes nothing.
    /// Leaves the session as it was, but for the statistics.
    pub fn check(&mut self, query: &str) -> Result<bool, String> {
        let in_transaction = self.rows("SAVEPOINT replay; RELEASE replay").is_ok();
        if !in_transaction {
            self.must("BEGIN")?;
        }
        let verdict = self.judge(query);
        let ended = self.must(if in_transaction { "" } else { "COMMIT" });
        verdict.and_then(|verdict| ended.and(Ok(verdict)))
    }

    fn judge(&mut self, query: &str) -> Result<bool, String> {
        let stock = self.undone("off", "", |this| {
            Ok((this.rows(query)?, this.rows("SELECT replay.tables()")?))
        });
        let Ok((expected, tables)) = stock else {
            return Ok(false);
        };
        self.tally.queries += 1;
        if self.refresh(&tables)? {
            self.tally.on_analyzed_tables += usize::from(!tables.is_empty());
            self.check_bound(query, expected.len())?;
        }
        let expected = Ok(expected);
        for mode in ["on", "strict"] {
            let answer = self.undone(mode, "", |this| this.rows(query));
            if answer != expected {
                if !self.is_excused(query, &expected, &answer)? {
                    let [answer, expected] = [answer, expected].map(|rows| format!("{rows:?}"));
                    return Err(format!("{mode}: {answer:.500}\noff: {expected:.500}"));
                }
                self.tally.results_that_stock_varies += 1;
                break;
            }
        }
        Ok(true)
    }

    /// Whether the tables now have guaranteed statistics.
    fn refresh(&mut self, tables: &[String]) -> Result<bool, String> {
        if tables.iter().all(|table| self.current.contains(table)) {
            return Ok(true);
        }
        let call = format!("SELECT replay.refresh('{{{}}}')", tables.join(","));
        if let Err(failure) = self.rows(&format!("SAVEPOINT replay; {call}; RELEASE replay")) {
            drop(self.rows("ROLLBACK TO replay; RELEASE replay"));
            let is_refusal = REFUSED_ANALYSES.contains(&failure.sqlstate.as_str());
            return is_refusal
                .then_some(false)
                .ok_or(format!("lpbound_analyze: {failure:?}"));
        }
        self.current.extend(tables.iter().cloned());
        Ok(true)
    }

    fn check_bound(&mut self, query: &str, rows: usize) -> Result<(), String> {
        let bound = self.undone("on", "", |this| {
            let row = this
                .db
                .client
                .query_one("SELECT replay.estimate($1)", &[&query])?;
            Ok(row.get::<_, f64>(0))
        });
        match bound {
            Ok(bound) if bound >= rows as f64 => {
                self.tally.finite_bounds += usize::from(bound.is_finite());
                Ok(())
            }
            Ok(bound) => Err(format!("{rows} rows, bounded by {bound}")),
            Err(failure) if failure.sqlstate == REFUSED_ESTIMATE => Ok(()),
            Err(failure) => Err(format!("lpbound_estimate: {}", failure.message)),
        }
    }

    /// Other rows are no fault if stock's own depend on its plan, or on the moment. An error is
    /// one, unless some plan of stock's has the same.
    fn is_excused(
        &mut self,
        query: &str,
        expected: &Answer,
        answer: &Answer,
    ) -> Result<bool, String> {
        let shows_plans = self
            .db
            .client
            .query_one("SELECT replay.shows_plans($1)", &[&query]);
        if answer.is_ok() && shows_plans.map_err(|error| format!("{error:?}"))?.get(0) {
            return Ok(true);
        }
        Ok(PLAN_SWITCHES.iter().any(|switch| {
            let flip = format!(
                "SELECT set_config('{switch}', (NOT current_setting('{switch}')::bool)::text, true)"
            );
            let other = self.undone("off", &flip, |this| this.rows(query));
            other == *answer || answer.is_ok() && other.is_ok() && other != *expected
        }))
    }

    fn undone<T>(
        &mut self,
        mode: &str,
        setup: &str,
        work: impl FnOnce(&mut Self) -> Result<T, Failure>,
    ) -> Result<T, Failure> {
        // A rollback would not undo `nextval`, which a read-only transaction refuses.
        let entered = self.rows(&format!(
            "SAVEPOINT replay; SET LOCAL transaction_read_only = on; SET LOCAL lpbound.mode = {mode}; {setup}"
        ));
        let result = entered.and_then(|_| work(self));
        self.rows("ROLLBACK TO replay; RELEASE replay")?;
        result
    }

    fn must(&mut self, sql: &str) -> Result<(), String> {
        let result = self.rows(sql).map(drop);
        result.map_err(|failure| format!("{sql}: {}", failure.message))
    }

    /// Sorted. Unlike `Db::try_rows`, it fails without a panic on text that is not UTF-8.
    fn rows(&mut self, sql: &str) -> Answer {
        let mut rows = Vec::new();
        for message in self.db.client.simple_query(sql)? {
            if let SimpleQueryMessage::Row(row) = message {
                let columns = (0..row.len()).map(|i| Ok(row.try_get(i)?.unwrap_or("NULL")));
                rows.push(columns.collect::<Result<Vec<_>, Failure>>()?.join("|"));
            }
        }
        rows.sort();
        Ok(rows)
    }
}
