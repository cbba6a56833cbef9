//! The counts of each statement, in shared memory of a fixed size.
//!
//! It takes no lock, so that no statement waits. Two backends that add a statement at once may give it
//! two slots, which [`all`] adds up. A count that meets the eviction of its slot is lost, or goes to
//! the next statement there.

use std::collections::BTreeMap;
use std::hash::BuildHasher;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use lpbound_summary::{seal, unseal};
use rustc_hash::FxBuildHasher;
use serde::{Deserialize, Serialize};

use crate::pg::shared::Area;
use crate::pg::{restart, session};
use crate::settings;

const FILE: &str = "pg_stat/lpbound_statements.stat";
/// A statement may be in any of so many slots in a row.
const WINDOW: usize = 16;

// A slot's words: one of two states or else a hash of the key, the key, its last use, and the counts.
const STATE: usize = 0;
const KEY: usize = 1;
const USED_AT: usize = KEY + 3;
const COUNTS: usize = USED_AT + 1;
const SLOT_WORDS: usize = 16;
const FREE: u64 = 0;
const FILLING: u64 = 1;

pub static AREA: Area = Area::new(
    c"lpbound statements",
    || settings::max_statements() * SLOT_WORDS,
    restore,
);

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Key {
    pub database: u32,
    pub query_id: i64,
    pub user: u32,
    pub is_top_level: bool,
}

/// Times are in nanoseconds. The order is that of the file.
#[derive(Clone, Copy)]
pub enum Count {
    Plans,
    ChangedPlans,
    StockCalls,
    StockTime,
    BoundedCalls,
    BoundedTime,
    Abandoned,
    AbandonedTime,
    Cancelled,
}

/// By [`Count`].
pub type Counts = [u64; SLOT_WORDS - COUNTS];

#[derive(Clone, Copy)]
pub struct Slot(&'static [AtomicU64; SLOT_WORDS]);

fn slots() -> &'static [[AtomicU64; SLOT_WORDS]] {
    AREA.words().as_chunks().0
}

impl Key {
    fn words(self) -> [u64; 3] {
        let owners = u64::from(self.database) << 32 | u64::from(self.user);
        [self.query_id as u64, owners, self.is_top_level.into()]
    }

    fn state(self) -> u64 {
        FxBuildHasher.hash_one(self) | 2
    }
}

impl Slot {
    /// Finds or makes it. Room is made of the statement that was used least recently, among those
    /// whose plan has never changed if there are any.
    pub fn of(key: Key) -> Option<Slot> {
        let (slots, state) = (slots(), key.state());
        let first = ((state >> 8) as usize).checked_rem(slots.len())?;
        let window = || {
            slots[first..]
                .iter()
                .chain(&slots[..first])
                .take(WINDOW)
                .map(Slot)
        };
        let find =
            || window().find(|slot| slot.0[STATE].load(Acquire) == state && slot.key() == key);
        let worth = |&(slot, state): &(Slot, u64)| {
            let has_changed = slot.get(Count::ChangedPlans) > 0;
            (state != FREE).then(|| (has_changed, slot.0[USED_AT].load(Relaxed)))
        };
        let make = || {
            let states = window().map(|slot| (slot, slot.0[STATE].load(Relaxed)));
            let (slot, old) = states.filter(|&(_, it)| it != FILLING).min_by_key(worth)?;
            slot.0[STATE]
                .compare_exchange(old, FILLING, Acquire, Relaxed)
                .ok()?;
            let fresh = key.words().into_iter().chain(std::iter::repeat(0));
            (slot.0[KEY..].iter().zip(fresh)).for_each(|(word, value)| word.store(value, Relaxed));
            slot.0[STATE].store(state, Release);
            Some(slot)
        };
        let slot = (0..WINDOW).find_map(|_| find().or_else(make))?;
        slot.0[USED_AT].store(session::statement_start() as u64, Relaxed);
        Some(slot)
    }

    fn key(self) -> Key {
        let [query_id, owners, is_top_level] = [0, 1, 2].map(|at| self.0[KEY + at].load(Relaxed));
        Key {
            database: (owners >> 32) as u32,
            query_id: query_id as i64,
            user: owners as u32,
            is_top_level: is_top_level != 0,
        }
    }

    pub fn get(self, count: Count) -> u64 {
        self.0[COUNTS + count as usize].load(Relaxed)
    }

    pub fn add(self, count: Count, more: u64) {
        if more > 0 {
            self.0[COUNTS + count as usize].fetch_add(more, Relaxed);
        }
    }
}

pub fn all() -> BTreeMap<Key, Counts> {
    let mut all = BTreeMap::<Key, Counts>::new();
    for slot in slots().iter().map(Slot) {
        let (state, key) = (slot.0[STATE].load(Acquire), slot.key());
        let counts: Counts = std::array::from_fn(|at| slot.0[COUNTS + at].load(Acquire));
        if state == key.state() && slot.0[STATE].load(Relaxed) == state {
            let sums = all.entry(key).or_default().iter_mut();
            sums.zip(counts).for_each(|(sum, count)| *sum += count);
        }
    }
    all
}

pub fn reset() {
    for slot in slots() {
        let free = |state| (state != FILLING).then_some(FREE);
        let _ = slot[STATE].fetch_update(Relaxed, Relaxed, free);
    }
}

/// The table may have another size now.
fn restore() {
    restart::at_exit(|| restart::leave_file(FILE, &seal(&all())));
    let saved = restart::take_file(FILE).and_then(|it| unseal::<BTreeMap<Key, Counts>>(&it).ok());
    for (key, counts) in saved.unwrap_or_default() {
        if let Some(slot) = Slot::of(key) {
            (slot.0[COUNTS..].iter().zip(counts)).for_each(|(word, it)| word.store(it, Relaxed));
        }
    }
}
