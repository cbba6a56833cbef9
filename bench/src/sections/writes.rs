//! What counting writes costs, and what writes do to the bounds.

use lpbound_tests::{Dataset, Db, Query};

use crate::accuracy::{ratios, serial, too_low};
use crate::bench::{Bench, Outcome};
use crate::pgbench::{Baseline, Load};
use crate::report::{Report, figure};
use crate::row;
use crate::timing::{geometric_mean, percentile};

const DATA: &str = "stats";
const PARENT: &str = "users";

pub fn run(bench: &mut Bench, report: &mut Report) -> Outcome {
    if bench.options.wants(DATA) {
        let queries = bench.queries(&format!("{DATA}/subqueries.tsv"))?;
        let dataset = Dataset::new(bench.options.data.join(DATA));
        let db = bench.loaded("stats_writes", |db| dataset.load(db));
        after_inserts(&mut serial(&db, "on"), &queries, report);
        after_updates(&mut db.connect(), &queries, report);
    }
    if bench.options.wants("tpcb") {
        transactions(bench, report);
    }
    Ok(())
}

/// The last rows of each table are taken out for the analysis and then put back, so that the true
/// rows are the workload's.
fn after_inserts(db: &mut Db, queries: &[Query], report: &mut Report) {
    let (tables, mut rows, mut wrong) = (db.user_tables(), Vec::new(), 0);
    // Otherwise only the later rounds would have learned the queries.
    db.run("SELECT lpbound_analyze()");
    for query in queries {
        db.estimate(&query.rows_sql());
        db.plan(&query.rows_sql());
    }
    for percent in [0.0, 0.1, 1.0, 10.0] {
        // As a replica it does not check foreign keys.
        db.run("BEGIN; SET LOCAL session_replication_role = replica");
        for table in &tables {
            db.run(&format!(
                "CREATE TEMP TABLE new_{table} AS WITH gone AS (
                     DELETE FROM {table} WHERE ctid = ANY (ARRAY(
                         SELECT ctid FROM {table} ORDER BY ctid DESC
                         LIMIT (SELECT count(*) * {percent} / 100.0 FROM {table})))
                     RETURNING *)
                 TABLE gone"
            ));
        }
        (tables.iter()).for_each(|table| db.run(&format!("SELECT lpbound_analyze('{table}')")));
        (tables.iter()).for_each(|table| db.run(&format!("INSERT INTO {table} TABLE new_{table}")));
        let bounds = ratios(queries, |query| db.estimate(&query.rows_sql()));
        let shown = ratios(queries, |query| db.plan(&query.rows_sql()).rows());
        db.run("ROLLBACK");
        wrong += too_low(&bounds);
        let figures = [
            percentile(&bounds, 0.5),
            geometric_mean(&bounds),
            geometric_mean(&shown),
        ];
        let [median, mean, shown_mean] = figures.map(figure);
        rows.push(row![
            format!("{percent}%"),
            median,
            mean,
            too_low(&bounds),
            shown_mean,
            too_low(&shown)
        ]);
    }
    report.never("bounds below the true rows after inserts", wrong);
    report.text(
        "Estimate ÷ true rows on stats/subqueries after learning, where the last rows of every table \
         were inserted after the analysis. A guaranteed bound has to allow that they all have one \
         key; `on` mode guesses instead.",
    );
    let header = [
        "new rows",
        "`lpbound_estimate`, median",
        "geometric mean",
        "too low",
        "`EXPLAIN` in `on` mode, geometric mean",
        "too low",
    ];
    report.table(&header, &rows);
}

fn after_updates(db: &mut Db, queries: &[Query], report: &mut Report) {
    db.run("SELECT lpbound_analyze()");
    let before = ratios(queries, |query| db.estimate(&query.rows_sql()));
    let columns = db.rows(&format!(
        "SELECT attname FROM pg_attribute WHERE attrelid = '{PARENT}'::regclass AND attnum > 1"
    ));
    let mut most: f64 = 1.0;
    for column in columns {
        db.run(&format!(
            "BEGIN; UPDATE {PARENT} SET {column} = NULL WHERE id % 5 = 0"
        ));
        let after = ratios(queries, |query| db.estimate(&query.rows_sql()));
        db.run("ROLLBACK");
        let others =
            (0..queries.len()).filter(|&at| !queries[at].sql.to_lowercase().contains(&column));
        most = others.map(|at| after[at] / before[at]).fold(most, f64::max);
    }
    report.at_most(
        "most that a bound on other columns grows, after an update",
        most,
        1.05,
    );
    report.text(&format!(
        "Each column of `{PARENT}` in turn is then updated in a fifth of the rows. The bounds of the \
         queries that do not name it grow by a factor of {} at most.",
        figure(most)
    ));
}

fn transactions(bench: &mut Bench, report: &mut Report) {
    let stock = ("stock", Baseline::Stock);
    let load = Load {
        name: "TPC-B",
        script: "tpcb-like",
        transactions: 400,
        most_lost: 3.0,
    };
    load.compare(
        bench,
        stock,
        "Stock is a server that never loaded the library.",
        report,
    );
}
