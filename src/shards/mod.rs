//! What a Citus coordinator does for its distributed and reference tables.
//!
//! It has no statistics of them. A node plans its tasks as ordinary queries on its shards, which it
//! analyzes and refreshes as any tables. So the coordinator only hands each shard the settings of
//! its table, asks for analyses, and sums the answers.

mod analysis;
mod links;
mod nodes;
mod settings;
mod status;

use pgrx::pg_sys::Oid;
use rustc_hash::FxHashSet;

pub use analysis::{analyze, forget};
pub use links::{is_unique, require_together};
pub use settings::{adopt, hand_out, is_adopted};
pub use status::status;

use crate::pg::citus::{self, Shard};
use crate::pg::lookup::Class;

/// `None` unless Citus has distributed the table, and this is the coordinator.
pub fn of(table: Oid) -> Option<Vec<Shard>> {
    let shards = citus::is_coordinator().then(|| citus::shards(Some(table)));
    shards.filter(|shards| !shards.is_empty())
}

/// The shards of every table. Empty but on a coordinator.
pub fn all() -> Vec<Shard> {
    match citus::is_coordinator() {
        true => citus::shards(None),
        false => Vec::new(),
    }
}

/// The tables that these are shards of, each once.
pub fn tables(shards: &[Shard]) -> Vec<Class> {
    let mut seen = FxHashSet::default();
    let all = shards.iter().map(|shard| shard.table);
    all.filter(|table| seen.insert(table.relid)).collect()
}

/// Those of them that the coordinator itself has, as its own tables.
pub fn local(shards: &[Shard]) -> FxHashSet<Oid> {
    shards
        .iter()
        .filter_map(|it| Some(it.local()?.relid))
        .collect()
}

/// For each of a table's shards, whether it is no copy of the one before it.
fn first_copies(shards: &[Shard]) -> impl Iterator<Item = bool> {
    (0..shards.len()).map(|at| at == 0 || shards[at - 1].name != shards[at].name)
}
