//! What the bounds add to planning.

use lpbound_tests::{Dataset, Db, Query, Server};

use crate::bench::{self, Bench, Outcome, Workload};
use crate::report::{Report, figure};
use crate::row;
use crate::timing::{Rounds, in_mode, mean, percentile, planning_milliseconds, stock_and_ours};

pub const WARM_HEADER: [&str; 5] = [
    "workload (queries)",
    "stock, ms",
    "lpbound, ms",
    "÷ stock",
    "worst query ÷ stock",
];

pub fn run(bench: &mut Bench, report: &mut Report) -> Outcome {
    let mut workloads = bench.workloads(&["stats/subqueries"])?;
    workloads.extend(bench.generated()?);
    let (mut warm_rows, mut first_rows) = (Vec::new(), Vec::new());
    for workload in &workloads {
        let mut contenders = stock_and_ours(&workload.db);
        let (ratio, row) = warm(&workload.name, &workload.queries, &mut contenders, 7);
        report.at_most(
            format!("{}: warm planning ÷ stock", workload.name),
            ratio,
            1.25,
        );
        warm_rows.push(row);
    }
    for workload in &workloads {
        let (stock, extra) = first_plans(workload);
        let most = percentile(&extra, 1.0);
        if workload.name == "stats/subqueries" {
            report.at_most(
                "stats/subqueries: most ms added to a connection's first plan",
                most,
                2.0,
            );
        }
        first_rows.push(row![
            workload.name,
            figure(mean(&stock)),
            figure(mean(&extra)),
            figure(most)
        ]);
    }
    if bench.options.wants(UNANALYZED) {
        warm_rows.push(unanalyzed(bench)?);
    }

    report.text(
        "Mean `Planning Time` in a warm connection. In the last row the extension has statistics \
         for another table only, and stock is a server that never loaded the library.",
    );
    report.table(&WARM_HEADER, &warm_rows);
    report.text("The first plan of a new connection, which loads statistics, on 12 queries of each workload:");
    report.table(
        &["workload", "stock, ms", "mean ms added", "most ms added"],
        &first_rows,
    );
    Ok(())
}

/// Our total planning time ÷ stock's, and a row under [`WARM_HEADER`].
pub fn warm(
    name: &str,
    queries: &[Query],
    contenders: &mut [Db; 2],
    rounds: usize,
) -> (f64, Vec<String>) {
    let (mut stock, mut ours, mut worst) = (Vec::new(), Vec::new(), 0.0);
    for query in queries {
        let times =
            Rounds::exactly(rounds).best(contenders, |db| planning_milliseconds(db, &query.sql));
        stock.push(times[0]);
        ours.push(times[1]);
        worst = (times[1] / times[0]).max(worst);
    }
    let (stock, ours) = (mean(&stock), mean(&ours));
    let name = format!("{name} ({})", queries.len());
    (
        ours / stock,
        row![
            name,
            figure(stock),
            figure(ours),
            figure(ours / stock),
            figure(worst)
        ],
    )
}

/// Stock's time for a sample of the queries, and how much longer ours is.
fn first_plans(workload: &Workload) -> (Vec<f64>, Vec<f64>) {
    let first_plan = |query: &Query| {
        let times = Rounds::exactly(7).best(&mut ["off", "on"], |mode| {
            planning_milliseconds(&mut in_mode(&workload.db, mode), &query.sql)
        });
        (times[0], times[1] - times[0])
    };
    let step = (workload.queries.len() / 12).max(1);
    workload
        .queries
        .iter()
        .step_by(step)
        .take(12)
        .map(first_plan)
        .unzip()
}

const UNANALYZED: &str = "stats/subqueries, not analyzed";

fn unanalyzed(bench: &mut Bench) -> Result<Vec<String>, String> {
    let queries = bench.queries("stats/subqueries.tsv")?;
    let dataset = Dataset::new(bench.options.data.join("stats"));
    let mut ours = bench.loaded("stats_unanalyzed", |db| {
        dataset.load(db);
        db.run("CREATE TABLE other AS SELECT generate_series(1, 100) AS id");
    });
    ours.run("SELECT lpbound_analyze('other')");
    let settings = [&bench::SETTINGS[..], &["shared_preload_libraries = ''"]].concat();
    let plain = Server::start_with(bench.installation(), &settings);
    let mut stock = plain.bare_database();
    dataset.load(&mut stock);
    Ok(warm(
        UNANALYZED,
        &queries,
        &mut [stock.connect(), ours.connect()],
        7,
    )
    .1)
}
