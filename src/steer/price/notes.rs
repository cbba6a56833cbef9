//! What `EXPLAIN (LPBOUND)` adds to a plan.

use lpbound_estimate::{Bound, Estimator, Question};

use super::rows::Pricing;
use crate::pg::explain_option;
use crate::pg::plan::Method;
use crate::steer::survey;

impl Pricing<'_, '_> {
    /// Each step's stock estimate and its bound. Our figure may be a guess.
    pub fn notes(&self) -> Vec<Option<[f64; 2]>> {
        if !explain_option::is_wanted() && !survey::is_current() {
            return Vec::new();
        }
        let reading = &self.steering.estimates().reading;
        let bounds: Estimator<'_, Bound> = Estimator::new(reading.clone(), reading.options());
        reading.feed(&bounds);
        let mut notes: Vec<Option<[f64; 2]>> = Vec::new();
        for step in self.steps {
            let own = self.size(step).and_then(|size| {
                self.with_sizes(step, |sizes, path| {
                    let (read, rel) = (&sizes.level.read, path.rel());
                    let (id, rels) = (read.id(), read.rels(rel.relids()));
                    let question = match (rel.stage(), path.parameterization(), rel.scanned()) {
                        (Some(stage), ..) => Question::After(id, stage),
                        (_, Some(given), _) => {
                            Question::OneLoop(id, rels, read.parameterization(given))
                        }
                        (.., Some(scanned)) => Question::Scan(read.rel(scanned.rti())?),
                        _ => Question::Join(id, rels, &[]),
                    };
                    Some([size.stock * path.sharers(), bounds.rows(question).rows()])
                })
            });
            let passes_on = matches!(step.method, Method::Hash | Method::Sort | Method::Material);
            notes.push(own.or_else(|| notes[*step.inputs.first().filter(|_| passes_on)?]));
        }
        notes
    }
}
