//! Gathers all that there is to say of a query's bound.

use rustc_hash::FxHashSet;

use super::words::{Explanation, Note};
use super::{factors, notes};
use crate::estimate::{Estimated, result_of};
use crate::read::Remark;
use crate::steer;

/// Each note costs a call of the server's deparser, and nobody reads more.
const MAX_NOTES: usize = 1000;

pub fn explanation(estimated: &Estimated<'_>) -> Explanation {
    let Estimated {
        reading, estimator, ..
    } = estimated;
    let bound = estimated.bound.rows();
    let Some(top) = &estimated.top else {
        return Explanation {
            bound,
            parts: vec![factors::unknown_query()],
            notes: vec![Note::ignored(
                "the query",
                "another extension has planned it by itself",
            )],
        };
    };
    // Scans come first, then joins, then what is above them.
    let mut read = reading.take_remarks();
    read.sort_by_key(|remark| matches!(remark, Remark::Class(..) | Remark::JoinClause(..)));
    let mut missing = Vec::new();
    for level in reading.levels() {
        estimator.each_use(level.id(), &mut |_| {}, &mut |join| {
            if missing.len() < MAX_NOTES {
                missing.extend(notes::on_join(reading, join));
            }
        });
    }
    let worked_out = estimator.take_remarks().into_iter();
    let mut notes = distinct(
        (read.into_iter().map(notes::on_reading))
            .chain(worked_out.map(|remark| notes::on_bounding(reading, remark)))
            .chain(missing),
    );
    if estimator.was_capped() {
        let reason = "the work on this query reached its cap";
        notes.push(Note::ignored("some ways to tighten the bound", reason));
    }
    let terms = estimator.derivation(result_of(top));
    if terms.iter().any(|term| term.lacks_steps) {
        let reason = "they are too many to find or to list";
        notes.push(Note::ignored("the steps of a proof", reason));
    }
    notes.extend(distinct(
        steer::guards(reading, top).into_iter().map(notes::on_guard),
    ));
    notes.sort_by_key(|note| note.kind);
    Explanation {
        bound,
        parts: (terms.iter().map(|term| factors::product(reading, term))).collect(),
        notes,
    }
}

fn distinct(notes: impl Iterator<Item = Note>) -> Vec<Note> {
    let mut seen = FxHashSet::default();
    let new = notes.filter(|note| seen.insert(note.clone()));
    new.take(MAX_NOTES).collect()
}
