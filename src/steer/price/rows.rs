//! The rows that each step returns and looks at, in each case.

use lpbound_estimate::Stage;

use super::cases::{EXPECTED, PLANNED, WORST};
use super::model::ratio;
use crate::pg::plan::{Costs, Figures, Method, Path, Step, planner_rows};
use crate::steer::sizes::Sizes;
use crate::steer::state::{Size, Steering};

pub struct Pricing<'a, 'p> {
    pub steering: &'a Steering<'p>,
    pub steps: &'a [Step<'p>],
    pub costs: Costs,
    /// The most that any step saves by finding more rows than expected.
    pub relief: f64,
    /// By case, and then by step.
    pub figures: [Vec<Figures>; 4],
}

impl<'p> Pricing<'_, 'p> {
    pub fn with_sizes<R>(
        &self,
        step: &Step<'p>,
        ask: impl FnOnce(Sizes<'_, 'p>, Path<'p>) -> Option<R>,
    ) -> Option<R> {
        let (steering, path) = (self.steering, step.path?);
        let level = &steering.finished_level(path.rel().root())?;
        ask(Sizes { steering, level }, path)
    }

    fn input(&self, step: &Step<'p>, place: usize) -> [f64; 3] {
        let rows = |case: usize| Some(self.figures[case][*step.inputs.get(place)?].rows);
        [PLANNED, EXPECTED, WORST].map(|case| rows(case).unwrap_or(0.0))
    }

    /// The step's own figure, if it has one.
    pub fn size(&self, step: &Step<'p>) -> Option<Size> {
        self.with_sizes(step, |sizes, path| {
            let rel = path.rel();
            if rel.is_upper() {
                let is_last =
                    step.method != Method::Aggregate && rel.paths().any(|last| last == path);
                return sizes.step(rel, rel.stage().filter(|_| is_last)?);
            }
            let may_be_expanded = rel.root().query().has_target_srfs()
                && matches!(
                    step.method,
                    Method::Stream | Method::Gather | Method::Sort | Method::Append
                );
            if !path.has_rows_of_rel() || may_be_expanded || rel.is_empty() {
                return None;
            }
            let size = match (rel.scanned(), path.parameterization()) {
                (Some(table), Some(given)) => sizes.scan_loop(table, rel, given)?,
                (Some(table), None) => sizes.scan(table)?,
                (None, Some(_)) => return None,
                (None, None) if self.steering.steers.get() => sizes.level.size_of(rel)?,
                (None, None) => sizes.join(rel, || rel.rows()),
            };
            Some(Size {
                stock: size.stock / path.sharers(),
                ours: size.ours.map(|rows| rows / path.sharers()),
            })
        })
    }

    pub fn rows(&self, step: &Step<'p>) -> [f64; 3] {
        let planned = step.planned.rows;
        let by_inputs = [EXPECTED, WORST].map(|case| self.rows_by_inputs(step, case));
        let [expected, worst] = match self.size(step) {
            Some(Size {
                stock,
                ours: Some(ours),
            }) => {
                let is_grouping = step.path.is_some_and(|path| path.rel().is_upper());
                let most = if is_grouping {
                    self.input(step, 0)[EXPECTED].max(1.0)
                } else {
                    f64::INFINITY
                };
                [stock.min(most), ours]
            }
            Some(Size { stock, ours: None }) => [stock.min(by_inputs[0]), by_inputs[1]],
            None => by_inputs,
        };
        let whole = |rows: f64| {
            if rows == planned {
                rows
            } else {
                planner_rows(rows)
            }
        };
        [planned, whole(expected.min(worst)), whole(worst)]
    }

    fn rows_by_inputs(&self, step: &Step<'p>, case: usize) -> f64 {
        let planned = step.planned.rows;
        let read = |case: usize| {
            let each = step
                .inputs
                .iter()
                .map(|&input| self.figures[case][input].rows);
            match step.method {
                Method::NestedLoop | Method::HashJoin | Method::MergeJoin => each.product(),
                Method::CteScan(plan) => self.figures[case][plan].rows,
                _ => each.sum::<f64>(),
            }
        };
        let (before, after) = (read(PLANNED), read(case));
        match step.method {
            Method::Aggregate | Method::Fetch => planned,
            _ if before == after => planned,
            Method::Limit if planned < before => planned.min(after),
            Method::Limit => {
                let limit = |sizes: Sizes<'_, 'p>, path: Path<'p>| {
                    sizes.step(path.rel(), Stage::Final)?.ours
                };
                self.with_sizes(step, limit)
                    .map_or(after, |most| after.min(most.max(planned)))
            }
            // Fewer rows need not have fewer groups.
            Method::HashGroup | Method::Stream if after < before && planned < before => {
                planned.min(after)
            }
            _ => planned * ratio(after, before),
        }
    }

    pub fn reads_first_rows(&self, step: &Step<'p>) -> bool {
        let is_lookup = |&inner: &usize| self.steps[inner].path.is_some_and(Path::is_parameterized);
        step.method == Method::NestedLoop
            && step
                .path
                .is_some_and(|path| path.stops_at_first_match() && !path.has_join_filter())
            && is_lookup(&step.inputs[1])
    }

    /// The rows or pairs that a step other than an index scan checks its conditions on.
    pub fn candidates(&self, step: &Step<'p>, rows: [f64; 3]) -> [f64; 3] {
        let (outer, inner) = (self.input(step, 0), self.input(step, 1));
        let all_pairs: [f64; 3] = std::array::from_fn(|case| outer[case] * inner[case]);
        match step.method {
            Method::NestedLoop if self.reads_first_rows(step) => outer,
            Method::NestedLoop => all_pairs,
            Method::HashJoin | Method::MergeJoin => {
                self.pairs(step, rows, all_pairs).unwrap_or(rows)
            }
            Method::CteScan(plan) => std::array::from_fn(|case| self.figures[case][plan].rows),
            Method::Scan => {
                let table = step
                    .path
                    .and_then(|path| path.rel().scanned())
                    .filter(|rel| rel.table_oid().is_some());
                let sharers = step.path.map_or(1.0, Path::sharers);
                table.map_or(rows, |table| {
                    rows.map(|rows| rows.max(table.tuples() / sharers))
                })
            }
            _ => rows,
        }
    }

    fn pairs(&self, step: &Step<'p>, rows: [f64; 3], all: [f64; 3]) -> Option<[f64; 3]> {
        self.with_sizes(step, |sizes, path| {
            let pairing = path.pairing()?;
            let stock = pairing.stock_selectivity();
            let ours = sizes.pairs(path, &pairing, [1.0, 1.0]);
            let at = |share: f64, case: usize| match pairing.others {
                0 => rows[case],
                _ => (share * all[case]).max(rows[case]),
            };
            let worst = ours.unwrap_or(stock);
            // The planner counts the pairs from this path's inputs, and may get far fewer than the
            // rows that it has from other inputs. Of a shared hash table it counts one worker's part.
            // In a bounded planning `apply::join` has added to that, but not for the last join's rows.
            // On a unique key it checks the other conditions as if the inner side had one row.
            let is_keyed = path.has_unique_inner() && !pairing.is_merge && pairing.others > 0;
            let planned = match self.steering.steers.get() {
                _ if is_keyed => stock * self.input(step, 0)[PLANNED],
                false if path.stops_at_first_match() => at(stock, PLANNED),
                false => stock * all[PLANNED],
                // It has priced so many pairs even where the bound shows that there are far fewer.
                true if !path.stops_at_first_match()
                    && stock * all[PLANNED] > at(worst.max(stock), PLANNED) =>
                {
                    stock * all[PLANNED]
                }
                true if sizes.level.key(path.rel()).rels != sizes.level.all => {
                    at(worst.max(stock), PLANNED)
                }
                true => {
                    at(worst.max(stock), PLANNED) - (rows[PLANNED] - stock * all[PLANNED]).max(0.0)
                }
            };
            Some([planned, at(stock.min(worst), EXPECTED), at(worst, WORST)])
        })
    }
}
