//! What is known of one table: its definition, its settings, and how queries use it.

use std::rc::Rc;

use crate::ids::{AttrNumber, RelId};
use crate::names::Namespace;

#[derive(Clone)]
pub struct Table {
    pub relid: RelId,
    /// The partitioned tables above it.
    pub ancestors: Vec<RelId>,
    /// Where its parents are sought by name.
    pub namespace: Rc<Namespace>,
    /// Only those that statistics can be kept for. A key or link that needs another is passed over.
    pub columns: Vec<Column>,
    /// An estimate, with those of its descendants if they are read too.
    pub rows: f64,
    pub indexes: Vec<Index>,
    pub foreign_keys: Vec<Join>,
    pub settings: Settings,
    pub workload: Workload,
}

/// A stored column, a virtual one, or the expression of an index.
#[derive(Clone, Debug)]
pub struct Column {
    /// Empty for the expression of an index.
    pub name: String,
    /// `None` unless it is stored in the rows.
    pub number: Option<AttrNumber>,
    pub category: Category,
    /// `None` if its values are ranked as words.
    pub images: Option<Images>,
}

/// Estimates of a column's values that are passed by reference.
#[derive(Clone, Copy, Debug)]
pub struct Images {
    pub bytes: f64,
    pub distinct: f64,
}

/// What a type is commonly used for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Category {
    /// Integers, numeric and uuid.
    Identifier,
    Text,
    /// Filtered on, but seldom joined on: booleans, floats, times.
    Scalar,
    /// Seldom compared as a whole: arrays, jsonb.
    Compound,
}

#[derive(Clone, Debug)]
pub struct Index {
    pub relid: RelId,
    /// The place of each key column; `None` for one that is not among the table's `columns`.
    pub columns: Vec<Option<usize>>,
    pub primary: bool,
    pub unique: bool,
    /// Unique at all times, which a deferrable constraint is not.
    pub enforced: bool,
    pub partial: bool,
}

/// Equalities between columns of this table and as many of another, pair by pair.
#[derive(Clone, Debug)]
pub struct Join {
    pub columns: Vec<AttrNumber>,
    pub other: RelId,
    pub other_columns: Vec<AttrNumber>,
}

/// What the user has asked for. A name that no column has is passed over.
#[derive(Clone, Debug, Default)]
pub struct Settings {
    /// If given, the only keys beside those of `links`.
    pub join_columns: Option<Vec<Vec<String>>>,
    /// If given, the only columns beside those that keys, links and combinations need.
    pub filter_columns: Option<Vec<String>>,
    pub combinations: Vec<Vec<String>>,
    pub links: Vec<Join>,
    pub size_budget: Option<usize>,
}

/// What queries have done with the table, the most frequent first.
#[derive(Clone, Debug, Default)]
pub struct Workload {
    /// Columns that were filtered together.
    pub filters: Vec<Vec<AttrNumber>>,
    pub joins: Vec<Join>,
    /// Two columns through which a cycle of joins has passed.
    pub cycles: Vec<[AttrNumber; 2]>,
}

impl Table {
    /// The places of these columns; `None` unless all of them have one.
    pub(crate) fn numbered(&self, numbers: &[AttrNumber]) -> Option<Vec<usize>> {
        let place = |&number: &AttrNumber| {
            let mut columns = self.columns.iter();
            columns.position(|column| column.number == Some(number))
        };
        numbers.iter().map(place).collect()
    }

    /// As [`Table::numbered`].
    pub(crate) fn named(&self, names: &[String]) -> Option<Vec<usize>> {
        let place = |name: &String| {
            let mut columns = self.columns.iter();
            columns.position(|column| !name.is_empty() && column.name == *name)
        };
        names.iter().map(place).collect()
    }

    /// A unique index whose columns are all among these, which makes them a key.
    ///
    /// Its leading columns do not suffice: `UNIQUE (a, b)` says nothing of `a`, even if `b` is a
    /// column that statistics leave out.
    pub(crate) fn unique_index(&self, places: &[usize]) -> Option<&Index> {
        let is_given = |column: &Option<usize>| column.is_some_and(|at| places.contains(&at));
        self.indexes
            .iter()
            .filter(|index| index.unique && !index.partial && index.columns.iter().all(is_given))
            .min_by_key(|index| (!index.enforced, !index.primary))
    }

    /// Whether queries are known to join on these columns, or on some of them, and to `other` if given.
    pub(crate) fn is_joined_on(&self, places: &[usize], other: Option<RelId>) -> bool {
        self.workload.joins.iter().any(|join| {
            let joined = self.numbered(&join.columns).unwrap_or_default();
            other.is_none_or(|other| join.other == other)
                && joined.iter().any(|it| places.contains(it))
        })
    }

    /// Whether the settings let statistics be kept for filters on a column.
    pub(crate) fn is_filter(&self, place: usize) -> bool {
        let listed = self.settings.filter_columns.as_ref();
        listed.is_none_or(|names| names.contains(&self.columns[place].name))
    }
}

impl Index {
    /// The places of its columns, up to the first that has none.
    pub(crate) fn leading(&self) -> Vec<usize> {
        self.columns.iter().map_while(|&place| place).collect()
    }
}

pub fn same_columns(a: &[usize], b: &[usize]) -> bool {
    a.len() == b.len() && a.iter().all(|column| b.contains(column))
}
