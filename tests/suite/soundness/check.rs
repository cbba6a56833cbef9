//! What must hold for every statement.

use std::fmt;

use fastrand::Rng;
use lpbound_tests::Db;
use postgres::SimpleQueryMessage;
use serde_json::Value;

use super::query::Statement;
use super::types::{any, percent, quote};

/// Each leads the planner down another path.
const SETTINGS: [&str; 14] = [
    "enable_hashjoin = off",
    "enable_nestloop = off",
    "enable_seqscan = off",
    "enable_hashjoin = off; SET LOCAL enable_mergejoin = off",
    "enable_hashjoin = off; SET LOCAL enable_nestloop = off",
    "enable_hashjoin = off; SET LOCAL enable_mergejoin = off; SET LOCAL enable_seqscan = off",
    "enable_hashagg = off",
    "enable_material = off",
    "enable_partitionwise_join = on",
    "enable_partitionwise_join = on; SET LOCAL enable_partitionwise_aggregate = on",
    "enable_partition_pruning = off",
    "join_collapse_limit = 1; SET LOCAL from_collapse_limit = 1",
    "geqo_threshold = 2; SET LOCAL geqo_effort = 1",
    "lpbound.lp_budget = 0",
];

/// With no workers to be had, the leader runs the parallel plan by itself, which is quicker.
const PARALLEL: &str = "SET LOCAL max_parallel_workers_per_gather = 2; SET LOCAL max_parallel_workers = 0; \
    SET LOCAL parallel_setup_cost = 0; SET LOCAL parallel_tuple_cost = 0; SET LOCAL min_parallel_table_scan_size = 0; ";

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Fault {
    /// With its message, or that of the lost connection.
    Error(String),
    ChangedResult,
    Underestimate,
    Infinite,
    /// Of a join node in `strict` mode, with the kind of join.
    JoinUnderestimate(&'static str),
    ExplanationDiffers,
}

pub struct Failure {
    pub fault: Fault,
    pub detail: String,
    /// The statements that show it.
    pub sql: String,
}

impl Failure {
    pub fn of_error(sql: String, error: &postgres::Error) -> Failure {
        let message = error
            .as_db_error()
            .map_or("the connection was lost", |error| error.message());
        Failure {
            fault: Fault::Error(message.replace(char::is_numeric, "")),
            detail: format!("{error:?}"),
            sql,
        }
    }
}

pub enum Verdict {
    /// It has no rows, and so would show little. Most such statements are passed over.
    Empty,
    /// Stock PostgreSQL rejects the statement, or its plans disagree on the result.
    Invalid(String),
    Sound {
        rows: usize,
        exact: bool,
    },
}

/// The rows, and the number of rows or of writes.
#[derive(PartialEq)]
struct Outcome(Vec<Vec<Option<String>>>, usize);

impl fmt::Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{} rows, starting {:?}",
            self.1,
            &self.0[..self.0.len().min(5)]
        )
    }
}

struct Probe<'a> {
    db: &'a mut Db,
    statement: &'a Statement,
    settings: String,
    /// The statements of the last run.
    last: String,
}

impl Probe<'_> {
    /// Runs statements and undoes them. Returns the outcome of the last.
    fn run(&mut self, sql: String, settled: &[bool]) -> Result<Outcome, postgres::Error> {
        const UNDO: &str = "ROLLBACK TO probe; RELEASE probe; DEALLOCATE ALL";
        self.last = format!("{}{sql}", self.settings);
        let all = format!("SAVEPOINT probe; {}; {UNDO}", self.last);
        let messages = self.db.client.simple_query(&all);
        let messages = messages.inspect_err(|_| drop(self.db.client.batch_execute(UNDO)))?;
        let mut outcome = Outcome(Vec::new(), 0);
        for message in &messages[..messages.len() - 3] {
            match message {
                SimpleQueryMessage::Row(row) => {
                    let columns = (0..settled.len()).filter(|&i| settled[i]);
                    outcome
                        .0
                        .push(columns.map(|i| row.get(i).map(str::to_owned)).collect());
                }
                SimpleQueryMessage::CommandComplete(rows) => outcome.1 = *rows as usize,
                _ => {}
            }
        }
        Ok(outcome)
    }

    fn value(&mut self, sql: String) -> Result<String, postgres::Error> {
        Ok(self
            .run(sql, &[true])?
            .0
            .remove(0)
            .remove(0)
            .unwrap_or_default())
    }

    /// The statement in one mode, after `EXPLAIN` or nothing. With parameters its plan is generic.
    fn text(&self, mode: &str, explain: &str) -> String {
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

    fn execute(&mut self, before: &str, mode: &str) -> Result<Outcome, postgres::Error> {
        let sql = format!("{before}{}", self.text(mode, ""));
        let mut outcome = self.run(sql, &self.statement.settled)?;
        outcome.0.sort_unstable();
        Ok(outcome)
    }

    fn failure(&self, fault: Fault, detail: String) -> Failure {
        Failure {
            fault,
            detail,
            sql: self.last.clone(),
        }
    }

    fn error(&self, error: &postgres::Error) -> Failure {
        Failure::of_error(self.last.clone(), error)
    }

    fn same_result(&mut self, rng: &mut Rng, stock: &Outcome) -> Result<(), Failure> {
        let mode = any(rng, &["on", "on", "on", "on", "clamp", "strict"]);
        let before = if percent(rng, 5) { PARALLEL } else { "" };
        let outcome = self
            .execute(before, mode)
            .map_err(|error| self.error(&error))?;
        match outcome == *stock {
            true => Ok(()),
            false => Err(self.failure(
                Fault::ChangedResult,
                format!("{outcome}; stock has {stock}"),
            )),
        }
    }

    /// Returns the estimate, unless a forced solver declines the query.
    fn estimate(&mut self, rng: &mut Rng, rows: usize) -> Result<Option<f64>, Failure> {
        let solver = if percent(rng, 5) {
            any(rng, &["tree", "berge", "flow", "td"])
        } else {
            "auto"
        };
        let query = quote(&self.statement.with_constants());
        let call =
            |function| format!("SET LOCAL lpbound.solver = {solver};\nSELECT {function}({query})");
        let estimate: f64 = match self.value(call("lpbound_estimate")) {
            Ok(estimate) => estimate.parse().expect("a number"),
            Err(error) if solver != "auto" && format!("{error:?}").contains("solver takes") => {
                return Ok(None);
            }
            Err(error) => return Err(self.error(&error)),
        };
        let detail = format!("the estimate is {estimate}, and there are {rows} rows");
        if estimate < rows as f64 || estimate.is_nan() {
            return Err(self.failure(Fault::Underestimate, detail));
        }
        if estimate.is_infinite() && self.statement.bounded {
            return Err(self.failure(Fault::Infinite, detail));
        }
        if percent(rng, 5) {
            self.value(call("lpbound_explain"))
                .map_err(|error| self.error(&error))?;
            let json = self
                .value(call("lpbound_explain_json"))
                .map_err(|error| self.error(&error))?;
            let bound = serde_json::from_str::<Value>(&json).expect("JSON")["bound"].as_f64();
            if estimate.is_finite() && !bound.is_some_and(|b| (b - estimate).abs() <= 1e-9 * b) {
                return Err(self.failure(Fault::ExplanationDiffers, format!("{detail}: {json}")));
            }
        }
        Ok(Some(estimate))
    }

    fn joins_within_their_figures(&mut self) -> Result<(), Failure> {
        let explain = self.text("strict", "EXPLAIN (ANALYZE, TIMING OFF) ");
        let plan = self
            .run(explain, &[true])
            .map_err(|error| self.error(&error))?;
        let lines: Vec<&String> = plan.0.iter().flatten().flatten().collect();
        for (i, line) in lines.iter().enumerate() {
            let Some((node, numbers)) = line.split_once("  (cost=") else {
                continue;
            };
            let numbers = numbers
                .split(' ')
                .filter_map(|word| word.strip_prefix("rows="));
            let rows: Vec<f64> = numbers.map(|n| n.parse().expect("a number")).collect();
            let is_join = node.contains("Join") || node.contains("Nested Loop");
            if is_join
                && matches!(rows[..], [figure, actual] if actual > figure)
                && reads_a_table(&lines[i..])
            {
                let kind = ["Left", "Right", "Full", "Semi", "Anti"]
                    .into_iter()
                    .rfind(|k| node.contains(k));
                let fault = Fault::JoinUnderestimate(kind.unwrap_or("Inner"));
                return Err(self.failure(fault, line.trim().to_owned()));
            }
        }
        Ok(())
    }

    fn check(&mut self, rng: &mut Rng, stock: &Outcome) -> Result<Verdict, Failure> {
        self.same_result(rng, stock)?;
        let rows = stock.1;
        let estimate = if self.statement.writes {
            None
        } else {
            self.estimate(rng, rows)?
        };
        if self.statement.bounded {
            self.joins_within_their_figures()?;
        }
        // The hooks report a fault of their own, and leave the planner its estimate.
        if let Some(notice) = self.db.notices().first() {
            let fault = Fault::Error(notice.message().replace(char::is_numeric, ""));
            return Err(self.failure(fault, notice.message().to_owned()));
        }
        Ok(Verdict::Sound {
            rows,
            exact: estimate == Some(rows as f64),
        })
    }

    /// Equality between `timestamp` and `timestamptz` is not transitive, for one, so that stock
    /// PostgreSQL's result can depend on the plan.
    fn stock_disagrees(&mut self, stock: &Outcome) -> bool {
        self.settings.clear();
        let mut plans = SETTINGS
            .iter()
            .map(|setting| format!("SET LOCAL {setting}; "));
        plans.any(|plan| self.execute(&plan, "off").ok().as_ref() != Some(stock))
            && !self.db.client.is_closed()
    }
}

/// Of the plan node on the first line. A query level with only `VALUES` keeps the planner's figures.
fn reads_a_table(lines: &[&String]) -> bool {
    let indent = |line: &str| line.len() - line.trim_start().len();
    let mut below = lines[1..]
        .iter()
        .take_while(|line| indent(line) > indent(lines[0]));
    // What a subplan reads is not an input of the join.
    let mut subplan = usize::MAX;
    below.any(|line| {
        if indent(line) <= subplan {
            let is_subplan = ["SubPlan", "InitPlan", "CTE"]
                .iter()
                .any(|kind| line.trim_start().starts_with(kind));
            subplan = if is_subplan { indent(line) } else { usize::MAX };
        }
        subplan == usize::MAX && (line.contains(" on t") || line.contains(" on v"))
    })
}

pub fn check(db: &mut Db, rng: &mut Rng, statement: &Statement) -> Result<Verdict, Failure> {
    db.notices();
    let mut settings = String::new();
    while percent(rng, 45) {
        settings += &format!("SET LOCAL {};\n", any(rng, &SETTINGS));
    }
    if statement.writes {
        // Foreign keys would reject most of them.
        settings += "SET LOCAL session_replication_role = replica;\n";
    }
    let mut probe = Probe {
        db,
        statement,
        settings,
        last: String::new(),
    };
    let stock = match probe.execute("", "off") {
        Ok(stock) => stock,
        Err(error) => match error.as_db_error() {
            Some(rejection) => return Ok(Verdict::Invalid(rejection.message().to_owned())),
            None => return Err(probe.error(&error)),
        },
    };
    if stock.1 == 0 && !statement.writes && percent(rng, 75) {
        return Ok(Verdict::Empty);
    }
    match probe.check(rng, &stock) {
        // A merge join of `timestamp` with `timestamptz` can fail, whoever chose it.
        Err(Failure {
            fault: Fault::Error(message),
            ..
        }) if message.starts_with("mergejoin input") => Ok(Verdict::Invalid(message)),
        Err(Failure {
            fault: Fault::ChangedResult | Fault::Error(_),
            ..
        }) if probe.stock_disagrees(&stock) => {
            Ok(Verdict::Invalid("stock plans disagree".to_owned()))
        }
        verdict => verdict,
    }
}
