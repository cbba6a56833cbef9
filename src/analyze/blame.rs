//! Finds what a build has failed on, so that the next can do without it.
//!
//! An error does not say which column it came from, and its code says little: a user's function,
//! a foreign server and a damaged value can raise any. So parts of the design are built alone, and
//! those that fail are at fault. That costs a few more scans, but only after a failure.

use std::rc::Rc;

use super::build::build;
use super::choose::{Design, Omissions, Part, Profile};
use super::watch::Watch;
use crate::pg::transaction::Failure;

/// Adds to the omissions, or else raises an error: nothing that could be left out is at fault.
pub fn blame(design: &Design, failure: Failure, omissions: &mut Omissions, watch: &mut Watch) {
    let before = omissions.count();
    let places = |link| {
        let columns = design.columns.iter().filter(|column| column.link == link);
        columns.map(|column| column.place).collect::<Vec<_>>()
    };
    let mut trial = Trial { omissions, watch };
    if let Err(failure) = trial.table(&design.profile, design.whole_tree, &places(None)) {
        failure.raise();
    }
    if trial.omissions.count() > before {
        return;
    }
    for (at, link) in design.links.iter().enumerate() {
        let parent = Part::Parent(link.parent.table.relid());
        let places = [link.parent_key.clone(), places(Some(at))].concat();
        if !trial.omissions.has(&parent)
            && let Err(failure) = trial.table(&link.parent, link.parent_whole_tree, &places)
        {
            trial.omissions.add(parent, failure);
        }
    }
    // Each table can be read alone, which leaves the joins: they hash keys, and compare a child's
    // values with its parent's.
    if trial.omissions.count() == before {
        trial.joins(design);
    }
    if omissions.count() == before {
        failure.raise();
    }
}

struct Trial<'a> {
    omissions: &'a mut Omissions,
    watch: &'a mut Watch,
}

impl Trial<'_> {
    fn build(&mut self, design: &Design) -> Result<(), Failure> {
        self.watch.probe(|watch| drop(build(design, watch)))
    }

    /// Leaves out the columns that fail. It fails itself if the rows cannot be read at all.
    fn table(
        &mut self,
        of: &Rc<Profile>,
        whole_tree: bool,
        places: &[usize],
    ) -> Result<(), Failure> {
        // Asked for no column, `file_fdw` reads them all. Asking for each in turn would wait that
        // often for a server that does not answer, so the two at the ends stand for them.
        if let Err(failure) = self.build(&Design::narrow(of, whole_tree, &[])) {
            let mut ends = places.first().into_iter().chain(places.last());
            if !ends.any(|&end| self.build(&Design::narrow(of, whole_tree, &[end])).is_ok()) {
                return Err(failure);
            }
        }
        self.columns(of, whole_tree, places);
        Ok(())
    }

    fn columns(&mut self, of: &Rc<Profile>, whole_tree: bool, places: &[usize]) {
        if places.is_empty() {
            return;
        }
        match (self.build(&Design::narrow(of, whole_tree, places)), places) {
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
    fn joins(&mut self, design: &Design) {
        for count in 0..=design.links.len() {
            if let Err(failure) = self.build(&design.with_first_links(count)) {
                if let Some(link) = design.links[..count].last() {
                    let parent = Part::Parent(link.parent.table.relid());
                    self.omissions.add(parent, failure);
                }
                return;
            }
        }
    }
}
