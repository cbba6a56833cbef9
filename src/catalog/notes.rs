//! Which tables the background worker is to take up by itself, and which statements are pinned.
//!
//! The notes are rows of `lpbound_header`, so they go where statistics go: with the files, and not
//! into a dump or to a subscriber.

use lpbound_summary::{seal, unseal};
use pgrx::pg_sys::Oid;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::store::{Contents, Store};
use crate::pg::lock::Lock;
use crate::pg::lookup::Class;
use crate::pg::{inval, transaction};
use crate::settings::Mode;

/// It is stored: new ones go last.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Note {
    /// This role has analyzed the whole database.
    Covered {
        role: Oid,
    },
    Forgotten {
        relid: Oid,
        row_type: Oid,
    },
    Pinned {
        query_id: i64,
        mode: Mode,
    },
}

impl Note {
    pub fn forgotten(class: &Class) -> Note {
        Note::Forgotten {
            relid: class.relid,
            row_type: class.row_type,
        }
    }
}

impl Store {
    pub fn notes(&self) -> Vec<Note> {
        let mut notes = Vec::new();
        self.scan_notes(false, |sealed| {
            notes.extend(unseal::<Note>(sealed));
            false
        });
        notes
    }

    pub fn add_notes(&self, notes: impl IntoIterator<Item = Note>) {
        let known = self.notes();
        for note in notes.into_iter().filter(|note| !known.contains(note)) {
            let contents = Contents {
                layout: &seal(&note),
                ..Contents::default()
            };
            self.insert_header(None, &contents);
        }
    }

    pub fn pins(&self) -> FxHashMap<i64, Mode> {
        let pin = |note| match note {
            Note::Pinned { query_id, mode } => Some((query_id, mode)),
            _ => None,
        };
        self.notes().into_iter().filter_map(pin).collect()
    }

    /// Replaces a statement's pin, and returns the one that it had.
    pub fn set_pin(&self, query_id: i64, mode: Option<Mode>) -> Option<Mode> {
        // It conflicts with itself, and with no reader or writer.
        Lock::Analyze.take(self.settings);
        transaction::with_latest_snapshot(|| {
            let old = self.pins().get(&query_id).copied();
            let note = |mode| Note::Pinned { query_id, mode };
            if old != mode {
                self.scan_notes(true, |sealed| {
                    unseal(sealed).is_ok_and(|it| Some(it) == old.map(note))
                });
                self.add_notes(mode.map(note));
                inval::announce_all();
            }
            old
        })
    }

    /// Takes back that a table was forgotten. The caller holds `Lock::Analyze` on it.
    pub fn remember(&self, table: Oid) {
        let is_it = |note: &Note| matches!(note, Note::Forgotten { relid, .. } if *relid == table);
        if self.notes().iter().any(is_it) {
            self.scan_notes(true, |sealed| unseal(sealed).is_ok_and(|note| is_it(&note)));
        }
    }
}
