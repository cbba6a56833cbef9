//! The bound of a whole query, for the SQL functions.

use std::rc::Rc;

use lpbound_estimate::{Bound, Estimator, Question, Stage};

use crate::pg::plan::Root;
use crate::read::{Purpose, ReadLevel, Reading};
use crate::workload;

pub struct Estimated<'p> {
    pub bound: Bound,
    pub reading: Rc<Reading<'p>>,
    pub estimator: Estimator<'p, Bound>,
    /// `None` if another extension has planned the query by itself.
    pub top: Option<Rc<ReadLevel<'p>>>,
}

impl<'p> Estimated<'p> {
    pub fn new(top: Option<Root<'p>>, purpose: Purpose) -> Estimated<'p> {
        let reading = Rc::new(Reading::new(purpose));
        let estimator = Estimator::new(reading.clone(), reading.options());
        let top = top.map(|top| reading.read(top));
        reading.feed(&estimator);
        let bound = (top.as_ref()).map_or(Bound::UNLIMITED, |top| estimator.rows(result_of(top)));
        for level in reading.levels() {
            workload::record(&estimator, &level);
        }
        Estimated {
            bound,
            reading,
            estimator,
            top,
        }
    }
}

pub fn result_of(level: &ReadLevel<'_>) -> Question<'static> {
    Question::After(level.id(), Stage::Final)
}
