//! Bounds an inner join.
//!
//! The solver is given an atom for each relation, and finds the least product of their norms that
//! Shannon's inequalities allow. For two relations one of those is |R ⋈ S| ≤ ‖deg R‖₂ · ‖deg S‖₂, and
//! another |R| · ‖deg S‖∞. The textbook's |R| · |S| / distinct values is none: it gives 196 for two
//! tables of 100 rows and 51 values, whose join has 2,500 if 50 rows of each share one key.

use std::cell::RefCell;

use lpbound_bound::{Norm, VarSet};
use smallvec::SmallVec;

use super::atom::{AtomKey, AtomKeys, Atoms};
use super::fanouts::{Fanouts, Holding};
use super::fold;
use super::graph::JoinGraph;
use super::proof::Problem;
use super::subjoin::{Child, SubJoin};
use crate::context::Context;
use crate::derivation::{Derivation, SolvedJoinId};
use crate::explanation::{Product, Quantity, Reason};
use crate::query::{RelSet, SpecialSet};
use crate::rows::Rows;

pub struct InnerJoins {
    pub atoms: Atoms,
    fanouts: Fanouts,
    /// Each with its bound, if an explanation is wanted.
    solved: RefCell<Vec<(Problem, f64)>>,
}

impl InnerJoins {
    pub fn new(atoms: Atoms) -> InnerJoins {
        InnerJoins {
            fanouts: Fanouts::new(atoms.graph()),
            atoms,
            solved: RefCell::default(),
        }
    }

    pub fn graph(&self) -> &JoinGraph {
        self.atoms.graph()
    }

    /// The join has no special join pending.
    pub fn rows(&self, cx: &Context, join: SubJoin, children: &[Child]) -> Rows {
        let (graph, propagation) = (self.graph(), &self.atoms.propagation);
        let child = |rel: usize| Some(children.iter().find(|child| child.rel == rel)?.index);
        let scanned = |rel: usize| {
            let scan = child(rel).map_or(graph.scan(rel), |place| &graph.scans[place]);
            &scan.rows
        };
        if let Some(rel) = join.rels.only().filter(|_| join.is_plain()) {
            return scanned(rel).clone();
        }
        // One row of a relation is one value for each of its variables.
        let single = join.single & join.rels;
        let pinned = (single.iter()).fold(join.pinned, |pinned, rel| {
            pinned | (graph.variables(rel) & join.joined)
        });
        let counted = join.rels - single;
        let shared = graph.shared(counted) & (join.joined - pinned);
        let key = |rel: usize| AtomKey {
            rel,
            filters: propagation.filtering(cx, rel, join.rels | join.outer, join.joined | pinned),
            folded: 0,
            pinned: pinned & graph.variables(rel),
            distinct_on: (join.semi.contains(rel)).then(|| shared & graph.variables(rel)),
            child: child(rel),
        };
        let keys: AtomKeys = counted.iter().map(key).collect();
        let holding = Holding {
            rels: counted,
            joined: shared,
            matched: join.matched,
        };
        let mut rows = self.solve_keys(cx, &keys, holding);

        // A parent that is pinned or deduplicated would lose that by being folded away.
        let can_fold = counted.len() > 2 && pinned.is_empty() && !join.semi.intersects(counted);
        let is_affordable = !cx.effort.is_spent()
            && (counted.len() <= cx.effort.limits.folded_tables || counted == graph.all());
        if rows.most > 1.0 && can_fold && is_affordable {
            fold::each_folding(cx, propagation, &keys, shared, &mut |folded| {
                rows = rows.clone().min(self.solve_keys(cx, folded, holding));
            });
        }
        rows.scaled(counted.iter().map(|rel| scanned(rel).share()).product())
    }

    /// The most rows of a relation that the bands allow for one row of some others.
    pub fn banded_rows(&self, cx: &Context, others: RelSet, rel: usize) -> Option<Rows> {
        let graph = self.graph();
        let holding = Holding {
            rels: RelSet::EMPTY,
            joined: VarSet::EMPTY,
            matched: SpecialSet::EMPTY,
        };
        let atom = |rel: usize| {
            self.atoms.get(
                cx,
                AtomKey {
                    rel,
                    ..AtomKey::default()
                },
            )
        };
        let bands = graph.bands().iter().filter(|band| band.rels.contains(&rel));
        let partners = bands
            .flat_map(|band| band.rels)
            .filter(|&it| others.contains(it));
        let each = partners.flat_map(|other| {
            let found = (self.fanouts).among(
                cx,
                &self.atoms.propagation,
                &[other, rel].map(atom),
                holding,
            );
            let to_it = found.into_iter().filter(|(ends, _)| *ends == [0, 1]);
            to_it.map(move |(_, it)| {
                let rels = [other, rel].map(|rel| graph.scan(rel).rel);
                cx.rows(it.matches.norms().max, || {
                    Quantity::Fanout(rels, Norm::Max, it.how)
                })
            })
        });
        each.reduce(Rows::min)
    }

    fn solve_keys(&self, cx: &Context, keys: &AtomKeys, holding: Holding) -> Rows {
        let entries: SmallVec<_> = keys.iter().map(|&key| self.atoms.get(cx, key)).collect();
        let problem = Problem {
            fanouts: self
                .fanouts
                .among(cx, &self.atoms.propagation, &entries, holding),
            entries,
            joined: holding.joined,
            group_by: None,
        };
        self.solve(cx, problem)
    }

    pub fn solve(&self, cx: &Context, problem: Problem) -> Rows {
        let tables = problem.entries.len();
        cx.effort.spend(tables);
        let bound = match &problem.entries[..] {
            [] => return cx.constant(1.0, Reason::SingleRow),
            [only] if problem.group_by.is_none() => Some(only.atom.rows()),
            _ => problem.with_query(|query| cx.solvers.solve(|session| session.bound(query))),
        };
        match bound {
            None => cx.unbounded(Reason::UnsolvedJoin),
            Some(f64::INFINITY) => cx.unbounded(Reason::UnknownJoinInput),
            Some(bound) if cx.is_explaining() => {
                let mut solved = self.solved.borrow_mut();
                let id = SolvedJoinId(self.graph().level.id, solved.len());
                solved.push((problem, bound));
                Rows::new(bound, Some(Derivation::of_join(bound, id, tables)))
            }
            Some(bound) => Rows::new(bound, None),
        }
    }

    pub fn prove(&self, cx: &Context, place: usize) -> Product {
        let (problem, bound) = self.solved.borrow()[place].clone();
        problem.prove(cx, &self.atoms.propagation, bound)
    }
}
