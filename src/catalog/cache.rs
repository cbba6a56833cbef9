//! This backend's statistics, kept until something that they depend on changes.

use std::cell::RefCell;
use std::rc::Rc;

use parking_lot::Mutex;
use pgrx::pg_sys::{self, Oid};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Statistics;
use super::access::{Locked, reading};
use super::load::{self, Absence};
use super::store::Store;

use crate::pg::inval::{self, Object};
use crate::pg::{resources, session};
use crate::settings::{self, Mode};

/// After more changes than this between two plans, everything is dropped.
const MOST_CHANGES: usize = 4096;
/// An entry's own bytes, with its share of the maps.
const ENTRY_BYTES: usize = 256;
/// Decoded statistics take no more than about this many times their stored bytes.
const EXPANSION: usize = 16;

/// The objects that changed since the last lookup; `None` if any may have.
///
/// Changes are only noted when they arrive, because that may be in the middle of a load.
static CHANGED: Mutex<Option<Vec<Object>>> = Mutex::new(Some(Vec::new()));

thread_local! {
    static CACHE: RefCell<Cache> = RefCell::new(Cache::new());
}

type Pins = FxHashMap<i64, Mode>;
type Key = (Oid, bool);
type Outcome = Result<Rc<Statistics>, Absence>;

#[derive(Clone, Copy, Default)]
enum Presence {
    #[default]
    Unknown,
    /// No extension, or no statistics.
    Nothing,
    In(Store),
}

#[derive(Default)]
struct Cache {
    presence: Presence,
    pins: Pins,
    entries: FxHashMap<Key, Entry>,
    watchers: FxHashMap<Object, FxHashSet<Key>>,
    clock: u64,
    /// No less than what the entries take.
    bytes: usize,
}

struct Entry {
    outcome: Outcome,
    watched: Vec<Object>,
    used: u64,
}

/// Whether this database lacks the extension, or has no statistics that can be read now.
pub fn is_empty() -> bool {
    store().is_err()
}

/// The mode that a statement is pinned to. Call it after [`is_empty`], which reads the pins.
pub fn pin(query_id: i64) -> Option<Mode> {
    CACHE.with_borrow(|cache| cache.pins.get(&query_id).copied())
}

/// A table's statistics, alone or with all its descendants, if it has any that still hold.
pub fn statistics(relid: Oid, whole_tree: bool) -> Option<Rc<Statistics>> {
    lookup(relid, whole_tree).ok()
}

/// Why [`statistics`] gives none.
pub fn absence(relid: Oid, whole_tree: bool) -> String {
    lookup(relid, whole_tree)
        .err()
        .unwrap_or(Absence::NotAnalyzed)
        .to_string()
}

fn store() -> Result<Store, Absence> {
    if !session::is_ordinary() {
        return Err(Absence::NotAnalyzed);
    }
    let presence = CACHE.with_borrow_mut(|cache| {
        cache.catch_up();
        cache.presence
    });
    let store = match presence {
        Presence::In(store) => Some(store),
        Presence::Nothing => None,
        Presence::Unknown => {
            let (store, pins) = resources::scoped(find_store)?.unzip();
            CACHE.with_borrow_mut(|cache| {
                cache.presence = store.map_or(Presence::Nothing, Presence::In);
                cache.pins = pins.unwrap_or_default();
            });
            store
        }
    };
    store.ok_or(Absence::NotAnalyzed)
}

/// With its pins; `None` unless it has statistics.
fn find_store() -> Result<Option<(Store, Pins)>, Locked> {
    match reading(&[pg_sys::ExtensionRelationId], Store::find)? {
        Some(store) => reading(&[store.headers], || {
            (!store.is_empty()).then(|| (store, store.pins()))
        }),
        None => Ok(None),
    }
}

pub fn lookup(relid: Oid, whole_tree: bool) -> Outcome {
    if relid.to_u32() < pg_sys::FirstNormalObjectId {
        return Err(Absence::NotAnalyzed);
    }
    let store = store()?;
    let key = (relid, whole_tree);
    let is_whole = |outcome: &Outcome| {
        !outcome
            .as_ref()
            .is_ok_and(|found| found.summary().damage().is_some())
    };
    if let Some(outcome) = CACHE
        .with_borrow_mut(|cache| cache.get(key))
        .filter(is_whole)
    {
        return outcome;
    }
    let mut watched = Vec::new();
    let outcome =
        resources::scoped(|| load::load(&store, relid, whole_tree, &mut watched)).map(Rc::new);
    if !matches!(outcome, Err(Absence::Locked)) {
        CACHE.with_borrow_mut(|cache| cache.insert(key, outcome.clone(), watched));
    }
    outcome
}

fn note_change(object: Option<Object>) {
    // It is held only if the session is ending from within the allocation below.
    let Some(mut changed) = CHANGED.try_lock() else {
        return;
    };
    match (&mut *changed, object) {
        (Some(objects), Some(object)) if objects.len() < MOST_CHANGES => objects.push(object),
        _ => *changed = None,
    }
}

impl Cache {
    fn new() -> Cache {
        inval::listen(note_change);
        Cache::default()
    }

    fn catch_up(&mut self) {
        let changed = CHANGED.lock().replace(Vec::new());
        if changed.as_ref().is_some_and(Vec::is_empty) {
            return;
        }
        let everything = match (&changed, self.presence) {
            (None, _) => true,
            (Some(objects), Presence::In(store)) => {
                objects.contains(&Object::Relation(store.headers))
            }
            (Some(objects), _) => !objects.is_empty(),
        };
        if everything {
            *self = Cache::default();
        }
        for object in changed.into_iter().flatten() {
            for key in self.watchers.remove(&object).into_iter().flatten() {
                self.remove(key);
            }
        }
    }

    fn get(&mut self, key: Key) -> Option<Outcome> {
        self.bytes += EXPANSION * load::take_bytes_read();
        if self.bytes > settings::cache_bytes() {
            self.shrink(settings::cache_bytes() / 4 * 3);
        }
        self.clock += 1;
        let entry = self.entries.get_mut(&key)?;
        entry.used = self.clock;
        Some(entry.outcome.clone())
    }

    fn insert(&mut self, key: Key, outcome: Outcome, watched: Vec<Object>) {
        self.remove(key);
        for &object in &watched {
            self.watchers.entry(object).or_default().insert(key);
        }
        let entry = Entry {
            outcome,
            watched,
            used: self.clock,
        };
        self.bytes += entry.bytes();
        self.entries.insert(key, entry);
    }

    fn remove(&mut self, key: Key) {
        for object in self
            .entries
            .remove(&key)
            .into_iter()
            .flat_map(|entry| entry.watched)
        {
            if let Some(keys) = self.watchers.get_mut(&object) {
                keys.remove(&key);
                if keys.is_empty() {
                    self.watchers.remove(&object);
                }
            }
        }
    }

    /// Measures the entries, and drops the least recently used until the rest fit.
    fn shrink(&mut self, limit: usize) {
        let entries = self
            .entries
            .iter()
            .map(|(&key, entry)| (entry.used, entry.bytes(), key));
        let mut entries: Vec<_> = entries.collect();
        entries.sort_unstable_by_key(|&(used, ..)| used);
        self.bytes = entries.iter().map(|(_, bytes, _)| bytes).sum();
        for (_, bytes, key) in entries {
            if self.bytes <= limit {
                break;
            }
            self.bytes -= bytes;
            self.remove(key);
        }
    }
}

impl Entry {
    fn bytes(&self) -> usize {
        let statistics = self
            .outcome
            .as_ref()
            .map_or(0, |statistics| statistics.memory());
        statistics + ENTRY_BYTES + 32 * self.watched.len()
    }
}
