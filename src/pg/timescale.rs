//! Reads TimescaleDB's catalogs, and never waits for them.
//!
//! Only parents and children are looked up, so that no other table depends on their being readable.

use pgrx::pg_sys::Oid;

use super::ffi;
use super::listing::{Unreadable, listed};
use super::lookup::{Class, Kind};

const CATALOGS: &str = "_timescaledb_catalog";
/// The bit of a chunk's `status`.
const COMPRESSED: i32 = 1;

fn has_parent(class: &Class) -> bool {
    // SAFETY: takes only an OID.
    unsafe { ffi::has_superclass(class.relid) }
}

fn chunk_status(class: &Class) -> Result<Option<i32>, Unreadable> {
    match Class::named(CATALOGS, "chunk") {
        Some(chunks) if has_parent(class) => listed(chunks.relid, class, "status"),
        _ => Ok(None),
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
    match Class::named(CATALOGS, "hypertable") {
        Some(listing) if class.kind == Kind::Table && class.is_tree() => {
            Ok(listed(listing.relid, class, "id")?.is_some())
        }
        _ => Ok(false),
    }
}

/// For a hypertable or a chunk, the table by whose invalidation TimescaleDB announces that some chunk
/// has been compressed or decompressed. The chunk itself need not be invalidated.
pub fn herald(class: &Class) -> Option<Oid> {
    let herald = Class::named("_timescaledb_cache", "cache_inval_hypertable")?;
    (class.is_tree() || has_parent(class)).then_some(herald.relid)
}
