//! The pass from the leaves, with every intermediate result remembered.
//!
//! A result is keyed by the operation and its operands, not by the sub-join that asked for it. So
//! two sub-joins share a message exactly when their subtrees use the same statistics, even though
//! the choice of a prefix depends on atoms outside the subtree.

use rustc_hash::FxHashMap;

use super::curve::{Curve, Curves};
use super::shape::{Member, SharedKey};
use super::{JoinTree, Port, ceiling};
use crate::round::log;
use crate::scope::Scope;
use crate::{Fanout, Norms};

/// What was remembered is dropped when it takes more than this. So its buffers can grow without
/// asking for memory first.
const MOST_BYTES: usize = 2 << 20;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Operation {
    Identity(u64),
    Sum(u32, u32),
    Lift(u32, u32),
    Message(u32, u32),
    Constant(u64),
    Lower(u32, u32),
    LessIdentity(u32),
    Matches(u64),
}

/// Its buffers are kept from one query to the next, so a pass allocates only to grow them.
#[derive(Default)]
pub struct Messages {
    curves: Curves,
    envelopes: FxHashMap<(u64, Port), Curve>,
    results: FxHashMap<Operation, Curve>,
    /// For each key of the current tree, the sum of the messages that have reached it.
    arrived: Vec<Option<Curve>>,
    /// For each atom, what the subtrees that hang from it by a fan-out add, given its entropy.
    fanned: Vec<Option<Curve>>,
}

impl Messages {
    /// The logarithm of the tree's bound, with those of the fan-outs that lead from a parent to its child.
    pub fn solve(&mut self, scope: &Scope, tree: &JoinTree, fanouts: &[Fanout]) -> f64 {
        if let ([only], []) = (&tree.members[..], &tree.closers[..]) {
            return log(ceiling(scope, only.atom).0);
        }
        self.make_room();
        self.arrived.clear();
        self.arrived.resize(tree.keys.len(), None);
        self.fanned.clear();
        self.fanned.resize(scope.atoms.len(), None);

        let mut total = 0.0;
        for member in tree.members.iter().rev() {
            let rows = ceiling(scope, member.atom).0;
            let identity = Operation::Identity(rows.to_bits());
            let mut subtree = self.remember(identity, |curves| curves.identity(log(rows)));
            if let Some(fanned) = self.fanned[member.atom] {
                subtree = self.sum(subtree, fanned);
            }
            for (position, key) in tree.keys.iter().enumerate() {
                if key.parent == member.atom
                    && let Some(children) = self.arrived[position]
                {
                    let lifted = self.lift(scope, key, children);
                    subtree = self.sum(subtree, lifted);
                }
            }
            let is_to_it = |it: &&Fanout| it.to == member.atom && Some(it.from) == member.parent;
            let fanouts = fanouts.iter().filter(is_to_it);
            if let Some(parent) = member.parent
                && fanouts.clone().next().is_some()
            {
                let gain = self.gain(scope, tree, member, subtree, fanouts);
                self.fanned[parent] = Some(self.plus(self.fanned[parent], gain));
            } else if let Some(key) = member.key {
                let message = self.message(scope, member.atom, &tree.keys[key], subtree);
                self.arrived[key] = Some(self.plus(self.arrived[key], message));
            } else {
                total += self.curves.maximum(subtree);
            }
        }
        for &(atom, index) in &tree.closers {
            total += log(scope.atoms[atom].degrees()[index].norms.max);
        }
        total
    }

    /// The most that a subtree adds to its parent, as a function of the parent's entropy H.
    ///
    /// Its root adds H′ − x, which a fan-out limits to φ(H). The rest of it adds no more as H′
    /// grows, and H′ is at least x. So the gain is at most φ(H) + rest(x), and at most the usual
    /// message at x. Both are highest at the least x that H allows. For a leaf their minimum is
    /// exact; elsewhere it misses that a larger H′ leaves less for the rest.
    fn gain<'a>(
        &mut self,
        scope: &Scope,
        tree: &JoinTree,
        member: &Member,
        subtree: Curve,
        fanouts: impl Iterator<Item = &'a Fanout<'a>>,
    ) -> Curve {
        let less = Operation::LessIdentity(subtree.id());
        let rest = self.remember(less, |curves| curves.less_identity(subtree));
        let [mut gain, rest] = match member.key.map(|key| &tree.keys[key]) {
            Some(key) => [self.message(scope, member.atom, key, subtree), rest]
                .map(|curve| self.lift(scope, key, curve)),
            None => [subtree, rest].map(|curve| {
                let most = self.curves.maximum(curve);
                self.remember(Operation::Constant(most.to_bits()), |it| it.constant(most))
            }),
        };
        for Fanout { matches, .. } in fanouts {
            let own = self.remember(Operation::Matches(matches.identity), |curves| {
                let with_parent = curves.envelope(matches.norms());
                curves.less_identity(with_parent)
            });
            let other = self.sum(own, rest);
            let lower = Operation::Lower(gain.id(), other.id());
            gain = self.remember(lower, |curves| curves.lower(gain, other));
        }
        gain
    }

    fn message(&mut self, scope: &Scope, atom: usize, key: &SharedKey, subtree: Curve) -> Curve {
        let envelope = self.envelope(scope, atom, key);
        let send = Operation::Message(envelope.id(), subtree.id());
        self.remember(send, |curves| curves.message(envelope, subtree))
    }

    fn lift(&mut self, scope: &Scope, key: &SharedKey, children: Curve) -> Curve {
        let envelope = self.envelope(scope, key.parent, key);
        let lift = Operation::Lift(envelope.id(), children.id());
        self.remember(lift, |curves| curves.lift(envelope, children))
    }

    fn plus(&mut self, earlier: Option<Curve>, more: Curve) -> Curve {
        earlier.map_or(more, |earlier| self.sum(earlier, more))
    }

    fn make_room(&mut self) {
        let bytes = self.curves.bytes()
            + self.envelopes.len() * size_of::<((u64, Port), Curve)>()
            + self.results.len() * size_of::<(Operation, Curve)>();
        if bytes > MOST_BYTES {
            self.curves.clear();
            self.envelopes.clear();
            self.results.clear();
        }
        if self.curves.bytes() == 0 {
            self.curves.reserve(256);
            self.envelopes.reserve(14);
            self.results.reserve(56);
        }
    }

    fn envelope(&mut self, scope: &Scope, position: usize, key: &SharedKey) -> Curve {
        let (atom, port) = (scope.atoms[position], Port::new(scope, position, key));
        let entry = self.envelopes.entry((atom.identity(), port));
        *entry.or_insert_with(|| {
            let mut least = Norms::UNKNOWN;
            port.sequences(atom, |sequence, counts_keys| {
                let keys = least.distinct;
                least = least.min(sequence.norms(scope, position));
                if !counts_keys {
                    least.distinct = keys;
                }
            });
            if port.is_whole_atom() {
                least.max = 1.0;
            }
            self.curves.envelope(&least)
        })
    }

    fn sum(&mut self, a: Curve, b: Curve) -> Curve {
        self.remember(Operation::Sum(a.id(), b.id()), |curves| curves.sum(a, b))
    }

    fn remember(&mut self, key: Operation, compute: impl FnOnce(&mut Curves) -> Curve) -> Curve {
        let entry = self.results.entry(key);
        *entry.or_insert_with(|| compute(&mut self.curves))
    }
}
