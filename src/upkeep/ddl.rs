//! Removes what belonged to a dropped table.
//!
//! Statistics are checked against the catalogs when they are loaded, so DDL that this session does
//! not see leaves only unused rows, which [`sweep`] removes.

use pgrx::pg_sys::Oid;

use crate::catalog::Note;
use crate::catalog::config::{Config, TableName};
use crate::catalog::store::Store;
use crate::pg::inval;
use crate::pg::lock::Lock;
use crate::pg::lookup::{Class, Kind};
use crate::workload::learning;
use crate::writes;

pub fn dropping(relid: Oid) {
    let Some(class) =
        Class::of(relid).filter(|class| class.has_rows() || class.kind == Kind::Partitioned)
    else {
        return;
    };
    if class.name() == Store::HEADERS {
        // The extension is going, and no plan should keep its bounds.
        return inval::announce_all();
    }
    let Some(store) = Store::find().filter(|store| !store.owns(relid)) else {
        return;
    };
    store.delete(relid, |_| true);
    store.remember(relid);
    let name = TableName::of(&class);
    if store.config(&name) != Config::default() {
        store.set_config(&name, &Config::default());
    }
    if !class.temporary {
        learning::forget(relid);
    }
}

/// `TRUNCATE` gives a table a new file, which is how it is noticed later, unless the table's file
/// is as young as the transaction. So what this transaction has read of the table is marked now.
pub fn truncating(relid: Oid) {
    writes::truncating(relid);
    if Store::was_written_in_this_transaction()
        && let Some(store) = Store::find()
    {
        store.mark_rewritten(relid);
    }
}

/// Deletes the statistics and notes of tables that are gone.
pub fn sweep(store: &Store) {
    for note in store.notes() {
        if let Note::Forgotten { relid, .. } = note
            && Class::of(relid).is_none_or(|class| Note::forgotten(&class) != note)
            && Lock::Analyze.try_take(relid)
        {
            store.remember(relid);
        }
    }
    for header in store.headers(None) {
        if header.class().is_none() && Lock::Analyze.try_take(header.relid) {
            store.delete(header.relid, |header| header.class().is_none());
        }
    }
}
