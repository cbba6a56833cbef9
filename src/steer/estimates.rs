//! What has been read and worked out for one statement. It outlasts a planning.

use std::rc::Rc;

use lpbound_estimate::query::LevelId;
use lpbound_estimate::{Bound, Estimator, Guess, Parameterization, Question, Side};

use super::guesses::Guesses;
use super::policy::Estimate;
use crate::pg::plan::Root;
use crate::read::{Purpose, ReadLevel, Reading};
use crate::settings::Mode;
use crate::workload;

pub struct Estimates<'p> {
    pub reading: Rc<Reading<'p>>,
    estimator: Either<'p>,
}

enum Either<'p> {
    Bounds(Estimator<'p, Bound>),
    Guesses(Estimator<'p, Guess>),
}

/// Runs the same code on either kind of estimator.
macro_rules! either {
    ($estimates:expr, $estimator:ident => $code:expr) => {
        match &$estimates.estimator {
            Either::Bounds($estimator) => $code,
            Either::Guesses($estimator) => $code,
        }
    };
}

impl<'p> Estimates<'p> {
    pub fn new(mode: Mode) -> Estimates<'p> {
        let reading = Rc::new(Reading::new(Purpose::Plan));
        let (server, options) = (reading.clone(), reading.options());
        let estimator = if mode.plans_twice() {
            let guesses = Rc::new(Guesses::new(reading.clone()));
            Either::Guesses(Estimator::assuming(server, guesses, options))
        } else {
            Either::Bounds(Estimator::new(server, options))
        };
        Estimates { reading, estimator }
    }

    /// `None` unless the level has joins or a scan, and some table in it or below has statistics.
    pub fn enter(&self, root: Root<'p>) -> Option<Rc<ReadLevel<'p>>> {
        if !self.reading.any_has_statistics(root) {
            return None;
        }
        let level = self.reading.read(root);
        either!(self, estimator => self.reading.feed(estimator));
        level.joins()?;
        // A level that an earlier planning has read is one use, not two.
        if level.root == root {
            either!(self, estimator => workload::record(estimator, &level));
        }
        Some(level)
    }

    pub fn rows(&self, question: Question<'_>) -> Estimate {
        match &self.estimator {
            Either::Bounds(estimator) => Estimate::Bound(estimator.rows(question)),
            Either::Guesses(estimator) => Estimate::Guess(estimator.rows(question)),
        }
    }

    pub fn rows_per_average_loop(
        &self,
        level: LevelId,
        rel: usize,
        given: Parameterization,
    ) -> Option<f64> {
        match &self.estimator {
            Either::Bounds(_) => None,
            Either::Guesses(estimator) => estimator.rows_per_average_loop(level, rel, given),
        }
    }

    pub fn selectivity(&self, sides: [Side<'_>; 2]) -> Option<f64> {
        either!(self, estimator => estimator.selectivity(sides))
    }

    pub fn was_capped(&self) -> bool {
        either!(self, estimator => estimator.effort().was_capped())
    }
}
