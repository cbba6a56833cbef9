//! Folds a parent into a child that carries its join columns.
//!
//! Let C be joined to a unique key of P, and P to a third relation T on P.x. C's row determines P's,
//! so C can stand for both: |C ⋈ P ⋈ T| ≤ |C′ ⋈ T|, where C′ is C with the column x that it carries.
//! Its degrees by x show a correlation that two atoms hide: whether the parents with many children
//! are also those with a common x.
//!
//! Every further variable of P has to be carried. Dropping one would still be sound, but could
//! leave a cross product.

use lpbound_bound::VarSet;
use smallvec::SmallVec;

use super::atom::AtomKeys;
use super::graph::variables_of;
use super::propagation::Propagation;
use crate::context::Context;
use crate::query::RelSet;

#[derive(Clone, Copy)]
struct Fold {
    child: usize,
    /// The parent's place among the child's sources.
    source: usize,
}

/// Calls `visit` with the atoms under each folding that is worth a try.
pub fn each_folding(
    cx: &Context,
    propagation: &Propagation,
    keys: &AtomKeys,
    shared: VarSet,
    visit: &mut dyn FnMut(&AtomKeys),
) {
    let graph = &propagation.graph;
    let rels: RelSet = keys.iter().map(|key| key.rel).collect();
    let mut folds: SmallVec<[Fold; 8]> = SmallVec::new();
    for child in rels.iter() {
        for (source, read) in propagation.sources(cx, child).iter().enumerate() {
            let parent = &read.source;
            let further = (graph.variables(parent.rel) & shared) - parent.key;
            if parent.holds_in(rels, shared)
                && !further.is_empty()
                && further.is_subset(variables_of(propagation.carried_keys(cx, child, read)))
            {
                folds.push(Fold { child, source });
            }
        }
    }
    if folds.is_empty() {
        return;
    }
    // Where two children could take a parent, the larger has more to gain.
    let rows = |fold: &Fold| graph.scan(fold.child).rows.most;
    folds.sort_by(|a, b| rows(b).total_cmp(&rows(a)));
    visit(&folded(cx, propagation, keys, folds.iter().copied()));

    let (optional, rest) = folds.split_at(folds.len().min(cx.effort.limits.combined_folds));
    for bits in (1..(1 << optional.len()) - 1).take_while(|_| !cx.effort.is_spent()) {
        let some = VarSet(bits).iter().map(|place| optional[place]);
        visit(&folded(
            cx,
            propagation,
            keys,
            some.chain(rest.iter().copied()),
        ));
    }
}

/// Makes each fold that those before it leave possible.
fn folded(
    cx: &Context,
    propagation: &Propagation,
    keys: &AtomKeys,
    folds: impl Iterator<Item = Fold>,
) -> AtomKeys {
    let mut keys = keys.clone();
    for fold in folds {
        let source = &propagation.sources(cx, fold.child)[fold.source].source;
        let place = |rel| keys.iter().position(|key| key.rel == rel);
        let (Some(child), Some(parent)) = (place(fold.child), place(source.rel)) else {
            continue;
        };
        // A grandparent waits for the parent, since passing over that would make a cycle. And a
        // parent that stands for others has variables that the child was not checked for.
        let is_next = (source.through).is_none_or(|through| keys[child].folded >> through & 1 == 1);
        if is_next && keys[parent].folded == 0 {
            keys[child].folded |= 1 << fold.source;
            keys.remove(parent);
        }
    }
    keys
}
