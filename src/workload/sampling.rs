//! Which of the statements that need no bound are read all the same, to learn from them.

use std::cell::RefCell;
use std::hash::{Hash, Hasher};

use rustc_hash::FxHasher;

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
    let hash = hasher.finish();
    SEEN.with_borrow_mut(|seen| {
        let ((known, count), name) = (&mut seen[hash as usize % SLOTS], (hash >> 32) as u32);
        *count = if *known == name {
            count.wrapping_add(1)
        } else {
            0
        };
        *known = name;
        *count == 0
    })
}
