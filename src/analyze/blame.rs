//! Finds what a build has failed on, so that the next can do without it.
//!
//! An error does not say which column it came from, and its code says little: a user's function,
//! a foreign server and a damaged value can raise any. So parts of the design are built alone, and
//! those that fail are at fault. That costs a few more scans, but only after a failure.

use std::rc::Rc;

use super::build::build;
use super::omissions::{Omissions, Part};
use super::progress::Progress;
use super::relation::Relation;
use super::wide::WideTable;
use crate::pg::transaction::Failure;

/// Adds to the omissions, or else raises an error: nothing that could be left out is at fault.
pub fn blame(
    wide: &WideTable,
    failure: Failure,
    omissions: &mut Omissions,
    progress: &mut Progress,
) {
    let before = omissions.count();
    let places = |link| {
        let columns = wide.design.columns_of(link);
        columns.map(|(_, place)| place).collect::<Vec<_>>()
    };
    let mut trial = Trial {
        omissions,
        progress,
    };
    if let Err(failure) = trial.table(&wide.own, wide.whole_tree, &places(None)) {
        failure.raise();
    }
    if trial.omissions.count() > before {
        return;
    }
    for (at, (link, relation)) in wide.design.links.iter().zip(&wide.parents).enumerate() {
        let parent = Part::Parent(relation.table.relid());
        let places = [link.parent_key.clone(), places(Some(at))].concat();
        if !trial.omissions.has(&parent)
            && let Err(failure) = trial.table(relation, relation.is_tree, &places)
        {
            trial.omissions.add(parent, failure);
        }
    }
    // Each table can be read alone, which leaves the joins: they hash keys, and compare a child's
    // values with its parent's.
    if trial.omissions.count() == before {
        trial.joins(wide);
    }
    if omissions.count() == before {
        failure.raise();
    }
}

struct Trial<'a> {
    omissions: &'a mut Omissions,
    progress: &'a mut Progress,
}

impl Trial<'_> {
    fn build(&mut self, wide: &WideTable) -> Result<(), Failure> {
        self.progress
            .probe(|progress| drop(build(wide, None, progress)))
    }

    /// Leaves out the columns that fail. It fails itself if the rows cannot be read at all.
    fn table(
        &mut self,
        of: &Rc<Relation>,
        whole_tree: bool,
        places: &[usize],
    ) -> Result<(), Failure> {
        // Asked for no column, `file_fdw` reads them all. Asking for each in turn would wait that
        // often for a server that does not answer, so the two at the ends stand for them.
        if let Err(failure) = self.build(&WideTable::narrow(of, whole_tree, &[])) {
            let mut ends = places.first().into_iter().chain(places.last());
            if !ends.any(|&end| {
                self.build(&WideTable::narrow(of, whole_tree, &[end]))
                    .is_ok()
            }) {
                return Err(failure);
            }
        }
        self.columns(of, whole_tree, places);
        Ok(())
    }

    fn columns(&mut self, of: &Rc<Relation>, whole_tree: bool, places: &[usize]) {
        if places.is_empty() {
            return;
        }
        match (
            self.build(&WideTable::narrow(of, whole_tree, places)),
            places,
        ) {
            (Ok(()), _) => {}
            (Err(failure), &[place]) => {
                let part = Part::of(of.table.relid(), &of.columns[place]);
                self.omissions.add(part, failure);
            }
            (Err(_), _) => {
                let (first, second) = places.split_at(places.len() / 2);
                self.columns(of, whole_tree, first);
                self.columns(of, whole_tree, second);
            }
        }
    }

    /// Leaves out the parent of the first link that fails.
    fn joins(&mut self, wide: &WideTable) {
        for count in 0..=wide.parents.len() {
            if let Err(failure) = self.build(&wide.with_first_links(count)) {
                if let Some(relation) = wide.parents[..count].last() {
                    let parent = Part::Parent(relation.table.relid());
                    self.omissions.add(parent, failure);
                }
                return;
            }
        }
    }
}
