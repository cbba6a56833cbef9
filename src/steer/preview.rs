//! What `on` mode would do with a query that is being explained.

use std::rc::Rc;

use lpbound_estimate::{Estimator, Question, Stage};

use super::guard::Guard;
use super::guesses::Guesses;
use crate::read::{ReadLevel, Reading};

pub fn guards<'p>(reading: &Rc<Reading<'p>>, top: &ReadLevel<'p>) -> Vec<Guard<'p>> {
    let guesses = Rc::new(Guesses::new(reading.clone()));
    let estimator = Estimator::assuming(reading.clone(), guesses.clone(), reading.options());
    reading.feed(&estimator);
    estimator.rows(Question::After(top.id(), Stage::Final));
    guesses.take_applied()
}
