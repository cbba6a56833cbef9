//! Which columns of a table are filtered on, alone and together.

use lpbound_summary::COMBINED_COLUMNS;

use crate::table::{Index, Table};

const MOST_COMBINATIONS: usize = 12;

pub struct Filters {
    /// For each place, whether the settings or queries say that it is filtered on.
    pub wanted: Vec<bool>,
    /// For each place, whether an index suggests so.
    pub indexed: Vec<bool>,
    /// Each has two places or more, ascending.
    pub combinations: Vec<Vec<usize>>,
}

pub fn choose(table: &Table) -> Filters {
    let stated = table.settings.combinations.iter();
    let learned = table.workload.filters.iter();
    let known: Vec<Vec<usize>> = stated
        .filter_map(|names| table.named(names))
        .chain(learned.filter_map(|numbers| table.numbered(numbers)))
        .collect();
    let indexes: Vec<Vec<usize>> = table.indexes.iter().map(Index::leading).collect();
    let mark = |lists: &[Vec<usize>]| {
        let mut marked = vec![false; table.columns.len()];
        for &place in lists.iter().flatten() {
            marked[place] = true;
        }
        marked
    };
    let (wanted, indexed) = (mark(&known), mark(&indexes));

    // No two rows share a unique key, which is all that there is to know of it.
    let repeating = indexes
        .into_iter()
        .filter(|columns| table.unique_index(columns).is_none());
    let mut combinations = Vec::new();
    for mut columns in known.into_iter().chain(repeating) {
        columns.truncate(COMBINED_COLUMNS);
        columns.sort_unstable();
        let is_new = columns.len() > 1 && !combinations.contains(&columns);
        if is_new && combinations.len() < MOST_COMBINATIONS {
            combinations.push(columns);
        }
    }
    Filters {
        wanted,
        indexed,
        combinations,
    }
}
