//! The joins of one query level, in our terms.
//!
//! A block's members are the level's base relations. `graph` says how they are joined. `special`
//! reduces any sub-join to inner joins, `inner` bounds those, and `atom` makes the solver's atoms,
//! with the filters that `lineage` carries between members.

mod atom;
mod describe;
mod fold;
mod graph;
mod group;
mod inner;
mod keys;
mod lineage;
mod lookups;
mod special;
mod usage;

use std::cell::{OnceCell, RefCell};
use std::rc::Rc;

use lpbound_bound::{Norms, VarSet};
use rustc_hash::FxHashMap;

pub use describe::SolvedJoin;

use atom::{Choice, Variant};
use graph::Graph;
use inner::Term;
use lineage::Relative;

use super::context::Context;
use super::guards;
use super::operand::{Operand, Operands};
use super::set::Members;
use super::size::Size;
use super::source::{Source, View, refined};
use crate::pg::plan::{Parameterization, Rel, Relids, Root};

pub struct Block {
    root: Root,
    members: Vec<Member>,
    places: Places,
    graph: Graph,
    terms: RefCell<FxHashMap<Term, Size>>,
}

struct Member {
    source: Rc<Source>,
    relatives: OnceCell<Vec<Relative>>,
    lookups: OnceCell<lookups::Lookups>,
    /// By the relatives whose filters apply.
    views: RefCell<Vec<(u64, Option<Rc<View>>)>>,
    variants: RefCell<Vec<(Choice, Rc<Variant>)>>,
}

/// For each range table index, the member that it is or is a part of.
struct Places(Vec<Members>);

impl Places {
    fn of(&self, rti: usize) -> Option<usize> {
        self.0.get(rti)?.iter().next()
    }

    /// Indexes that stand for outer joins are skipped.
    fn members(&self, relids: Relids) -> Members {
        let each = relids.iter().filter_map(|rti| self.0.get(rti));
        each.fold(Members::NONE, |all, &member| all | member)
    }
}

impl Block {
    pub fn new(cx: &Context, root: Root) -> Block {
        let rels: Vec<Rel> = root.base_rels().collect();
        let mut places = Places(vec![
            Members::NONE;
            root.rels().last().map_or(0, |rel| rel.rti() + 1)
        ]);
        for rel in root.rels() {
            let base = rel.base();
            places.0[rel.rti()] = rels
                .iter()
                .position(|&member| member == base)
                .map_or(Members::NONE, Members::single);
        }
        let member = |rel| Member {
            source: cx.source(rel),
            relatives: OnceCell::new(),
            lookups: OnceCell::new(),
            views: RefCell::default(),
            variants: RefCell::default(),
        };
        let members: Vec<Member> = rels.into_iter().map(member).collect();
        let graph = Graph::new(cx, root, &members, &places);
        Block {
            root,
            members,
            places,
            graph,
            terms: RefCell::default(),
        }
    }

    pub fn all(&self) -> Members {
        (0..self.members.len()).collect()
    }

    pub fn is_join(&self) -> bool {
        self.members.len() > 1
    }

    pub fn is_covered(&self) -> bool {
        self.members.iter().all(|member| member.source.is_covered)
    }

    pub fn members_of(&self, rel: Rel) -> Members {
        self.places.members(rel.relids())
    }

    /// The rows of a sub-join.
    pub fn size(&self, cx: &Context, members: Members) -> Size {
        self.size_of_parts(cx, members, &[])
    }

    /// The same with some members cut down to one of their parts each.
    pub fn size_of_parts(&self, cx: &Context, members: Members, parts: &[Rel]) -> Size {
        let size = self.count(cx, self.term(members), parts);
        size.scaled(guards::join_share(
            cx,
            self.root,
            self.graph.filters_on(members),
        ))
    }

    /// The rows of a sub-join for one row of the relations that parameterize it.
    pub fn rows_per_loop(
        &self,
        cx: &Context,
        members: Members,
        parameterization: &Parameterization,
    ) -> f64 {
        let outer = self.places.members(parameterization.outer());
        let pinned = self.graph.passed_in(outer, members, parameterization);
        self.count(
            cx,
            Term {
                pinned,
                ..self.term(members)
            },
            &[],
        )
        .bound
    }

    /// The rows of a scan for an average row of the relations that parameterize it, if the bounds
    /// reflect all that it is held to.
    pub fn rows_per_average_loop(
        &self,
        cx: &Context,
        member: Members,
        parameterization: &Parameterization,
    ) -> Option<f64> {
        let outer = self.places.members(parameterization.outer());
        let passed = self.graph.passed_in(outer, member, parameterization)
            & self.graph.variables[member.only()?];
        if passed.len() < parameterization.clauses() || passed.is_empty() {
            return None;
        }
        let average = |outer: Members| {
            let loops = self.term(outer);
            let all = Term {
                members: outer | member,
                joined: loops.joined | passed,
                ..loops
            };
            self.count(cx, all, &[]).likely / self.count(cx, loops, &[]).likely.max(1.0)
        };
        // The outer relation may have been joined to another first, which leaves only that one's keys.
        let has_all =
            |&other: &usize| passed.is_subset(self.graph.variables[other] & self.graph.everywhere);
        let others = (self.all() - outer - member)
            .iter()
            .filter(has_all)
            .map(Members::single);
        others
            .chain([outer])
            .map(average)
            .filter(|rows| rows.is_finite())
            .reduce(f64::max)
    }

    /// The norms of the whole join's rows for each value of the operands.
    pub fn degrees(&self, cx: &Context, operands: &[Operand]) -> Option<Norms> {
        let owners: Vec<Option<usize>> =
            operands.iter().map(|operand| self.owner(operand)).collect();
        let each = owners
            .iter()
            .flatten()
            .copied()
            .collect::<Members>()
            .iter()
            .filter_map(|member| {
                let own = operands
                    .iter()
                    .zip(&owners)
                    .filter(|&(_, &owner)| owner == Some(member));
                let own: Operands = own.map(|(&operand, _)| operand).collect();
                let norms = self.members[member].source.degrees(cx, None, &own)?;
                let copies = self
                    .count(
                        cx,
                        Term {
                            single: Members::single(member),
                            ..self.term(self.all())
                        },
                        &[],
                    )
                    .bound;
                let norms = Norms {
                    distinct: norms.distinct,
                    ..norms.times(copies)
                };
                Some(if own.len() == operands.len() {
                    norms
                } else {
                    refined(norms)
                })
            });
        each.reduce(|a, b| a.min(&b))
    }

    /// The member whose rows alone give the operand its values, other than NULL.
    fn owner(&self, operand: &Operand) -> Option<usize> {
        let member = self.places.of(operand.expr.owner()?)?;
        // Where an outer join has made a column NULL, an expression over it need not be.
        let is_own = operand.attnum.is_some() || !self.graph.nullable.contains(member);
        is_own.then_some(member)
    }

    fn term(&self, members: Members) -> Term {
        Term {
            members,
            joined: self.graph.everywhere,
            pinned: VarSet::EMPTY,
            around: Members::NONE,
            existential: Members::NONE,
            single: Members::NONE,
            pending: self.graph.specials_in(members),
            splits: 0,
        }
    }
}
