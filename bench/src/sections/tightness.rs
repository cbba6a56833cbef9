//! How far above the true rows the bounds are.

use lpbound_tests::{Dataset, Query};

use crate::accuracy::{self, Accuracy, serial, too_low};
use crate::bench::{Bench, Outcome, Workload};
use crate::report::Report;
use crate::timing::{geometric_mean, percentile};

const SUBQUERIES: &str = "stats/subqueries";
const GROUPS: &str = "stats/groupby";
const UNDECLARED: &str = "stats/subqueries, no foreign keys";

pub fn run(bench: &mut Bench, report: &mut Report) -> Outcome {
    let mut workloads = bench.workloads(&[SUBQUERIES, GROUPS])?;
    if bench.options.wants(UNDECLARED) {
        workloads.push(without_foreign_keys(bench)?);
    }
    workloads.extend(bench.generated()?);

    let mut all = Vec::new();
    for workload in &mut workloads {
        let mut stock = serial(&workload.db, "off");
        let accuracy = Accuracy::measure(workload, &mut stock, bench.options.worst);
        let (name, bounds) = (workload.name.as_str(), accuracy.bounds());
        let mean = format!("{name}: geometric mean");
        match name {
            SUBQUERIES => {
                report.at_most(mean, geometric_mean(bounds), 1.45);
                report.at_most(format!("{name}: p90"), percentile(bounds, 0.9), 3.5);
                for mode in ["on", "strict"] {
                    let what = format!("{name}: `EXPLAIN` below the true rows, `{mode}`");
                    report.never(what, explained_too_low(workload, mode));
                }
            }
            GROUPS => report.at_most(mean, geometric_mean(bounds), 2.7),
            UNDECLARED => report.at_most(mean, geometric_mean(bounds), 1.7),
            _ => {}
        }
        all.push(accuracy);
    }

    report.text(
        "Estimate ÷ true rows, with `COUNT(*)` replaced by `1`. lpbound's figure is \
         `lpbound_estimate`; stock's is the top of a serial plan. Without foreign keys, the \
         queries were planned once and the tables analyzed again.",
    );
    accuracy::summarize(&all, report);
    for accuracy in all.iter().filter(|accuracy| accuracy.name != UNDECLARED) {
        accuracy.plot(report);
    }
    Ok(())
}

fn explained_too_low(workload: &Workload, mode: &str) -> usize {
    let mut db = serial(&workload.db, mode);
    let explained = |query: &Query| db.plan(&query.rows_sql()).rows();
    too_low(&accuracy::ratios(&workload.queries, explained))
}

fn without_foreign_keys(bench: &mut Bench) -> Result<Workload, String> {
    let mut queries = bench.queries(&format!("{SUBQUERIES}.tsv"))?;
    let dataset = Dataset::new(bench.options.data.join("stats")).without_foreign_keys();
    let mut db = bench.analyzed("stats_no_keys", |db| dataset.load(db));
    for query in &mut queries {
        db.plan(&query.sql);
        // The published estimates had the keys.
        query.published = None;
    }
    db.run("SELECT lpbound_analyze()");
    Ok(Workload {
        name: UNDECLARED.into(),
        queries,
        db,
    })
}
