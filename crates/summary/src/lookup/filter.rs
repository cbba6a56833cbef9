//! `AND` and `OR` over what is known about single columns.

use super::condition::Condition;
use crate::ColumnId;

/// A filter is read whole up to this weight: one for each condition, and one more for each
/// [`SPANS_FOR_ONE`] separate values or ranges in it.
pub const MOST_WEIGHT: usize = 1024;
const SPANS_FOR_ONE: usize = 16;

/// A superset of the rows that pass some predicates. It belongs to the summary that made it.
#[derive(Clone, Debug)]
pub struct Filter(pub(super) Node);

#[derive(Clone, Debug)]
pub(super) enum Node {
    Cells(Condition),
    /// The column is not NULL, and has one of this many values.
    Unknown {
        column: ColumnId,
        count: f64,
    },
    /// The column is not NULL, and at most this many rows hold some 3-gram.
    Gram {
        column: ColumnId,
        rows: f64,
    },
    /// No part is an `And`, and no two are the `Cells` of one column.
    And(Vec<Node>),
    /// Likewise, no part is an `Or`.
    Or(Vec<Node>),
}

impl Filter {
    pub fn all() -> Filter {
        Filter(Node::And(Vec::new()))
    }

    pub fn none() -> Filter {
        Filter(Node::Or(Vec::new()))
    }

    #[must_use]
    pub fn and(self, other: Filter) -> Filter {
        if self.0.conjuncts().is_empty() {
            return other;
        }
        let mut parts = match self.0 {
            Node::And(parts) => parts,
            node => vec![node],
        };
        let is_full = parts.len() >= MOST_WEIGHT;
        let mut add = |node: Node| match (same_column(&mut parts, &node), node) {
            (Some(ours), Node::Cells(theirs)) => ours.intersect(&theirs),
            (_, node @ Node::Cells(_)) => parts.push(node),
            // No selection would look at it, and each later call would have to.
            _ if is_full => {}
            (_, node) => parts.push(node),
        };
        match other.0 {
            Node::And(nodes) => nodes.into_iter().for_each(add),
            node => add(node),
        }
        Filter(only(parts).unwrap_or_else(Node::And))
    }

    #[must_use]
    pub fn or(self, other: Filter) -> Filter {
        Filter::any(vec![self, other])
    }

    /// The `OR` of all the parts, in time that follows their number.
    pub fn any(parts: Vec<Filter>) -> Filter {
        if parts.iter().any(|part| part.0.conjuncts().is_empty()) {
            return Filter::all();
        }
        let (mut merged, mut rest) = (Vec::new(), Vec::new());
        let mut add = |node: Node| match (same_column(&mut merged, &node), node) {
            (Some(ours), Node::Cells(theirs)) => ours.unite(theirs),
            (_, node @ Node::Cells(_)) => merged.push(node),
            (_, node) => match (rest.last_mut(), node) {
                (
                    Some(Node::Unknown { column, count }),
                    Node::Unknown {
                        column: c,
                        count: more,
                    },
                ) if *column == c => {
                    *count += more;
                }
                (_, node) => rest.push(node),
            },
        };
        for Filter(part) in parts {
            match part {
                Node::Or(nodes) => nodes.into_iter().for_each(&mut add),
                node => add(node),
            }
        }
        for node in &mut merged {
            if let Node::Cells(condition) = node {
                condition.normalize();
            }
        }
        merged.append(&mut rest);
        Filter(only(merged).unwrap_or_else(Node::Or))
    }

    /// The work of selecting its rows, in conditions.
    pub fn weight(&self) -> usize {
        self.0.weight()
    }

    /// The columns that decide whether a row passes. One may be given more than once.
    pub fn each_column(&self, each: &mut impl FnMut(ColumnId)) {
        self.0.each_column(each);
    }

    /// The columns where the filter asks for values that the analysis saw none of: a constant that
    /// is known to be absent, or a range that is empty or reaches beyond the least or greatest value.
    pub fn unseen(&self) -> Vec<ColumnId> {
        let mut columns = Vec::new();
        self.0.each_condition(&mut |condition| {
            if !columns.contains(&condition.column.id) && condition.is_unseen() {
                columns.push(condition.column.id);
            }
        });
        columns
    }
}

impl Node {
    pub fn conjuncts(&self) -> &[Node] {
        match self {
            Node::And(parts) => parts,
            node => std::slice::from_ref(node),
        }
    }

    pub fn weight(&self) -> usize {
        match self {
            Node::Cells(condition) => 1 + condition.spans.len() / SPANS_FOR_ONE,
            Node::Unknown { .. } | Node::Gram { .. } => 1,
            Node::And(parts) | Node::Or(parts) => {
                parts.iter().map(Node::weight).sum::<usize>().max(1)
            }
        }
    }

    fn each_column(&self, each: &mut impl FnMut(ColumnId)) {
        match self {
            Node::Cells(condition) => each(condition.column.id),
            Node::Unknown { column, .. } | Node::Gram { column, .. } => each(*column),
            Node::And(parts) | Node::Or(parts) => {
                parts.iter().for_each(|part| part.each_column(each));
            }
        }
    }

    pub fn each_condition(&self, each: &mut impl FnMut(&Condition)) {
        match self {
            Node::Cells(condition) => each(condition),
            Node::And(parts) | Node::Or(parts) => {
                parts.iter().for_each(|part| part.each_condition(each));
            }
            Node::Unknown { .. } | Node::Gram { .. } => {}
        }
    }
}

fn same_column<'a>(parts: &'a mut [Node], node: &Node) -> Option<&'a mut Condition> {
    let Node::Cells(new) = node else { return None };
    parts.iter_mut().find_map(|part| match part {
        Node::Cells(old) if old.column.id == new.column.id => Some(old),
        _ => None,
    })
}

fn only(parts: Vec<Node>) -> Result<Node, Vec<Node>> {
    <[Node; 1]>::try_from(parts).map(|[node]| node)
}
