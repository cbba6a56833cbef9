//! Tables of four integer columns, and their statistics. The first column may be unique, and the
//! second may refer to the first of a parent.

use std::cmp::Ordering;
use std::rc::Rc;

use lpbound_estimate::query::{Equality, Writes};
use lpbound_estimate::{Link, LinkColumn, Statistics, StatisticsColumn};
use lpbound_summary::{
    Builder, ColumnId, ColumnSpec, Field, Host, Options, Order, Summary, TableSpec, Value,
};

pub const WIDTH: usize = 4;

pub type Row = [Option<i64>; WIDTH];

#[derive(Clone, Default)]
pub struct Table {
    pub rows: Vec<Row>,
    pub is_unique: bool,
    pub parent: Option<usize>,
    pub statistics: Option<Rc<Statistics>>,
    /// Since the analysis.
    pub writes: Writes,
}

impl Table {
    pub fn insert(&mut self, row: Row) {
        self.rows.push(row);
        self.writes.inserted += 1.0;
    }

    pub fn delete(&mut self, row: usize) {
        self.rows.swap_remove(row);
        self.writes.deleted += 1.0;
    }

    pub fn update(&mut self, row: usize, column: usize, value: Option<i64>) {
        self.rows[row][column] = value;
        self.writes.updated += 1.0;
        (self.writes.updated_by_column).push((column as i16 + 1, 1.0));
    }

    pub fn replace(&mut self, row: usize, values: Row) {
        self.rows[row] = values;
        self.writes.updated += 1.0;
        self.writes.updated_whole += 1.0;
    }
}

impl std::fmt::Debug for Table {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let facts = (self.is_unique, self.parent, &self.writes);
        writeln!(f, "unique, parent, written: {facts:?} {:?}", self.rows)
    }
}

pub fn equality() -> Equality {
    Equality::new([1], None)
}

/// A table's parent, then that one's.
pub fn ancestors(tables: &[Table], table: usize) -> Vec<usize> {
    let all = std::iter::successors(tables[table].parent, |&above| tables[above].parent);
    all.take(2).collect()
}

pub fn analyze(tables: &mut [Table], options: &Options) {
    for table in 0..tables.len() {
        tables[table].statistics = Some(Rc::new(statistics(tables, table, options.clone())));
    }
}

fn statistics(tables: &[Table], table: usize, options: Options) -> Statistics {
    let ancestors = ancestors(tables, table);
    let count = WIDTH * (1 + ancestors.len());
    let ids = (0..count as u16).map(ColumnId);
    let mut keys: Vec<Vec<ColumnId>> = ids.clone().map(|id| vec![id]).collect();
    keys.push(vec![ColumnId(2), ColumnId(3)]);
    let column = ColumnSpec {
        order: Order::Signed,
        by_value: true,
        text: false,
        hops: 0,
        wanted: true,
        packing: None,
        least_steps: 0,
    };
    let spec = TableSpec {
        columns: vec![column; count],
        keys: keys.clone(),
        combinations: Vec::new(),
        ..TableSpec::default()
    };
    let mut builder = Builder::new(spec, options).unwrap();
    let mut orphans = [0.0; 2];
    for &row in &tables[table].rows {
        let mut wide = vec![row];
        for (hop, &ancestor) in ancestors.iter().enumerate() {
            let key = wide.last().unwrap()[1];
            let mut rows = tables[ancestor].rows.iter();
            let parent = rows.find(|parent| key.is_some() && parent[0] == key);
            orphans[hop] += f64::from(key.is_some() && parent.is_none());
            wide.push(parent.copied().unwrap_or_default());
        }
        for (id, value) in ids.clone().zip(wide.concat()) {
            let field = value.map_or(Field::Null, |value| Field::Word(value as u64));
            builder.push(id, field).unwrap();
        }
        builder.end_row().unwrap();
    }
    let built = builder.finish(&mut Words).unwrap();
    let described = (0..count).map(|at| {
        Some(StatisticsColumn {
            link: (at / WIDTH).checked_sub(1),
            attnum: Some((at % WIDTH) as i16 + 1),
            inputs: smallvec::smallvec![(at % WIDTH) as i16 + 1],
            equality: equality(),
        })
    });
    let links = ancestors.iter().enumerate().map(|(hop, &parent)| {
        Some(Link {
            from: hop.checked_sub(1),
            parent: parent as u32,
            parent_whole_tree: false,
            columns: vec![LinkColumn {
                child: 2,
                parent: 1,
                equality: equality(),
            }],
            is_enforced: true,
            fanout: None,
            orphans: orphans[hop],
        })
    });
    let summary = Summary::open(&built.header, Box::new(built.parts)).unwrap();
    Statistics::new(summary, described.collect(), keys, links.collect(), 1)
}

pub fn integer(value: Value<'_>) -> i64 {
    match value {
        Value::Word(word) => word as i64,
        Value::Bytes(_) => unreachable!("all columns are integers"),
    }
}

struct Words;

impl Host for Words {
    fn compare(&mut self, _: ColumnId, a: Value<'_>, b: Value<'_>) -> Ordering {
        integer(a).cmp(&integer(b))
    }

    fn equal(&mut self, _: ColumnId, a: Value<'_>, b: Value<'_>) -> bool {
        a == b
    }

    fn proceed(&mut self, _: f64) -> bool {
        true
    }
}
