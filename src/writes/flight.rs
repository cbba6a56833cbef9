//! The writes that are in the ledger, or about to be, and may not be visible yet.
//!
//! Each transaction that commits has a slot until it has ended. One that is prepared keeps its slot
//! until somebody finds that it is no longer running.

use std::cmp::Reverse;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Release, SeqCst};

use pgrx::pg_sys::Oid;

use super::counts::Counts;
use crate::pg::shared::Area;
use crate::pg::{commit, session};

/// The tables with the most writes are named. The most that any other has counts for every table.
const NAMED: usize = 13;
const ANY_TABLE: u32 = 0;
/// A count that is as large, or that is not known.
const UNKNOWN: u32 = u32::MAX;

// A slot's words: a transaction's ID or 0, its database with the number of its tables, and those.
const OWNER: usize = 0;
const HEAD: usize = 1;
const TABLES: usize = 2;
const SLOT_WORDS: usize = (TABLES + 2 * (NAMED + 1)).next_multiple_of(8);
/// Set on the ID while the slot is being filled.
const FILLING: u64 = 1 << 63;

pub static AREA: Area = Area::new(
    c"lpbound commits",
    || 2 * commit::most_transactions() * SLOT_WORDS,
    || (),
);

#[derive(Clone, Copy)]
pub struct Flight(&'static [AtomicU64]);

fn slots() -> impl ExactSizeIterator<Item = &'static [AtomicU64]> + Clone {
    AREA.words().chunks_exact(SLOT_WORDS)
}

fn join(high: u32, low: u32) -> u64 {
    u64::from(high) << 32 | u64::from(low)
}

fn split(word: &AtomicU64) -> [u32; 2] {
    let word = word.load(Acquire);
    [(word >> 32) as u32, word as u32]
}

impl Flight {
    /// `tables` is `None` if the transaction does not know what it has written.
    pub fn post(id: u64, tables: Option<&mut [(Oid, Counts)]>) -> Flight {
        // Half of the slots at least belong to no running transaction. A process starts at the same
        // one each time, which is in its cache.
        let start = session::pid() as usize % slots().len();
        let slot = slots().skip(start).chain(slots().cycle()).find(|slot| {
            let old = slot[OWNER].load(SeqCst);
            (old == 0 || !commit::is_running(old & !FILLING))
                && (slot[OWNER].compare_exchange(old, id | FILLING, SeqCst, SeqCst)).is_ok()
        });
        let slot = slot.expect("the search has no end");
        let mut count = 0;
        let mut put = |relid: u32, totals: [i64; 3]| {
            let [inserted, updated, deleted] = totals.map(|it| it.try_into().unwrap_or(UNKNOWN));
            slot[TABLES + 2 * count].store(join(relid, inserted), Release);
            slot[TABLES + 2 * count + 1].store(join(updated, deleted), Release);
            count += 1;
        };
        match tables {
            None => put(ANY_TABLE, [UNKNOWN.into(); 3]),
            Some(tables) => {
                if tables.len() > NAMED {
                    tables.sort_by_cached_key(|(_, it)| Reverse(it.totals().iter().sum::<i64>()));
                    let most = |at| tables[NAMED..].iter().map(|(_, it)| it.totals()[at]).max();
                    put(ANY_TABLE, [0, 1, 2].map(|at| most(at).unwrap_or(0)));
                }
                for (relid, counts) in tables.iter().take(NAMED) {
                    put(relid.to_u32(), counts.totals());
                }
            }
        }
        slot[HEAD].store(join(session::database().to_u32(), count as u32), Release);
        slot[OWNER].store(id, SeqCst);
        Flight(slot)
    }

    /// The transaction has ended, so another may have taken the slot already.
    pub fn land(self, id: u64) {
        let _ = self.0[OWNER].compare_exchange(id, 0, SeqCst, SeqCst);
    }
}

/// What is in flight for a table; `None` if that is not known.
///
/// A slot that is filled while this reads it can be passed over. Its last owner is visible by
/// then, and its next has yet to look for the table's entry.
pub fn of(relid: Oid) -> Option<Counts> {
    let mut sum = Counts::new([0; 3]);
    for slot in slots() {
        let (owner, [database, count]) = (slot[OWNER].load(SeqCst), split(&slot[HEAD]));
        if owner == 0 || owner & FILLING != 0 || database != session::database().to_u32() {
            continue;
        }
        let tables = slot[TABLES..].chunks_exact(2).take(count as usize);
        let tables = tables.map(|words| (split(&words[0]), split(&words[1])));
        let mut ours = tables.filter(|([table, _], _)| [relid.to_u32(), ANY_TABLE].contains(table));
        // A named table comes after the figure for the others.
        let ours = ours.next_back();
        if let Some(([_, inserted], [updated, deleted])) = ours
            && slot[OWNER].load(SeqCst) == owner
            && commit::is_running(owner)
        {
            let totals = [inserted, updated, deleted];
            if totals.contains(&UNKNOWN) {
                return None;
            }
            sum += &Counts::new(totals.map(i64::from));
        }
    }
    Some(sum)
}

/// Whether a transaction was prepared before this memory was made, so that its commit will go uncounted.
pub fn misses_a_prepared() -> bool {
    let is_posted = |id: u64| slots().any(|slot| slot[OWNER].load(SeqCst) == id);
    (commit::prepared().into_iter()).any(|id| !is_posted(id) && commit::is_running(id))
}
