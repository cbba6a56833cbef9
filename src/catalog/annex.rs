//! What is stored of a layout beyond the fields of version 0.1.0.
//!
//! Statistics without an annex have no marks, and so no guarantee until they are refreshed.

use serde::{Deserialize, Serialize};

use super::Layout;
use crate::writes::Mark;

#[derive(Serialize, Deserialize)]
pub struct Annex {
    /// In the order of [`Layout::all_members`].
    marks: Vec<Option<Mark>>,
    /// For each link, its orphans, its wanted columns and its fan-out.
    links: Vec<(Option<u64>, Vec<i16>, Option<usize>)>,
    is_rationed: bool,
    definition: u64,
}

impl Annex {
    pub fn of(layout: &Layout) -> Annex {
        let links = layout.links.iter();
        Annex {
            marks: layout.all_members().map(|it| it.mark.clone()).collect(),
            links: links
                .map(|it| (it.orphans, it.wanted.clone(), it.fanout))
                .collect(),
            is_rationed: layout.is_rationed,
            definition: layout.definition,
        }
    }

    pub fn fill(self, layout: &mut Layout) {
        for (member, mark) in layout.all_members_mut().zip(self.marks) {
            member.mark = mark;
        }
        for (link, facts) in layout.links.iter_mut().zip(self.links) {
            (link.orphans, link.wanted, link.fanout) = facts;
        }
        (layout.is_rationed, layout.definition) = (self.is_rationed, self.definition);
        layout.has_annex = true;
    }
}
