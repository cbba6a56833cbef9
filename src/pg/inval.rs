//! Telling sessions that a relation has changed, and being told.

use std::ffi::{c_int, c_void};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Once, OnceLock};

use pgrx::pg_sys::{self, Datum, Oid, SysCacheIdentifier as Cache};

use super::moment;

/// The catalogs whose rows change without any relation being told.
const CACHES: [Cache::Type; 7] = [
    Cache::AMPROCNUM,
    Cache::COLLOID,
    Cache::FOREIGNSERVEROID,
    Cache::NAMESPACEOID,
    Cache::OPEROID,
    Cache::PROCOID,
    Cache::TYPEOID,
];

static LISTENER: OnceLock<fn(Option<Object>)> = OnceLock::new();

/// Something whose changes are heard of.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Object {
    Relation(Oid),
    /// The rows of a catalog's cache whose keys have this hash.
    Row(Cache::Type, u32),
}

impl Object {
    /// `None` for a row that describes a relation, whose change is told as the relation's.
    pub(super) fn row(cache: Cache::Type, hash: u32) -> Option<Object> {
        CACHES.contains(&cache).then_some(Object::Row(cache, hash))
    }
}

/// Has `listener` called with each object that changes, or `None` if any may have. It can be
/// called whenever a lock is taken, and must not call PostgreSQL.
pub fn listen(listener: fn(Option<Object>)) {
    fn tell(object: Option<Object>) {
        if let Some(listener) = LISTENER.get() {
            listener(object);
        }
    }
    #[pgrx::pg_guard]
    unsafe extern "C-unwind" fn relation_changed(_argument: Datum, relid: Oid) {
        moment::tick_for(relid);
        tell((relid != Oid::INVALID).then_some(Object::Relation(relid)));
    }
    #[pgrx::pg_guard]
    unsafe extern "C-unwind" fn row_changed(_argument: Datum, cache: c_int, hash: u32) {
        moment::tick();
        tell((hash != 0).then_some(Object::Row(cache as Cache::Type, hash)));
    }
    if LISTENER.set(listener).is_ok() {
        // SAFETY: the library is never unloaded.
        unsafe {
            pg_sys::CacheRegisterRelcacheCallback(Some(relation_changed), Datum::null());
            for cache in CACHES {
                pg_sys::CacheRegisterSyscacheCallback(cache as _, Some(row_changed), Datum::null());
            }
        }
    }
}

/// Discards this session's cached plans when its transaction ends, the one being made included.
/// Until then they stay, so that a loop in a function does not plan at every turn.
pub fn replan_after_transaction() {
    static IS_DUE: AtomicBool = AtomicBool::new(false);
    static REGISTER: Once = Once::new();
    #[pgrx::pg_guard]
    unsafe extern "C-unwind" fn ended(event: pg_sys::XactEvent::Type, _argument: *mut c_void) {
        use pg_sys::XactEvent::{XACT_EVENT_ABORT, XACT_EVENT_COMMIT, XACT_EVENT_PREPARE};
        let is_end = [XACT_EVENT_ABORT, XACT_EVENT_COMMIT, XACT_EVENT_PREPARE].contains(&event);
        if is_end && IS_DUE.swap(false, Relaxed) {
            // SAFETY: only marks the plans, as an invalidation may at any time.
            unsafe { pg_sys::ResetPlanCache() }
        }
    }
    // SAFETY: the library is never unloaded.
    REGISTER
        .call_once(|| unsafe { pg_sys::RegisterXactCallback(Some(ended), std::ptr::null_mut()) });
    IS_DUE.store(true, Relaxed);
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
