//! One query level: its joins, then grouping, `DISTINCT`, set operations and `LIMIT`.
//!
//! A level passes up bounds on the norms of its output, so that it joins as a table does.

use std::cell::{OnceCell, RefCell};

use lpbound_bound::Norms;

use super::block::Block;
use super::context::Context;
use super::effort::LOOKUP_STEPS;
use super::guards;
use super::operand::{Operand, Operands};
use super::report::Note;
use super::set::Members;
use super::sets::Sets;
use super::size::Size;
use super::source::tighter;
use crate::pg::plan::{Expr, GroupKey, Root, Stage};
use crate::pg::types;

pub struct Level {
    root: Root,
    body: Body,
    is_covered: bool,
    size: OnceCell<Size>,
    /// A CTE is asked by each of its readers, and they by each of theirs.
    degrees: RefCell<Vec<(Operands, Option<Norms>)>>,
}

enum Body {
    Joins(Box<Block>),
    Sets(Sets),
    Unbounded,
}

impl Level {
    pub fn new(cx: &Context, root: Root) -> Level {
        let unbounded = |subject: &str, reason: String| {
            cx.note(|| Note::ignored(subject, reason));
            Body::Unbounded
        };
        let count = root.base_rels().count();
        let body = match root.query().set_steps() {
            Some(_) if root.is_recursive() => unbounded(
                "a recursive CTE",
                "it can return any number of rows".to_owned(),
            ),
            Some(steps) => Body::Sets(Sets::new(cx, root, steps)),
            None if count > Members::CAPACITY => unbounded(
                "a join",
                format!(
                    "it has {count} tables, and the limit is {}",
                    Members::CAPACITY
                ),
            ),
            None => Body::Joins(Box::new(Block::new(cx, root))),
        };
        let is_covered = match &body {
            Body::Joins(block) => block.is_covered(),
            Body::Sets(sets) => sets.is_covered(),
            Body::Unbounded => true,
        };
        Level {
            root,
            body,
            is_covered,
            size: OnceCell::new(),
            degrees: RefCell::default(),
        }
    }

    pub fn block(&self) -> Option<&Block> {
        match &self.body {
            Body::Joins(block) => Some(block),
            _ => None,
        }
    }

    pub fn is_covered(&self) -> bool {
        self.is_covered
    }

    /// The rows that the level returns.
    pub fn size(&self, cx: &Context) -> Size {
        let compute = || {
            if self.root.final_rel().is_some_and(|rel| rel.is_empty()) {
                return cx.constant(0.0, "a query that its conditions rule out");
            }
            self.limited(cx, self.after_distinct(cx))
        };
        self.size.get_or_init(compute).clone()
    }

    pub fn after(&self, cx: &Context, stage: Stage) -> Size {
        match stage {
            Stage::Grouping => self.after_grouping(cx),
            Stage::Distinct => self.after_distinct(cx),
            Stage::Final => self.size(cx),
        }
    }

    /// Before set-returning functions, `DISTINCT` and `LIMIT`.
    fn after_grouping(&self, cx: &Context) -> Size {
        if self.root.has_custom_step() {
            cx.note(|| {
                Note::ignored(
                    "a step that another extension adds above the joins",
                    "it can return any number of rows",
                )
            });
            return cx.constant(f64::INFINITY, "another extension's step");
        }
        let block = match &self.body {
            Body::Joins(block) if self.root.query().is_select() => block,
            Body::Sets(sets) => return sets.size(cx),
            _ => return cx.constant(f64::INFINITY, "a query with any number of rows"),
        };
        if !self.root.is_grouped() {
            return block.size(cx, block.all());
        }
        let each =
            self.root
                .query()
                .grouping_sets()
                .into_iter()
                .map(|keys| match keys.is_empty() {
                    true => cx.constant(1.0, "the one row of an aggregate"),
                    false if keys.iter().any(|key| key.expr.returns_set()) => {
                        cx.constant(f64::INFINITY, "a set-returning function")
                    }
                    false => block.groups(cx, &keys),
                });
        let groups = each
            .reduce(Size::plus)
            .expect("a grouped query has a grouping set");
        groups.scaled(guards::having_share(cx, self.root))
    }

    fn after_distinct(&self, cx: &Context) -> Size {
        let query = self.root.query();
        if query.multiplies_rows() {
            cx.note(|| {
                Note::ignored(
                    "a set-returning function in a select list",
                    "it can return any number of rows",
                )
            });
            return cx.constant(f64::INFINITY, "a set-returning function");
        }
        match (self.block(), query.distinct_keys()) {
            (Some(block), Some(keys))
                if !self.root.is_grouped() && !self.root.has_custom_step() =>
            {
                block.groups(cx, &keys)
            }
            _ => self.after_grouping(cx),
        }
    }

    fn limited(&self, cx: &Context, size: Size) -> Size {
        let count = |expr: Option<Expr>| {
            Some(
                cx.value(self.root, expr.filter(|expr| expr.is_invariant())?)?
                    .bigint()?
                    .max(0),
            )
        };
        let query = self.root.query();
        let size = match count(query.offset()) {
            Some(offset) if offset > 0 && size.bound < 2f64.powi(53) => {
                let rest = cx.constant(
                    (size.bound - offset as f64).max(0.0),
                    &format!("at most {} rows, less an OFFSET of {offset}", size.bound),
                );
                size.min(rest)
            }
            _ => size,
        };
        match count(query.limit()) {
            Some(limit) => size.min(cx.constant(super::size::sum(limit as f64, 0.0), "a LIMIT")),
            None => size,
        }
    }

    /// The norms of the rows for each value of some output columns. Operands number them.
    pub fn degrees(&self, cx: &Context, columns: &[Operand]) -> Option<Norms> {
        let is_same = |(a, b): (&Operand, &Operand)| {
            a.attnum == b.attnum && a.equality.is_identical_to(b.equality)
        };
        let is_asked = |known: &Operands| {
            known.len() == columns.len() && known.iter().zip(columns).all(is_same)
        };
        if let Some((_, norms)) = self
            .degrees
            .borrow()
            .iter()
            .find(|(known, _)| is_asked(known))
        {
            return *norms;
        }
        cx.effort.spend(LOOKUP_STEPS + self.degrees.borrow().len());
        if cx.effort.is_spent() || !cx.effort.has_stack() || self.root.has_custom_step() {
            return None;
        }
        let rows = self.size(cx).bound;
        let norms = match &self.body {
            Body::Joins(block) if self.root.query().is_select() => {
                self.select_degrees(cx, block, columns)
            }
            Body::Sets(sets) => sets.degrees(cx, columns),
            _ => None,
        };
        let norms = norms.map(|norms| norms.capped(rows));
        self.degrees.borrow_mut().push((columns.into(), norms));
        norms
    }

    fn select_degrees(&self, cx: &Context, block: &Block, columns: &[Operand]) -> Option<Norms> {
        let query = self.root.query();
        let known = columns
            .iter()
            .filter_map(|column| Some(column.moved_to(query.output(column.attnum?)?)));
        let known: Operands = known.collect();
        // A grouping set puts NULL into any key, `now()` too, and an expression over the keys can
        // turn that into anything.
        let is_constant = |expr: Expr| !query.has_grouping_sets() && expr.is_invariant();
        let is_known = |key: &GroupKey| {
            let own = Operand::new(key.expr, key.equality);
            // Two calls of `random()` look the same.
            known.iter().any(|operand| operand.is_same_as(&own)) && !key.expr.is_volatile()
                // Another server may group or sort the rows, and part strings that are equal here.
                && !(cx.has_foreign_tables(self.root) && types::holds_text(key.expr.type_oid()))
        };
        let has_all = |keys: &Vec<GroupKey>| {
            keys.iter()
                .all(|key| is_constant(key.expr) || is_known(key))
        };
        let sets = if self.root.is_grouped() {
            query.grouping_sets()
        } else {
            Vec::new()
        };
        let is_key = !query.multiplies_rows()
            && (query.distinct_keys().is_some_and(|keys| has_all(&keys))
                || (sets.len() == 1 && has_all(&sets[0])));
        let unique = is_key.then(|| Norms::from_limits(f64::INFINITY, f64::INFINITY, 1.0));
        if query.multiplies_rows() {
            return None;
        }
        let passes = |operand: &&Operand| {
            !operand.expr.is_invariant() && (operand.attnum.is_some() || !query.has_grouping_sets())
        };
        let passed: Operands = known.iter().filter(passes).copied().collect();
        // Each output row is one of the join's rows, or stands for some, once for each grouping set.
        let joined = block.degrees(cx, &passed).map(|norms| Norms {
            distinct: norms.distinct,
            ..norms.times(sets.len().max(1) as f64)
        });
        let constants = known
            .iter()
            .filter(|operand| is_constant(operand.expr))
            .count();
        let inherited = match passed.len() + constants == columns.len() {
            true if passed.is_empty() => Some(Norms {
                distinct: 1.0,
                ..Norms::UNKNOWN
            }),
            true => joined,
            false => joined.map(super::source::refined),
        };
        tighter(unique, inherited)
    }
}
