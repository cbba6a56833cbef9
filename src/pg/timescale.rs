//! Reads TimescaleDB's catalogs, and never waits for them.
//!
//! Only parents and children are looked up, so that no other table depends on their being readable.

use pgrx::pg_sys::Oid;

use super::extension::{self, Unreadable};
use super::lookup::{Class, Kind};

const CATALOGS: &str = "_timescaledb_catalog";
/// The bit of a chunk's `status`.
const COMPRESSED: i32 = 1;

fn chunk_status(class: &Class) -> Result<Option<i32>, Unreadable> {
    match Class::named(CATALOGS, "chunk").filter(|_| extension::has_parent(class.relid)) {
        Some(chunks) => extension::listed(chunks.relid, class, "status"),
        None => Ok(None),
    }
}

pub fn is_chunk(class: &Class) -> bool {
    chunk_status(class).is_ok_and(|status| status.is_some())
}

pub fn is_compressed(class: &Class) -> Result<bool, Unreadable> {
    Ok(chunk_status(class)?.is_some_and(|status| status & COMPRESSED != 0))
}

/// One that has no chunk yet does not count. It is indeed empty.
pub fn is_hypertable(class: &Class) -> Result<bool, Unreadable> {
    let is_parent = |_: &Class| class.kind == Kind::Table && class.is_tree();
    match Class::named(CATALOGS, "hypertable").filter(is_parent) {
        Some(listing) => Ok(extension::listed(listing.relid, class, "id")?.is_some()),
        None => Ok(false),
    }
}

/// For a hypertable or a chunk, the table by whose invalidation TimescaleDB announces that some chunk
/// has been compressed or decompressed. The chunk itself need not be invalidated.
pub fn herald(class: &Class) -> Option<Oid> {
    let herald = Class::named("_timescaledb_cache", "cache_inval_hypertable")?;
    (class.is_tree() || extension::has_parent(class.relid)).then_some(herald.relid)
}
