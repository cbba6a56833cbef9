//! Differences outside the planner and the executor.

use pgrx::pg_sys::{self, Oid};

pub const MAJOR: i32 = pg_sys::PG_MAJORVERSION_NUM as i32;

/// # Safety
///
/// `descriptor` outlives `'a` and has more than `index` attributes.
pub unsafe fn attribute<'a>(
    descriptor: pg_sys::TupleDesc,
    index: usize,
) -> &'a pg_sys::FormData_pg_attribute {
    // SAFETY: as the caller promises. From 18, the full attributes follow the compact ones.
    unsafe {
        #[cfg(not(feature = "pg18"))]
        let first = (*descriptor).attrs.as_ptr();
        #[cfg(feature = "pg18")]
        let first = ((*descriptor).compact_attrs.as_ptr())
            .add((*descriptor).natts as usize)
            .cast::<pg_sys::FormData_pg_attribute>();
        &*first.add(index)
    }
}

/// # Safety
///
/// `descriptor` outlives the result.
pub unsafe fn column_types(descriptor: pg_sys::TupleDesc) -> impl ExactSizeIterator<Item = Oid> {
    // SAFETY: as the caller promises.
    unsafe { (0..(*descriptor).natts as usize).map(move |at| attribute(descriptor, at).atttypid) }
}

/// Whether the role has the privileges of the relation's owner.
#[cfg(any(feature = "pg15", feature = "pg16"))]
fn owns_relation(role: Oid, relid: Oid) -> bool {
    // SAFETY: takes only OIDs.
    unsafe {
        #[cfg(feature = "pg15")]
        return pg_sys::pg_class_ownercheck(relid, role);
        #[cfg(not(feature = "pg15"))]
        return pg_sys::object_ownercheck(pg_sys::RelationRelationId, relid, role);
    }
}

/// Whether the role has the privileges of this database's owner.
pub fn owns_database(role: Oid) -> bool {
    // SAFETY: takes only OIDs.
    unsafe {
        #[cfg(feature = "pg15")]
        return pg_sys::pg_database_ownercheck(pg_sys::MyDatabaseId, role);
        #[cfg(not(feature = "pg15"))]
        return pg_sys::object_ownercheck(pg_sys::DatabaseRelationId, pg_sys::MyDatabaseId, role);
    }
}

/// What lets a role analyze a relation: ownership, and from 17 the privilege MAINTAIN.
pub fn may_maintain(role: Oid, relid: Oid) -> bool {
    #[cfg(any(feature = "pg15", feature = "pg16"))]
    return owns_relation(role, relid);
    #[cfg(any(feature = "pg17", feature = "pg18"))]
    // SAFETY: takes only OIDs.
    return unsafe { pg_sys::pg_class_aclcheck(relid, role, pg_sys::ACL_MAINTAIN.into()) }
        == pg_sys::AclResult::ACLCHECK_OK;
}

/// An entry's table, and its updates that belong to no open transaction or subtransaction.
pub fn counted_table(entry: &pg_sys::PgStat_TableStatus) -> (Oid, i64) {
    #[cfg(feature = "pg15")]
    return (entry.t_id, entry.t_counts.t_tuples_updated);
    #[cfg(not(feature = "pg15"))]
    return (entry.id, entry.counts.tuples_updated);
}

/// The inserts, updates and deletes of this session that it has yet to report.
pub fn pending_changes(relid: Oid) -> [i64; 3] {
    // SAFETY: the entry and its chain are this backend's, and nothing changes them meanwhile.
    unsafe {
        let Some(entry) = pg_sys::find_tabstat_entry(relid).as_mut() else {
            return [0; 3];
        };
        #[cfg(feature = "pg15")]
        let mut sum = [
            entry.t_counts.t_tuples_inserted,
            entry.t_counts.t_tuples_updated,
            entry.t_counts.t_tuples_deleted,
        ];
        #[cfg(not(feature = "pg15"))]
        let mut sum = [
            entry.counts.tuples_inserted,
            entry.counts.tuples_updated,
            entry.counts.tuples_deleted,
        ];
        // From 17 the entry is a copy, with the open transaction added and no chain.
        let mut level = entry.trans;
        while let Some(open) = level.as_ref() {
            sum[0] += open.tuples_inserted;
            sum[1] += open.tuples_updated;
            sum[2] += open.tuples_deleted;
            level = open.upper;
        }
        if MAJOR >= 17 {
            pg_sys::pfree(std::ptr::from_mut(entry).cast());
        }
        sum
    }
}

/// # Safety
///
/// `relation` is open.
pub unsafe fn primary_key(relation: pg_sys::Relation) -> Oid {
    // SAFETY: as the caller promises.
    unsafe {
        #[cfg(not(feature = "pg18"))]
        return pg_sys::RelationGetPrimaryKeyIndex(relation);
        #[cfg(feature = "pg18")]
        return pg_sys::RelationGetPrimaryKeyIndex(relation, false);
    }
}

pub fn handle_signal(
    signal: std::ffi::c_int,
    handler: unsafe extern "C-unwind" fn(std::ffi::c_int),
) {
    // SAFETY: the caller passes one of the server's own handlers.
    unsafe {
        #[cfg(not(feature = "pg18"))]
        pg_sys::pqsignal(signal, Some(handler));
        #[cfg(feature = "pg18")]
        pg_sys::pqsignal_be(signal, Some(handler));
    }
}

/// Gives the query its identifier.
///
/// # Safety
///
/// The query has just been analyzed from that text, and identifiers are on.
pub unsafe fn jumble(
    query: *mut pg_sys::Query,
    _text: *const std::ffi::c_char,
) -> *mut pg_sys::JumbleState {
    // SAFETY: as the caller promises.
    unsafe {
        #[cfg(feature = "pg15")]
        return pg_sys::JumbleQuery(query, _text);
        #[cfg(not(feature = "pg15"))]
        return pg_sys::JumbleQuery(query);
    }
}

/// Whether this session holds a lock in just that mode.
pub fn holds_lock(tag: &pg_sys::LOCKTAG, mode: pg_sys::LOCKMODE) -> bool {
    // SAFETY: looks in this backend's own table of locks.
    unsafe {
        pg_sys::LockHeldByMe(
            tag,
            mode,
            #[cfg(any(feature = "pg17", feature = "pg18"))]
            false,
        )
    }
}
