//! The rows that a scan, a join or a grouping returns, and those that it has to look at for them.
//!
//! The same figures steer a planning and price a finished plan. Each is worked out once a level.

use lpbound_estimate::query::{ClauseSet, Operands, RelId};
use lpbound_estimate::{Question, Side, Stage};
use smallvec::SmallVec;

use super::state::{LevelState, RelKey, Size, Steering};
use super::{inject, policy};
use crate::pg::plan::{
    Clause, Fetch, Pairing, Parameterization, Path, PathRel, Rel, Relids, planner_rows,
};
use crate::pg::session;
use crate::settings::Mode;

#[derive(Clone, Copy)]
pub struct Sizes<'a, 'p> {
    pub steering: &'a Steering<'p>,
    pub level: &'a LevelState<'p>,
}

/// The columns of two relations that some clauses make equal.
struct Equated {
    rels: [RelId; 2],
    operands: [Operands; 2],
}

impl Sizes<'_, '_> {
    fn size(self, question: Question<'_>, stock: f64) -> Size {
        let estimate = self.steering.estimates().rows(question);
        Size {
            stock,
            ours: policy::rows(self.steering.mode, estimate, stock).map(planner_rows),
        }
    }

    fn remember(self, key: RelKey, relids: Relids<'_>, mut size: Size) -> Size {
        size.ours = inject::rows(self.level.read.root, relids)
            .map(planner_rows)
            .or(size.ours);
        self.level.rels.borrow_mut().insert(key, size);
        size
    }

    /// The first call for a relation must come before its rows are changed.
    pub fn scan(self, rel: Rel<'_>) -> Option<Size> {
        let id = self.level.read.rel(rel.rti()).filter(|_| !rel.is_empty())?;
        let key = self.level.key_of_scan(rel);
        self.level.get(key).or_else(|| {
            // The planner's estimate for a subquery rests on the rows that we gave its joins.
            let below = rel
                .subquery()
                .and_then(|below| below.cheapest_path())
                .or_else(|| rel.seed());
            let below = below.filter(|_| self.steering.steers.get());
            let share = below.map_or(1.0, |path| {
                stock_rows(self.steering, path) / path.rows().max(1.0)
            });
            let size = self.size(Question::Scan(id), planner_rows(rel.rows() * share));
            Some(self.remember(key, rel.relids(), size))
        })
    }

    pub fn join(self, rel: PathRel<'_>, stock: impl FnOnce() -> f64) -> Size {
        let (read, key) = (&self.level.read, self.level.key(rel));
        self.level.get(key).unwrap_or_else(|| {
            let children = (key.child).map_or_else(Vec::new, |_| read.children(rel.relids()));
            let size = self.size(Question::Join(read.id(), key.rels, &children), stock());
            self.remember(key, rel.relids(), size)
        })
    }

    /// The first call must come before the step's rows are changed.
    pub fn step(self, rel: PathRel<'_>, stage: Stage) -> Option<Size> {
        self.level.other(rel.address()).or_else(|| {
            let size = self.size(
                Question::After(self.level.read.id(), stage),
                rel.paths().next()?.rows(),
            );
            self.level.others.borrow_mut().push((rel.address(), size));
            Some(size)
        })
    }

    /// The most rows of one loop of any parameterized path.
    pub fn worst_loop(self, rel: PathRel<'_>, given: Parameterization<'_>) -> f64 {
        let read = &self.level.read;
        let question = Question::OneLoop(
            read.id(),
            read.rels(rel.relids()),
            read.parameterization(given),
        );
        self.steering.estimates().rows(question).most()
    }

    /// One loop of a parameterized scan, if there is more to say of it than that it is part of the
    /// table. In `on` mode that is an average loop: costed for the worst, a join would have far more
    /// rows than its own bound.
    pub fn scan_loop(
        self,
        table: Rel<'_>,
        rel: PathRel<'_>,
        given: Parameterization<'_>,
    ) -> Option<Size> {
        let whole = self.scan(table)?;
        if let Some(known) = self.level.other(given.address()) {
            return Some(known);
        }
        let (read, stock) = (&self.level.read, rel.rows_per_loop(given).min(whole.stock));
        let ours = match self.steering.mode {
            // It is lateral, and no clause takes any of its rows.
            _ if given.clauses() == 0 && !table.has_children() => whole.ours,
            Mode::Strict => Some(self.worst_loop(rel, given)),
            Mode::On if !table.is_child() => {
                let (estimates, place) =
                    (self.steering.estimates(), read.rels(rel.relids()).only()?);
                let average =
                    estimates.rows_per_average_loop(read.id(), place, read.parameterization(given));
                // The planner takes a band to pass a ninth of the table.
                let has_bands = read.joins().is_some_and(|joins| !joins.bands.is_empty());
                let worst = has_bands.then(|| self.worst_loop(rel, given));
                (worst.filter(|&rows| rows < stock)).or(average.map(|rows| rows.max(stock)))
            }
            _ => None,
        };
        let most = whole.ours.unwrap_or(f64::INFINITY);
        let ours = ours
            .or((most < stock).then_some(most))
            .map(|rows| rows.min(most));
        let size = Size {
            stock,
            ours: ours.filter(|rows| rows.is_finite()).map(planner_rows),
        };
        self.level.others.borrow_mut().push((given.address(), size));
        Some(size)
    }

    /// The rows that an index scan fetches in one loop, where `fetch` has the planner's own estimate.
    pub fn fetched(self, path: Path<'_>, fetch: &Fetch<'_>) -> Option<f64> {
        let (table, given) = (fetch.table, path.parameterization());
        let returned = match given {
            Some(given) => self.scan_loop(table, path.rel(), given)?.ours,
            None => self.scan(table)?.ours,
        };
        let at_least = |rows: f64| Some(rows.max(returned.unwrap_or(0.0)));
        let (mut own, mut joined) = (ClauseSet::EMPTY, SmallVec::<[Clause<'_>; 2]>::new());
        for &clause in &fetch.clauses {
            match table
                .restrictions()
                .take(ClauseSet::CAPACITY)
                .position(|it| it == clause)
            {
                Some(place) => own |= ClauseSet::single(place),
                None => joined.push(clause),
            }
        }
        if !fetch.is_complete || fetch.clauses.is_empty() || (given.is_none() && !joined.is_empty())
        {
            return at_least(fetch.rows);
        }
        let checks_all = own.len() == table.restrictions().count()
            && joined.len() >= given.map_or(0, Parameterization::clauses);
        if checks_all && returned.is_some() {
            return returned;
        }
        let id = self.level.read.rel(table.rti())?;
        let filtered = self.size(Question::Fetched(id, own), fetch.rows).ours;
        if joined.is_empty() {
            return at_least(filtered.unwrap_or(fetch.rows));
        }
        let share = self.selectivity(path, &joined, Some((id, own, &fetch.clauses)));
        at_least(
            filtered
                .zip(share)
                .map_or(fetch.rows, |(rows, share)| (rows * share).max(fetch.rows)),
        )
    }

    /// The pairs that a hash or merge join examines, of inputs with so many rows, if it has further
    /// conditions and so may return far fewer.
    pub fn pairs(self, path: Path<'_>, pairing: &Pairing<'_>, inputs: [f64; 2]) -> Option<f64> {
        let share =
            (pairing.others > 0).then(|| self.selectivity(path, &pairing.clauses, None))??;
        Some(share * inputs[0] * inputs[1])
    }

    /// Of some equalities together. Where they join several pairs of relations only the most
    /// selective pair counts: multiplying is how the planner gets to one row.
    fn selectivity(
        self,
        path: Path<'_>,
        clauses: &[Clause<'_>],
        indexed: Option<(RelId, ClauseSet, &[Clause<'_>])>,
    ) -> Option<f64> {
        if self.steering.mode == Mode::Clamp {
            return None;
        }
        let named = indexed
            .map_or(clauses, |(.., all)| all)
            .iter()
            .map(|clause| clause.address());
        let key: SmallVec<_> = named.chain(indexed.map(|_| path.rel().address())).collect();
        if let Some(&known) = self.level.selectivities.borrow().get(&key) {
            return known;
        }
        let of_pair = |equated: &Equated| {
            self.steering
                .estimates()
                .selectivity([0, 1].map(|side| Side {
                    rel: equated.rels[side],
                    operands: &equated.operands[side],
                    clauses:
                        indexed.and_then(|(id, own, _)| (id == equated.rels[side]).then_some(own)),
                }))
        };
        let each = self
            .equated(path, clauses)
            .and_then(|all| all.iter().map(of_pair).collect::<Option<Vec<_>>>());
        let share = each.and_then(|each| each.into_iter().reduce(f64::min));
        self.level.selectivities.borrow_mut().insert(key, share);
        share
    }

    /// `None` unless every clause equates two columns.
    fn equated(self, path: Path<'_>, clauses: &[Clause<'_>]) -> Option<Vec<Equated>> {
        let mut all: Vec<Equated> = Vec::new();
        for clause in clauses {
            let (left, right, _) = clause.equation()?;
            let column = |expr| self.level.read.joined_column(path.rel().root(), expr);
            let mut sides = [column(left)?, column(right)?];
            sides.sort_by_key(|(rel, _)| rel.index);
            let rels = sides.map(|(rel, _)| rel);
            let place = all
                .iter()
                .position(|it| it.rels == rels)
                .unwrap_or_else(|| {
                    all.push(Equated {
                        rels,
                        operands: Default::default(),
                    });
                    all.len() - 1
                });
            for (operands, (_, operand)) in all[place].operands.iter_mut().zip(sides) {
                operands.push(operand);
            }
        }
        Some(all)
    }
}

/// About what the planner would have estimated by itself for a path that was made with our figures.
pub fn stock_rows(steering: &Steering<'_>, path: Path<'_>) -> f64 {
    if session::is_stack_low() {
        return path.rows();
    }
    let (rel, inputs) = (path.rel(), path.kind().inputs());
    let size = steering
        .level(rel.root())
        .and_then(|level| level.size_of(rel));
    let known = size.filter(|_| path.has_rows_of_rel() && !path.is_parameterized());
    let known = known.map(|size| size.stock / path.sharers());
    if !rel.is_upper() && (known.is_some() || inputs.is_empty()) {
        return known.unwrap_or(path.rows());
    }
    let before: f64 = inputs.iter().map(|input| input.rows()).sum();
    let after: f64 = inputs
        .iter()
        .map(|&input| stock_rows(steering, input))
        .sum();
    match known {
        Some(rows) => rows.min(after),
        None if before > 0.0 => (path.rows() * (after / before))
            .max(path.rows().min(after))
            .max(1.0),
        None => path.rows(),
    }
}
