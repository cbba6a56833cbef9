//! Random tables and queries.

use fastrand::Rng;
use lpbound_estimate::query::{JoinKind, RelSet, SetOperator};
use lpbound_summary::Options;

use crate::query::{Column, Item, Query, Select, Source, Test, Tree, column};
use crate::tables::{Row, Table, WIDTH, analyze};

const TABLES: usize = 4;

/// What the queries may have.
#[derive(Clone, Copy, Default)]
pub struct Features {
    pub special_joins: &'static [JoinKind],
    pub groups: bool,
    /// With lists, `UNION ALL` of tables, `LIMIT` and set operations.
    pub subqueries: bool,
    pub writes: bool,
}

fn row(random: &mut Rng, values: i64) -> Row {
    // Squaring makes the small values heavy.
    let mut value = |_| (random.u8(..7) > 0).then(|| (random.f64().powi(2) * values as f64) as i64);
    std::array::from_fn(&mut value)
}

pub fn tables(random: &mut Rng, features: Features) -> Vec<Table> {
    let mut tables: Vec<Table> = Vec::new();
    for number in 0..TABLES {
        let (values, is_unique) = (random.i64(2..7), number == 0 || random.u8(..4) > 0);
        let mut rows: Vec<Row> = (0..random.usize(..9))
            .map(|_| row(random, values))
            .collect();
        for (id, row) in (0..).zip(&mut rows).filter(|_| is_unique) {
            row[0] = (random.u8(..12) > 0).then_some(id);
        }
        let parent = Some(number.saturating_sub(random.usize(1..3)));
        tables.push(Table {
            rows,
            is_unique,
            parent: parent.filter(|&parent| number > 0 && tables[parent].is_unique),
            ..Table::default()
        });
    }
    let options = Options {
        mcvs: [0, 2, 100][random.usize(..3)],
        buckets: [1, 8][random.usize(..2)],
        ..Options::default()
    };
    analyze(&mut tables, &options);
    for table in tables.iter_mut().filter(|_| features.writes) {
        for _ in 0..random.usize(..6).saturating_sub(2) {
            write(random, table);
        }
    }
    tables
}

/// A new key may be one that a deleted row had, or that a child without a parent has.
fn write(random: &mut Rng, table: &mut Table) {
    let mut new = row(random, 3);
    let is_free = |key: &i64| table.rows.iter().all(|row| row[0] != Some(*key));
    new[0] = (random.i64(0..4)..).find(is_free);
    match (
        random.choice(0..table.rows.len()),
        random.usize(..WIDTH + 5),
    ) {
        (Some(old), column @ ..WIDTH) => table.update(old, column, new[column]),
        (Some(old), 4) => table.replace(old, new),
        (Some(old), 5 | 6) => table.delete(old),
        _ => table.insert(new),
    }
}

pub struct Generator<'a> {
    pub random: &'a mut Rng,
    pub tables: &'a [Table],
    pub features: Features,
}

impl Generator<'_> {
    pub fn query(&mut self, depth: usize) -> Query {
        if !(self.features.subqueries && depth > 0 && self.random.u8(..4) == 0) {
            return Query::Select(self.select(depth));
        }
        let operators = [
            SetOperator::Union,
            SetOperator::Intersect,
            SetOperator::Except,
        ];
        let left = self.query(depth - 1);
        // Unlike queries would seldom have a row in common.
        let right = if self.random.bool() {
            left.clone()
        } else {
            self.query(depth - 1)
        };
        Query::Combine {
            operator: operators[self.random.usize(..3)],
            all: self.random.bool(),
            sides: Box::new([left, right]),
        }
    }

    fn select(&mut self, depth: usize) -> Select {
        let count = self.random.usize(1..=2 + depth.min(2));
        let from: Vec<Item> = (0..count).map(|_| self.item(depth)).collect();
        let joins = self.tree(&from, 0..count);
        let visible = joins.visible(true);
        let mut select = Select::of(from, joins);
        select.outputs = std::array::from_fn(|_| self.column(visible, true).unwrap());
        if self.features.groups {
            let sets = [0, 1, 1, 3][self.random.usize(..4)];
            let set = |_| (0..WIDTH).filter(|_| self.random.u8(..3) == 0).collect();
            select.groups = (sets > 0).then(|| (0..sets).map(set).collect());
            select.is_distinct = self.random.u8(..4) == 0;
        }
        if self.features.subqueries && self.random.u8(..6) == 0 {
            select.limit = Some(self.random.u64(..9));
            select.offset = Some(self.random.u64(..3));
        }
        select
    }

    fn item(&mut self, depth: usize) -> Item {
        let [a, b] = [(); 2].map(|()| self.random.usize(..TABLES));
        let source = match self.random.u8(..8) {
            _ if !self.features.subqueries => Source::Table(a),
            0 => Source::UnionAll([a, b]),
            1 => Source::Values((0..=a).map(|_| row(self.random, 3)).collect()),
            2..=4 if depth > 0 => Source::Subquery(Box::new(self.query(depth - 1))),
            _ => Source::Table(a),
        };
        let count = [0, 0, 0, 1, 1, 2][self.random.usize(..6)];
        let filter = |_| {
            let [a, b] = [(); 2].map(|()| self.random.i64(0..3));
            let tests = [
                Test::Equals(a),
                Test::Below(a + 1),
                Test::In([a, b]),
                Test::IsNull,
            ];
            (
                self.random.usize(..WIDTH),
                tests[self.random.usize(..7) / 2],
            )
        };
        Item {
            source,
            filters: (0..count).map(filter).collect(),
        }
    }

    fn column(&mut self, rels: RelSet, may_coalesce: bool) -> Option<Column> {
        Some(Column {
            rel: self.random.choice(rels.iter().collect::<Vec<_>>())?,
            at: self.random.usize(..WIDTH),
            is_coalesced: may_coalesce && self.random.u8(..5) == 0,
        })
    }

    fn tree(&mut self, from: &[Item], rels: std::ops::Range<usize>) -> Tree {
        if rels.len() == 1 {
            return Tree::Rel(rels.start);
        }
        let middle = self.random.usize(rels.start + 1..rels.end);
        let sides = [
            self.tree(from, rels.start..middle),
            self.tree(from, middle..rels.end),
        ];
        let special = self.random.choice(self.features.special_joins).copied();
        let kind = special.filter(|_| self.random.u8(..3) > 0);
        // The planner turns an outer join into an inner one if a strict clause above it reads its
        // nullable side, unless that clause is itself of an outer join.
        let is_outer = kind.is_some_and(|kind| kind != JoinKind::Semi);
        let [left, right] = [0, 1].map(|side| sides[side].visible(is_outer));
        let count = [0, 1, 1, 1, 1, 1, 2, 2][self.random.usize(..8)];
        let equality = |_| {
            let pair = [self.column(left, is_outer)?, self.column(right, is_outer)?];
            let by_key = self.by_key(from, pair.map(|column| column.rel));
            Some(by_key.filter(|_| self.random.u8(..4) > 0).unwrap_or(pair))
        };
        let on: Vec<[Column; 2]> = (0..count).filter_map(equality).collect();
        let [left, right] = sides;
        Tree::join(kind, left, right, &on)
    }

    /// The join of a child to its parent, or of a table to itself.
    fn by_key(&self, from: &[Item], [a, b]: [usize; 2]) -> Option<[Column; 2]> {
        let (&Source::Table(x), &Source::Table(y)) = (&from[a].source, &from[b].source) else {
            return None;
        };
        let is_child = |child: usize, parent| self.tables[child].parent == Some(parent);
        let at = [is_child(x, y), is_child(y, x)].map(usize::from);
        (x == y || at != [0, 0]).then_some([column(a, at[0]), column(b, at[1])])
    }
}
