//! The queries of `tests/cases`.

use lpbound_tests::Case;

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
    let (mut rows, mut gains, mut slowdowns, mut different) =
        (Vec::new(), Vec::new(), Vec::new(), 0);
    for case in Case::all() {
        if !bench.options.wants(&case.name) {
            continue;
        }
        let mut db = bench.empty_database(&case.name);
        case.load(&mut db);
        let query = case.query();
        let mut contenders = stock_and_ours(&db).map(|mut db| {
            case.prepare(&mut db);
            (db, Vec::new())
        });
        // The writer's changes are counted once it has gone.
        drop(db);
        let times = ROUNDS.best(&mut contenders, |(db, result)| {
            let time;
            (time, *result) = milliseconds(|| db.sorted_rows(&query));
            time
        });
        different += usize::from(contenders[0].1 != contenders[1].1);

        let (stock, ours) = (times[0], times[1]);
        if case.is_fast() {
            slowdowns.push(ours / stock);
        } else {
            gains.push(stock / ours);
        }
        rows.push((
            case.is_fast(),
            row![case.name, figure(stock), figure(ours), figure(stock / ours)],
        ));
    }
    if let Some(least) = gains.iter().copied().reduce(f64::min) {
        report.at_least(
            format!("least speed-up of the {} bad plans", gains.len()),
            least,
            5.0,
        );
    }
    if let Some(most) = slowdowns.iter().copied().reduce(f64::max) {
        report.at_most(
            format!("most time ÷ stock of the {} good plans", slowdowns.len()),
            most,
            1.2,
        );
    }
    report.never("results that differ from stock's", different);

    report.text(
        "The schemas in `tests/cases`, planning included. They were written to show kinds of \
         misestimate, so they say how much a mended plan gains, not how often that happens. \
         Stock plans the `fast-` ones well.",
    );
    rows.sort();
    let rows: Vec<_> = rows.into_iter().map(|(_, row)| row).collect();
    report.table(&["case", "stock, ms", "lpbound, ms", "speed-up"], &rows);
    Ok(())
}
