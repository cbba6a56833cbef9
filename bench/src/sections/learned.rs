//! How tight the bounds are once the analysis knows the workload.

use lpbound_tests::{Dataset, Db, Query};

use super::graphs::shorten_search;
use crate::accuracy::{print_loosest, ratios, serial, too_low};
use crate::bench::{Bench, Outcome};
use crate::report::{Report, figure};
use crate::row;
use crate::timing::{geometric_mean, milliseconds};

const GRAPH: &str = "graphs/dblp/queries";
/// Each with the geometric mean that is wanted of `lpbound_estimate`.
const WORKLOADS: [(&str, f64); 6] = [
    ("lahman/generated", 3.5),
    ("stats/generated", 2.6),
    ("nycflights13/generated", 2.3),
    ("travel/subqueries", 3.7),
    ("stats/subqueries", 1.3),
    (GRAPH, 20.0),
];

pub fn run(bench: &mut Bench, report: &mut Report) -> Outcome {
    let (mut rows, mut low) = (Vec::new(), 0);
    for (file, wanted) in WORKLOADS {
        if !bench.options.wants(file) {
            continue;
        }
        let (name, queries) = (
            file.replace("/queries", ""),
            bench.queries(&format!("{file}.tsv"))?,
        );
        let (folder, _) = file.rsplit_once('/').expect("a folder and a file");
        let dataset = Dataset::new(bench.options.data.join(folder));
        let mut db = bench.loaded(&name.replace('/', "_"), |db| dataset.load(db));
        db.run("SELECT lpbound_analyze()");
        let planned = |db: &Db| {
            let mut planner = serial(db, "strict");
            if file == GRAPH {
                shorten_search(&mut planner);
            }
            ratios(&queries, |query| planner.plan(&query.rows_sql()).rows())
        };
        let estimated =
            |db: &mut Db| ratios(&queries, |query: &Query| db.estimate(&query.rows_sql()));
        let planned_before = planned(&db);
        let before = estimated(&mut db);
        db.run("SELECT lpbound_analyze()");
        let (planned_after, (time, after)) = (planned(&db), milliseconds(|| estimated(&mut db)));
        print_loosest(&name, &queries, &after, bench.options.worst);

        let all = [before, planned_before, after, planned_after];
        low += all.iter().map(|ratios| too_low(ratios)).sum::<usize>();
        let (means, time) = (
            all.map(|it| geometric_mean(&it)),
            time / queries.len() as f64,
        );
        report.at_most(format!("{name}: geometric mean"), means[2], wanted);
        report.at_most(
            format!("{name}: the planner's ÷ that"),
            means[3] / means[2],
            1.25,
        );
        if file == GRAPH {
            report.at_most(format!("{name}: mean ms in `lpbound_estimate`"), time, 20.0);
        }
        let mut row = row![format!("{name} ({})", queries.len())];
        row.extend(means.into_iter().chain([time]).map(figure));
        rows.push(row);
    }
    report.never("bounds below the true rows", low);
    report.text(
        "Geometric means of bound ÷ true rows, after a first analysis, and after the queries have been \
         planned and the tables analyzed again. The estimate is `lpbound_estimate`. The planner's figure \
         is the top of a serial plan in `strict` mode; for the graph, after GEQO's shortest search.",
    );
    let header = [
        "workload (queries)",
        "first: estimate",
        "planner",
        "learned: estimate",
        "planner",
        "ms an estimate",
    ];
    report.table(&header, &rows);
    Ok(())
}
