//! Timing that shrugs off a busy machine: contenders take turns, and the least time counts.

use std::time::Instant;

use lpbound_tests::Db;

/// How many rounds to run: `least`, then more until `most` or the time is spent.
#[derive(Clone, Copy)]
pub struct Rounds {
    pub least: usize,
    pub most: usize,
    pub seconds: f64,
}

impl Rounds {
    pub const fn exactly(rounds: usize) -> Rounds {
        Rounds {
            least: rounds,
            most: rounds,
            seconds: 0.0,
        }
    }

    /// The least result of `measure` for each contender.
    pub fn best<T>(self, contenders: &mut [T], mut measure: impl FnMut(&mut T) -> f64) -> Vec<f64> {
        let started = Instant::now();
        let mut best = vec![f64::INFINITY; contenders.len()];
        for round in 0..self.most {
            if round >= self.least && started.elapsed().as_secs_f64() >= self.seconds {
                break;
            }
            // Whoever goes first warms the caches for the others, so that rotates.
            for turn in 0..contenders.len() {
                let i = (round + turn) % contenders.len();
                best[i] = best[i].min(measure(&mut contenders[i]));
            }
        }
        best
    }
}

pub fn milliseconds<T>(work: impl FnOnce() -> T) -> (f64, T) {
    let started = Instant::now();
    let result = work();
    (started.elapsed().as_secs_f64() * 1e3, result)
}

/// Another connection to the same database, in the given `lpbound.mode`.
pub fn in_mode(db: &Db, mode: &str) -> Db {
    let mut db = db.connect();
    db.run(&format!("SET lpbound.mode = '{mode}'"));
    db
}

pub fn stock_and_ours(db: &Db) -> [Db; 2] {
    ["off", "on"].map(|mode| in_mode(db, mode))
}

/// The server's own figure, which leaves out parsing and the round trip.
pub fn planning_milliseconds(db: &mut Db, query: &str) -> f64 {
    db.explain("SUMMARY, COSTS OFF", query)
        .number("Planning Time")
}

/// The value that a share of the values does not exceed, between neighbours if need be.
pub fn percentile(values: &[f64], share: f64) -> f64 {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    let position = share * (sorted.len() - 1) as f64;
    let (below, above) = (sorted[position as usize], sorted[position.ceil() as usize]);
    if below == above {
        return below;
    }
    below + (above - below) * position.fract()
}

pub fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

pub fn geometric_mean(values: &[f64]) -> f64 {
    mean(&values.iter().map(|value| value.ln()).collect::<Vec<_>>()).exp()
}
