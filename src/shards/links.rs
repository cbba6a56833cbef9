//! Checks a link between tables of which Citus may have distributed either.

use crate::pg::citus::Shard;
use crate::pg::lookup::Class;
use crate::pg::report::{Code, Report};
use crate::pg::spi;
use crate::pg::text::quote_identifier;

/// Says whether they are distributed. Each shard of the child must then have one of the parent beside it.
pub fn require_together(child: &Class, parent: &Class) -> bool {
    let has_parent =
        |shard: &Shard, parents: &[Shard]| parents.iter().any(|it| shard.is_placed_with(it));
    match (super::of(child.relid), super::of(parent.relid)) {
        (None, None) => false,
        (Some(ours), Some(theirs)) if ours.iter().all(|it| has_parent(it, &theirs)) => true,
        _ => {
            let message = format!(
                "cannot link \"{}\" to \"{}\" because they are not placed together",
                child.name(),
                parent.name()
            );
            Report::new(Code::ERRCODE_FEATURE_NOT_SUPPORTED, message)
                .detail("A distributed table can be linked to a co-located or reference table, and a local table to a local one.")
                .raise()
        }
    }
}

/// Only a query reaches the rows of all shards.
pub fn is_unique(table: &Class, columns: &[String]) -> bool {
    let columns: Vec<String> = columns.iter().map(|it| quote_identifier(it)).collect();
    let (table, columns) = (table.qualified_name(), columns.join(", "));
    let repeated = format!(
        "SELECT 1 FROM {table} WHERE ROW({columns}) IS NOT NULL GROUP BY {columns} \
         HAVING pg_catalog.count(*) OPERATOR(pg_catalog.>) 1 LIMIT 1"
    );
    spi::query(&repeated).is_empty()
}
