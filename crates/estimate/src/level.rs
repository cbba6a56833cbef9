//! One query level: its joins or set operations, then grouping, `DISTINCT` and `LIMIT`.
//!
//! A level passes up bounds on the norms of its output, so that it joins as a table does.

use std::cell::{OnceCell, RefCell};
use std::rc::Rc;

use lpbound_bound::Norms;
use smallvec::SmallVec;

use crate::context::Context;
use crate::effort::LOOKUP_STEPS;
use crate::explanation::{Reason, Remark};
use crate::join::JoinBounds;
use crate::norms::{EXACT, of_all_columns, outward, repeated, tighter, unique};
use crate::query::{Body, Grouping, Level, Operand, Operands, Output, RelId};
use crate::rows::Rows;
use crate::scan::Scan;
use crate::setop::SetOperations;

/// The steps above the joins, in the order in which they run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stage {
    Grouping,
    Distinct,
    Final,
}

pub struct LevelBounds {
    query: Rc<Level>,
    input: Input,
    rows: OnceCell<Rows>,
    /// A CTE is asked by each of its readers, and they by each of theirs.
    degrees: RefCell<Vec<(Operands, Option<Norms>)>>,
}

enum Input {
    Joins(Box<JoinBounds>),
    Branches(Vec<Rc<Scan>>),
}

impl LevelBounds {
    pub fn new(cx: &Context, query: Rc<Level>) -> LevelBounds {
        let mut scans = Vec::with_capacity(query.relations.len());
        for (index, relation) in query.relations.iter().enumerate() {
            let level = query.id;
            let scan = Scan::new(cx, RelId { level, index }, relation, &scans);
            scans.push(Rc::new(scan));
        }
        LevelBounds {
            input: match query.body {
                Body::Joins(_) => Input::Joins(Box::new(JoinBounds::new(cx, query.clone(), scans))),
                _ => Input::Branches(scans),
            },
            query,
            rows: OnceCell::new(),
            degrees: RefCell::default(),
        }
    }

    pub fn scans(&self) -> &[Rc<Scan>] {
        match &self.input {
            Input::Joins(joins) => joins.scans(),
            Input::Branches(scans) => scans,
        }
    }

    pub fn joins(&self) -> Option<&JoinBounds> {
        match &self.input {
            Input::Joins(joins) => Some(joins),
            Input::Branches(_) => None,
        }
    }

    fn set_operations(&self) -> Option<SetOperations<'_>> {
        let scans = self.scans();
        match &self.query.body {
            Body::SetOperations(steps) => Some(SetOperations { steps, scans }),
            _ => None,
        }
    }

    pub fn after(&self, cx: &Context, stage: Stage) -> Rows {
        match stage {
            Stage::Grouping => self.after_grouping(cx),
            Stage::Distinct => self.after_distinct(cx),
            Stage::Final => self.rows.get_or_init(|| self.after_limit(cx)).clone(),
        }
    }

    /// The grouping sets add up. An empty one has a row even if the joins have none.
    fn after_grouping(&self, cx: &Context) -> Rows {
        let query = &self.query;
        if cx.server.has_custom_step(query.id) {
            cx.remark(Remark::CustomStep);
            return cx.unbounded(Reason::CustomStep);
        }
        if let Some(sets) = self.set_operations() {
            return sets.rows(cx);
        }
        let Some(joins) = self.joins().filter(|_| query.is_select) else {
            return cx.unbounded(Reason::UnknownQuery);
        };
        let Some(grouping) = &query.grouping else {
            return joins.all_rows(cx);
        };
        let of_set = |keys: &Vec<usize>| match keys.is_empty() {
            true => cx.constant(1.0, Reason::AggregateRow),
            false if keys.iter().any(|&key| query.keys[key].returns_set) => {
                cx.unbounded(Reason::SetReturningFunction)
            }
            false => joins.groups(cx, keys),
        };
        let groups = grouping.sets.iter().map(of_set).reduce(Rows::plus);
        let groups = groups.expect("a grouped query has a grouping set");
        groups.scaled(cx.share(|assumed| assumed.having_share(query.id)))
    }

    /// `DISTINCT` is a grouping by its keys. Above a `GROUP BY` its keys may be aggregates, of which
    /// nothing is known, and the bound stays that of the groups.
    fn after_distinct(&self, cx: &Context) -> Rows {
        let query = &self.query;
        if query.has_target_srfs {
            cx.remark(Remark::SetReturningFunction);
            return cx.unbounded(Reason::SetReturningFunction);
        }
        match (self.joins(), &query.distinct) {
            (Some(joins), Some(keys))
                if query.grouping.is_none() && !cx.server.has_custom_step(query.id) =>
            {
                joins.groups(cx, keys)
            }
            _ => self.after_grouping(cx),
        }
    }

    /// rows ≤ min(limit, max(0, input − offset)), each where it is a known number. Past [`EXACT`] the
    /// subtraction could round down.
    fn after_limit(&self, cx: &Context) -> Rows {
        let ending = cx.server.ending(self.query.id);
        if ending.is_empty {
            return cx.constant(0.0, Reason::EmptyQuery);
        }
        let mut rows = self.after_distinct(cx);
        if let Some(offset) = ending.offset.filter(|&offset| offset > 0)
            && rows.most < EXACT
        {
            let reason = Reason::Offset {
                rows: rows.most,
                offset,
            };
            let rest = cx.constant((rows.most - offset as f64).max(0.0), reason);
            rows = rows.min(rest);
        }
        match ending.limit {
            Some(limit) => rows.min(cx.constant(outward(limit as f64), Reason::Limit)),
            None => rows,
        }
    }

    /// The norms of the rows for each value of some columns of the result.
    pub fn degrees(&self, cx: &Context, columns: &[Operand]) -> Option<Norms> {
        let name = |column: &Operand| (column.attnum, column.equality);
        let is_asked = |known: &Operands| known.iter().map(name).eq(columns.iter().map(name));
        if let Some((_, norms)) = (self.degrees.borrow().iter()).find(|(of, _)| is_asked(of)) {
            return *norms;
        }
        cx.effort.spend(LOOKUP_STEPS + self.degrees.borrow().len());
        if cx.effort.is_spent()
            || !cx.effort.has_stack()
            || cx.server.has_custom_step(self.query.id)
        {
            return None;
        }
        let rows = self.after(cx, Stage::Final).most;
        let norms = match (self.joins(), self.set_operations()) {
            (Some(joins), _) if self.query.is_select && !self.query.has_target_srfs => {
                self.select_degrees(cx, joins, columns)
            }
            (_, Some(sets)) => sets.degrees(cx, columns),
            _ => None,
        };
        let norms = norms.map(|norms| norms.capped(rows));
        self.degrees.borrow_mut().push((columns.into(), norms));
        norms
    }

    /// Each row of the result is one of the join's rows, or stands for some, once for each grouping
    /// set. So the join's norms hold, times the number of sets.
    fn select_degrees(
        &self,
        cx: &Context,
        joins: &JoinBounds,
        columns: &[Operand],
    ) -> Option<Norms> {
        let query = &self.query;
        let outputs: SmallVec<[Output; 3]> = (columns.iter())
            .filter_map(|column| cx.server.output(query.id, column))
            .collect();
        // A grouping set puts NULL into any key, `now()` too, and an expression over the keys can
        // turn that into anything.
        let has_sets = (query.grouping.as_ref()).is_some_and(|by| by.has_grouping_sets);
        let is_constant = |output: &Output| output.is_pseudoconstant && !has_sets;
        let is_passed = |output: &Output| {
            !output.is_pseudoconstant && (output.operand.attnum.is_some() || !has_sets)
        };

        let is_output = |&place: &usize| {
            let key = &query.keys[place];
            let is_it = |output: &Output| cx.are_same(&output.operand, &key.value.operand);
            is_constant(&key.value) || (key.identifies_groups && outputs.iter().any(is_it))
        };
        let has_all = |keys: &Vec<usize>| keys.iter().all(is_output);
        let sets = (query.grouping.as_ref()).map_or(&[][..], |Grouping { sets, .. }| sets);
        let is_key =
            query.distinct.as_ref().is_some_and(has_all) || matches!(sets, [only] if has_all(only));

        // No two rows of the result agree in these keys. So one value of some of them has no more
        // rows than the others have groups: a customer has one for each year.
        let keys = match (sets, &query.distinct) {
            _ if is_key || has_sets => None,
            ([keys], _) | ([], Some(keys)) => Some(&keys[..]),
            _ => None,
        };
        let by_other_keys = keys
            .filter(|keys| keys.iter().any(is_output))
            .and_then(|keys| {
                let others: Vec<usize> =
                    keys.iter().copied().filter(|key| !is_output(key)).collect();
                let groups = joins.groups(cx, &others).most;
                (groups.is_finite())
                    .then(|| Norms::from_limits(f64::INFINITY, f64::INFINITY, groups))
            });

        let passed: SmallVec<[Output; 3]> = outputs.iter().copied().filter(is_passed).collect();
        let constants = outputs.iter().filter(|output| is_constant(output)).count();
        let knows_all = passed.len() + constants == columns.len();
        let inherited = match knows_all && passed.is_empty() {
            true => Some(Norms {
                distinct: 1.0,
                ..Norms::UNKNOWN
            }),
            false => (joins.degrees(cx, &passed, keys))
                .map(|norms| repeated(norms, sets.len().max(1) as f64))
                .map(|norms| of_all_columns(norms, knows_all)),
        };
        tighter(is_key.then(unique).or(by_other_keys), inherited)
    }
}
