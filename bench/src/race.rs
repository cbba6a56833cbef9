//! One query, timed under each way of planning it.

use std::time::Duration;

use lpbound_tests::{Db, Plan, Query, SqlState};

use crate::answer::{self, Agreement, Answer};
use crate::timing::{Rounds, milliseconds};
use crate::truth;

/// Each way of planning: its name, and the settings that choose it.
pub const PLANNERS: [(&str, &str); 6] = [
    ("stock", "SET lpbound.mode = off"),
    ("lpbound", "SET lpbound.mode = on"),
    ("`clamp`", "SET lpbound.mode = clamp"),
    ("`strict`", "SET lpbound.mode = strict"),
    (
        "stock, `enable_nestloop = off`",
        "SET lpbound.mode = off; SET enable_nestloop = off",
    ),
    ("true rows", "SET lpbound.mode = strict"),
];
pub const STOCK: usize = 0;
pub const OURS: usize = 1;
const TRUE_ROWS: usize = 5;

/// How many of [`PLANNERS`] take part.
#[derive(Clone, Copy)]
pub enum Field {
    StockAndOurs = 2,
    AllModes = 5,
    /// Needs the benchmark's build, and queries that [`truth`] can read.
    WithTrueRows = 6,
}

/// After the first run.
const ROUNDS: Rounds = Rounds {
    least: 1,
    most: 6,
    seconds: 0.15,
};

/// For a query that seems twice as slow, which one disturbed run can make it.
const SECOND_LOOK: Rounds = Rounds {
    least: 2,
    most: 20,
    seconds: 3.0,
};

/// Past this many milliseconds, planning is too small a part to tell two planners with one
/// plan apart.
const SLOW: f64 = 50.0;
/// A run of this many milliseconds is not repeated.
const VERY_SLOW: f64 = 1000.0;

/// How [`Race::run`] goes about it, for the reader of its figures.
pub const METHOD: &str = "Times include planning, and are the least of up to 7 runs; one of over a \
    second is not repeated. Twice as slow means over 2 × stock + 1 ms. A query that seems so gets 2 to \
    20 more runs under both planners.";
pub const METHOD_FOR_OTHERS: &str = "On a query that takes over 50 ms, each planner but stock and \
    lpbound runs once, or shares the time of another with the same plan.";

/// What the default mode's `EXPLAIN` shows.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Choice {
    Stock,
    Trial,
    Bounded,
}

#[derive(Clone)]
pub struct Timed {
    pub name: String,
    /// Milliseconds, planning included, by planner.
    pub times: Vec<f64>,
    pub choice: Choice,
    pub timeouts: usize,
    pub agreement: Agreement,
}

impl Timed {
    pub fn slowdown(&self, planner: usize) -> f64 {
        self.times[planner] / self.times[STOCK]
    }

    pub fn is_twice_as_slow(&self, planner: usize) -> bool {
        is_twice(self.times[planner], self.times[STOCK])
    }
}

fn is_twice(time: f64, stock: f64) -> bool {
    time > 2.0 * stock + 1.0
}

pub struct Race {
    contenders: Vec<Contender>,
}

impl Race {
    pub fn new(db: &Db, field: Field, timeout: Duration) -> Race {
        let connect = |(_, settings): &(&str, &str)| Contender::new(db, settings, timeout);
        Race {
            contenders: PLANNERS[..field as usize].iter().map(connect).collect(),
        }
    }

    /// `db` is where true rows are counted.
    pub fn run(&mut self, name: String, query: &Query, db: &Db) -> Timed {
        let contenders = &mut self.contenders;
        if let Some(contender) = contenders.get_mut(TRUE_ROWS) {
            truth::inject(&mut contender.db, db, query);
        }
        let plans: Vec<_> = contenders.iter_mut().map(|c| c.begin(query)).collect();

        let run = |contender: &mut Contender| contender.run(query);
        let first = Rounds::exactly(1).best(&mut contenders[..=OURS], run);
        let is_slow = first[STOCK].min(first[OURS]) >= SLOW;
        let repeated = if is_slow { OURS + 1 } else { contenders.len() };
        for contender in &mut contenders[OURS + 1..repeated] {
            contender.run(query);
        }
        ROUNDS.best(&mut contenders[..repeated], |contender| {
            if contender.best < VERY_SLOW {
                contender.run(query);
            }
            contender.best
        });
        if is_twice(contenders[OURS].best, contenders[STOCK].best) {
            SECOND_LOOK.best(&mut contenders[..=OURS], run);
        }
        for planner in repeated..contenders.len() {
            let shape = plans[planner].shape();
            if let Some(other) = plans[..planner].iter().position(|p| p.shape() == shape) {
                contenders[planner].best = contenders[other].best;
                contenders[planner].is_cancelled = contenders[other].is_cancelled;
            } else {
                contenders[planner].run(query);
            }
        }

        let answers: Vec<_> = contenders.iter().flat_map(|c| c.answers.clone()).collect();
        Timed {
            name,
            times: contenders.iter().map(|c| c.best).collect(),
            choice: choice(&plans[STOCK], &plans[OURS]),
            timeouts: contenders.iter().filter(|c| c.is_cancelled).count(),
            agreement: answer::compare(&query.sql, &answers),
        }
    }
}

fn choice(stock: &Plan, ours: &Plan) -> Choice {
    let is_trial = |node: &&Plan| node.json["Custom Plan Provider"] == "lpbound trial";
    // Compiling a plan does not make it another.
    let [stock_shape, our_shape] = [stock, ours].map(|plan| {
        let mut shape = plan.shape();
        shape["JIT"].take();
        shape
    });
    if ours.nodes().iter().any(is_trial) {
        Choice::Trial
    } else if our_shape == stock_shape {
        Choice::Stock
    } else {
        Choice::Bounded
    }
}

/// A connection with one planner's settings, and how it has done on the present query.
struct Contender {
    db: Db,
    timeout: Duration,
    best: f64,
    answers: Vec<Answer>,
    is_cancelled: bool,
}

impl Contender {
    fn new(db: &Db, settings: &str, timeout: Duration) -> Contender {
        let mut db = db.connect();
        // The call loads the library, where the server does not preload it.
        db.estimate("SELECT 1");
        db.run(settings);
        db.run(&format!("SET statement_timeout = {}", timeout.as_millis()));
        db.run("SET default_transaction_read_only = on");
        Contender {
            db,
            timeout,
            best: f64::INFINITY,
            answers: Vec::new(),
            is_cancelled: false,
        }
    }

    /// Planning also fills the connection's caches. It is not timed, so it has no timeout.
    fn begin(&mut self, query: &Query) -> Plan {
        (self.best, self.is_cancelled) = (f64::INFINITY, false);
        self.answers.clear();
        self.db.run("BEGIN; SET LOCAL statement_timeout = 0");
        let plan = self.db.plan(&query.sql);
        self.db.run("COMMIT");
        plan
    }

    /// The least time so far. A timeout counts as that long, and is not sat through again.
    fn run(&mut self, query: &Query) -> f64 {
        if self.is_cancelled {
            return self.best;
        }
        let (mut time, result) = milliseconds(|| self.db.try_rows(&query.sql));
        match result {
            Ok(rows) => self.answers.push(Answer::of(&rows)),
            Err(error) if error.code() == Some(&SqlState::QUERY_CANCELED) => {
                self.is_cancelled = true;
                time = self.timeout.as_secs_f64() * 1e3;
            }
            Err(error) => panic!("query {} failed: {error:?}", query.id),
        }
        self.best = self.best.min(time);
        self.best
    }
}
