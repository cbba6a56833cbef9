//! Whether the catalogs have changed since some moment, as far as this session has heard.
//!
//! The server tells of a change before its caches show it. So whatever has been read from them since
//! a moment was true then, unless a change has been heard of.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use pgrx::pg_sys::Oid;

/// Relations that share a slot are taken to change together.
const SLOTS: usize = 1024;

static HEARD: AtomicU64 = AtomicU64::new(0);
/// By slot, the count at the last change.
static RELATIONS: [AtomicU64; SLOTS] = [const { AtomicU64::new(0) }; SLOTS];

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Moment(u64);

impl Moment {
    pub fn now() -> Moment {
        Moment(HEARD.load(Relaxed))
    }

    pub fn is_before_change_of(self, relation: Oid) -> bool {
        slot(relation).load(Relaxed) > self.0
    }
}

/// Counts a change of any kind.
pub(super) fn tick() -> u64 {
    HEARD.fetch_add(1, Relaxed) + 1
}

/// Counts a change of one relation, or with an invalid OID of any.
pub(super) fn tick_for(relation: Oid) {
    let count = tick();
    match relation {
        Oid::INVALID => RELATIONS.iter().for_each(|slot| slot.store(count, Relaxed)),
        _ => slot(relation).store(count, Relaxed),
    }
}

fn slot(relation: Oid) -> &'static AtomicU64 {
    &RELATIONS[relation.to_u32() as usize % SLOTS]
}
