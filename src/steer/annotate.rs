//! The stock estimate and the bound of each node, for `EXPLAIN (LPBOUND)`.

use lpbound_estimate::{Bound, Estimator, Question};

use super::state::Steering;
use crate::pg::compat::explain::Annotation;
use crate::pg::plan::{Path, Planned};

pub fn annotations(steering: &Steering<'_>, planned: Planned<'_>) -> Vec<Annotation> {
    // What the planner was given may be a guess.
    let reading = &steering.estimates.reading;
    let bounds = Estimator::new(reading.clone(), reading.options());
    reading.feed(&bounds);
    let chosen = steering.top.get().and_then(|top| planned.paths(top));
    let mut waiting =
        chosen.map_or_else(Vec::new, |(top, subplans)| [vec![top], subplans].concat());
    let mut found = Vec::new();
    while let Some(path) = waiting.pop() {
        found.extend(annotation(steering, &bounds, path));
        waiting.extend(path.kind().inputs());
    }
    found
}

fn annotation(
    steering: &Steering<'_>,
    bounds: &Estimator<'_, Bound>,
    path: Path<'_>,
) -> Option<Annotation> {
    let rel = path.rel();
    let level = steering.level(rel.root())?;
    let (id, rels) = (level.read.id(), level.read.rels(rel.relids()));
    let step = (level.steps.borrow().iter().copied()).find(|&(step, ..)| step == rel.address());
    let (stock, question) = if let Some((_, stage, stock)) = step {
        (stock, Question::After(id, stage))
    } else {
        let stock = level.rows_of(rel)?.stock;
        match (path.parameterization(), rel.scanned()) {
            (Some(given), _) => {
                let given = level.read.parameterization(given);
                (path.rows().min(stock), Question::OneLoop(id, rels, given))
            }
            (None, Some(scanned)) => (stock, Question::Scan(level.read.rel(scanned.rti())?)),
            (None, None) => (stock, Question::Join(id, rels, &[])),
        }
    };
    Some(Annotation {
        cost: path.cost(),
        rows: path.rows(),
        stock,
        bound: bounds.rows(question).rows(),
    })
}
