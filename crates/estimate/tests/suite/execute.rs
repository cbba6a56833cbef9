//! Runs a query by nested loops. It shares no reasoning with the estimator.

use lpbound_estimate::query::{JoinKind, SetOperator};

use crate::query::{Column, Item, Query, Select, Source, Test, Tree};
use crate::tables::{Row, Table};

/// A row of each relation in `FROM`, all NULLs for one that is not there.
pub type Joined = Vec<Row>;

pub fn value(row: &Joined, column: Column) -> Option<i64> {
    row[column.rel][column.at].or(column.is_coalesced.then_some(0))
}

pub fn run(tables: &[Table], query: &Query) -> Vec<Row> {
    match query {
        Query::Select(select) => run_select(tables, select),
        Query::Combine {
            operator,
            all,
            sides,
        } => {
            let [mut left, mut right] = [0, 1].map(|side| run(tables, &sides[side]));
            if !all {
                left = distinct(left);
            }
            let mut take = |row: &Row| {
                let place = right.iter().position(|other| other == row);
                place.map(|place| right.remove(place)).is_some()
            };
            match operator {
                SetOperator::Intersect => left.retain(take),
                SetOperator::Except => left.retain(|row| !take(row)),
                SetOperator::Union => left.append(&mut right),
            }
            if *all { left } else { distinct(left) }
        }
    }
}

fn distinct(mut rows: Vec<Row>) -> Vec<Row> {
    rows.sort_unstable();
    rows.dedup();
    rows
}

fn run_select(tables: &[Table], select: &Select) -> Vec<Row> {
    let joined = run_join(tables, select, &select.joins);
    let output = |row: &Joined| select.outputs.map(|column| value(row, column));
    let mut rows: Vec<Row> = joined.iter().map(output).collect();
    if let Some(sets) = &select.groups {
        let groups = |set: &Vec<usize>| {
            let keys = |row: &Row| std::array::from_fn(|at| row[at].filter(|_| set.contains(&at)));
            match set.is_empty() {
                true => vec![Row::default()],
                false => distinct(rows.iter().map(keys).collect()),
            }
        };
        rows = sets.iter().flat_map(groups).collect();
    }
    if select.is_distinct {
        rows = distinct(rows);
    }
    let rest = rows.into_iter().skip(select.offset.unwrap_or(0) as usize);
    rest.take(select.limit.unwrap_or(u64::MAX) as usize)
        .collect()
}

fn scan(tables: &[Table], item: &Item) -> Vec<Row> {
    let mut rows = match &item.source {
        Source::Table(table) => tables[*table].rows.clone(),
        Source::UnionAll([a, b]) => [&tables[*a].rows[..], &tables[*b].rows].concat(),
        Source::Values(rows) => rows.clone(),
        Source::Subquery(query) => run(tables, query),
    };
    rows.retain(|row| {
        item.filters
            .iter()
            .all(|&(at, test)| match (test, row[at]) {
                (Test::IsNull, value) => value.is_none(),
                (_, None) => false,
                (Test::Equals(constant), Some(value)) => value == constant,
                (Test::Below(constant), Some(value)) => value < constant,
                (Test::In(list), Some(value)) => list.contains(&value),
            })
    });
    rows
}

/// As the planner does, it checks every equality that a class implies between the two sides.
pub fn run_join(tables: &[Table], select: &Select, tree: &Tree) -> Vec<Joined> {
    let (kind, sides, mut on) = match tree {
        Tree::Join { kind, sides, on } => (*kind, sides, on.clone()),
        &Tree::Rel(rel) => {
            let alone = |row| {
                let mut joined = vec![Row::default(); select.from.len()];
                joined[rel] = row;
                joined
            };
            return scan(tables, &select.from[rel])
                .into_iter()
                .map(alone)
                .collect();
        }
    };
    for class in select.joins.classes() {
        let [left, right] = [0, 1].map(|side| {
            let visible = sides[side].visible(false);
            (class.iter().copied()).filter(move |member| visible.contains(member.rel))
        });
        on.extend(left.flat_map(|a| right.clone().map(move |b| [a, b])));
    }
    let [left, right] = [0, 1].map(|side| run_join(tables, select, &sides[side]));
    let matches = |a: &Joined, b: &Joined| {
        (on.iter()).all(|&[x, y]| value(a, x).is_some() && value(a, x) == value(b, y))
    };
    let both = |a: &Joined, b: &Joined| {
        let mut joined = a.clone();
        sides[1].rels().iter().for_each(|rel| joined[rel] = b[rel]);
        joined
    };
    let mut rows = Vec::new();
    for a in &left {
        let found: Vec<Joined> =
            (right.iter().filter(|b| matches(a, b)).map(|b| both(a, b))).collect();
        match (kind, found.is_empty()) {
            (Some(JoinKind::Semi), false) => rows.push(a.clone()),
            (Some(JoinKind::Anti | JoinKind::Left | JoinKind::Full), true) => rows.push(a.clone()),
            (Some(JoinKind::Anti), false) => {}
            _ => rows.extend(found),
        }
    }
    if kind == Some(JoinKind::Full) {
        rows.extend((right.iter().filter(|b| !left.iter().any(|a| matches(a, b)))).cloned());
    }
    rows
}
