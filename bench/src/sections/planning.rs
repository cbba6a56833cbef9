//! What the bounds add to planning.

use lpbound_tests::{Dataset, Db, Query};

use crate::bench::{Bench, Outcome, Workload};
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

const ROUNDS: usize = 7;
const SECOND_PLANNING: &str = "lpbound planned the statement a second time";

pub fn run(bench: &mut Bench, report: &mut Report) -> Outcome {
    let mut workloads = bench.workloads(&["stats/subqueries"])?;
    let first_generated = workloads.len();
    workloads.extend(bench.generated()?);
    let (mut warm_rows, mut first_rows) = (Vec::new(), Vec::new());
    let (mut once, mut twice) = (Vec::new(), Vec::new());
    for (index, Workload { name, queries, db }) in workloads.iter().enumerate() {
        let times = warm_times(queries, &mut stock_and_ours(db), ROUNDS);
        warm_rows.push(summary(name, &times).1);
        if index >= first_generated {
            let mut db = in_mode(db, "on");
            db.run("SET client_min_messages = debug1");
            for (query, times) in queries.iter().zip(times) {
                if is_planned_twice(&mut db, query) {
                    twice.push(times);
                } else {
                    once.push(times);
                }
            }
        }
    }
    let all = [&once[..], &twice].concat();
    for (name, times, limit) in [
        ("generated", all, Some(1.6)),
        ("generated, planned once", once, Some(1.15)),
        ("generated, planned twice", twice, None),
    ] {
        if !times.is_empty() {
            let (ratio, row) = summary(name, &times);
            if let Some(limit) = limit {
                report.at_most(format!("{name}: planning ÷ stock"), ratio, limit);
            }
            warm_rows.push(row);
        }
    }
    for workload in &workloads {
        let (stock, extra) = first_plans(workload);
        let most = percentile(&extra, 1.0);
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
        "Mean `Planning Time` in a warm connection. `EXPLAIN` makes a second plan at once if one is \
         wanted; a cheap statement that is simply run makes it only at an overrun. In the last row the \
         extension has statistics for another table only, and stock is a server that never loaded the library.",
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
    summary(name, &warm_times(queries, contenders, rounds))
}

/// For each query, stock's milliseconds and ours.
fn warm_times(queries: &[Query], contenders: &mut [Db; 2], rounds: usize) -> Vec<[f64; 2]> {
    let time = |query: &Query| {
        let times =
            Rounds::exactly(rounds).best(contenders, |db| planning_milliseconds(db, &query.sql));
        [times[0], times[1]]
    };
    queries.iter().map(time).collect()
}

fn summary(name: &str, times: &[[f64; 2]]) -> (f64, Vec<String>) {
    let [stock, ours] =
        [0, 1].map(|side| mean(&times.iter().map(|pair| pair[side]).collect::<Vec<_>>()));
    let ratios = times.iter().map(|[stock, ours]| ours / stock);
    let worst = ratios.fold(0.0, f64::max);
    let name = format!("{name} ({})", times.len());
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

/// Needs a connection that is sent debug messages.
fn is_planned_twice(db: &mut Db, query: &Query) -> bool {
    db.plan(&query.sql);
    let notices = db.notices();
    notices
        .iter()
        .any(|notice| notice.message().contains(SECOND_PLANNING))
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
    let plain = bench.server_without_library();
    let mut stock = plain.bare_database();
    dataset.load(&mut stock);
    Ok(warm(
        UNANALYZED,
        &queries,
        &mut [stock.connect(), ours.connect()],
        ROUNDS,
    )
    .1)
}
