//! The columns, keys and references of one table.

use pgrx::pg_sys::Oid;

use super::keys::{self, Key};
use super::omissions::{Omissions, Part};
use super::references::{self, Reference};
use super::schema::Schema;
use crate::catalog::Usage;
use crate::catalog::config::Config;
use crate::pg::lookup::{Attribute, Kind};
use crate::pg::scan::Source;
use crate::pg::table::{Expression, Index, IndexColumn, Table};
use crate::pg::types::Type;

const MOST_COMBINATIONS: usize = 12;

/// A column or expression that statistics can be kept for.
#[derive(Clone)]
pub struct Candidate {
    pub source: Source,
    pub kind: Type,
    /// Empty for the expression of an index.
    pub name: String,
    /// The index that the expression came from.
    pub index: Option<Oid>,
    /// Queries are known to filter on it.
    pub wanted: bool,
    pub indexed: bool,
}

/// Columns are named by their place in `columns`.
pub struct Profile {
    pub table: Table,
    pub config: Config,
    pub learned: Vec<Usage>,
    pub indexes: Vec<Index>,
    pub columns: Vec<Candidate>,
    pub references: Vec<Reference>,
    pub keys: Vec<Key>,
    pub combinations: Vec<Vec<usize>>,
}

impl Candidate {
    /// `None` for a type with no equality.
    pub fn of(attribute: &Attribute) -> Option<Candidate> {
        let kind =
            Type::of(attribute.type_oid, attribute.collation).filter(|_| !attribute.is_virtual)?;
        Some(Candidate::new(
            Source::Attribute(attribute.number),
            kind,
            attribute.name(),
            None,
        ))
    }

    fn computed(expression: &Expression, name: String, index: Option<Oid>) -> Option<Candidate> {
        let kind = Type::of(expression.type_oid, expression.collation)?;
        Some(Candidate::new(
            Source::Expression(expression.clone()),
            kind,
            name,
            index,
        ))
    }

    fn new(source: Source, kind: Type, name: String, index: Option<Oid>) -> Candidate {
        Candidate {
            source,
            kind,
            name,
            index,
            wanted: false,
            indexed: false,
        }
    }
}

impl Profile {
    pub fn new(table: Table, schema: &mut Schema) -> Profile {
        let indexes = schema
            .omissions
            .unless(Part::Expressions(table.relid()), || table.indexes(true))
            .unwrap_or_else(|| table.indexes(false));
        let mut profile = Profile {
            config: schema.store.effective_config(&table.class),
            learned: schema.uses(&table.class),
            columns: candidates(&table, &indexes, &mut schema.omissions),
            references: Vec::new(),
            keys: Vec::new(),
            combinations: Vec::new(),
            indexes,
            table,
        };
        let namespace = schema.namespace(profile.table.class.namespace);
        profile.references = references::choose(&profile, &namespace);
        profile.keys = keys::choose(&profile, &namespace);
        profile.mark_filters();
        profile
    }

    pub fn candidates(&self, places: &[usize]) -> Vec<&Candidate> {
        places.iter().map(|&place| &self.columns[place]).collect()
    }

    /// `None` unless all of them are candidates.
    pub fn numbered(&self, numbers: &[i16]) -> Option<Vec<usize>> {
        let place = |&number: &i16| {
            self.columns
                .iter()
                .position(|column| column.source == Source::Attribute(number))
        };
        numbers.iter().map(place).collect()
    }

    /// `None` unless all of them are candidates.
    pub fn named(&self, names: &[String]) -> Option<Vec<usize>> {
        let place = |name: &String| {
            self.columns
                .iter()
                .position(|column| !name.is_empty() && column.name == *name)
        };
        names.iter().map(place).collect()
    }

    /// The leading columns of an index, as far as they are candidates.
    pub fn indexed(&self, index: &Index) -> Vec<usize> {
        let places = index.columns.iter().map_while(|column| {
            let source = match column {
                IndexColumn::Attribute(number) => Source::Attribute(*number),
                IndexColumn::Expression(expression) => Source::Expression(expression.clone()),
                IndexColumn::Unreadable => return None,
            };
            self.columns
                .iter()
                .position(|column| column.source == source)
        });
        places.collect()
    }

    /// The unique index, if any, whose columns are all among these.
    pub fn unique_index(&self, places: &[usize]) -> Option<&Index> {
        let within = |index: &&Index| {
            let columns = self.indexed(index);
            columns.len() == index.columns.len()
                && columns.iter().all(|column| places.contains(column))
        };
        let unique = self
            .indexes
            .iter()
            .filter(|index| index.unique && !index.partial);
        unique
            .filter(within)
            .min_by_key(|index| (!index.enforced, !index.primary))
    }

    /// Whether the table's settings let statistics be kept for filters on a column.
    pub fn is_filter(&self, place: usize) -> bool {
        let listed = self.config.filter_columns.as_ref();
        listed.is_none_or(|names| names.contains(&self.columns[place].name))
    }

    fn mark_filters(&mut self) {
        let filters = self
            .learned
            .iter()
            .filter(|usage| usage.joined_to.is_none());
        let mut together: Vec<Vec<usize>> = self
            .config
            .combinations
            .iter()
            .filter_map(|names| self.named(names))
            .collect();
        together.extend(filters.filter_map(|usage| self.numbered(&usage.columns)));
        let wanted = together.concat();
        let indexed: Vec<Vec<usize>> = self
            .indexes
            .iter()
            .map(|index| self.indexed(index))
            .collect();
        for (place, column) in self.columns.iter_mut().enumerate() {
            column.wanted = wanted.contains(&place);
            column.indexed = indexed.iter().any(|columns| columns.contains(&place));
        }
        // No two rows share a unique key, which is all that there is to know of it.
        together.extend(
            indexed
                .into_iter()
                .filter(|columns| self.unique_index(columns).is_none()),
        );
        together.retain(|columns| columns.len() > 1);
        for mut columns in together {
            columns.truncate(4);
            columns.sort_unstable();
            if self.combinations.len() < MOST_COMBINATIONS && !self.combinations.contains(&columns)
            {
                self.combinations.push(columns);
            }
        }
    }
}

/// Simplifying an expression runs functions, and so does finding the order of a collation.
fn candidates(table: &Table, indexes: &[Index], omissions: &mut Omissions) -> Vec<Candidate> {
    let candidate = |attribute: &Attribute| match attribute.is_virtual {
        true => Candidate::computed(
            &table.generation_expression(attribute)?,
            attribute.name(),
            None,
        ),
        false => Candidate::of(attribute),
    };
    let attributes = table.attributes();
    let candidates = attributes.iter().filter_map(|attribute| {
        let part = Part::Column(table.relid(), attribute.name());
        omissions.unless(part, || candidate(attribute))?
    });
    let mut candidates: Vec<Candidate> = candidates.collect();
    // A partial index's expression may fail on the rows that the index leaves out, and any
    // index's on the rows of an inheritance child, which it does not cover.
    let covers_rows = table.class.kind == Kind::Partitioned || !table.class.is_tree();
    for index in indexes.iter().filter(|index| covers_rows && !index.partial) {
        for column in &index.columns {
            if let IndexColumn::Expression(expression) = column
                && let Some(Some(candidate)) = omissions.unless(
                    Part::Expression(index.oid, Source::Expression(expression.clone())),
                    || Candidate::computed(expression, String::new(), Some(index.oid)),
                )
                && candidates
                    .iter()
                    .all(|known| known.source != candidate.source)
            {
                candidates.push(candidate);
            }
        }
    }
    candidates
}
