//! A level's base relations, and the variables that join them.

use std::rc::Rc;

use lpbound_bound::VarSet;
use smallvec::SmallVec;

use crate::context::Context;
use crate::query::{
    Band, Body, ClauseId, JoinKind, Joins, Level, Operand, Operands, Output, RelSet, SpecialJoin,
    SpecialSet,
};
use crate::scan::{Scan, TableScan};

/// An operand of a relation, and the variable that it is.
#[derive(Clone, Copy)]
pub struct JoinKey {
    pub variable: usize,
    pub operand: Operand,
}

pub type JoinKeys = SmallVec<[JoinKey; 3]>;

pub struct JoinGraph {
    pub level: Rc<Level>,
    /// By place in the level's list of relations, children included.
    pub scans: Vec<Rc<Scan>>,
    pub nodes: Vec<Node>,
    /// By variable: the relations that have it.
    pub holders: Vec<RelSet>,
    /// The variables that hold in every sub-join that has their relations.
    pub inner_variables: VarSet,
    /// By special join: the variables of its `ON`, which hold only in rows that found a match.
    pub on_variables: Vec<VarSet>,
    /// The relations that an outer join can replace with NULLs, or a semi or anti join leaves out.
    pub nullable: RelSet,
}

/// A base relation.
pub struct Node {
    pub scan: Rc<Scan>,
    pub keys: SmallVec<[JoinKey; 2]>,
    pub variables: VarSet,
}

impl JoinGraph {
    pub fn new(cx: &Context, level: Rc<Level>, scans: Vec<Rc<Scan>>) -> JoinGraph {
        let joins = joins_of(&level);
        let node = |&place: &usize| Node {
            scan: scans[place].clone(),
            keys: SmallVec::new(),
            variables: VarSet::EMPTY,
        };
        let mut nodes: Vec<Node> = joins.base_rels.iter().map(node).collect();
        let mut holders = vec![RelSet::EMPTY; joins.variables.len()];
        let mut on_variables = vec![VarSet::EMPTY; joins.specials.len()];
        let mut inner_variables = VarSet::EMPTY;
        for (variable, equated) in joins.variables.iter().enumerate() {
            if equated.is_remote && cx.assumptions.is_none() {
                continue;
            }
            match equated.special {
                Some(place) => on_variables[place] |= VarSet::single(variable),
                None => inner_variables |= VarSet::single(variable),
            }
            for &(rel, operand) in &equated.operands {
                nodes[rel].keys.push(JoinKey { variable, operand });
                nodes[rel].variables |= VarSet::single(variable);
                holders[variable] |= RelSet::single(rel);
            }
        }
        let nulled = |join: &SpecialJoin| match join.kind {
            JoinKind::Full => join.left | join.right,
            _ => join.right,
        };
        let nullable = (joins.specials.iter()).fold(RelSet::EMPTY, |all, join| all | nulled(join));
        JoinGraph {
            level,
            scans,
            nodes,
            holders,
            inner_variables,
            on_variables,
            nullable,
        }
    }

    pub fn all(&self) -> RelSet {
        RelSet::first(self.nodes.len())
    }

    pub fn scan(&self, rel: usize) -> &Scan {
        &self.nodes[rel].scan
    }

    pub fn table(&self, rel: usize) -> Option<&TableScan> {
        self.scan(rel).table()
    }

    pub fn variables(&self, rel: usize) -> VarSet {
        self.nodes[rel].variables
    }

    /// The relation's first operand for a variable.
    pub fn operand(&self, rel: usize, variable: usize) -> Option<Operand> {
        let mut keys = self.nodes[rel].keys.iter();
        Some(keys.find(|key| key.variable == variable)?.operand)
    }

    /// The others that have a variable of this relation's.
    pub fn neighbours(&self, rel: usize) -> RelSet {
        let variables = self.variables(rel).iter();
        variables.fold(RelSet::EMPTY, |all, at| all | self.holders[at]) - RelSet::single(rel)
    }

    /// The variables that two or more of the relations have.
    pub fn shared(&self, rels: RelSet) -> VarSet {
        let (mut seen, mut shared) = (VarSet::EMPTY, VarSet::EMPTY);
        for rel in rels.iter() {
            shared |= seen & self.variables(rel);
            seen |= self.variables(rel);
        }
        shared
    }

    pub fn specials(&self) -> &[SpecialJoin] {
        &joins_of(&self.level).specials
    }

    pub fn bands(&self) -> &[Band] {
        &joins_of(&self.level).bands
    }

    /// The special joins that a join of these relations has done.
    pub fn specials_in(&self, rels: RelSet) -> SpecialSet {
        let specials = self.specials().iter().enumerate();
        let done = specials.filter(|(_, special)| special.needs.is_subset(rels));
        done.map(|(place, _)| place).collect()
    }

    pub fn other_clauses_in(&self, rels: RelSet) -> impl Iterator<Item = ClauseId> {
        let clauses = joins_of(&self.level).other_clauses.iter();
        clauses.filter_map(move |&(needed, clause)| needed.is_subset(rels).then_some(clause))
    }

    /// The relation whose rows have all of an output's values, other than NULL.
    ///
    /// Where an outer join has made a column NULL, an expression over it need not be:
    /// `coalesce(b.x, 0)` is 0 in every row that found no match, however few zeros `b` has.
    pub fn owner(&self, output: &Output) -> Option<usize> {
        let is_column = output.operand.attnum.is_some();
        (output.owner).filter(|&rel| is_column || !self.nullable.contains(rel))
    }
}

fn joins_of(level: &Level) -> &Joins {
    match &level.body {
        Body::Joins(joins) => joins,
        _ => unreachable!("only a level with joins has a graph"),
    }
}

pub fn variables_of(keys: &[JoinKey]) -> VarSet {
    keys.iter().map(|key| key.variable).collect()
}

pub fn operands_on(keys: &[JoinKey], on: VarSet) -> Operands {
    let chosen = keys.iter().filter(|key| on.contains(key.variable));
    chosen.map(|key| key.operand).collect()
}
