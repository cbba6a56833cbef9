//! The pass from the leaves, with every intermediate result remembered.
//!
//! A result is keyed by the operation and its operands, not by the sub-join that asked for it. So
//! two sub-joins share a message exactly when their subtrees use the same statistics, even though
//! the choice of a prefix depends on atoms outside the subtree.

use rustc_hash::FxHashMap;

use super::curve::{Curve, Curves};
use super::shape::SharedKey;
use super::{JoinTree, Port, ceiling};
use crate::Norms;
use crate::round::log;
use crate::scope::Scope;

/// What was remembered is dropped when it takes more than this. So its buffers can grow without
/// asking for memory first.
const MOST_BYTES: usize = 2 << 20;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Operation {
    Identity(u64),
    Sum(u32, u32),
    Lift(u32, u32),
    Message(u32, u32),
}

/// Its buffers are kept from one query to the next, so a pass allocates only to grow them.
#[derive(Default)]
pub struct Messages {
    curves: Curves,
    envelopes: FxHashMap<(u64, Port), Curve>,
    results: FxHashMap<Operation, Curve>,
    /// For each key of the current tree, the sum of the messages that have reached it.
    arrived: Vec<Option<Curve>>,
}

impl Messages {
    /// The logarithm of the tree's bound.
    pub fn solve(&mut self, scope: &Scope, tree: &JoinTree) -> f64 {
        if let ([only], []) = (&tree.members[..], &tree.closers[..]) {
            return log(ceiling(scope, only.atom).0);
        }
        self.make_room();
        self.arrived.clear();
        self.arrived.resize(tree.keys.len(), None);

        let mut total = 0.0;
        for member in tree.members.iter().rev() {
            let rows = ceiling(scope, member.atom).0;
            let identity = Operation::Identity(rows.to_bits());
            let mut subtree = self.remember(identity, |curves| curves.identity(log(rows)));
            for (position, key) in tree.keys.iter().enumerate() {
                if key.parent == member.atom {
                    let children = self.arrived[position].expect("children come first");
                    let envelope = self.envelope(scope, member.atom, key);
                    let lift = Operation::Lift(envelope.id(), children.id());
                    let lifted = self.remember(lift, |curves| curves.lift(envelope, children));
                    subtree = self.sum(subtree, lifted);
                }
            }
            let Some(key) = member.key else {
                total += self.curves.maximum(subtree);
                continue;
            };
            let envelope = self.envelope(scope, member.atom, &tree.keys[key]);
            let send = Operation::Message(envelope.id(), subtree.id());
            let message = self.remember(send, |curves| curves.message(envelope, subtree));
            self.arrived[key] = Some(match self.arrived[key] {
                Some(siblings) => self.sum(siblings, message),
                None => message,
            });
        }
        for &(atom, index) in &tree.closers {
            total += log(scope.atoms[atom].degrees()[index].norms.max);
        }
        total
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
                least = least.min(sequence.norms(atom));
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
