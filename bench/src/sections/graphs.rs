//! Subgraph matching: cyclic joins of dozens of tables.

use lpbound_tests::Db;

use crate::accuracy::{self, Accuracy, serial};
use crate::bench::{Bench, Outcome};
use crate::report::{Report, figure};
use crate::row;
use crate::timing::{geometric_mean, mean, percentile};

/// The geometric mean that the paper reports for dblp.
const PUBLISHED: f64 = 63.6;

pub fn run(bench: &mut Bench, report: &mut Report) -> Outcome {
    let names = ["dblp", "yeast", "hprd"].map(|graph| format!("graphs/{graph}/queries"));
    let (mut all, mut times) = (Vec::new(), Vec::new());
    for mut workload in bench.workloads(&names)? {
        workload.name = workload.name.replace("/queries", "");
        let mut stock = serial(&workload.db, "off");
        shorten_search(&mut stock);
        workload.db.estimate(&workload.queries[0].rows_sql());
        let accuracy = Accuracy::measure(&mut workload, &mut stock, bench.options.worst);
        let time = mean(&accuracy.milliseconds);
        if workload.name == "graphs/dblp" {
            let what = "graphs/dblp: geometric mean, against the published one";
            report.at_most(what, geometric_mean(accuracy.bounds()), PUBLISHED);
            report.at_most("graphs/dblp: mean ms in `lpbound_estimate`", time, 20.0);
        }
        let [median, most] =
            [0.5, 1.0].map(|share| figure(percentile(&accuracy.milliseconds, share)));
        times.push(row![workload.name, figure(time), median, most]);
        all.push(accuracy);
    }

    report.text(
        "Estimate ÷ true rows, with a table for each vertex and each edge of the pattern. Stock's \
         full join search can take minutes here, so its figure is that of the shortest search \
         that GEQO allows, without indexes.",
    );
    accuracy::summarize(&all, report);
    report.text("Milliseconds in `lpbound_estimate`, one call a query, parsing included:");
    report.table(&["workload", "mean", "median", "most"], &times);
    if let Some(first) = all.first() {
        first.plot(report);
    }
    Ok(())
}

pub fn shorten_search(db: &mut Db) {
    db.run("SET geqo_threshold = 2; SET geqo_pool_size = 2; SET geqo_generations = 1");
    // Hides the indexes from this connection, whose transaction is never committed.
    db.run(
            "BEGIN;
             UPDATE pg_index SET indisvalid = false WHERE indrelid IN ('vertex'::regclass, 'edge'::regclass)",
        );
}
