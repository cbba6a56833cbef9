//! Analysis of tables far larger than `maintenance_work_mem`.

use std::thread;
use std::time::Duration;

use lpbound_tests::Db;

use super::analysis::stored_megabytes;
use crate::bench::{Bench, Outcome};
use crate::report::{Report, figure};
use crate::timing::milliseconds;

const RUNS: usize = 3;

pub fn run(bench: &mut Bench, report: &mut Report) -> Outcome {
    let (mut rows, mut seconds, mut budget) = (Vec::new(), Vec::new(), String::new());
    for size in [5_000_000, 50_000_000] {
        let mut db = bench.loaded(&format!("scale_{size}"), |db| {
            db.run(&format!(
                "SELECT setseed(0.5);
                 CREATE TABLE events AS
                 SELECT g AS id, ({size} / 50 * random() ^ 3)::int AS account_id, (20 * random() ^ 2)::int AS kind,
                        timestamp '2020-01-01' + g * interval '1 second' AS created_at
                 FROM (SELECT generate_series(1, {size}) g) series"
            ));
            db.run("VACUUM events");
        });
        budget = db.value("SHOW maintenance_work_mem");
        let stock = milliseconds(|| db.run("ANALYZE events")).0 / 1e3;
        let runs: Vec<_> = (0..RUNS).map(|_| analyze(db.connect())).collect();
        let ours = runs.iter().map(|run| run.0).fold(f64::INFINITY, f64::min);
        let peak = runs.iter().map(|run| run.1).fold(0.0, f64::max);
        let table = db.value("SELECT pg_table_size('events')::float8 / 1e6");
        let figures = [
            f64::from(size),
            table,
            stock,
            ours,
            peak,
            stored_megabytes(&mut db),
        ];
        rows.push(figures.map(figure).to_vec());
        seconds.push(ours);
    }
    report.at_most(
        "time for 10 times the rows ÷ time for 5M",
        seconds[1] / seconds[0],
        11.0,
    );
    report.text(&format!(
        "Four columns: a serial number, a skewed key, a category and a timestamp. Peak memory is the \
         backend's private resident memory, sampled every 5 ms; `maintenance_work_mem` is {budget}. \
         Each table is analyzed {RUNS} times."
    ));
    let header = [
        "rows",
        "table, MB",
        "`ANALYZE`, s",
        "`lpbound_analyze`, s",
        "peak memory, MiB",
        "statistics, MB",
    ];
    report.table(&header, &rows);
    Ok(())
}

/// Seconds, and peak MiB. The kernel's own peak would count the shared buffers.
fn analyze(mut db: Db) -> (f64, f64) {
    let pid = db.pid();
    let analysis =
        thread::spawn(move || milliseconds(|| db.run("SELECT lpbound_analyze('events')")).0);
    let mut peak: f64 = 0.0;
    while !analysis.is_finished() {
        peak = peak.max(lpbound_tests::private_mebibytes(pid).unwrap_or(0.0));
        thread::sleep(Duration::from_millis(5));
    }
    (analysis.join().expect("the analysis succeeds") / 1e3, peak)
}
