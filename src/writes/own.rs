//! This transaction's writes, and the columns of its updates.
//!
//! The heap counts the rows. The executor says which of the updates were a statement's, and what
//! that statement can have changed. An update that nobody answers for, such as one by logical
//! replication, may have changed any column.

use std::cell::{Cell, RefCell};

use pgrx::pg_sys::Oid;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::counts::{Counts, slot_of};
use super::flight::Flight;
use super::ledger::{self, Entry};
use crate::pg::exec::updates::{self, Updated};
use crate::pg::written::{self, Written};
use crate::pg::{commit, transaction};

thread_local! {
    static UPDATES: RefCell<FxHashMap<Oid, Updates>> = RefCell::default();
    static IS_UNCOUNTED: Cell<bool> = const { Cell::new(false) };
    static FLIGHT: Cell<Option<(Flight, u64)>> = const { Cell::new(None) };
}

/// A table's updates in this transaction, the rolled-back ones too. Leaving those in keeps the
/// count rising, so that the rows of a statement are the difference between two looks at it.
struct Updates {
    /// The part of [`Written::past_updates`] that was there at the first look.
    earlier: i64,
    /// The count at the last look.
    seen: i64,
    /// Sets of slots, each with the updates that can have changed just those. `None` once the table
    /// has been truncated, which sets the heap's count back.
    explained: Option<SmallVec<[(u64, i64); 2]>>,
}

impl Updates {
    fn count(&self, written: &Written) -> i64 {
        written.past_updates - self.earlier + written.updated
    }

    fn look(written: Written, slots: Option<u64>) {
        if written.updated == 0 {
            return;
        }
        UPDATES.with_borrow_mut(|tables| {
            let updates = tables.entry(written.relid).or_insert(Updates {
                earlier: written.past_updates,
                seen: 0,
                explained: Some(SmallVec::new()),
            });
            let count = updates.count(&written);
            let new = count - std::mem::replace(&mut updates.seen, count);
            if let Some((explained, slots)) = updates.explained.as_mut().zip(slots) {
                match explained.iter_mut().find(|(known, _)| *known == slots) {
                    Some((_, rows)) => *rows += new,
                    None => explained.push((slots, new)),
                }
            }
        });
    }
}

pub fn install() {
    updates::listen(updates::Listeners {
        starting: |written| Updates::look(written, None),
        ran: |written, updated| {
            let slots = match updated {
                Updated::Columns(columns) if !columns.is_empty() => {
                    Some((columns.into_iter()).fold(0, |slots, it| slots | 1 << slot_of(it)))
                }
                _ => None,
            };
            Updates::look(written, slots);
        },
        uncounted: || IS_UNCOUNTED.set(true),
    });
    commit::listen(commit::Listeners { committing, ended });
}

pub fn truncating(relid: Oid) {
    let unexplained = Updates {
        earlier: 0,
        seen: 0,
        explained: None,
    };
    if ledger::exists() {
        UPDATES.with_borrow_mut(|tables| tables.insert(relid, unexplained));
    }
}

/// No count is more than the updates that stay, and each rises with every one that it is for.
fn counts(written: &Written) -> Counts {
    let mut counts = Counts::new([written.inserted, written.updated, written.deleted]);
    UPDATES.with_borrow(|tables| {
        if let Some(updates) = tables.get(&written.relid)
            && let Some(explained) = &updates.explained
        {
            let (whole, by_slot) = counts.updates_mut();
            let rows = explained.iter().map(|(_, rows)| rows);
            *whole = (updates.count(written) - rows.sum::<i64>()).min(written.updated);
            for &(mut slots, rows) in explained {
                while slots != 0 {
                    by_slot[slots.trailing_zeros() as usize] += rows;
                    slots &= slots - 1;
                }
            }
            (by_slot.iter_mut()).for_each(|count| *count = written.updated.min(*count));
        }
    });
    counts
}

fn is_uncounted() -> bool {
    (IS_UNCOUNTED.get() || !written::are_counted()) && transaction::top_id().is_some()
}

/// What the transaction would add to the ledger now.
#[derive(Default)]
pub struct Own {
    pub(super) tables: FxHashMap<Oid, Counts>,
    pub(super) is_uncounted: bool,
}

impl Own {
    pub fn now() -> Own {
        let mut tables = FxHashMap::default();
        written::each_table(|written| {
            tables.insert(written.relid, counts(&written));
        });
        Own {
            tables,
            is_uncounted: is_uncounted(),
        }
    }
}

/// The same for one table, such that no count is lower at the commit. For that, the rows of a
/// statement that is still running stay unexplained.
pub fn settled(relid: Oid) -> Option<Counts> {
    let mut own = Counts::new([0; 3]);
    written::each_table(|written| {
        if written.relid == relid {
            Updates::look(written, None);
            own = counts(&written);
        }
    });
    (!is_uncounted()).then_some(own)
}

fn committing(prepares: bool) {
    let Some(id) = transaction::top_id() else {
        return;
    };
    let mut tables = SmallVec::<[(Oid, Counts); 4]>::new();
    written::each_table(|written| tables.push((written.relid, counts(&written))));
    let is_uncounted = is_uncounted();
    if tables.is_empty() && !is_uncounted && !prepares {
        return;
    }
    let flight = Flight::post(id, (!is_uncounted).then_some(&mut tables));
    FLIGHT.set(Some((flight, id)));
    if is_uncounted {
        ledger::note_gap();
    }
    for (relid, counts) in &tables {
        if let Some(entry) = Entry::find(*relid) {
            entry.add(counts);
        }
    }
}

fn ended(is_prepared: bool) {
    if let Some((flight, id)) = FLIGHT.take().filter(|_| !is_prepared) {
        flight.land(id);
    }
    IS_UNCOUNTED.set(false);
    // The process may be exiting from within a use of the map.
    let _ = UPDATES.try_with(|tables| {
        if let Ok(mut tables) = tables.try_borrow_mut()
            && !tables.is_empty()
        {
            tables.clear();
            tables.shrink_to(16);
        }
    });
}
