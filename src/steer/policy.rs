//! What each mode makes of an estimate. These are functions of numbers alone.

use lpbound_estimate::{Bound, Guess};

use super::guesses::FEWEST_GUESSED;
use crate::settings::Mode;

/// The part of a plan's cost that comes from the bounds of its lower joins.
const WORST_CASE_WEIGHT: f64 = 1.0 / 8.0;

/// `on` mode works with guesses, and the others with bounds.
#[derive(Clone, Copy)]
pub enum Estimate {
    Bound(Bound),
    Guess(Guess),
}

impl Estimate {
    pub fn most(self) -> f64 {
        match self {
            Estimate::Bound(bound) => bound.rows(),
            Estimate::Guess(guess) => guess.most,
        }
    }
}

/// The rows that the planner gets in place of its own, `stock`. `None` leaves it those.
pub fn rows(mode: Mode, estimate: Estimate, stock: f64) -> Option<f64> {
    match estimate {
        _ if mode == Mode::Clamp => Some(estimate.most().min(stock)),
        _ if estimate.most().is_infinite() => None,
        Estimate::Bound(bound) => Some(bound.rows()),
        Estimate::Guess(Guess { most, likely }) => {
            Some(likely.max(stock).max(FEWEST_GUESSED).min(most))
        }
    }
}

/// The mode for a level. Without statistics for every table, `on` only lowers the planner's rows:
/// a bound on one side of a join would meet an underestimate on the other.
pub fn mode_of_level(mode: Mode, has_statistics: bool) -> Mode {
    match mode {
        Mode::On if !has_statistics => Mode::Clamp,
        mode => mode,
    }
}

/// The rows for which the joins above a join are costed.
///
/// Costed for the worst case alone, a few lookups that are nearly always quick lose to reading a
/// whole table, which never is. With this a plan's cost is mostly that of the planner's own estimate,
/// and partly that of the worst case, which still rules out the plans that it makes ruinous.
pub fn discounted_join(rows: f64, stock: f64) -> f64 {
    (stock + (rows - stock) * WORST_CASE_WEIGHT)
        .max(FEWEST_GUESSED)
        .min(rows)
}

/// The same for one loop of a scan. The number of loops is discounted already, so only what could be
/// an ordinary error of the planner's is discounted again.
pub fn discounted_loop(rows: f64, stock: f64) -> f64 {
    let ordinary = rows.min(stock / WORST_CASE_WEIGHT) - stock;
    (rows - ordinary * (1.0 - WORST_CASE_WEIGHT))
        .round()
        .max(stock)
}
