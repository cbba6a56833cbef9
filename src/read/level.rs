//! One query level as the estimator has it, and the way from the planner's names to its own.

use std::rc::Rc;

use lpbound_estimate::query::{Body, Joins, Level, LevelId, Operand, RelId, RelSet};
use lpbound_estimate::{Child, Parameterization};

use super::joins::{BaseRels, read_joins};
use super::pushdown::Narrowing;
use super::reader::Reader;
use super::relations::{Below, Relations};
use super::remark::Remark;
use super::scanned::Scanned;
use super::upper::{Keys, read_keys, read_set_operations};
use crate::pg::plan::{self, Clause, Expr, Relids, Root};

pub struct ReadLevel<'p> {
    /// Of the planning that first met the level. A later one has the same range table indexes.
    pub root: Root<'p>,
    pub query: Rc<Level>,
    /// Beside the query's relations.
    pub scanned: Vec<Scanned<'p>>,
    pub(super) has_foreign_tables: bool,
    /// It has clauses from above, and so is no level of the planner's.
    pub(super) is_narrowed: bool,
    /// The levels that it scans, in the order of their range table indexes.
    pub(super) below: Vec<LevelId>,
    pub(super) base_rels: BaseRels,
    places: Vec<Option<usize>>,
    equations: Vec<(usize, Clause<'p>)>,
}

impl<'p> ReadLevel<'p> {
    pub(super) fn new(
        reader: &Reader<'p>,
        root: Root<'p>,
        id: LevelId,
        below: &dyn Fn(Root<'p>) -> Option<Below>,
        narrowing: &Narrowing<'p>,
    ) -> ReadLevel<'p> {
        let (query, count) = (root.query(), root.base_rels().count());
        let mut relations = Relations::new(reader, root, id, below, narrowing);
        let (mut keys, mut base_rels, mut equations) =
            (Keys::default(), BaseRels::default(), vec![]);
        let body = match query.set_steps() {
            Some(_) if root.is_recursive() => {
                reader.remark(Remark::RecursiveCte);
                Body::Unknown
            }
            Some(steps) => Body::SetOperations(read_set_operations(root, steps, &mut relations)),
            None if count > RelSet::CAPACITY => {
                reader.remark(Remark::TooManyTables(count, RelSet::CAPACITY));
                Body::Unknown
            }
            None => {
                let read = read_joins(reader, root, &mut relations);
                keys = read_keys(reader, root, &relations, &read);
                (base_rels, equations) = (read.base_rels, read.equations);
                Body::Joins(read.joins)
            }
        };
        ReadLevel {
            root,
            query: Rc::new(Level {
                id,
                relations: relations.described,
                body,
                is_select: query.is_select(),
                keys: keys.keys,
                grouping: keys.grouping,
                distinct: keys.distinct,
                has_target_srfs: query.has_target_srfs(),
            }),
            scanned: relations.scanned,
            is_narrowed: !narrowing.pushed.is_empty(),
            has_foreign_tables: relations.has_foreign_tables,
            below: (root.levels_below().filter_map(|root| Some(below(root)?.id))).collect(),
            base_rels,
            places: relations.places,
            equations,
        }
    }

    pub fn id(&self) -> LevelId {
        self.query.id
    }

    pub fn joins(&self) -> Option<&Joins> {
        match &self.query.body {
            Body::Joins(joins) => Some(joins),
            _ => None,
        }
    }

    pub fn all_rels(&self) -> RelSet {
        RelSet::first(self.joins().map_or(0, |joins| joins.base_rels.len()))
    }

    /// `None` for a child that has no bound of its own.
    pub fn rel(&self, rti: usize) -> Option<RelId> {
        Some(RelId {
            level: self.id(),
            index: (*self.places.get(rti)?)?,
        })
    }

    /// The base relations that these are, or descend from.
    pub fn rels(&self, relids: Relids<'_>) -> RelSet {
        self.base_rels.set_of(relids)
    }

    /// Those of a partitionwise join that have bounds of their own.
    pub fn children(&self, relids: Relids<'_>) -> Vec<Child> {
        let child = |rti: usize| {
            Some(Child {
                rel: self.base_rels.of(rti)?,
                index: self.rel(rti)?.index,
            })
        };
        relids.iter().filter_map(child).collect()
    }

    /// The relation that a joined column is of, and the column as an operand of the base relation.
    pub fn joined_column(&self, root: Root<'_>, expr: Expr<'_>) -> Option<(RelId, Operand)> {
        let (rti, mut attnum) = expr.column()?;
        let mut rel = root.rel(rti)?;
        while let Some(parent) = rel.parent() {
            (attnum, rel) = (rel.parent_column(attnum)?, parent);
        }
        let place = self.base_rels.of(rti)?;
        let mut operands = (self.joins()?.variables.iter()).flat_map(|variable| &variable.operands);
        let &(_, operand) = operands.find(|&&(of, it)| of == place && it.attnum == Some(attnum))?;
        Some((self.rel(rti)?, operand))
    }

    pub fn parameterization(&self, given: plan::Parameterization<'_>) -> Parameterization {
        let checked = (self.equations.iter()).filter(|&&(_, clause)| given.checks(clause));
        Parameterization {
            outer: self.rels(given.outer()),
            checked: checked.map(|&(variable, _)| variable).collect(),
            clauses: given.clauses(),
        }
    }
}
