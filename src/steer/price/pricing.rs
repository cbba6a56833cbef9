//! Takes a plan's steps in order.

use super::cases::{CACHED, EXPECTED, PLANNED, WORST};
use super::fetching::Fetching;
use super::model::{Case, Model, ratio};
use super::rows::Pricing;
use crate::pg::plan::{Costs, Figures, Planned, Root, Step, Steps, planner_rows};
use crate::settings::Mode;
use crate::steer::choice::Price;
use crate::steer::state::Steering;
use crate::steer::survey;

/// A bound refutes an estimate that is more than this many times as large.
const REFUTED: f64 = 2.0;

/// Also gives the plan both sets of figures, unless it is only observed.
pub fn settle<'p>(steering: &Steering<'p>, planned: Planned<'p>, top: Root<'p>) -> Option<Price> {
    let steps = Steps::of(planned, top)?;
    let mut pricing = Pricing {
        steering,
        steps: &steps.all,
        costs: Costs::current(),
        relief: 0.0,
        figures: std::array::from_fn(|_| Vec::with_capacity(steps.all.len())),
    };
    steps.all.iter().for_each(|step| pricing.add(step));
    let notes = pricing.notes();
    if survey::is_current() {
        let lines = pricing.lines(&notes);
        survey::note(|survey| match steering.steers.get() {
            true => survey.bounded = lines,
            false => survey.stock = lines,
        });
    }
    let [planned, expected, worst, cached] = pricing.figures;
    let is_refuted =
        (planned.iter().zip(&worst)).any(|(planned, worst)| planned.rows > REFUTED * worst.rows);
    if steering.mode != Mode::Observe {
        steps.settle(&expected, &worst, &notes);
    }
    let cost = |figures: &[Figures]| Some(figures.last()?.total.max(Costs::LEAST));
    Some(Price {
        expected: cost(&expected)?,
        worst: cost(&worst)?,
        work: cost(&cached)?,
        stops_sooner: pricing.relief > 0.5 * cost(&expected)?,
        is_refuted,
    })
}

impl<'p> Pricing<'_, 'p> {
    fn add(&mut self, step: &Step<'p>) {
        let rows = self.rows(step);
        let fetch = self.with_sizes(step, |sizes, path| Fetching::of(sizes, path));
        let candidates = fetch
            .as_ref()
            .map_or_else(|| self.candidates(step, rows), |fetch| fetch.rows);
        let case = |case: usize| Case {
            rows: rows[case],
            candidates: candidates[case],
            earlier: &self.figures[case],
        };
        let model = Model {
            steps: self.steps,
            step,
            costs: self.costs,
            planned: case(PLANNED),
            expressions: step.expression_costs(),
            reads_first_rows: self.reads_first_rows(step),
        };
        let [expected, mut worst] = [EXPECTED, WORST].map(|place| match &fetch {
            Some(fetch) => Figures {
                rows: rows[place],
                startup: step.planned.startup * fetch.scales[place][0],
                total: (step.planned.total * fetch.scales[place][1]
                    + model.subplans_beyond_plan(&case(place)))
                .max(0.0),
            },
            None => model.figures(&case(place)),
        });
        worst.total += model.further_lookups(&case(WORST));
        // Under LIMIT or in EXISTS, few rows are the worst case: each takes longer to find.
        self.relief = self.relief.max(expected.total - worst.total);
        worst.total = worst.total.max(expected.total);
        let mut cached = model.cached(&Case {
            earlier: &self.figures[CACHED],
            ..case(EXPECTED)
        });
        // An index that is read in order has many rows on each page, and the planner knows that.
        if cached.total > expected.total {
            cached = expected;
        }
        for (all, figures) in self
            .figures
            .iter_mut()
            .zip([step.planned, expected, worst, cached])
        {
            all.push(figures);
        }
        if let Some(fetch) = fetch {
            self.resize_bitmaps(step, &fetch);
        }
    }

    /// The steps below a bitmap scan come before it, and so before its rows are known.
    fn resize_bitmaps(&mut self, step: &Step<'p>, fetch: &Fetching) {
        let mut waiting = step.inputs.to_vec();
        while let Some(place) = waiting.pop() {
            waiting.extend(&self.steps[place].inputs);
            for case in [EXPECTED, WORST] {
                let figures = &mut self.figures[case][place];
                figures.rows =
                    planner_rows(figures.rows * ratio(fetch.rows[case], fetch.rows[PLANNED]));
                figures.startup *= fetch.scales[case][0];
                figures.total *= fetch.scales[case][0];
            }
        }
    }
}
