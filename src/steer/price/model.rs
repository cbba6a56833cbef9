//! What one step of a finished plan costs for other rows than it was planned with.
//!
//! The planner's own functions need its paths and relations to have those rows, and it has planned
//! with others. So each method has a short model here, of the terms of `costsize.c` that depend on
//! rows. The model is only used for the difference: a step keeps the planner's cost for the planner's
//! rows, with all that the model leaves out.

use crate::pg::plan::{Call, Costs, Figures, Method, Path, Reads, Step, Terms, When};

/// Where the planner's cost is more than this many times the model's, the rest is taken for a fixed
/// cost, such as that of starting workers. Otherwise it would grow with the rows.
const MOST_UNMODELLED: f64 = 4.0;

/// What a step's cost depends on.
pub struct Case<'a> {
    pub rows: f64,
    /// The rows or pairs that its conditions are checked on.
    pub candidates: f64,
    /// By place, those of all earlier steps.
    pub earlier: &'a [Figures],
}

pub struct Model<'a, 'p> {
    pub steps: &'a [Step<'p>],
    pub step: &'a Step<'p>,
    pub costs: Costs,
    pub planned: Case<'a>,
    /// Of the step's conditions for one candidate, and of its output for one row.
    pub expressions: [f64; 2],
    /// Whether a loop of the inner side ends with its first row.
    pub reads_first_rows: bool,
}

impl Model<'_, '_> {
    pub fn figures(&self, case: &Case<'_>) -> Figures {
        let (step, planned) = (self.step, self.step.planned);
        let total = match step.method {
            Method::Limit => self.limited(case),
            _ => {
                let [below, new_below] = [&self.planned, case].map(|case| self.below(case));
                let [own, new_own] = [&self.planned, case].map(|case| self.own(case));
                match planned.total - below {
                    // A merge join may not read its inputs to their ends.
                    paid if paid <= 0.0 || own <= 0.0 => {
                        planned.total * ratio(new_below + new_own, below + own)
                    }
                    paid => {
                        // The planner charges a hash join on a unique key next to nothing for its
                        // rows. Further rows cost in full, as they do in the bounded planning.
                        let least = match step.method == Method::HashJoin && new_own > own {
                            true => 1.0,
                            false => 0.0,
                        };
                        new_below
                            + paid
                            + (paid / own).clamp(least, MOST_UNMODELLED) * (new_own - own)
                    }
                }
            }
        };
        let startup = match step.method {
            Method::Sort => {
                total - (planned.total - planned.startup) * ratio(case.rows, planned.rows)
            }
            Method::Hash | Method::Aggregate | Method::HashGroup => {
                total * ratio(planned.startup, planned.total)
            }
            _ => planned.startup + self.start(case) - self.start(&self.planned),
        };
        Figures {
            rows: case.rows,
            startup: startup.clamp(0.0, total.max(0.0)),
            total: total.max(0.0),
        }
    }

    /// The same with pages as cheap as a trial counts them. The planner prices them for a disk, and
    /// so a plan of lookups may cost fifty times the work that it does.
    pub fn cached(&self, case: &Case<'_>) -> Figures {
        /// From the root of an index to a leaf.
        const DESCENT: f64 = 3.0;
        let table = self.step.path.and_then(|path| path.rel().scanned());
        let pages = match (self.step.method, table) {
            (Method::Fetch, _) => DESCENT + case.candidates,
            (Method::Scan, Some(table)) if table.table_oid().is_some() => table.pages(),
            _ => return self.figures(case),
        };
        let rows = case.candidates + case.rows;
        Figures {
            rows: case.rows,
            startup: self.calls(case, When::Once),
            total: Terms::cost_of(rows + Terms::STEPS_IN_A_PAGE as f64 * pages)
                + self.subplans(case, |when| self.calls(case, when)),
        }
    }

    /// A lookup has the rows of an average loop over the table that it is joined to. Further joins
    /// below may have multiplied just that table's heavy keys, and the nested loop then returns more
    /// rows than its loops were priced for. Each of those has been fetched too.
    pub fn further_lookups(&self, case: &Case<'_>) -> f64 {
        let is_lookup = |inner: &Step<'_>| {
            inner.method == Method::Fetch && inner.path.is_some_and(Path::is_parameterized)
        };
        if self.step.method != Method::NestedLoop || !is_lookup(&self.steps[self.step.inputs[1]]) {
            return 0.0;
        }
        let (outer, inner) = (self.input(case, 0), self.input(case, 1));
        (case.rows / inner.rows.max(1.0) - outer.rows).max(0.0) * (inner.total - inner.startup)
    }

    /// How much more a step's subplans cost than they were planned for.
    pub fn subplans_beyond_plan(&self, case: &Case<'_>) -> f64 {
        self.subplans(case, |when| {
            self.calls(case, when) - self.calls(&self.planned, when)
        })
    }

    fn subplans(&self, case: &Case<'_>, cost: impl Fn(When) -> f64) -> f64 {
        cost(When::Once)
            + case.candidates * cost(When::EachCandidate)
            + case.rows * cost(When::EachRow)
    }

    fn input(&self, case: &Case<'_>, place: usize) -> Figures {
        (self.step.inputs.get(place)).map_or_else(Figures::default, |&step| case.earlier[step])
    }

    /// The inputs that are read once, and the subplans that are run once.
    fn below(&self, case: &Case<'_>) -> f64 {
        let once = match self.step.method {
            Method::NestedLoop => 1,
            _ => self.step.inputs.len(),
        };
        (0..once)
            .map(|place| self.input(case, place).total)
            .sum::<f64>()
            + self.calls(case, When::Once)
    }

    fn start(&self, case: &Case<'_>) -> f64 {
        let first = match self.step.method {
            Method::Append => 1,
            _ => self.step.inputs.len(),
        };
        (0..first)
            .map(|place| self.input(case, place).startup)
            .sum::<f64>()
            + self.calls(case, When::Once)
    }

    fn own(&self, case: &Case<'_>) -> f64 {
        let Costs {
            tuple, operator, ..
        } = self.costs;
        let (outer, inner) = (self.input(case, 0), self.input(case, 1));
        let method = match self.step.method {
            Method::NestedLoop => self.loops(outer.rows, inner),
            Method::HashJoin => {
                2.0 * operator * (outer.rows + inner.rows) + tuple * inner.rows + self.batches(case)
            }
            Method::MergeJoin => operator * (outer.rows + inner.rows),
            Method::Sort => 2.0 * operator * outer.rows.max(2.0) * outer.rows.max(2.0).log2(),
            Method::Material | Method::HashGroup => 2.0 * operator * outer.rows,
            Method::Aggregate | Method::Stream => operator * outer.rows,
            Method::Gather => self.costs.transfer * case.rows,
            Method::Append => 0.5 * tuple * case.rows,
            Method::Scan
            | Method::CteScan(_)
            | Method::Fetch
            | Method::Bitmap
            | Method::Hash
            | Method::Limit => 0.0,
        };
        let handles_rows = !matches!(
            self.step.method,
            Method::Hash | Method::Sort | Method::Material | Method::Append
        );
        let each = |base: f64, when| {
            (base + self.calls(case, when) - self.calls(&self.planned, when)).max(0.0)
        };
        let check =
            each(self.expressions[0], When::EachCandidate) + if handles_rows { tuple } else { 0.0 };
        method
            + outer.rows * self.calls(case, When::EachInput)
            + case.candidates * check
            + case.rows * each(self.expressions[1], When::EachRow)
    }

    /// As `cost_rescan` has it.
    fn loops(&self, count: f64, inner: Figures) -> f64 {
        let run = inner.total - inner.startup;
        if self.reads_first_rows {
            return count * (inner.startup + run / inner.rows.max(1.0));
        }
        let again = match self.steps[self.step.inputs[1]].method {
            Method::Material | Method::Sort => self.costs.operator * inner.rows,
            Method::CteScan(_) => self.costs.tuple * inner.rows,
            Method::HashJoin => run,
            _ => inner.total,
        };
        inner.total + (count - 1.0).max(0.0) * again
    }

    /// Both sides are written and read again if the hash table does not fit.
    fn batches(&self, case: &Case<'_>) -> f64 {
        const PAGE: f64 = pgrx::pg_sys::BLCKSZ as f64;
        let bytes = |place: usize| {
            self.input(case, place).rows
                * (self.steps[self.step.inputs[place]].width + Costs::ROW_HEADER)
        };
        match bytes(1) > self.costs.hash_memory {
            true => 2.0 * self.costs.page * (bytes(0) + bytes(1)) / PAGE,
            false => 0.0,
        }
    }

    /// It pays for the share of its input that it reads.
    fn limited(&self, case: &Case<'_>) -> f64 {
        let (before, after) = (self.input(&self.planned, 0), self.input(case, 0));
        let read = ratio(
            self.step.planned.total - before.startup,
            before.total - before.startup,
        );
        let read = read
            * ratio(
                case.rows / after.rows.max(1.0),
                self.planned.rows / before.rows.max(1.0),
            );
        after.startup + (after.total - after.startup) * read.clamp(0.0, 1.0)
    }

    fn calls(&self, case: &Case<'_>, when: When) -> f64 {
        let cost = |call: &Call| {
            let Figures {
                rows,
                startup,
                total,
            } = case.earlier[call.step];
            let read = match call.reads {
                Reads::OneRow => (total - startup) / rows.max(1.0),
                Reads::Half => 0.5 * (total - startup + rows * self.costs.operator),
                Reads::All => total - startup,
            };
            read + if call.restarts { startup } else { 0.0 }
        };
        self.step
            .calls
            .iter()
            .filter(|call| call.when == when)
            .map(cost)
            .sum()
    }
}

pub fn ratio(new: f64, old: f64) -> f64 {
    if old > 0.0 { new / old } else { 1.0 }
}
