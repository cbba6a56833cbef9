//! The queries of `tests/cases`, judged as its README says.

use lpbound_tests::{Case, Db};

use crate::bench::{Bench, Outcome};
use crate::report::{Report, figure};
use crate::row;
use crate::timing::{Rounds, milliseconds, stock_and_ours};

const ROUNDS: Rounds = Rounds {
    least: 2,
    most: 500,
    seconds: 1.0,
};

pub fn run(bench: &mut Bench, report: &mut Report) -> Outcome {
    let mut cases = Case::all();
    cases.retain(|case| bench.options.wants(&case.name));
    cases.sort_by_key(Case::is_fast);
    let (mut rows, mut different) = (Vec::new(), 0);
    for case in &cases {
        let mut db = bench.empty_database(&case.name);
        case.load(&mut db);
        let mut contenders = stock_and_ours(&db).map(|mut db| {
            case.prepare(&mut db);
            (db, Vec::new())
        });
        // The writer's changes are counted once it has gone.
        drop(db);
        let (query, writes) = (case.query(), case.writes());
        let times = ROUNDS.best(&mut contenders, |(db, result)| {
            let time;
            (time, *result) = if writes {
                rolled_back(db, &query)
            } else {
                milliseconds(|| db.sorted_rows(&query))
            };
            time
        });
        different += usize::from(contenders[0].1 != contenders[1].1);

        let (stock, ours) = (times[0], times[1]);
        let what = format!("{}: time ÷ the time allowed", case.name);
        report.at_most(what, ours / allowed(case, stock), 1.0);
        rows.push(row![
            case.name,
            figure(stock),
            figure(ours),
            figure(stock / ours)
        ]);
    }
    report.never("results that differ from stock's", different);
    report.text(
        "The schemas in `tests/cases`, planning included. They were written to show kinds of \
         misestimate, so they say how much a mended plan gains, not how often that happens. \
         Stock plans the `fast-` ones well.",
    );
    report.table(&["case", "stock, ms", "lpbound, ms", "speed-up"], &rows);
    Ok(())
}

/// The most milliseconds that a case may take, given stock's. A mended one gets a fifth of that, or twice
/// the time of the best plan known.
fn allowed(case: &Case, stock: f64) -> f64 {
    if case.is_fast() {
        1.2 * stock + 0.3
    } else {
        stock * (2.0 * case.best_share()).max(0.2)
    }
}

/// The time of a statement that writes, and as its result how many rows it wrote.
fn rolled_back(db: &mut Db, statement: &str) -> (f64, Vec<String>) {
    db.run("BEGIN");
    let (time, written) = milliseconds(|| db.client.execute(statement, &[]));
    let written = written.expect("the case's statement runs");
    db.run("ROLLBACK");
    (time, row![written])
}
