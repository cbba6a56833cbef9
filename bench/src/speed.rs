//! The times of whole workloads, and their summary.

use std::time::Duration;

use crate::answer::Agreement;
use crate::bench::Workload;
use crate::race::{self, Choice, Field, OURS, PLANNERS, Race, STOCK, Timed};
use crate::report::{Report, figure};
use crate::timing::geometric_mean;
use crate::{plot, row};

pub struct Speed {
    pub name: String,
    queries: Vec<Timed>,
}

impl Speed {
    /// Lists the `worst` queries that lose the most.
    pub fn measure(workload: &Workload, field: Field, timeout: Duration, worst: usize) -> Speed {
        let Workload { name, queries, db } = workload;
        eprintln!("Timing {name} ({} queries)", queries.len());
        let mut race = Race::new(db, field, timeout);
        let mut all = Vec::new();
        for query in queries {
            let timed = race.run(format!("{name} {}", query.id), query, db);
            if timed.agreement == Agreement::Different {
                eprintln!("{}: the result depends on the plan", timed.name);
            }
            all.push(timed);
        }

        let mut slowest: Vec<_> = all.iter().zip(queries).collect();
        slowest.sort_by(|(a, _), (b, _)| b.slowdown(OURS).total_cmp(&a.slowdown(OURS)));
        for (timed, query) in slowest.into_iter().take(worst) {
            let named = PLANNERS.iter().zip(&timed.times);
            let times: Vec<_> = named
                .map(|((name, _), ms)| format!("{name} {}", figure(*ms)))
                .collect();
            eprintln!("{}, ms: {}: {}", timed.name, times.join("; "), query.sql);
        }
        Speed {
            name: name.clone(),
            queries: all,
        }
    }

    /// Several workloads as one.
    pub fn together(name: &str, all: &[Speed]) -> Speed {
        Speed {
            name: name.to_owned(),
            queries: all.iter().flat_map(|speed| speed.queries.clone()).collect(),
        }
    }

    pub fn results(&self, agreement: Agreement) -> usize {
        self.count(|query| query.agreement == agreement)
    }

    /// The total time ÷ stock's.
    pub fn ratio(&self, planner: usize) -> f64 {
        self.total(planner) / self.total(STOCK)
    }

    pub fn twice_as_slow(&self, planner: usize) -> usize {
        self.count(|query| query.is_twice_as_slow(planner))
    }

    fn total(&self, planner: usize) -> f64 {
        self.queries.iter().map(|query| query.times[planner]).sum()
    }

    fn count(&self, counts: impl Fn(&Timed) -> bool) -> usize {
        self.queries.iter().filter(|query| counts(query)).count()
    }

    fn planners(&self) -> usize {
        self.queries.first().map_or(0, |query| query.times.len())
    }
}

/// Adds the totals, the largest gains and losses, and a plot named `plot_name`.
pub fn summarize(all: &[Speed], plot_name: &str, report: &mut Report) {
    let together = Speed::together("all", all);
    report.text(race::METHOD);
    if together.planners() > OURS + 1 {
        report.text(race::METHOD_FOR_OTHERS);
    }
    totals(all, report);
    let timeouts: usize = together.queries.iter().map(|query| query.timeouts).sum();
    if timeouts > 0 {
        report.text(&format!(
            "{timeouts} runs were cancelled at the timeout, and count as that long."
        ));
    }
    let excused = together.results(Agreement::Excused);
    if excused > 0 {
        report.text(&format!(
            "{excused} queries that cut or number tied rows, or add up floats, returned as many rows \
             in each run, but not the same ones."
        ));
    }
    extremes(&together, report);

    let dots = |speed: &Speed| {
        let times = speed.queries.iter().map(|query| &query.times);
        times.map(|times| [times[STOCK], times[OURS]]).collect()
    };
    let series: Vec<_> = all.iter().map(|s| (s.name.as_str(), dots(s))).collect();
    let title = "Time of each query, planning included";
    report.plot(plot_name, title, plot::times(title, &series));
}

fn totals(all: &[Speed], report: &mut Report) {
    let mut rows = Vec::new();
    for speed in all {
        let mut name = format!("{} ({})", speed.name, speed.queries.len());
        for (planner, (label, _)) in PLANNERS.iter().enumerate().take(speed.planners()) {
            let slowdowns: Vec<_> = speed.queries.iter().map(|q| q.slowdown(planner)).collect();
            let chose = |choice| match planner {
                OURS => speed.count(|query| query.choice == choice).to_string(),
                _ => String::new(),
            };
            rows.push(row![
                std::mem::take(&mut name),
                label,
                figure(speed.total(planner) / 1e3),
                figure(speed.ratio(planner)),
                figure(geometric_mean(&slowdowns)),
                slowdowns.iter().filter(|s| **s < 0.5).count(),
                speed.twice_as_slow(planner),
                chose(Choice::Trial),
                chose(Choice::Bounded),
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
        "twice as slow",
        "trials",
        "bounded plan outright",
    ];
    report.table(&header, &rows);
    report.text(
        "The last two columns count what `EXPLAIN` shows: a trial, or one plan that is not stock's.",
    );
}

fn extremes(speed: &Speed, report: &mut Report) {
    let mut sorted: Vec<_> = speed.queries.iter().collect();
    sorted.sort_by(|a, b| b.slowdown(OURS).total_cmp(&a.slowdown(OURS)));
    if sorted.len() > 10 {
        sorted.drain(5..sorted.len() - 5);
    }
    let extreme = |query: &Timed| {
        let plan = match query.choice {
            Choice::Stock => "stock's",
            Choice::Trial => "trial",
            Choice::Bounded => "bounded",
        };
        row![
            query.name,
            plan,
            figure(query.times[STOCK]),
            figure(query.times[OURS]),
            figure(query.slowdown(OURS))
        ]
    };
    report.text("The largest losses, then the largest gains:");
    let rows: Vec<_> = sorted.into_iter().map(extreme).collect();
    let header = ["query", "plan", "stock, ms", "lpbound, ms", "÷ stock"];
    report.table(&header, &rows);
}
