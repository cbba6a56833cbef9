//! Which tables the background worker is to take up by itself.
//!
//! The notes are rows of `lpbound_header`, so they go where statistics go: with the files, and not
//! into a dump or to a subscriber.

use lpbound_summary::{seal, unseal};
use pgrx::pg_sys::Oid;
use serde::{Deserialize, Serialize};

use super::store::{Contents, Store};
use crate::pg::lookup::Class;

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

    /// Takes back that a table was forgotten. The caller holds `Lock::Analyze` on it.
    pub fn remember(&self, table: Oid) {
        let is_it = |note: &Note| matches!(note, Note::Forgotten { relid, .. } if *relid == table);
        if self.notes().iter().any(is_it) {
            self.scan_notes(true, |sealed| unseal(sealed).is_ok_and(|note| is_it(&note)));
        }
    }
}
