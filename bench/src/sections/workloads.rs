//! The time of the generated joins, from the query's text to its last row.

use crate::bench::{Bench, Outcome};
use crate::report::{Report, figure};
use crate::speed::{self, OURS, STOCK, Speed, TRUE_ROWS};

const GOAL: f64 = 0.8;

pub fn run(bench: &mut Bench, report: &mut Report) -> Outcome {
    let workloads = bench.generated()?;
    if workloads.is_empty() {
        return Ok(());
    }
    let measure = |workload| Speed::measure(workload, true, &bench.options);
    let all: Vec<_> = workloads.iter().map(measure).collect();
    let together = Speed::together(&all);
    let [stock, ours, ceiling] = [STOCK, OURS, TRUE_ROWS].map(|planner| together.total(planner));

    report.at_most("total time ÷ stock", ours / stock, GOAL);
    if ceiling / stock > GOAL {
        report.at_most("total time ÷ that with true rows", ours / ceiling, 1.05);
        report.text(&format!(
            "Even plans made from true rows take {} of stock's time, so {GOAL} is beyond what exact \
             row counts give.",
            figure(ceiling / stock)
        ));
    }
    report.at_most(
        "queries over twice as slow as stock",
        together.twice_as_slow(OURS) as f64,
        1.0,
    );
    report.never(
        "queries whose result depends on the planner",
        together.different_results(),
    );

    report.text(
        "For \"true rows\", a build made for this benchmark hands the planner the \
         exact size of every scan and sub-join, which shows how much an estimator could gain.",
    );
    speed::summarize(&all, "workloads", report);
    Ok(())
}
