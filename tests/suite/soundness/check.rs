//! What must hold for every statement.

use fastrand::Rng;
use lpbound_tests::{Db, SqlState};
use serde_json::Value;

use super::probe::{Outcome, Probe};
use super::query::Statement;
use super::stock::{PARALLEL, is_same_error, some_settings};
use super::types::{any, percent, quote};
use super::verdict::{Failure, Fault, Verdict};
use super::{plan, trial};

/// Why a check ends before its last step.
enum Stop {
    Failed(Failure),
    /// Stock PostgreSQL does the same.
    Forgiven(String),
}

struct Check<'a> {
    probe: Probe<'a>,
    rng: &'a mut Rng,
    /// Set once a function has said that it reached its cap on work.
    is_capped: bool,
    is_given_up: bool,
}

impl Check<'_> {
    fn fail<T>(&self, fault: Fault, detail: String) -> Result<T, Stop> {
        Err(Stop::Failed(self.probe.failure(fault, detail)))
    }

    /// Judges an error of a run, by whether `in_stock` finds the same one.
    fn judge(&mut self, error: &postgres::Error, in_stock: impl FnOnce(&mut Self) -> bool) -> Stop {
        let failure = self.probe.error(error);
        match error.as_db_error() {
            Some(reported) if in_stock(self) => {
                Stop::Forgiven(format!("in stock too: {}", reported.message()))
            }
            _ => Stop::Failed(failure),
        }
    }

    fn execution_error(&mut self, error: &postgres::Error) -> Stop {
        self.judge(error, |check| check.probe.stock_can_raise(check.rng, error))
    }

    /// The hooks report a fault of their own, and leave the planner its estimate.
    fn no_complaint(&mut self) -> Result<(), Stop> {
        for notice in self.probe.db.notices() {
            if notice.severity() != "NOTICE" || *notice.code() != SqlState::PROGRAM_LIMIT_EXCEEDED {
                return self.fail(Fault::error(notice.message()), notice.to_string());
            }
            self.is_capped = true;
        }
        Ok(())
    }

    /// Shows both plans of a forced trial, and notes whether the first was given up.
    fn explain_trial(&mut self, settings: String) -> Result<(), Stop> {
        self.probe.trial = settings;
        let explain = "EXPLAIN (ANALYZE, VERBOSE) ";
        let lines = self.probe.lines(&self.probe.text("on", explain));
        let lines = lines.map_err(|error| self.execution_error(&error))?;
        self.is_given_up = trial::was_given_up(&lines);
        self.no_complaint()
    }

    /// Returns the most rows that either plan gave.
    fn same_result(&mut self, stock: &Outcome) -> Result<usize, Stop> {
        let mode = *any(self.rng, &["on", "on", "on", "on", "clamp", "strict"]);
        let mut before = "";
        if mode == "on" && percent(self.rng, 70) {
            let settings = trial::forced(self.rng);
            if percent(self.rng, 10) {
                self.explain_trial(settings.clone())?;
            }
            self.probe.trial = settings;
        } else if percent(self.rng, 5) {
            before = PARALLEL;
        }
        let outcome = self.probe.execute(before, mode);
        let outcome = outcome.map_err(|error| self.execution_error(&error))?;
        self.no_complaint()?;
        if outcome == *stock || self.probe.statement.varies {
            return Ok(outcome.count.max(stock.count));
        }
        let detail = format!("{outcome}; stock has {stock}");
        let failure = self.probe.failure(Fault::ChangedResult, detail);
        Err(match self.probe.stock_can_return(self.rng, &outcome) {
            true => Stop::Forgiven("in stock too: another result".to_owned()),
            false => Stop::Failed(failure),
        })
    }

    /// The first line that a function has for a query, unless a forced solver declines it.
    fn call(&mut self, function: &str, solver: &str, query: &str) -> Result<Option<String>, Stop> {
        let mut sql = format!("SELECT {function}({})", quote(query));
        if solver != "auto" {
            sql = format!("SET LOCAL lpbound.solver = {solver};\n{sql}");
        }
        match self.probe.lines(&sql) {
            Ok(mut lines) => self.no_complaint().map(|()| Some(lines.swap_remove(0))),
            Err(error) if solver != "auto" && format!("{error:?}").contains("solver takes") => {
                Ok(None)
            }
            // The functions run nothing, so only an error of planning can be stock's too.
            Err(error) => Err(self.judge(&error, |check| {
                let stock = check.probe.stock_plan(query);
                stock.is_err_and(|stock| is_same_error(&stock, &error))
            })),
        }
    }

    fn estimate(&mut self, solver: &str, query: &str) -> Result<Option<f64>, Stop> {
        let estimate = self.call("lpbound_estimate", solver, query)?;
        Ok(estimate.map(|estimate| estimate.parse().expect("a number")))
    }

    fn covers(&self, estimate: f64, rows: usize) -> Result<(), Stop> {
        let detail = || format!("the estimate is {estimate}, and there are {rows} rows");
        if estimate < rows as f64 || estimate.is_nan() {
            return self.fail(Fault::Underestimate, detail());
        }
        if estimate.is_infinite() && self.probe.statement.bounded && !self.is_capped {
            return self.fail(Fault::Infinite, detail());
        }
        Ok(())
    }

    fn explained(&mut self, solver: &str, query: &str, estimate: f64) -> Result<(), Stop> {
        self.call("lpbound_explain", solver, query)?;
        let Some(json) = self.call("lpbound_explain_json", solver, query)? else {
            return Ok(());
        };
        let bound = serde_json::from_str::<Value>(&json).expect("JSON")["bound"].as_f64();
        let agrees = bound.is_some_and(|bound| (bound - estimate).abs() <= 1e-9 * bound);
        if estimate.is_finite() && !agrees && !self.is_capped {
            let detail = format!("the estimate is {estimate}: {json}");
            return self.fail(Fault::ExplanationDiffers, detail);
        }
        Ok(())
    }

    /// Whether the bound is the same with other constants. It need not be if the planner itself
    /// drops a part of one query, as for `x = 1 AND x = 2`: the text alone tells that much.
    fn discreet(&mut self, solver: &str, query: &str, estimate: f64) -> Result<bool, Stop> {
        let Some(twin) = &self.probe.statement.twin else {
            return Ok(false);
        };
        let Some(other) = self.estimate(solver, twin)? else {
            return Ok(false);
        };
        if other == estimate {
            return Ok(true);
        }
        let detail = format!("the estimate is {other}, and {estimate} for the last statement");
        let mut failure = self.probe.failure(Fault::Leak, detail);
        failure.sql += &format!(";\nSELECT lpbound_estimate({})", quote(query));
        match [query, twin].map(|query| self.probe.stock_plan(query)) {
            [Ok(a), Ok(b)] if plan::remains(&a) != plan::remains(&b) => Ok(false),
            // Both come to nothing, and in one the planner sees that before the bound is made.
            [Ok(a), Ok(_)] if plan::remains(&a).0.is_empty() && estimate.min(other) == 0.0 => {
                Ok(false)
            }
            _ => Err(Stop::Failed(failure)),
        }
    }

    fn joins_within_their_figures(&mut self) -> Result<(), Stop> {
        let explain = "EXPLAIN (ANALYZE, TIMING OFF, SUMMARY OFF) ";
        let lines = self.probe.lines(&self.probe.text("strict", explain));
        let lines = lines.map_err(|error| self.execution_error(&error))?;
        // Before 17, PostgreSQL shows a gated join to no hook, and wrappers rely on that.
        let is_unseen = self.probe.statement.is_remote
            && lines.iter().any(|line| line.contains("One-Time Filter"))
            && self.probe.db.major() < 17;
        match plan::exceeded_join(&lines).filter(|_| !is_unseen) {
            Some((kind, line)) => self.fail(Fault::JoinUnderestimate(kind), line.to_owned()),
            None => self.no_complaint(),
        }
    }

    fn all(&mut self, stock: &Outcome) -> Result<Verdict, Stop> {
        let statement = self.probe.statement;
        let rows = self.same_result(stock)?;
        let solver = match percent(self.rng, 5) {
            true => any(self.rng, &["tree", "berge", "flow", "td"]),
            false => "auto",
        };
        let (mut exact, mut discreet) = (false, false);
        let query = statement.with_constants();
        if !statement.writes
            && let Some(estimate) = self.estimate(solver, &query)?
        {
            self.covers(estimate, rows)?;
            if percent(self.rng, 5) {
                self.explained(solver, &query, estimate)?;
            }
            exact = estimate == rows as f64;
            discreet = self.discreet(solver, &query, estimate)?;
        }
        if statement.bounded {
            self.joins_within_their_figures()?;
        }
        Ok(Verdict::Sound {
            rows,
            exact,
            discreet,
            given_up: self.is_given_up,
        })
    }
}

pub fn check(db: &mut Db, rng: &mut Rng, statement: &Statement) -> Result<Verdict, Failure> {
    db.notices();
    let mut probe = Probe::new(db, statement, some_settings(rng));
    let stock = match probe.execute("", "off") {
        Ok(stock) => stock,
        Err(error) => match error.as_db_error() {
            Some(rejection) => return Ok(Verdict::Invalid(rejection.message().to_owned())),
            None => return Err(probe.error(&error)),
        },
    };
    // A bound can give away hidden rows whether or not the query returns any.
    let needs_rows = !statement.writes && statement.twin.is_none();
    if stock.count == 0 && needs_rows && percent(rng, 75) {
        return Ok(Verdict::Empty);
    }
    let mut check = Check {
        probe,
        rng,
        is_capped: false,
        is_given_up: false,
    };
    check.all(&stock).or_else(|stop| match stop {
        Stop::Forgiven(reason) => Ok(Verdict::Invalid(reason)),
        Stop::Failed(failure) => Err(failure),
    })
}
