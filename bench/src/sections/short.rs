//! What the library adds to statements that it cannot improve, and that are planned each time.

use lpbound_tests::Db;

use crate::affinity::on_one_core;
use crate::bench::{Bench, Outcome};
use crate::report::{Report, figure};
use crate::row;
use crate::timing::{milliseconds, percentile};

/// Makes a statement from a key between 1 and [`KEYS`].
type Statement = fn(usize) -> String;

const KINDS: [(&str, Statement); 4] = [
    ("key lookup", |key| {
        format!("SELECT * FROM orders WHERE id = {key}")
    }),
    ("short range", |key| {
        let last = key + 9;
        format!("SELECT * FROM orders WHERE id BETWEEN {key} AND {last}")
    }),
    ("lookup join to one row", |key| {
        format!("{JOIN} WHERE o.id = {key}")
    }),
    ("lookup join to several rows", |key| {
        format!("{JOIN} WHERE c.id = {key}")
    }),
];
const JOIN: &str = "SELECT c.name, o.total FROM orders o JOIN customers c ON c.id = o.customer_id";
const KEYS: usize = 10_000;

/// The library learns from one statement in 256. A median of shorter batches would leave that out.
const BATCH: usize = 256;
const BATCHES: usize = 15;
/// One backend can be a little quicker than another for as long as it lives.
const CONNECTIONS: usize = 8;

pub fn run(bench: &mut Bench, report: &mut Report) -> Outcome {
    let mut kinds = KINDS.to_vec();
    kinds.retain(|(name, _)| bench.options.wants(name));
    if kinds.is_empty() {
        return Ok(());
    }
    let ours = bench.analyzed("short", fill);
    let plain = bench.server_without_library();
    let mut stock = plain.bare_database();
    fill(&mut stock);

    let (mut rows, mut different) = (Vec::new(), 0);
    for (name, statement) in kinds {
        let mut keys = (0..).map(|i: usize| 1 + i * 7919 % KEYS);
        let mut batch = || -> Vec<_> { keys.by_ref().take(BATCH).map(statement).collect() };
        let mut pairs = Vec::new();
        for _ in 0..CONNECTIONS {
            let mut contenders = [stock.connect(), ours.connect()];
            // This also fills each connection's caches.
            for sql in batch() {
                let [stock, ours] = contenders.each_mut().map(|db| db.sorted_rows(&sql));
                different += usize::from(stock != ours);
            }
            let backends = contenders.each_mut().map(Db::pid);
            on_one_core(backends, || {
                for _ in 0..BATCHES {
                    pairs.push(microseconds(&mut contenders, &batch()));
                }
            });
        }

        let median = |side: usize| {
            let times: Vec<_> = pairs.iter().map(|pair| pair[side]).collect();
            percentile(&times, 0.5)
        };
        let ratios: Vec<_> = pairs.iter().map(|pair| pair[1] / pair[0]).collect();
        let [low, ratio, high] = [0.25, 0.5, 0.75].map(|share| percentile(&ratios, share));
        report.at_most(format!("{name}: time ÷ stock"), ratio, 1.05);
        rows.push(row![
            name,
            figure(median(0)),
            figure(median(1)),
            figure(ratio),
            format!("{} to {}", figure(low), figure(high))
        ]);
    }
    report.never("results that differ from stock's", different);

    report.text(&format!(
        "Unprepared statements with varying constants, from one client over the simple protocol, on \
         the same core as its backend. Stock is a server that never loaded the library. The two take \
         turns at each statement, in {} batches of {BATCH}. \
         Times are medians, and the ratio is the median of the batches' ratios.",
        CONNECTIONS * BATCHES
    ));
    let header = [
        "statement",
        "stock, µs",
        "lpbound, µs",
        "÷ stock",
        "middle half of the ratios",
    ];
    report.table(&header, &rows);
    Ok(())
}

fn fill(db: &mut Db) {
    db.run(include_str!("short.sql"));
    db.run("SELECT pg_stat_force_next_flush()");
    db.run("VACUUM ANALYZE");
}

/// Each contender's mean time for a statement of the batch. They take turns at every statement, so
/// that a machine whose speed varies slows both alike.
fn microseconds(contenders: &mut [Db; 2], batch: &[String]) -> [f64; 2] {
    let mut times = [0.0; 2];
    for (turn, sql) in batch.iter().enumerate() {
        for side in [turn % 2, 1 - turn % 2] {
            times[side] += milliseconds(|| contenders[side].run(sql)).0;
        }
    }
    times.map(|time| time * 1e3 / batch.len() as f64)
}
