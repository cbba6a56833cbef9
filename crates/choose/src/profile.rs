//! The choices for one table taken alone.

use crate::catalog::Catalog;
use crate::filters::{self, Filters};
use crate::keys::{self, JoinKey};
use crate::references::{self, Reference};
use crate::table::Table;

pub struct Profile {
    pub table: Table,
    pub references: Vec<Reference>,
    pub keys: Vec<JoinKey>,
    pub filters: Filters,
}

impl Profile {
    pub fn new(table: Table, catalog: &dyn Catalog) -> Profile {
        let references = references::choose(&table, catalog);
        Profile {
            keys: keys::choose(&table, &references),
            filters: filters::choose(&table),
            references,
            table,
        }
    }
}
