//! The true rows of every scan and sub-join of a query, for the planner to plan with.
//!
//! Running the sub-joins would take hours, since one that leaves out a filtered table can have
//! billions of rows. So each table's join columns are fetched once, with their counts, and the
//! sub-joins are counted by variable elimination.

use std::rc::Rc;

use lpbound_tests::{Db, Query};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::accuracy::serial;

/// A set of join variables, or of tables.
type Set = u32;
type Tuple = SmallVec<[u32; 6]>;

/// How many rows have each combination of values of some variables, lowest variable first.
struct Counts {
    variables: Set,
    rows: FxHashMap<Tuple, f64>,
}

fn members(set: Set) -> impl Iterator<Item = usize> {
    (0..Set::BITS as usize).filter(move |i| set >> i & 1 == 1)
}

impl Counts {
    fn position(&self, variable: usize) -> usize {
        (self.variables & ((1 << variable) - 1)).count_ones() as usize
    }

    fn projection(&self, onto: Set) -> impl Fn(&Tuple) -> Tuple + use<> {
        let positions: Vec<_> = members(onto).map(|v| self.position(v)).collect();
        move |key| positions.iter().map(|&i| key[i]).collect()
    }

    /// Sums out the other variables. Nothing compares them, so their NULLs count.
    fn project(&self, variables: Set) -> Counts {
        let project = self.projection(variables);
        let mut rows = FxHashMap::default();
        for (key, count) in &self.rows {
            let key = project(key);
            if !key.contains(&NULL) {
                *rows.entry(key).or_default() += count;
            }
        }
        Counts { variables, rows }
    }

    fn join(&self, other: &Counts, keep: Set) -> Counts {
        let shared = self.variables & other.variables;
        let (left_key, right_key) = (self.projection(shared), other.projection(shared));
        let mut index: FxHashMap<Tuple, Vec<_>> = FxHashMap::default();
        for row in &other.rows {
            index.entry(right_key(row.0)).or_default().push(row);
        }
        let variables = (self.variables | other.variables) & keep;
        let source = |v| match self.variables >> v & 1 {
            1 => (0, self.position(v)),
            _ => (1, other.position(v)),
        };
        let sources: Vec<_> = members(variables).map(source).collect();
        let mut rows = FxHashMap::default();
        for (left, count) in &self.rows {
            for (right, matches) in index.get(&left_key(left)).into_iter().flatten() {
                let key = sources
                    .iter()
                    .map(|&(side, i)| [left, *right][side][i])
                    .collect();
                *rows.entry(key).or_default() += count * *matches;
            }
        }
        Counts { variables, rows }
    }
}

const NULL: u32 = u32::MAX;

/// The variables that occur in more than one of these sets.
fn shared_variables(sets: impl Iterator<Item = Set>) -> Set {
    sets.fold((0, 0), |(once, twice), set| {
        (once | set, twice | once & set)
    })
    .1
}

/// The size of the join, or `None` if it would be a cross product.
fn join_size(mut parts: Vec<Rc<Counts>>) -> Option<f64> {
    while parts.len() > 1 {
        let pairs = (0..parts.len()).flat_map(|j| (0..j).map(move |i| (i, j)));
        // A part whose variables are all in another one joins it without growing it.
        let (i, j) = pairs
            .filter(|&(i, j)| parts[i].variables & parts[j].variables != 0)
            .min_by_key(|&(i, j)| {
                let (a, b) = (&parts[i], &parts[j]);
                let grows = ![a.variables, b.variables].contains(&(a.variables | b.variables));
                (grows, a.rows.len() + b.rows.len())
            })?;
        let (a, b) = (parts.swap_remove(j), parts.swap_remove(i));
        let keep = parts.iter().fold(0, |set, part| set | part.variables);
        let (large, small) = if a.rows.len() > b.rows.len() {
            (a, b)
        } else {
            (b, a)
        };
        parts.push(Rc::new(large.join(&small, keep)));
    }
    Some(parts[0].rows.values().sum())
}

/// `SELECT ... FROM table alias, ... WHERE a.x = b.y AND a.z <op> <constant> AND ...`
struct Join<'a> {
    /// Each `table alias`, by alias.
    tables: Vec<(&'a str, &'a str)>,
    /// The `alias.column`s that each variable equates.
    variables: Vec<Vec<&'a str>>,
    filters: Vec<&'a str>,
}

impl<'a> Join<'a> {
    fn parse(sql: &'a str) -> Option<Join<'a>> {
        let (from, clauses) = sql.split_once(" FROM ")?.1.split_once(" WHERE ")?;
        let tables = from
            .split(", ")
            .map(|table| Some((table.rsplit(' ').next()?, table)));
        let mut join = Join {
            tables: tables.collect::<Option<_>>()?,
            variables: Vec::new(),
            filters: Vec::new(),
        };
        join.tables.sort();
        for clause in clauses.split(" AND ") {
            match clause
                .split_once(" = ")
                .filter(|(_, right)| !right.starts_with('\''))
            {
                Some((left, right)) => {
                    let equated = |columns: &mut Vec<&str>| {
                        columns.contains(&left) || columns.contains(&right)
                    };
                    let mut merged: Vec<_> =
                        join.variables.extract_if(.., equated).flatten().collect();
                    merged.extend([left, right]);
                    merged.sort();
                    merged.dedup();
                    join.variables.push(merged);
                }
                None => join.filters.push(clause),
            }
        }
        Some(join)
    }

    /// One table's rows. As in the planner, `column = constant` reaches every equal column.
    fn fetch(&self, table: usize, db: &mut Db, codes: &mut FxHashMap<String, u32>) -> Counts {
        let (alias, source) = self.tables[table];
        let own = |text: &&&str| {
            text.split_once('.')
                .is_some_and(|(owner, _)| owner == alias)
        };
        let mut conditions = vec!["true".to_owned()];
        conditions.extend(
            self.filters
                .iter()
                .filter(own)
                .map(|filter| filter.to_string()),
        );
        let (mut variables, mut columns) = (0, Vec::new());
        for (variable, equal) in self.variables.iter().enumerate() {
            let mut here = equal.iter().filter(own);
            let Some(first) = here.next() else { continue };
            variables |= 1 << variable;
            columns.push(*first);
            conditions.extend(here.map(|other| format!("{first} = {other}")));
            for (column, constant) in self.filters.iter().filter_map(|f| f.split_once(" = ")) {
                if equal.contains(&column.replace('"', "").as_str()) {
                    conditions.push(format!("{first} = {constant}"));
                }
            }
        }
        let (columns, conditions) = (columns.join(", "), conditions.join(" AND "));
        let sql = format!(
            "SELECT count(*), {columns} FROM {source} WHERE {conditions} GROUP BY {columns}"
        );
        let mut rows = FxHashMap::default();
        for row in db.rows(&sql) {
            let mut fields = row.split('|');
            let count = fields.next().and_then(|count| count.parse().ok());
            let code = |value: &str| match codes.get(value) {
                Some(code) => *code,
                None => {
                    let code = codes.len() as u32;
                    codes.insert(value.to_owned(), code);
                    code
                }
            };
            rows.insert(fields.map(code).collect(), count.expect("a count"));
        }
        Counts { variables, rows }
    }
}

/// Makes `planner` plan the query with true rows, which are counted through `db`.
pub fn inject(planner: &mut Db, db: &Db, query: &Query) {
    let join = Join::parse(&query.sql).expect("a conjunction of equijoins and filters");
    let mut db = serial(db, "off");
    db.run("SET work_mem = '256MB'");
    let mut codes = FxHashMap::from_iter([("NULL".to_owned(), NULL)]);
    let fetch = |table| join.fetch(table, &mut db, &mut codes);
    let tables: Vec<Counts> = (0..join.tables.len()).map(fetch).collect();

    let mut projections = FxHashMap::default();
    let (mut entries, mut size) = (Vec::new(), None);
    for subset in 1..1 << tables.len() {
        let shared = shared_variables(members(subset).map(|i| tables[i].variables));
        let part = |i: usize| {
            let onto = tables[i].variables & shared;
            let projection = projections.entry((i, onto));
            Rc::clone(projection.or_insert_with(|| Rc::new(tables[i].project(onto))))
        };
        size = join_size(members(subset).map(part).collect());
        if let Some(rows) = size {
            let aliases: Vec<_> = members(subset).map(|i| join.tables[i].0).collect();
            entries.push(format!("{}={}", aliases.join(" "), rows.abs()));
        }
    }
    assert_eq!(size, query.true_rows, "the count of query {}", query.id);

    let setting = format!("SET lpbound.inject = '{}'", entries.join(";"));
    planner.run(&setting);
    // Any library accepts the setting as a placeholder; only the right build obeys it.
    db.run(&format!("{setting}; SET lpbound.mode = strict"));
    let planned = db.plan(&query.rows_sql()).rows();
    assert_eq!(
        Some(planned),
        size.map(|rows| rows.max(1.0)),
        "the rows injected into query {}",
        query.id
    );
}
