//! Telling sessions that a relation has changed, and being told.

use std::sync::OnceLock;

use pgrx::pg_sys::{self, Datum, Oid};

static LISTENER: OnceLock<fn(Option<Oid>)> = OnceLock::new();

/// Has `listener` called with each relation that changes, or `None` if any may have. It can be
/// called whenever a lock is taken, and must not call PostgreSQL.
pub fn listen(listener: fn(Option<Oid>)) {
    #[pgrx::pg_guard]
    unsafe extern "C-unwind" fn changed(_argument: Datum, relid: Oid) {
        if let Some(listener) = LISTENER.get() {
            listener((relid != Oid::INVALID).then_some(relid));
        }
    }
    if LISTENER.set(listener).is_ok() {
        // SAFETY: the library is never unloaded.
        unsafe { pg_sys::CacheRegisterRelcacheCallback(Some(changed), Datum::null()) }
    }
}

/// Discards the relation's cached plans and calls the listeners: in this session at the end of
/// the command and again after a rollback, in others and on standbys at the commit.
pub fn announce(relid: Oid) {
    if super::lookup::Class::of(relid).is_some() {
        // SAFETY: takes only an OID.
        unsafe { pg_sys::CacheInvalidateRelcacheByRelid(relid) }
    }
}

/// The same for every relation of this database.
pub fn announce_all() {
    // SAFETY: only queues a message.
    unsafe { pg_sys::CacheInvalidateRelcacheAll() }
}
