//! An open table, and its description as plain data.

use std::hash::BuildHasher;

use lpbound_choose::{self as choose, Join, RelId, Settings, Workload};
use pgrx::pg_sys::Oid;
use rustc_hash::FxBuildHasher;

use super::column::Column;
use super::omissions::{Omissions, Part};
use super::schema::Schema;
use crate::catalog::config::{Config, Schedule, StatedLink};
use crate::catalog::{CYCLE, Usage};
use crate::pg::estimates;
use crate::pg::lookup::{Attribute, Class, Kind};
use crate::pg::scan::Source;
use crate::pg::table::{ForeignKey, Index, IndexColumn, Table};

pub struct Relation {
    pub table: Table,
    /// Whether it had descendants when it was opened.
    pub is_tree: bool,
    pub config: Config,
    pub learned: Vec<Usage>,
    pub definition: u64,
    /// In the order of its description, so a design's places are places here.
    pub columns: Vec<Column>,
}

impl Relation {
    pub fn read(
        (table, whole_tree): (Table, bool),
        schema: &mut Schema,
        omissions: &mut Omissions,
    ) -> (Relation, choose::Table) {
        let indexes = omissions
            .unless(Part::Expressions(table.relid()), || table.indexes(true))
            .unwrap_or_else(|| table.indexes(false));
        let class = table.class;
        let rows = match whole_tree && class.is_tree() {
            true => schema.size(&class).rows,
            false => estimates::rows(&table),
        };
        let config = schema.store.effective_config(&class);
        let relation = Relation {
            is_tree: class.is_tree(),
            definition: definition(&table, &config),
            config,
            learned: schema.uses(&class),
            columns: columns(&table, &indexes, omissions),
            table,
        };
        let indexes = indexes.iter().map(|index| relation.index(index));
        let description = choose::Table {
            relid: rel_id(class.relid),
            ancestors: class.ancestors().into_iter().map(rel_id).collect(),
            namespace: schema.namespaces.of(&class),
            columns: (relation
                .columns
                .iter()
                .map(|it| it.describe(class.relid, rows)))
            .collect(),
            rows,
            indexes: indexes.collect(),
            foreign_keys: foreign_keys(&relation.table),
            settings: settings(class.relid, &relation.config),
            workload: workload(&relation.learned),
        };
        (relation, description)
    }

    pub fn columns_at(&self, places: &[usize]) -> Vec<&Column> {
        places.iter().map(|&place| &self.columns[place]).collect()
    }

    fn index(&self, index: &Index) -> choose::Index {
        let place = |column: &IndexColumn| {
            let source = match column {
                IndexColumn::Attribute(number) => Source::Attribute(*number),
                IndexColumn::Expression(expression) => Source::Expression(expression.clone()),
                IndexColumn::Unreadable => return None,
            };
            self.columns.iter().position(|known| known.source == source)
        };
        choose::Index {
            relid: rel_id(index.oid),
            columns: index.columns.iter().map(place).collect(),
            primary: index.primary,
            unique: index.unique,
            enforced: index.enforced,
            partial: index.partial,
        }
    }
}

/// Changes with what a design is chosen from, as far as that is the table's own.
pub fn definition(table: &Table, config: &Config) -> u64 {
    let columns: Vec<i16> = table.attributes().iter().map(|it| it.number).collect();
    let indexes: Vec<u32> = (table.indexes(false).iter().map(|it| it.oid.to_u32())).collect();
    let keys = table.foreign_keys().into_iter();
    let keys: Vec<_> = keys.map(|it| (it.columns, it.parent.to_u32())).collect();
    let config = Config {
        schedule: Schedule::default(),
        ..config.clone()
    };
    FxBuildHasher.hash_one((columns, indexes, keys, config.to_json()))
}

fn rel_id(oid: Oid) -> RelId {
    RelId(oid.to_u32())
}

/// Simplifying an expression runs functions, and so does finding the order of a collation.
fn columns(table: &Table, indexes: &[Index], omissions: &mut Omissions) -> Vec<Column> {
    let column = |attribute: &Attribute| match attribute.is_virtual {
        true => Column::computed(
            &table.generation_expression(attribute)?,
            attribute.name(),
            None,
        ),
        false => Column::stored(attribute),
    };
    let attributes = table.attributes();
    let columns = attributes.iter().filter_map(|attribute| {
        let part = Part::Column(table.relid(), attribute.name());
        omissions.unless(part, || column(attribute))?
    });
    let mut columns: Vec<Column> = columns.collect();
    // A partial index's expression may fail on the rows that the index leaves out, and any
    // index's on the rows of an inheritance child, which it does not cover.
    let covers_rows = table.class.kind == Kind::Partitioned || !table.class.is_tree();
    for index in indexes.iter().filter(|index| covers_rows && !index.partial) {
        for indexed in &index.columns {
            if let IndexColumn::Expression(expression) = indexed
                && let Some(Some(column)) = omissions.unless(
                    Part::Expression(index.oid, Source::Expression(expression.clone())),
                    || Column::computed(expression, String::new(), Some(index.oid)),
                )
                && columns.iter().all(|known| known.source != column.source)
            {
                columns.push(column);
            }
        }
    }
    columns
}

/// One to a partitioned table has a copy for each partition, which is left out.
fn foreign_keys(table: &Table) -> Vec<Join> {
    let keys = table.foreign_keys();
    let joins = keys.iter().filter_map(|key| {
        let above = Class::of(key.parent)?.ancestors();
        let is_original =
            |other: &ForeignKey| other.columns == key.columns && above.contains(&other.parent);
        let is_copy = !above.is_empty() && keys.iter().any(is_original);
        (!is_copy).then(|| Join {
            columns: key.columns.clone(),
            other: rel_id(key.parent),
            other_columns: key.parent_columns.clone(),
        })
    });
    joins.collect()
}

fn settings(relid: Oid, config: &Config) -> Settings {
    let numbers = |relid: Oid, names: &[String]| {
        let number = |name: &String| Some(Attribute::named(relid, name)?.number);
        names.iter().map(number).collect::<Option<_>>()
    };
    let join = |link: &StatedLink| {
        let parent = link.parent.class()?.relid;
        Some(Join {
            columns: numbers(relid, &link.columns)?,
            other: rel_id(parent),
            other_columns: numbers(parent, &link.parent_columns)?,
        })
    };
    Settings {
        join_columns: config.join_columns.clone(),
        filter_columns: config.filter_columns.clone(),
        combinations: config.combinations.clone(),
        links: config.links.iter().filter_map(join).collect(),
        size_budget: config.size_budget,
    }
}

fn workload(learned: &[Usage]) -> Workload {
    let mut workload = Workload::default();
    for Usage { columns, joined_to } in learned.iter().cloned() {
        match joined_to {
            None => workload.filters.push(columns),
            Some((CYCLE, _)) if columns.len() == 2 => {
                workload.cycles.push([columns[0], columns[1]])
            }
            Some((other, other_columns)) => workload.joins.push(Join {
                columns,
                other: RelId(other),
                other_columns,
            }),
        }
    }
    workload
}
