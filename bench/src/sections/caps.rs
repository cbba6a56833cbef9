//! Queries that would take exponential time if nothing capped the work.

use lpbound_tests::Db;
use lpbound_tests::shapes::{SHAPES, TABLES};

use crate::bench::{Bench, Outcome};
use crate::report::{Report, figure};
use crate::row;
use crate::timing::{Rounds, milliseconds, planning_milliseconds, stock_and_ours};

const ROUNDS: Rounds = Rounds {
    least: 1,
    most: 5,
    seconds: 2.0,
};

/// The most resident memory that the connection's backend has had.
fn peak_mebibytes(db: &mut Db) -> f64 {
    db.value(
        r"SELECT substring(pg_read_file('/proc/self/status') FROM 'VmHWM:\s*(\d+)')::float8 / 1024",
    )
}

pub fn run(bench: &mut Bench, report: &mut Report) -> Outcome {
    let db = bench.analyzed("caps", |db| db.run(TABLES));
    let (mut rows, mut most_planning, mut most_explaining) = (Vec::new(), 0.0f64, 0.0f64);
    for shape in SHAPES
        .iter()
        .filter(|shape| bench.options.wants(shape.name))
    {
        let size = 10 * shape.usual;
        let query = (shape.query)(size);
        let mut both = stock_and_ours(&db);
        both.iter_mut().for_each(|db| db.run("SET jit = off"));
        let planning = ROUNDS.best(&mut both, |db| planning_milliseconds(db, &query));
        let ours = &mut both[1..];
        let estimating = ROUNDS.best(ours, |db| milliseconds(|| db.estimate(&query)).0)[0];
        let explaining = ROUNDS.best(ours, |db| milliseconds(|| db.explanation(&query)).0)[0];
        let [stock_peak, peak] = both.each_mut().map(peak_mebibytes);
        most_planning = most_planning.max(planning[1] / (planning[0] + 50.0));
        most_explaining = most_explaining.max(explaining - planning[0]);
        let mut row = row![format!("{size} {}", shape.name)];
        row.extend(
            [
                planning[0],
                planning[1],
                estimating,
                explaining,
                stock_peak,
                peak,
            ]
            .map(figure),
        );
        rows.push(row);
    }
    report.at_most("most planning time ÷ (stock's + 50 ms)", most_planning, 3.0);
    report.at_most(
        "most ms in `lpbound_explain` beyond stock's planning",
        most_explaining,
        2000.0,
    );
    report.text(
        "Times are in milliseconds. The SQL functions' include parsing. Memory is the backend's peak \
         resident size in MiB, for lpbound over planning and both functions.",
    );
    report.table(
        &[
            "query",
            "planning, stock",
            "planning, lpbound",
            "`lpbound_estimate`",
            "`lpbound_explain`",
            "memory, stock",
            "memory, lpbound",
        ],
        &rows,
    );
    Ok(())
}
