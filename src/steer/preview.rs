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
    let rels = top.all_rels();
    let joined = (top.joins()).map(|_| estimator.rows(Question::Join(top.id(), rels, &[])));
    let mut guards = guesses.take_applied();
    for level in reading.levels() {
        guards.extend((!estimator.has_statistics(level.id())).then_some(Guard::MixedFooting));
        guards.extend(level.root.may_stop_early().then_some(Guard::EarlyStop));
    }
    // Costs are mended only where our rows exceed the planner's.
    if (joined.zip(top.root.joined_rows())).is_some_and(|(ours, stock)| ours.likely > 2.0 * stock) {
        guards.extend((rels.len() > 2).then_some(Guard::Slack));
        guards.push(Guard::JitAndWorkers);
    }
    guards
}
