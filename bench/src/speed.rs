//! Whole queries, timed under each way of planning them.

use std::hash::{BuildHasher, RandomState};

use lpbound_tests::{Db, Query, SqlState};

use crate::bench::Workload;
use crate::options::Options;
use crate::report::{Report, figure};
use crate::timing::{Rounds, geometric_mean, milliseconds};
use crate::{plot, row, truth};

/// Each way of planning: its name, and the settings that choose it.
const PLANNERS: [(&str, &str); 6] = [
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
pub const TRUE_ROWS: usize = 5;

const ROUNDS: Rounds = Rounds {
    least: 2,
    most: 7,
    seconds: 0.25,
};

/// Past this many milliseconds a query runs fewer times. Its planning is then too small a
/// part to tell two planners with one plan apart.
const SLOW: f64 = 50.0;

/// How [`Speed::measure`] goes about it, for the reader of its figures.
const METHOD: &str = "Times include planning, and are the least of 2 to 7 runs. On a query that takes over \
    50 ms, each planner but stock and lpbound runs once, or shares the time of another with the same plan.";

/// Milliseconds, planning included, by query and then by planner.
pub struct Speed {
    pub name: String,
    times: Vec<(String, Vec<f64>)>,
    timeouts: usize,
    different_results: usize,
}

struct Contender {
    db: Db,
    /// A hash of the last result; `None` after a timeout, which is not sat through again.
    result: Option<u64>,
}

impl Speed {
    /// `with_true_rows` needs the benchmark's build, and queries that [`truth`] can read.
    pub fn measure(workload: &Workload, with_true_rows: bool, options: &Options) -> Speed {
        let planners = &PLANNERS[..TRUE_ROWS + usize::from(with_true_rows)];
        let connect = |(_, settings): &(&str, &str)| {
            let mut db = workload.db.connect();
            // The call loads the library, where the server does not preload it.
            db.estimate("SELECT 1");
            db.run(settings);
            db.run(&format!(
                "SET statement_timeout = {}",
                options.timeout.as_millis()
            ));
            db.run("SET default_transaction_read_only = on");
            Contender { db, result: None }
        };
        let mut contenders: Vec<_> = planners.iter().map(connect).collect();
        let mut speed = Speed {
            name: workload.name.clone(),
            times: Vec::new(),
            timeouts: 0,
            different_results: 0,
        };
        eprintln!("Timing {} ({} queries)", speed.name, workload.queries.len());
        for query in &workload.queries {
            if with_true_rows {
                truth::inject(&mut contenders[TRUE_ROWS].db, &workload.db, query);
            }
            speed.time(query, &mut contenders);
        }

        let mut slowest: Vec<_> = speed.times.iter().zip(&workload.queries).collect();
        slowest.sort_by(|((_, a), _), ((_, b), _)| slowdown(b, OURS).total_cmp(&slowdown(a, OURS)));
        for ((id, times), query) in slowest.into_iter().take(options.worst) {
            let named = planners.iter().zip(times);
            let times: Vec<_> = named
                .map(|((name, _), ms)| format!("{name} {}", figure(*ms)))
                .collect();
            eprintln!(
                "{} {id}, ms: {}: {}",
                speed.name,
                times.join("; "),
                query.sql
            );
        }
        speed
    }

    fn time(&mut self, query: &Query, contenders: &mut [Contender]) {
        let hasher = RandomState::new();
        // Planning also fills each connection's caches.
        let plan = |contender: &mut Contender| {
            contender.result = Some(0);
            contender.db.plan(&query.sql).shape()
        };
        let plans: Vec<_> = contenders.iter_mut().map(plan).collect();
        let mut run = |contender: &mut Contender| {
            if contender.result.is_none() {
                return f64::INFINITY;
            }
            let (time, result) = milliseconds(|| contender.db.try_rows(&query.sql));
            contender.result = match result {
                // A sum does not depend on the order of the rows.
                Ok(rows) => Some(
                    rows.iter()
                        .fold(0, |sum: u64, row| sum.wrapping_add(hasher.hash_one(row))),
                ),
                Err(error) if error.code() == Some(&SqlState::QUERY_CANCELED) => None,
                Err(error) => panic!("query {} failed: {error:?}", query.id),
            };
            time
        };
        let mut times = Rounds::exactly(1).best(&mut contenders[..=OURS], &mut run);
        if times[STOCK].min(times[OURS]) < SLOW {
            let again = ROUNDS.best(contenders, &mut run);
            times.resize(again.len(), f64::INFINITY);
            keep_least(&mut times, again);
        } else {
            let rounds = Rounds { least: 1, ..ROUNDS };
            keep_least(&mut times, rounds.best(&mut contenders[..=OURS], &mut run));
            for planner in times.len()..contenders.len() {
                let same = plans[..planner].iter().position(|p| *p == plans[planner]);
                times.push(match same {
                    Some(other) => {
                        contenders[planner].result = contenders[other].result;
                        times[other]
                    }
                    None => run(&mut contenders[planner]),
                });
            }
        }

        let mut results: Vec<_> = contenders.iter().filter_map(|c| c.result).collect();
        self.timeouts += contenders.len() - results.len();
        results.dedup();
        if results.len() > 1 {
            eprintln!("{} {}: the result depends on the plan", self.name, query.id);
            self.different_results += 1;
        }
        self.times.push((query.id.clone(), times));
    }

    /// The same, over several workloads.
    pub fn together(all: &[Speed]) -> Speed {
        let named = |speed: &Speed| {
            let times = speed.times.iter().cloned();
            times
                .map(|(id, times)| (format!("{} {id}", speed.name), times))
                .collect::<Vec<_>>()
        };
        Speed {
            name: "all".into(),
            times: all.iter().flat_map(named).collect(),
            timeouts: all.iter().map(|speed| speed.timeouts).sum(),
            different_results: all.iter().map(|speed| speed.different_results).sum(),
        }
    }

    pub fn different_results(&self) -> usize {
        self.different_results
    }

    pub fn total(&self, planner: usize) -> f64 {
        self.times.iter().map(|(_, times)| times[planner]).sum()
    }

    pub fn twice_as_slow(&self, planner: usize) -> usize {
        self.slowdowns(planner).iter().filter(|s| **s > 2.0).count()
    }

    fn slowdowns(&self, planner: usize) -> Vec<f64> {
        self.times
            .iter()
            .map(|(_, times)| slowdown(times, planner))
            .collect()
    }
}

fn keep_least(times: &mut [f64], again: Vec<f64>) {
    for (time, again) in times.iter_mut().zip(again) {
        *time = time.min(again);
    }
}

fn slowdown(times: &[f64], planner: usize) -> f64 {
    times[planner] / times[STOCK]
}

/// Adds the totals, the largest gains and losses, and a plot named `plot_name`.
pub fn summarize(all: &[Speed], plot_name: &str, report: &mut Report) {
    let together = Speed::together(all);
    let mut rows = Vec::new();
    for speed in all.iter().chain((all.len() > 1).then_some(&together)) {
        let mut name = format!("{} ({})", speed.name, speed.times.len());
        for (planner, (label, _)) in PLANNERS.iter().enumerate().take(speed.times[0].1.len()) {
            let slowdowns = speed.slowdowns(planner);
            rows.push(row![
                std::mem::take(&mut name),
                label,
                figure(speed.total(planner) / 1e3),
                figure(speed.total(planner) / speed.total(STOCK)),
                figure(geometric_mean(&slowdowns)),
                slowdowns.iter().filter(|s| **s < 0.5).count(),
                speed.twice_as_slow(planner),
            ]);
        }
    }
    let header = [
        "workload (queries)",
        "planner",
        "total, s",
        "total ÷ stock",
        "geometric mean ÷ stock",
        "over twice as quick",
        "over twice as slow",
    ];
    report.text(METHOD);
    report.table(&header, &rows);
    if together.timeouts > 0 {
        let count = together.timeouts;
        report.text(&format!(
            "{count} runs were cancelled at the timeout, and count as that long."
        ));
    }

    let mut sorted: Vec<_> = together.times.iter().collect();
    sorted.sort_by(|(_, a), (_, b)| slowdown(b, OURS).total_cmp(&slowdown(a, OURS)));
    if sorted.len() > 10 {
        sorted.drain(5..sorted.len() - 5);
    }
    let extreme = |(id, times): &(String, Vec<f64>)| {
        row![
            id,
            figure(times[STOCK]),
            figure(times[OURS]),
            figure(slowdown(times, OURS))
        ]
    };
    report.text("The largest losses, then the largest gains:");
    let rows: Vec<_> = sorted.into_iter().map(extreme).collect();
    report.table(&["query", "stock, ms", "lpbound, ms", "÷ stock"], &rows);

    let dots = |speed: &Speed| {
        speed
            .times
            .iter()
            .map(|(_, t)| [t[STOCK], t[OURS]])
            .collect()
    };
    let series: Vec<_> = all.iter().map(|s| (s.name.as_str(), dots(s))).collect();
    let title = "Time of each query, planning included";
    report.plot(plot_name, title, plot::times(title, &series));
}
