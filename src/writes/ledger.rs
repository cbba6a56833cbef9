//! The shared counts of every table that an analysis has read. They only ever rise.
//!
//! It is a hash table that takes no lock, so that neither a commit nor a plan waits. The keys lie
//! apart from the entries, so that looking for a table that has none is quick. No key is ever
//! emptied, which would cut others off from where their search starts: the entry of a dropped table
//! is given to the next table that passes it.

use std::hash::BuildHasher;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;

use pgrx::pg_sys::Oid;
use rustc_hash::FxBuildHasher;

use super::counts::{self, Counts};
use super::saved;
use crate::pg::lock::Lock;
use crate::pg::lookup::{self, Class};
use crate::pg::session;
use crate::pg::shared::Area;
use crate::settings;

/// A search ends after so many keys. At two thirds full, it all but never has to.
const LONGEST_SEARCH: usize = 128;
/// Databases share so many counts of their gaps.
const GAP_WORDS: usize = 64;

// An entry's words: the counts, and then these.
const NAME: usize = counts::WORDS;
const RESTS_UNTIL: usize = NAME + 1;
const ENTRY_WORDS: usize = RESTS_UNTIL + 1;

/// The gaps, the keys and the entries.
pub static AREA: Area = Area::new(
    c"lpbound writes",
    || GAP_WORDS + (settings::max_tables() * 3 / 2).next_multiple_of(8) * (1 + ENTRY_WORDS),
    saved::restore,
);

#[derive(Clone, Copy)]
struct Ledger {
    gaps: &'static [AtomicU64],
    keys: &'static [AtomicU64],
    entries: &'static [AtomicU64],
}

#[derive(Clone, Copy)]
pub struct Entry(&'static [AtomicU64]);

pub fn exists() -> bool {
    !AREA.words().is_empty()
}

fn key_of(relid: Oid) -> u64 {
    u64::from(session::database().to_u32()) << 32 | u64::from(relid.to_u32())
}

impl Ledger {
    fn get() -> Option<Ledger> {
        let (gaps, rest) = AREA.words().split_at_checked(GAP_WORDS)?;
        let (keys, entries) = rest.split_at(rest.len() / (1 + ENTRY_WORDS));
        Some(Ledger {
            gaps,
            keys,
            entries,
        })
    }

    /// The places where a key may be, each with the key that is there; 0 if none has ever been.
    fn search(self, key: u64) -> impl Iterator<Item = (usize, u64)> {
        let (first, length) = (FxBuildHasher.hash_one(key) as usize >> 8, self.keys.len());
        let places = (0..LONGEST_SEARCH.min(length)).map(move |step| (first + step) % length);
        places.map(move |place| (place, self.keys[place].load(SeqCst)))
    }

    fn entry(self, place: usize) -> Entry {
        Entry(&self.entries[place * ENTRY_WORDS..][..ENTRY_WORDS])
    }

    fn find(self, key: u64) -> Option<Entry> {
        let mut used = self.search(key).take_while(|&(_, found)| found != 0);
        let (place, _) = used.find(|&(_, found)| found == key)?;
        Some(self.entry(place))
    }

    fn vacancy(self, key: u64) -> Option<(usize, u64)> {
        (self.search(key)).find(|&(_, found)| found == 0 || is_dropped(found))
    }

    fn gaps(self) -> &'static AtomicU64 {
        &self.gaps[session::database().to_u32() as usize % GAP_WORDS]
    }
}

/// A table that is still being created is in no other session's catalog, but it is locked.
fn is_dropped(key: u64) -> bool {
    let (database, relid) = (Oid::from((key >> 32) as u32), Oid::from(key as u32));
    if database != session::database() {
        return !lookup::database_exists(database);
    }
    if Class::of(relid).is_some() || Lock::is_held_exclusively(relid) || !Lock::Read.try_take(relid)
    {
        return false;
    }
    Lock::Read.release(relid);
    Class::of(relid).is_none()
}

impl Entry {
    pub fn find(relid: Oid) -> Option<Entry> {
        Ledger::get()?.find(key_of(relid))
    }

    pub fn has_room(relid: Oid) -> bool {
        let has_vacancy = |ledger: Ledger| ledger.vacancy(key_of(relid)).is_some();
        Entry::find(relid).is_some() || Ledger::get().is_some_and(has_vacancy)
    }

    /// Finds or makes a table's entry.
    ///
    /// Two sessions that race can make two, and writers then add to whichever comes first at the
    /// time. That is safe: a mark fits only the entry that it was taken from, and counts only
    /// while that is the one that is found.
    pub fn claim(relid: Oid) -> Option<Entry> {
        let (ledger, key, name) = (Ledger::get()?, key_of(relid), session::random());
        loop {
            if let Some(entry) = ledger.find(key) {
                return Some(entry);
            }
            let (place, old) = ledger.vacancy(key)?;
            if (ledger.keys[place].compare_exchange(old, key, SeqCst, SeqCst)).is_ok() {
                ledger.entry(place).0[NAME].store(name as u64, SeqCst);
                ledger.entry(place).0[RESTS_UNTIL].store(0, SeqCst);
            }
        }
    }

    /// It changes with each gap in the database's counting.
    pub fn name(self) -> u64 {
        let gaps = Ledger::get().map_or(0, |ledger| ledger.gaps().load(SeqCst));
        self.0[NAME].load(SeqCst).wrapping_add(gaps)
    }

    pub fn counts(self) -> Counts {
        Counts(std::array::from_fn(|at| self.0[at].load(SeqCst) as i64))
    }

    pub fn add(self, counts: &Counts) {
        for (word, count) in self.0.iter().zip(counts.0).filter(|(_, count)| *count != 0) {
            word.fetch_add(count as u64, SeqCst);
        }
    }
}

/// This database has had a write that was not counted.
pub fn note_gap() {
    if let Some(ledger) = Ledger::get() {
        ledger.gaps().fetch_add(1, SeqCst);
    }
}

/// Keeps the background worker from a table until then. It is here because each round has a
/// process of its own.
pub fn rest(relid: Oid, until: i64) {
    if let Some(entry) = Entry::claim(relid) {
        entry.0[RESTS_UNTIL].store(until as u64, SeqCst);
    }
}

pub fn rests_until(relid: Oid) -> i64 {
    Entry::find(relid).map_or(0, |entry| entry.0[RESTS_UNTIL].load(SeqCst) as i64)
}

/// The gaps, and each key with its entry.
pub type Contents = (Vec<u64>, Vec<(u64, Vec<u64>)>);

/// No other process may be running.
pub fn contents() -> Contents {
    let read = |words: &[AtomicU64]| words.iter().map(|word| word.load(SeqCst)).collect();
    let ledger = Ledger::get().expect("the memory is still there");
    let keys = ledger.keys.iter().map(|key| key.load(SeqCst));
    let entries = keys.filter_map(|key| Some((key, read(ledger.find(key)?.0))));
    (read(ledger.gaps), entries.collect())
}

/// Fills a new ledger, which may have another size. What finds no room is lost.
pub fn fill((gaps, entries): Contents) {
    let write = |words: &[AtomicU64], values: Vec<u64>| {
        (words.iter().zip(values)).for_each(|(word, value)| word.store(value, SeqCst));
    };
    let ledger = Ledger::get().expect("the memory has been made");
    write(ledger.gaps, gaps);
    for (key, words) in entries {
        if let Some((place, _)) =
            (ledger.search(key)).find(|&(_, found)| found == 0 || found == key)
        {
            ledger.keys[place].store(key, SeqCst);
            write(ledger.entry(place).0, words);
        }
    }
}
