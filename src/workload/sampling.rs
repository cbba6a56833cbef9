//! Which of the statements that need no bound are read all the same, to learn from them.

use std::cell::RefCell;
use std::hash::{BuildHasher, Hash, Hasher};

use pgrx::pg_sys::Oid;
use rustc_hash::{FxBuildHasher, FxHasher};

use crate::pg::plan::Rel;

const SLOTS: usize = 512;

thread_local! {
    /// A hash of a statement's tables and their joined and filtered columns, and how often it has come since it was read.
    static SEEN: RefCell<[(u32, u8); SLOTS]> = const { RefCell::new([(0, 0); SLOTS]) };
}

/// True the first time that a session joins and filters these tables on these columns, and every 256th after.
pub fn is_news<'p>(rels: impl Iterator<Item = Rel<'p>>) -> bool {
    let mut hasher = FxHasher::default();
    for rel in rels.filter(|rel| !rel.is_child()) {
        rel.table_oid().map(|oid| oid.to_u32()).hash(&mut hasher);
        for clause in rel.restrictions() {
            clause.expr().columns().hash(&mut hasher);
        }
        rel.joined_columns()
            .for_each(|attnum| attnum.hash(&mut hasher));
    }
    times_seen(hasher.finish()) == 0
}

/// A quicker test before that one, for a lookup by one column of a table.
pub fn may_be_news((relid, attnum): (Oid, i16)) -> bool {
    const SHARE: u8 = 16;
    times_seen(FxBuildHasher.hash_one((relid.to_u32(), attnum))).is_multiple_of(SHARE)
}

/// It wraps around.
fn times_seen(hash: u64) -> u8 {
    SEEN.with_borrow_mut(|seen| {
        let ((known, count), name) = (&mut seen[hash as usize % SLOTS], (hash >> 32) as u32);
        *count = if *known == name {
            count.wrapping_add(1)
        } else {
            0
        };
        *known = name;
        *count
    })
}
