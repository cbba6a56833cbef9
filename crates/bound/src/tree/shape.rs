//! Arranges a query's atoms in a tree.
//!
//! Any tree gives a valid bound, whatever equalities it leaves out, for leaving one out only enlarges
//! the join. Taking the widest overlap first finds a tree that leaves none out if there is one.

use crate::VarSet;
use crate::scope::{Scope, prefix_level};

/// The variables on which an atom meets some of its children.
pub struct SharedKey {
    pub on: VarSet,
    pub parent: usize,
    /// A bound on the values that all of the atoms have in common.
    values: f64,
}

impl SharedKey {
    pub fn prefix_level(&self) -> usize {
        prefix_level(self.values)
    }
}

pub struct Member {
    pub atom: usize,
    /// Its position in `keys`; none for the root of each connected part.
    pub key: Option<usize>,
    /// The atom that it hangs from: its key's parent, or else one with a fan-out to it.
    pub parent: Option<usize>,
}

/// An atom that is not in the tree yet, and the best place for it so far.
struct Candidate {
    atom: usize,
    on: VarSet,
    width: usize,
    parent: usize,
}

#[derive(Default)]
pub struct JoinTree {
    /// Parents come before their children.
    pub members: Vec<Member>,
    pub keys: Vec<SharedKey>,
    /// Atoms that only close a cycle, each with the position of the degrees whose maximum is the
    /// factor that it costs.
    pub closers: Vec<(usize, usize)>,
    pub acyclic: bool,
    waiting: Vec<Candidate>,
}

impl JoinTree {
    pub fn span(&mut self, scope: &Scope) {
        self.span_from(scope, 0);
    }

    /// An acyclic join gets that atom for its root.
    pub fn span_from(&mut self, scope: &Scope, root: usize) {
        self.acyclic = self.span_without_loss(scope, root);
        if !self.acyclic {
            self.span_cheaply(scope);
        }
    }

    /// Whether the pass over this tree reaches the optimum of LP_flow: the join is Berge-acyclic
    /// once each key is one variable, and every statistic is a full sequence on a whole key.
    pub fn is_exact(&self, scope: &Scope) -> bool {
        let width: usize = self.keys.iter().map(|key| key.on.len()).sum();
        let is_key = |on| self.keys.iter().any(|key| key.on == on);
        self.acyclic
            && scope.grouped.is_none()
            && width == scope.shared.len()
            && scope.atoms.iter().all(|atom| {
                atom.degrees_within(scope.shared).all(|(_, d)| is_key(d.on))
                    && atom.distinct_within(scope.shared).next().is_none()
            })
    }

    fn reset(&mut self, scope: &Scope) {
        self.members.clear();
        self.keys.clear();
        self.closers.clear();
        self.waiting.clear();
        // An atom that is neither joined nor grouped by adds no group.
        let counts = |&atom: &usize| scope.grouped.is_none() || !scope.vars(atom).is_empty();
        let atoms = (0..scope.atoms.len()).filter(counts);
        self.waiting.extend(atoms.map(|atom| Candidate {
            atom,
            on: VarSet::EMPTY,
            width: 0,
            parent: atom,
        }));
    }

    /// Gives up at the first equality that the tree would leave out.
    fn span_without_loss(&mut self, scope: &Scope, root: usize) -> bool {
        self.reset(scope);
        let mut covered = VarSet::EMPTY;
        let mut next = root;
        while !self.waiting.is_empty() {
            let candidate = self.waiting.remove(next);
            let vars = scope.vars(candidate.atom);
            if vars & covered != candidate.on {
                return false;
            }
            covered |= vars;
            next = self.attach(scope, &candidate);
        }
        true
    }

    /// Starts from the smallest atom, and always adds the one that multiplies the rows least.
    fn span_cheaply(&mut self, scope: &Scope) {
        self.reset(scope);
        let mut covered = VarSet::EMPTY;
        while !self.waiting.is_empty() {
            let growth = |candidate: &Candidate| {
                let atom = scope.atoms[candidate.atom];
                let by_key = atom.multiplicity(candidate.on);
                let by_key = by_key.map_or(atom.rows(), |(max, _)| max.min(atom.rows()));
                let closes = scope.vars(candidate.atom).is_subset(covered);
                match closes.then(|| atom.multiplicity(covered)).flatten() {
                    Some((max, index)) if max < by_key => (max, Some(index)),
                    _ => (by_key, None),
                }
            };
            let connected = self.waiting.iter().any(|candidate| candidate.width > 0);
            let candidates = self.waiting.iter().enumerate();
            let (next, (_, closer)) = candidates
                .filter(|(_, candidate)| candidate.width > 0 || !connected)
                .map(|(position, candidate)| (position, growth(candidate)))
                .min_by(|a, b| a.1.0.total_cmp(&b.1.0))
                .expect("an atom is waiting");
            let candidate = self.waiting.remove(next);
            let vars = scope.vars(candidate.atom);
            if scope.grouped.is_some() && vars.is_subset(covered) && vars != candidate.on {
                // It adds duplicates at most, and those make no groups.
            } else if let Some(index) = closer {
                self.closers.push((candidate.atom, index));
            } else {
                covered |= vars;
                self.attach(scope, &candidate);
            }
        }
    }

    /// Returns the position of the first waiting atom with the widest overlap or, if none has any,
    /// of one that a fan-out leads to.
    fn attach(&mut self, scope: &Scope, candidate: &Candidate) -> usize {
        let &Candidate {
            atom, on, parent, ..
        } = candidate;
        let key = (!on.is_empty()).then(|| {
            let known = self.keys.iter().position(|key| key.on == on);
            let position = known.unwrap_or_else(|| {
                let values = scope.atoms[parent].keys(on);
                self.keys.push(SharedKey { on, parent, values });
                self.keys.len() - 1
            });
            let key = &mut self.keys[position];
            key.values = key.values.min(scope.atoms[atom].keys(on));
            position
        });
        let parent = match key {
            Some(key) => Some(self.keys[key].parent),
            None => self.fanning_out_to(scope, atom),
        };
        self.members.push(Member { atom, key, parent });

        let vars = scope.vars(atom);
        let (mut widest, mut next) = (0, 0);
        for (position, other) in self.waiting.iter_mut().enumerate() {
            let overlap = vars & scope.atoms[other.atom].vars();
            if !overlap.is_subset(other.on) && overlap.len() > other.width {
                (other.on, other.width, other.parent) = (overlap, overlap.len(), atom);
            }
            if other.width > widest {
                (widest, next) = (other.width, position);
            }
        }
        let is_reached = |other: &Candidate| self.fanning_out_to(scope, other.atom).is_some();
        match widest {
            0 if !scope.fanouts.is_empty() => self.waiting.iter().position(is_reached).unwrap_or(0),
            _ => next,
        }
    }

    fn fanning_out_to(&self, scope: &Scope, atom: usize) -> Option<usize> {
        let sources = scope.fanouts.iter().filter(|fanout| fanout.to == atom);
        let is_member = |from: &usize| self.members.iter().any(|member| member.atom == *from);
        sources.map(|fanout| fanout.from).find(is_member)
    }
}
