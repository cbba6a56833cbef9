//! Describes a query to the estimator, and answers its questions as a server would.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::rc::Rc;

use lpbound_bound::{Norms, Solver};
use lpbound_estimate::query::{self as plain, ExprId, JoinKind, LevelId, Operand, RelId};
use lpbound_estimate::{
    Answer, Columns, Effort, Ending, Estimator, Interrupts, Limits, Options, Partner, Propagated,
    Server, Translation,
};
use lpbound_summary::{ColumnId, Filter, Summary};
use smallvec::{SmallVec, smallvec};

use crate::query::{Column, Item, Query, Select, Source, Test, Tree, column};
use crate::tables::{Table, WIDTH, ancestors, equality, integer};

pub struct Described {
    tables: Vec<Table>,
    pub levels: Vec<Level>,
    exprs: RefCell<Vec<Expr>>,
    /// The filters that it has been asked for.
    pub lookups: Cell<usize>,
    /// It panics when it is asked for that filter.
    pub fails_at: Cell<usize>,
}

pub struct Level {
    pub plain: Rc<plain::Level>,
    pub select: Option<Select>,
    /// Beside the plain relations.
    items: Vec<Item>,
}

#[derive(Clone, Copy, PartialEq)]
enum Expr {
    Column(Column),
    Constant(i64),
}

pub fn options(limits: Limits) -> Options {
    Options {
        limits,
        solver: Solver::Auto,
        lp_budget: lpbound_bound::DEFAULT_BUDGET,
        explains: false,
        interrupts: Interrupts::NONE,
    }
}

impl Described {
    pub fn new(tables: &[Table], query: &Query) -> Rc<Described> {
        let mut described = Described {
            tables: tables.to_vec(),
            levels: Vec::new(),
            exprs: RefCell::default(),
            lookups: Cell::new(0),
            fails_at: Cell::new(0),
        };
        described.add_level(query);
        Rc::new(described)
    }

    pub fn top(&self) -> LevelId {
        LevelId(self.levels.len() - 1)
    }

    pub fn feed<A: Answer>(&self, estimator: &Estimator<'_, A>) {
        for level in &self.levels[estimator.levels()..] {
            estimator.add(level.plain.clone());
        }
    }

    fn name(&self, expr: Expr) -> ExprId {
        self.exprs.borrow_mut().push(expr);
        ExprId(self.exprs.borrow().len() as u32 - 1)
    }

    fn operand(&self, column: Column) -> Operand {
        Operand {
            expr: self.name(Expr::Column(column)),
            attnum: (!column.is_coalesced).then_some(column.at as i16 + 1),
            equality: equality(),
            carried: None,
        }
    }

    fn output_of(&self, column: Column) -> plain::Output {
        plain::Output {
            operand: self.operand(column),
            owner: Some(column.rel),
            is_pseudoconstant: false,
        }
    }

    fn add_level(&mut self, query: &Query) -> LevelId {
        let (from, select) = match query {
            Query::Select(select) => (select.from.clone(), Some(select.clone())),
            Query::Combine { sides, .. } => {
                let branch = |side: &Query| Item {
                    source: Source::Subquery(Box::new(side.clone())),
                    filters: Vec::new(),
                };
                (sides.iter().map(branch).collect(), None)
            }
        };
        let below = |item: &Item| match &item.source {
            Source::Subquery(query) => Some(self.add_level(query)),
            _ => None,
        };
        let below: Vec<Option<LevelId>> = from.iter().map(below).collect();
        let id = LevelId(self.levels.len());
        let (mut relations, mut items, mut base_rels) = (Vec::new(), Vec::new(), Vec::new());
        for (rel, item) in from.into_iter().enumerate() {
            let leaves = match item.source {
                Source::UnionAll(tables) => tables.map(Source::Table).to_vec(),
                _ => Vec::new(),
            };
            let leaves = leaves.into_iter().map(|source| Item {
                source,
                ..item.clone()
            });
            for (part, is_child) in leaves
                .map(|leaf| (leaf, true))
                .chain([(item.clone(), false)])
            {
                let (level, index) = (id, relations.len());
                let source = match &part.source {
                    &Source::Table(table) => self.table(RelId { level, index }, rel, table, &part),
                    Source::UnionAll(_) => plain::Source::Append {
                        whole: None,
                        leaves: Some(vec![index - 2, index - 1]),
                        split: None,
                    },
                    Source::Values(rows) => plain::Source::Values(rows.len()),
                    Source::Subquery(_) => plain::Source::Subquery(below[rel].unwrap()),
                };
                relations.push(plain::Relation {
                    source,
                    is_child,
                    is_lateral_or_volatile: false,
                    is_filtered: !part.filters.is_empty(),
                    filtered_columns: part.filters.iter().map(|&(at, _)| at as i16 + 1).collect(),
                });
                items.push(part);
            }
            base_rels.push(relations.len() - 1);
        }
        let plain = Rc::new(self.assemble(id, query, relations, base_rels));
        self.levels.push(Level {
            plain,
            select,
            items,
        });
        id
    }

    fn table(&self, id: RelId, rel: usize, table: usize, item: &Item) -> plain::Source {
        let stored = &self.tables[table];
        let fixed = item
            .filters
            .iter()
            .enumerate()
            .filter_map(|(clause, &(at, test))| {
                let (count, value) = match test {
                    Test::Equals(constant) => (1.0, Some(self.name(Expr::Constant(constant)))),
                    Test::In(_) => (2.0, None),
                    _ => return None,
                };
                let operand = self.operand(column(rel, at));
                Some(plain::Fixed {
                    clause,
                    operand,
                    count,
                    value,
                })
            });
        let key = plain::IndexKey {
            expr: self.name(Expr::Column(column(rel, 0))),
            attnum: Some(1),
            equality: equality(),
        };
        plain::Source::Table(Rc::new(plain::Table {
            rel: id,
            relid: table as u32,
            whole_tree: false,
            statistics: stored.statistics.clone(),
            writes: stored.writes.clone(),
            fixed: fixed.collect(),
            unique_keys: stored
                .is_unique
                .then(|| smallvec![key])
                .into_iter()
                .collect(),
        }))
    }

    fn assemble(
        &self,
        id: LevelId,
        query: &Query,
        relations: Vec<plain::Relation>,
        base_rels: Vec<usize>,
    ) -> plain::Level {
        let mut level = plain::Level {
            id,
            relations,
            body: plain::Body::Unknown,
            is_select: true,
            keys: Vec::new(),
            grouping: None,
            distinct: None,
            has_target_srfs: false,
        };
        match query {
            &Query::Combine { operator, all, .. } => {
                let operation = plain::SetOperation {
                    operator,
                    is_distinct: !all,
                    equalities: vec![equality(); WIDTH],
                    merged: Default::default(),
                };
                let branches = base_rels.iter().map(|&at| plain::SetStep::Branch(Some(at)));
                let steps = branches.chain([plain::SetStep::Combine(operation)]);
                level.body = plain::Body::SetOperations(steps.collect());
            }
            Query::Select(select) => {
                let key = |&key: &Column| plain::GroupKey {
                    expr: self.name(Expr::Column(key)),
                    value: self.output_of(key),
                    determined_by: Some(vec![(key.rel, self.operand(column(key.rel, key.at)))]),
                    is_boolean: false,
                    returns_set: false,
                    identifies_groups: true,
                };
                level.body = plain::Body::Joins(self.joins(&select.joins, base_rels));
                level.keys = select.outputs.iter().map(key).collect();
                level.distinct = select.is_distinct.then(|| (0..WIDTH).collect());
                level.grouping = select.groups.clone().map(|sets| plain::Grouping {
                    has_grouping_sets: sets.len() > 1,
                    sets,
                });
            }
        }
        level
    }

    fn joins(&self, tree: &Tree, base_rels: Vec<usize>) -> plain::Joins {
        let variable = |columns: &[Column], special| plain::Variable {
            operands: (columns.iter().map(|&it| (it.rel, self.operand(it)))).collect(),
            special,
            is_remote: false,
        };
        let mut joins = plain::Joins {
            base_rels,
            variables: (tree.classes().iter().map(|class| variable(class, None))).collect(),
            ..plain::Joins::default()
        };
        for join in tree.subtrees() {
            let &Tree::Join {
                kind: Some(kind),
                ref sides,
                ref on,
            } = join
            else {
                continue;
            };
            if kind != JoinKind::Semi {
                let special = Some(joins.specials.len());
                joins
                    .variables
                    .extend(on.iter().map(|pair| variable(pair, special)));
            }
            joins.specials.push(plain::SpecialJoin {
                kind,
                left: sides[0].rels(),
                right: sides[1].rels(),
                needs: join.rels(),
                conditions: Vec::new(),
            });
        }
        joins
    }

    fn item(&self, rel: RelId) -> &Item {
        &self.levels[rel.level.0].items[rel.index]
    }

    fn column(&self, expr: ExprId) -> Option<Column> {
        match self.exprs.borrow()[expr.0 as usize] {
            Expr::Column(column) => Some(column),
            Expr::Constant(_) => None,
        }
    }
}

fn filter(summary: &Summary, column: ColumnId, test: Test) -> Filter {
    let equal = |constant: i64| summary.equal(column, &mut |it| integer(it).cmp(&constant));
    match test {
        Test::Equals(constant) => equal(constant),
        Test::Below(constant) => summary.below(column, &mut |it| integer(it).cmp(&constant), false),
        Test::In([a, b]) => equal(a).or(equal(b)),
        Test::IsNull => summary.is_null(column),
    }
}

impl Server for Described {
    fn own_filter(&self, table: &plain::Table, effort: &Effort) -> Filter {
        let own = self.propagated_filter(table, table.rel, Columns::Carried(None), effort);
        own.filter.unwrap_or_else(Filter::all)
    }

    fn partial_filter(
        &self,
        table: &plain::Table,
        clauses: plain::ClauseSet,
        _: &Effort,
    ) -> Option<Filter> {
        let statistics = table.statistics.as_ref().unwrap();
        let filters = self.item(table.rel).filters.clone();
        clauses.iter().try_fold(Filter::all(), |all, clause| {
            let (at, test) = filters[clause];
            let column = statistics.column(None, at as i16 + 1)?;
            Some(all.and(filter(&statistics.summary, column, test)))
        })
    }

    fn propagated_filter(
        &self,
        table: &plain::Table,
        from: RelId,
        columns: Columns,
        _: &Effort,
    ) -> Propagated {
        self.lookups.set(self.lookups.get() + 1);
        if self.lookups.get() == self.fails_at.get() {
            std::panic::resume_unwind(Box::new("the server has failed"));
        }
        let statistics = table.statistics.as_ref().unwrap();
        let read = |&(at, test): &(usize, Test)| {
            let column = match columns {
                Columns::Carried(link) => statistics.column(link, at as i16 + 1)?,
                Columns::Equated { attnum, column } => {
                    (attnum == at as i16 + 1).then_some(column)?
                }
            };
            Some(filter(&statistics.summary, column, test))
        };
        let filters: Vec<Option<Filter>> = self.item(from).filters.iter().map(read).collect();
        Propagated {
            is_complete: filters.iter().all(Option::is_some),
            filter: filters.into_iter().flatten().reduce(Filter::and),
        }
    }

    fn key_filter(
        &self,
        table: &plain::Table,
        column: ColumnId,
        partner: &Partner<'_>,
    ) -> Option<Filter> {
        let [ours, theirs] =
            [table, partner.table].map(|it| &it.statistics.as_ref().unwrap().summary);
        let mut each = Vec::new();
        let add = &mut |value| each.push(filter(ours, column, Test::Equals(integer(value))));
        let is_listed =
            (partner.selection).resolve(theirs, partner.column, partner.most_values, add);
        is_listed.then(|| Filter::any(each))
    }

    fn expression_column(&self, _: &plain::Table, _: ExprId) -> Option<ColumnId> {
        None
    }

    fn expression_values(
        &self,
        _: &plain::Table,
        _: ExprId,
        _: &lpbound_summary::Selection,
    ) -> Option<(ColumnId, f64)> {
        None
    }

    fn carried_column(
        &self,
        table: &plain::Table,
        link: Option<usize>,
        _: RelId,
        expr: ExprId,
    ) -> Option<ColumnId> {
        let column = self.column(expr).filter(|column| !column.is_coalesced)?;
        table
            .statistics
            .as_ref()?
            .column(link, column.at as i16 + 1)
    }

    fn may_follow(&self, _: &plain::Table, _: usize, _: [RelId; 2]) -> bool {
        true
    }

    fn parent_writes(&self, table: &plain::Table, link: usize) -> Rc<plain::Writes> {
        let parent = ancestors(&self.tables, table.relid as usize)[link];
        Rc::new(self.tables[parent].writes.clone())
    }

    fn values_degrees(&self, rel: RelId, column: &Operand) -> Option<Norms> {
        let (Source::Values(rows), at) = (&self.item(rel).source, column.attnum? as usize - 1)
        else {
            return None;
        };
        let mut degrees = BTreeMap::new();
        for value in rows.iter().filter_map(|row| row[at]) {
            *degrees.entry(value).or_insert(0) += 1;
        }
        Some(Norms::of_degrees(degrees.into_values()))
    }

    fn are_equal(&self, a: ExprId, b: ExprId) -> bool {
        let exprs = self.exprs.borrow();
        exprs[a.0 as usize] == exprs[b.0 as usize]
    }

    fn translate(&self, _: RelId, operand: &Operand) -> Option<Translation> {
        Some(Translation::Own(*operand))
    }

    /// An output that no grouping set has stands for an aggregate, of which nothing is known.
    fn output(&self, level: LevelId, column: &Operand) -> Option<plain::Output> {
        let (select, at) = (
            self.levels[level.0].select.as_ref()?,
            column.attnum? as usize - 1,
        );
        let keys: Option<SmallVec<[usize; 4]>> =
            (select.groups.as_ref()).map(|sets| sets.concat().into());
        (keys.is_none_or(|keys| keys.contains(&at))).then(|| self.output_of(select.outputs[at]))
    }

    fn has_custom_step(&self, _: LevelId) -> bool {
        false
    }

    fn ending(&self, level: LevelId) -> Ending {
        let select = self.levels[level.0].select.as_ref();
        Ending {
            is_empty: false,
            offset: select.and_then(|select| select.offset),
            limit: select.and_then(|select| select.limit),
        }
    }
}
