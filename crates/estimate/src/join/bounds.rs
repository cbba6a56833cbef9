//! The questions that can be put to the joins of a level.

use std::rc::Rc;

use lpbound_bound::{Norms, VarSet};

use super::atom::Atoms;
use super::graph::JoinGraph;
use super::groups;
use super::inner::InnerJoins;
use super::propagation::Propagation;
use super::special::SubJoins;
use super::subjoin::{Child, SubJoin};
use super::uses::{CycleUse, JoinUse, cycle_uses, join_use};
use crate::context::Context;
use crate::explanation::Product;
use crate::norms::{of_all_columns, repeated};
use crate::query::{GroupKey, Level, Operands, Output, RelSet, Table};
use crate::rows::Rows;
use crate::scan::Scan;

pub struct JoinBounds(SubJoins);

/// What a parameterized path is given by the relations outside it.
#[derive(Clone, Copy)]
pub struct Parameterization {
    pub outer: RelSet,
    /// For a scan, the variables of outer and anti joins whose clauses it checks.
    pub checked: VarSet,
    /// For a scan, the number of join clauses that it checks.
    pub clauses: usize,
}

impl JoinBounds {
    pub fn new(cx: &Context, level: Rc<Level>, scans: Vec<Rc<Scan>>) -> JoinBounds {
        let propagation = Propagation::new(JoinGraph::new(cx, level, scans));
        JoinBounds(SubJoins::new(InnerJoins::new(Atoms::new(propagation))))
    }

    fn graph(&self) -> &JoinGraph {
        self.0.inner.graph()
    }

    fn count(&self, cx: &Context, join: SubJoin) -> Rows {
        self.0.rows(cx, join, &[])
    }

    pub fn scans(&self) -> &[Rc<Scan>] {
        &self.graph().scans
    }

    pub fn rows(&self, cx: &Context, rels: RelSet, children: &[Child]) -> Rows {
        let graph = self.graph();
        let rows = self.0.rows(cx, SubJoin::of(graph, rels), children);
        rows.scaled(cx.join_share(graph.other_clauses_in(rels)))
    }

    pub fn all_rows(&self, cx: &Context) -> Rows {
        self.rows(cx, self.graph().all(), &[])
    }

    /// The variables to which a parameterized path of these relations is sure to be held.
    ///
    /// The planner has a parameterized path check every equivalence class that reaches the relations
    /// outside. An outer join's clause may be checked in the path or above it, and only a scan lists
    /// its clauses. To count on one that is checked above would bound all of `b` by one key's rows.
    fn passed_in(&self, rels: RelSet, parameterization: Parameterization) -> VarSet {
        let graph = self.graph();
        let variables = graph.inner_variables.iter();
        let equated = variables.filter(|&at| graph.holders[at].intersects(parameterization.outer));
        match rels.len() {
            1 => equated.collect::<VarSet>() | parameterization.checked,
            _ => equated.collect(),
        }
    }

    /// The rows of a join for the worst row of the relations that parameterize it.
    pub fn rows_per_loop(&self, cx: &Context, rels: RelSet, given: Parameterization) -> Rows {
        let pinned = self.passed_in(rels, given);
        let join = SubJoin::of(self.graph(), rels);
        let rows = self.count(cx, SubJoin { pinned, ..join });
        // A parameterized scan checks every inner join clause that it can.
        let banded = rels
            .only()
            .and_then(|rel| self.0.inner.banded_rows(cx, given.outer, rel));
        banded.into_iter().fold(rows, Rows::min)
    }

    /// The rows of a scan for an average such row, if variables reflect all that it is held to.
    /// A quotient of two bounds is no bound.
    pub fn rows_per_average_loop(
        &self,
        cx: &Context,
        rel: usize,
        given: Parameterization,
    ) -> Option<f64> {
        let (graph, scanned) = (self.graph(), RelSet::single(rel));
        let passed = self.passed_in(scanned, given) & graph.variables(rel);
        if passed.len() < given.clauses || passed.is_empty() {
            return None;
        }
        let average = |outer: RelSet| {
            let loops = SubJoin::of(graph, outer);
            let all = SubJoin {
                rels: outer | scanned,
                joined: loops.joined | passed,
                ..loops
            };
            self.count(cx, all).likely / self.count(cx, loops).likely.max(1.0)
        };
        // The outer relation may have been joined to another first, which leaves only that one's keys.
        let others = (graph.all() - given.outer - scanned).iter();
        others
            .filter(|&other| passed.is_subset(graph.variables(other) & graph.inner_variables))
            .map(RelSet::single)
            .chain([given.outer])
            .map(average)
            .filter(|rows| rows.is_finite())
            .reduce(f64::max)
    }

    /// The distinct values of some of the level's keys.
    pub fn groups(&self, cx: &Context, keys: &[usize]) -> Rows {
        let rows = self.all_rows(cx);
        cx.effort.spend(keys.len());
        if cx.effort.is_spent() {
            return rows;
        }
        let keys = keys.iter().map(|&place| &self.graph().level.keys[place]);
        match groups::groups(cx, &self.0.inner, keys) {
            Some(groups) => groups.min(rows),
            None => rows,
        }
    }

    /// The norms of the whole join's rows for each value of some outputs.
    ///
    /// If the join repeats no row of a relation R more than c times, then ‖deg(x)‖ₚ ≤ c · ‖deg R(x)‖ₚ.
    /// R's own degrees would not do: a unique key is no longer one once it has been joined to children.
    ///
    /// If only one row is kept for each value of some `keys`, a row of R settles those that are its own.
    /// Then c is also at most the groups of the others.
    pub fn degrees(
        &self,
        cx: &Context,
        outputs: &[Output],
        keys: Option<&[usize]>,
    ) -> Option<Norms> {
        let graph = self.graph();
        let owners: RelSet = outputs.iter().filter_map(|of| graph.owner(of)).collect();
        let by_owner = |rel: usize| {
            let own = outputs.iter().filter(|of| graph.owner(of) == Some(rel));
            let own: Operands = own.map(|output| output.operand).collect();
            let norms = graph.scan(rel).degrees(cx, None, &own)?;
            let for_one_row = SubJoin {
                single: RelSet::single(rel),
                ..SubJoin::of(graph, graph.all())
            };
            let mut copies = self.count(cx, for_one_row).most;
            if let Some(keys) =
                keys.filter(|_| copies > 1.0 && !graph.scan(rel).is_lateral_or_volatile)
            {
                let is_settled =
                    |key: &GroupKey| key.identifies_groups && graph.owner(&key.value) == Some(rel);
                let others = keys
                    .iter()
                    .filter(|&&key| !is_settled(&graph.level.keys[key]));
                let others: Vec<usize> = others.copied().collect();
                if others.len() < keys.len() {
                    copies = copies.min(self.groups(cx, &others).most);
                }
            }
            let norms = repeated(norms, copies);
            Some(of_all_columns(norms, own.len() == outputs.len()))
        };
        owners.iter().filter_map(by_owner).reduce(|a, b| a.min(&b))
    }

    /// Visits each table whose statistics were consulted, and then each of its joins.
    pub fn each_use(
        &self,
        cx: &Context,
        table: &mut dyn FnMut(&Table),
        join: &mut dyn FnMut(&JoinUse<'_>),
    ) {
        let graph = self.graph();
        for rel in graph.all().iter() {
            let Some(scan) = graph.table(rel) else {
                continue;
            };
            if scan.statistics().is_some() && !scan.is_single_row(cx) {
                table(&scan.table);
                let others = graph.neighbours(rel).iter();
                let uses = others.filter_map(|other| join_use(cx, graph, [rel, other]));
                uses.for_each(|used| join(&used));
            }
        }
    }

    pub fn each_cycle(&self, cx: &Context, visit: &mut dyn FnMut(&CycleUse<'_>)) {
        let graph = self.graph();
        for rel in graph.all().iter().filter(|_| graph.nodes.len() > 2) {
            cycle_uses(cx, graph, rel, visit);
        }
    }

    pub fn prove(&self, cx: &Context, place: usize) -> Product {
        self.0.inner.prove(cx, place)
    }
}
