//! The time of whole workloads, from each query's text to its last row.

use std::time::Duration;

use crate::answer::Agreement;
use crate::bench::{Bench, Outcome, Workload};
use crate::race::{Field, OURS};
use crate::report::Report;
use crate::speed::{self, Speed};
use crate::tpc;

const SEDE: &str = "travel/sede";
const CEB: &str = "travel/queries";
const GENERATED: &str = "generated";

/// For each workload, the most total time ÷ stock's, and the most queries twice as slow.
const TARGETS: [(&str, f64, f64); 5] = [
    (SEDE, 1.0, 0.0),
    (CEB, 0.45, 1.0),
    (GENERATED, 0.85, 1.0),
    (tpc::DS, 0.75, 1.0),
    (tpc::H, 1.02, 0.0),
];

/// Larger joins take minutes under any plan.
const MOST_ROWS: f64 = 30e6;
const TPC_TIMEOUT: Duration = Duration::from_secs(5);

pub fn run(bench: &mut Bench, report: &mut Report) -> Outcome {
    let (travel, generated) = (travel(bench)?, bench.generated()?);
    let tpc = tpc::workloads(bench)?;
    let options = &bench.options;
    let measure = |workloads: &[Workload], widest, timeout| -> Vec<Speed> {
        let field = options.field(widest);
        let measure = |workload| Speed::measure(workload, field, timeout, options.worst);
        workloads.iter().map(measure).collect()
    };
    let mut all = measure(&travel, Field::AllModes, options.timeout);
    if !generated.is_empty() {
        let each = measure(&generated, Field::WithTrueRows, options.timeout);
        all.push(Speed::together(GENERATED, &each));
    }
    all.extend(measure(&tpc, Field::AllModes, TPC_TIMEOUT));
    if all.is_empty() {
        return Ok(());
    }

    for (name, ratio, slow) in TARGETS {
        if let Some(speed) = all.iter().find(|speed| speed.name == name) {
            let what = format!("{name}: total time ÷ stock");
            report.at_most(what, speed.ratio(OURS), ratio);
            let what = format!("{name}: queries twice as slow");
            report.at_most(what, speed.twice_as_slow(OURS) as f64, slow);
        }
    }
    report.never(
        "queries whose result depends on the planner",
        Speed::together("all", &all).results(Agreement::Different),
    );

    if !tpc.is_empty() {
        report.text("A TPC query is cancelled after 5 seconds.");
    }
    if options.all_planners && !generated.is_empty() {
        report.text(
            "For \"true rows\", a build made for this benchmark hands the planner the \
             exact size of every scan and sub-join, which shows how much an estimator could gain.",
        );
    }
    speed::summarize(&all, "workloads", report);
    Ok(())
}

fn travel(bench: &mut Bench) -> Result<Vec<Workload>, String> {
    let mut workloads = Vec::new();
    if bench.options.wants(SEDE) {
        workloads.push(Workload {
            name: SEDE.into(),
            queries: bench.queries(SEDE)?,
            db: bench.dataset("travel"),
        });
    }
    for mut workload in bench.workloads(&[CEB])? {
        let queries = &mut workload.queries;
        queries.retain(|query| query.true_rows.is_some_and(|rows| rows <= MOST_ROWS));
        workloads.push(workload);
    }
    Ok(workloads)
}
