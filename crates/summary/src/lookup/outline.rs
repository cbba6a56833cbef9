//! Cuts a large filter down to a size whose lookups are quick.
//!
//! Each alternative of an `OR` is a selection of its own, which every later question visits, for
//! every key. Ten thousand of them would take seconds, with no chance to cancel.

use std::collections::BTreeMap;

use super::filter::{Filter, MOST_WEIGHT, Node};
use crate::ColumnId;

/// A column, and a kind of condition on it. The `OR` of such conditions is one of the same kind.
type Subject = (ColumnId, u8);

impl Node {
    /// A filter that passes all that this one does. It keeps the conjuncts that fit in
    /// [`MOST_WEIGHT`], and of the others what they say about each column by itself.
    pub fn lightened(&self) -> Node {
        let (mut room, mut kept, mut rest) = (MOST_WEIGHT, Filter::all(), Outline::new());
        for part in self.conjuncts() {
            match room.checked_sub(part.weight()) {
                Some(left) => (room, kept) = (left, kept.and(Filter(part.clone()))),
                None => part.add_outline(&mut rest),
            }
        }
        // These go first, since a conjunction that is full drops what it is given.
        let rest = rest.into_values().map(Filter);
        rest.fold(Filter::all(), Filter::and).and(kept).0
    }

    /// Adds conditions on single columns that follow from this node. Those of
    /// `(a = 1 AND b = 2) OR (a = 3 AND b = 4)` are `a IN (1, 3)` and `b IN (2, 4)`.
    fn add_outline(&self, to: &mut Outline) {
        match *self {
            Node::Cells(ref condition) => meet(to, (condition.column.id, 0), self.clone()),
            Node::Unknown { column, .. } => meet(to, (column, 1), self.clone()),
            Node::Gram { column, .. } => meet(to, (column, 2), self.clone()),
            Node::And(ref parts) => parts.iter().for_each(|part| part.add_outline(to)),
            Node::Or(ref parts) => {
                let mut outlines = parts.iter().map(|part| {
                    let mut outline = Outline::new();
                    part.add_outline(&mut outline);
                    outline
                });
                // An alternative that says nothing of a column lets all its values through.
                let mut common = outlines.next().unwrap_or_default();
                for mut outline in outlines {
                    common.retain(|subject, ours| {
                        let theirs = outline.remove(subject);
                        theirs.map(|theirs| join(ours, theirs)).is_some()
                    });
                }
                for (subject, mut node) in common {
                    if let Node::Cells(condition) = &mut node {
                        condition.normalize();
                    }
                    meet(to, subject, node);
                }
            }
        }
    }
}

type Outline = BTreeMap<Subject, Node>;

/// `AND`.
fn meet(outline: &mut Outline, subject: Subject, node: Node) {
    match (outline.get_mut(&subject), node) {
        (Some(Node::Cells(ours)), Node::Cells(theirs)) => ours.intersect(&theirs),
        (Some(Node::Unknown { count: ours, .. }), Node::Unknown { count: theirs, .. })
        | (Some(Node::Gram { rows: ours, .. }), Node::Gram { rows: theirs, .. }) => {
            *ours = ours.min(theirs);
        }
        (_, node) => drop(outline.insert(subject, node)),
    }
}

/// `OR`.
fn join(ours: &mut Node, theirs: Node) {
    match (ours, theirs) {
        (Node::Cells(ours), Node::Cells(theirs)) => ours.unite(theirs),
        (Node::Unknown { count: ours, .. }, Node::Unknown { count: theirs, .. })
        | (Node::Gram { rows: ours, .. }, Node::Gram { rows: theirs, .. }) => *ours += theirs,
        _ => unreachable!("a subject has one kind of condition"),
    }
}
