//! What each mode makes of an estimate. These are functions of numbers alone.

use lpbound_estimate::{Bound, Guess};

use super::guesses::FEWEST_GUESSED;
use crate::settings::Mode;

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
