//! Which columns of a table get degree sequences under every filter.
//!
//! The time and size of statistics grow with keys times columns, so weak signs count only while a
//! table has few keys. Any other column still has the norms of the whole table.

use crate::design::Origin;
use crate::names::{is_generic, looks_like_identifier};
use crate::references::Reference;
use crate::table::{Category, Index, Table};

/// Each key is counted for each filter, so the time and size of an analysis follow their number.
const MOST_KEYS: usize = 16;
/// Foreign keys that no query uses must not keep out the joins that queries make.
const MOST_WITH_LEARNED: usize = 24;
/// Keys that only an index or a name suggests are added up to this many.
const MOST_WITH_LIKELY: usize = 10;
const MOST_WITH_POSSIBLE: usize = 4;

/// Columns that the table is likely to be joined on. They need not be unique.
pub struct JoinKey {
    /// Places, ascending.
    pub columns: Vec<usize>,
    /// It leads to other tables, so the table's children are joined on it too.
    pub outward: bool,
}

struct Chosen(Vec<JoinKey>);

impl Chosen {
    fn add(&mut self, mut columns: Vec<usize>, outward: bool, limit: usize) {
        columns.sort_unstable();
        columns.dedup();
        match self.0.iter().position(|key| key.columns == columns) {
            Some(known) => self.0[known].outward |= outward,
            None if !columns.is_empty() && self.0.len() < limit => {
                self.0.push(JoinKey { columns, outward })
            }
            None => {}
        }
    }
}

pub fn choose(table: &Table, references: &[Reference]) -> Vec<JoinKey> {
    let mut keys = Chosen(Vec::new());
    let referring = |origins: &'static [Origin]| {
        references
            .iter()
            .filter(|reference| origins.contains(&reference.origin))
            .map(|reference| reference.columns.clone())
    };
    if let Some(listed) = &table.settings.join_columns {
        let listed = listed.iter().filter_map(|names| table.named(names));
        for columns in listed.chain(referring(&[Origin::Stated])) {
            keys.add(columns, true, usize::MAX);
        }
        return keys.0;
    }
    for index in table.indexes.iter().filter(|index| index.primary) {
        keys.add(index.leading(), false, MOST_KEYS);
    }
    let joins = table.workload.joins.iter();
    for columns in referring(&[Origin::Stated, Origin::Declared]) {
        keys.add(columns, true, MOST_KEYS);
    }
    for columns in joins.filter_map(|join| table.numbered(&join.columns)) {
        keys.add(columns, true, MOST_WITH_LEARNED);
    }
    for columns in referring(&[Origin::Guessed]) {
        keys.add(columns, true, MOST_KEYS);
    }
    add_likely(table, references, &mut keys);
    keys.0
}

fn add_likely(table: &Table, references: &[Reference], keys: &mut Chosen) {
    let is_text = |place: &usize| table.columns[*place].category == Category::Text;
    let is_joinable =
        |place: &usize| table.columns[*place].category == Category::Identifier || is_text(place);
    let name = |place: &usize| table.columns[*place].name.as_str();
    let is_shared = |place: &usize| {
        table.namespace.shared_names.contains(name(place)) && !is_generic(name(place))
    };
    let joinable = || (0..table.columns.len()).filter(is_joinable);

    let in_references = references
        .iter()
        .flat_map(|reference| reference.columns.clone());
    for place in in_references.filter(is_joinable) {
        keys.add(vec![place], false, MOST_WITH_LIKELY);
    }
    for place in joinable().filter(|place| looks_like_identifier(name(place))) {
        if is_shared(&place) || references.is_empty() {
            keys.add(vec![place], is_shared(&place), MOST_WITH_LIKELY);
        }
    }
    for index in &table.indexes {
        let columns = index.leading();
        let prefix: Vec<usize> = columns.iter().copied().take_while(is_joinable).collect();
        let first = prefix.iter().copied().take(1).collect();
        keys.add(first, false, MOST_WITH_LIKELY);
        let whole = if index.unique { columns } else { prefix };
        keys.add(whole, false, MOST_WITH_LIKELY);
    }
    let unique = table.indexes.iter().filter(|index| index.unique);
    let in_unique = unique.flat_map(Index::leading).filter(is_joinable);
    for place in in_unique.chain(joinable().filter(|place| is_shared(place) && is_text(place))) {
        keys.add(vec![place], false, MOST_WITH_POSSIBLE);
    }
    // With nothing to go by, any integer may be what the table is joined on.
    if references.is_empty() && table.indexes.is_empty() {
        for place in joinable() {
            keys.add(vec![place], false, MOST_WITH_POSSIBLE);
        }
    }
}
