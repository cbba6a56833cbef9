//! Gathers all that there is to say of a query's bound.

use lpbound_estimate::Question;
use rustc_hash::FxHashSet;

use super::words::{Explanation, Note, Proved};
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
            result: Proved {
                bound,
                parts: vec![factors::unknown_query()],
            },
            is_write: false,
            joins: None,
            notes: vec![Note::ignored(
                "the query",
                "another extension has planned it by itself",
            )],
        };
    };
    let query = top.root.query();
    let is_write = !query.is_select();
    let has_joins = top.joins().is_some() && !(is_write && query.has_target_srfs());
    let joins = has_joins.then(|| Question::Join(top.id(), top.all_rels(), &[]));
    let (result, joins) = match is_write {
        true => (joins.unwrap_or(result_of(top)), None),
        false => (
            result_of(top),
            joins.filter(|&it| estimator.rows(it).rows() != bound),
        ),
    };
    let prove = |question| Proved {
        bound: estimator.rows(question).rows(),
        parts: (estimator
            .derivation(question)
            .iter()
            .map(|term| factors::product(reading, term)))
        .collect(),
    };
    let (result, joins) = (prove(result), joins.map(prove));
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
    if result.parts.iter().any(|part| part.lacks_steps) {
        let reason = "they are too many to find or to list";
        notes.push(Note::ignored("the steps of a proof", reason));
    }
    notes.extend(distinct(
        steer::guards(reading, top).into_iter().map(notes::on_guard),
    ));
    notes::merge_lists(&mut notes);
    notes.sort_by_key(|note| note.kind);
    Explanation {
        result,
        is_write,
        joins,
        notes,
    }
}

fn distinct(notes: impl Iterator<Item = Note>) -> Vec<Note> {
    let mut seen = FxHashSet::default();
    let new = notes.filter(|note| seen.insert(note.clone()));
    new.take(MAX_NOTES).collect()
}
