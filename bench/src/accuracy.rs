//! Estimates beside true rows.

use lpbound_tests::{Db, Query};

use crate::bench::Workload;
use crate::report::{Report, figure};
use crate::timing::{geometric_mean, in_mode, milliseconds, percentile};
use crate::{plot, row};

/// Estimate ÷ true rows for the queries of one workload.
pub struct Accuracy {
    pub name: String,
    /// By estimator; lpbound is the first.
    ratios: Vec<(&'static str, Vec<f64>)>,
    /// What each call of `lpbound_estimate` took.
    pub milliseconds: Vec<f64>,
}

impl Accuracy {
    /// Prints the `worst` loosest queries, and any whose bound is too low.
    pub fn measure(workload: &mut Workload, stock: &mut Db, worst: usize) -> Accuracy {
        let Workload { name, queries, db } = workload;
        let mut times = Vec::new();
        let bounds = ratios(queries, |query| {
            let (time, bound) = milliseconds(|| db.estimate(&query.rows_sql()));
            times.push(time);
            bound
        });
        print_loosest(name, queries, &bounds, worst);

        let stock = ratios(queries, |query| stock.plan(&query.rows_sql()).rows());
        let mut all = vec![("lpbound", bounds), ("stock", stock)];
        if queries.iter().all(|query| query.published.is_some()) {
            for (i, name) in ["LpBound, published", "SafeBound, published"]
                .into_iter()
                .enumerate()
            {
                // 79850.99999999975 stands for 79851.
                let published = |query: &Query| query.published.expect("checked")[i].round();
                all.push((name, ratios(queries, published)));
            }
        }
        Accuracy {
            name: name.clone(),
            ratios: all,
            milliseconds: times,
        }
    }

    pub fn bounds(&self) -> &[f64] {
        &self.ratios[0].1
    }

    pub fn plot(&self, report: &mut Report) {
        let description = format!("Estimate ÷ true rows on {}", self.name);
        report.plot(
            &self.name,
            &description,
            plot::ratios(&self.name, &self.ratios),
        );
    }
}

/// A connection whose `EXPLAIN` shows the rows of a whole join, not one worker's share.
pub fn serial(db: &Db, mode: &str) -> Db {
    let mut db = in_mode(db, mode);
    db.run("SET max_parallel_workers_per_gather = 0; SET jit = off");
    db
}

/// An empty result counts as one row, as it does for the planner.
pub fn ratios(queries: &[Query], mut estimate: impl FnMut(&Query) -> f64) -> Vec<f64> {
    let ratio = |query: &Query| match query.true_rows.expect("the true rows are known") {
        0.0 => estimate(query).max(1.0),
        rows => estimate(query) / rows,
    };
    queries.iter().map(ratio).collect()
}

pub fn too_low(ratios: &[f64]) -> usize {
    ratios.iter().filter(|ratio| **ratio < 1.0).count()
}

/// Adds the table of all estimators, and the target that no bound is too low.
pub fn summarize(all: &[Accuracy], report: &mut Report) {
    let low = all.iter().map(|accuracy| too_low(accuracy.bounds())).sum();
    report.never("bounds below the true rows", low);
    let mut rows = Vec::new();
    for accuracy in all {
        let mut name = format!("{} ({})", accuracy.name, accuracy.bounds().len());
        for (estimator, ratios) in &accuracy.ratios {
            let mut row = row![std::mem::take(&mut name), estimator, too_low(ratios)];
            row.extend([0.0, 0.5, 0.9, 1.0].map(|share| figure(percentile(ratios, share))));
            row.push(figure(geometric_mean(ratios)));
            rows.push(row);
        }
    }
    let header = [
        "workload (queries)",
        "estimator",
        "too low",
        "least",
        "median",
        "p90",
        "most",
        "geometric mean",
    ];
    report.table(&header, &rows);
}

/// The `worst` loosest queries, and any whose bound is too low.
pub fn print_loosest(name: &str, queries: &[Query], bounds: &[f64], worst: usize) {
    let mut order: Vec<usize> = (0..queries.len()).collect();
    order.sort_by(|&a, &b| bounds[b].total_cmp(&bounds[a]));
    for (rank, i) in order.into_iter().enumerate() {
        if rank < worst || bounds[i] < 1.0 {
            let (query, ratio) = (&queries[i], figure(bounds[i]));
            eprintln!(
                "{name} {}: {ratio} × the true rows: {}",
                query.id,
                query.rows_sql()
            );
        }
    }
}
