//! A small query language. Every relation and every result has four columns.

use lpbound_estimate::query::{JoinKind, RelSet, SetOperator};

use crate::tables::{Row, WIDTH};

/// A column, from 0, of the relation at a place in `FROM`; perhaps as `coalesce(column, 0)`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Column {
    pub rel: usize,
    pub at: usize,
    pub is_coalesced: bool,
}

pub fn column(rel: usize, at: usize) -> Column {
    Column {
        rel,
        at,
        is_coalesced: false,
    }
}

#[derive(Clone, Copy, Debug)]
pub enum Test {
    Equals(i64),
    Below(i64),
    In([i64; 2]),
    IsNull,
}

#[derive(Clone, Debug)]
pub enum Source {
    Table(usize),
    UnionAll([usize; 2]),
    Values(Vec<Row>),
    Subquery(Box<Query>),
}

#[derive(Clone, Debug)]
pub struct Item {
    pub source: Source,
    pub filters: Vec<(usize, Test)>,
}

#[derive(Clone, Debug)]
pub enum Tree {
    Rel(usize),
    Join {
        /// `None` is an inner join.
        kind: Option<JoinKind>,
        sides: Box<[Tree; 2]>,
        on: Vec<[Column; 2]>,
    },
}

#[derive(Clone, Debug)]
pub struct Select {
    pub from: Vec<Item>,
    pub joins: Tree,
    pub outputs: [Column; WIDTH],
    /// The grouping sets, as places in `outputs`. An output that a set lacks is NULL.
    pub groups: Option<Vec<Vec<usize>>>,
    pub is_distinct: bool,
    pub offset: Option<u64>,
    pub limit: Option<u64>,
}

#[derive(Clone, Debug)]
#[expect(clippy::large_enum_variant, reason = "most are of the large one")]
pub enum Query {
    Select(Select),
    Combine {
        operator: SetOperator,
        all: bool,
        sides: Box<[Query; 2]>,
    },
}

impl Tree {
    pub fn join(kind: Option<JoinKind>, left: Tree, right: Tree, on: &[[Column; 2]]) -> Tree {
        Tree::Join {
            kind,
            sides: Box::new([left, right]),
            on: on.to_vec(),
        }
    }

    /// Each comes after those within it.
    pub fn subtrees(&self) -> Vec<&Tree> {
        let mut all = match self {
            Tree::Rel(_) => Vec::new(),
            Tree::Join { sides, .. } => [sides[0].subtrees(), sides[1].subtrees()].concat(),
        };
        all.push(self);
        all
    }

    pub fn rels(&self) -> RelSet {
        match self {
            Tree::Rel(rel) => RelSet::single(*rel),
            Tree::Join { sides, .. } => sides[0].rels() | sides[1].rels(),
        }
    }

    /// The relations whose columns can be read above it: all of them, or those that are never NULLs.
    pub fn visible(&self, nullable_too: bool) -> RelSet {
        let Tree::Join { kind, sides, .. } = self else {
            return self.rels();
        };
        let [left, right] = [0, 1].map(|side| sides[side].visible(nullable_too));
        match kind {
            Some(JoinKind::Semi | JoinKind::Anti) => left,
            Some(JoinKind::Left) if !nullable_too => left,
            Some(JoinKind::Full) if !nullable_too => RelSet::EMPTY,
            _ => left | right,
        }
    }

    /// The equivalence classes of its inner and semi joins.
    pub fn classes(&self) -> Vec<Vec<Column>> {
        let mut classes: Vec<Vec<Column>> = Vec::new();
        for tree in self.subtrees() {
            let Tree::Join {
                kind: None | Some(JoinKind::Semi),
                on,
                ..
            } = tree
            else {
                continue;
            };
            for pair in on {
                let has_one = |class: &mut Vec<Column>| class.iter().any(|it| pair.contains(it));
                let mut merged: Vec<Column> = classes.extract_if(.., has_one).flatten().collect();
                merged.retain(|member| !pair.contains(member));
                classes.push([&merged[..], pair].concat());
            }
        }
        classes
    }
}

impl Select {
    pub fn of(from: Vec<Item>, joins: Tree) -> Select {
        Select {
            from,
            joins,
            outputs: std::array::from_fn(|at| column(0, at)),
            groups: None,
            is_distinct: false,
            offset: None,
            limit: None,
        }
    }
}
