//! Chooses the statistics that say which keys are heavy together. Only the workload asks for them.

use lpbound_summary::ColumnId;

use super::Widener;
use crate::design::{Link, Origin};
use crate::references::{self, Reference};

/// Each costs a read of the other table.
const MOST_FANOUTS: usize = 16;
/// Pairs of keys that get moments, which are counted anew for each list of filter columns.
const MOST_CYCLES: usize = 3;

impl Widener<'_> {
    /// The place in the design's keys of these columns of the table, or of a link's parent.
    fn key(&self, link: Option<usize>, places: &[usize]) -> Option<usize> {
        let ids: Option<Vec<ColumnId>> = places.iter().map(|&at| self.find(link, at)).collect();
        let (ids, mut keys) = (ids?, self.design.keys.iter());
        keys.position(|key| key.len() == ids.len() && key.iter().all(|id| ids.contains(id)))
    }

    /// For the table's own joins, and then for those of its parents.
    pub(super) fn add_fanouts(&mut self) {
        let (links, limit) = (&self.design.links, self.design.links.len() + MOST_FANOUTS);
        let parents = (0..links.len()).filter(|&at| links[at].is_joined && links[at].hops == 1);
        for from in [None]
            .into_iter()
            .chain(parents.map(Some))
            .collect::<Vec<_>>()
        {
            for join in references::joined(&self.profile(from).table) {
                if self.design.links.len() < limit
                    && let Some(link) = self.count_over(from, &join)
                {
                    self.design.links.push(link);
                }
            }
        }
    }

    /// Where either side is unique, the other's carried columns say more than a fan-out would.
    fn count_over(&mut self, from: Option<usize>, join: &Reference) -> Option<Link> {
        let ours = self.profile(from);
        if self.key(from, &join.columns).is_none()
            || ours.table.unique_index(&join.columns).is_some()
        {
            return None;
        }
        let partner = self.open_parent(join)?;
        let parent_key = partner.table.numbered(&join.parent_columns)?;
        let is_stated =
            |it: &Link| !it.is_counted && (it.parent, &it.parent_key) == (join.parent, &parent_key);
        let suits = partner.table.unique_index(&parent_key).is_none()
            && !self.design.links.iter().any(is_stated)
            && join.is_comparable(&ours.table, self.catalog);
        suits.then(|| Link {
            from,
            hops: self.design.hops(from) + 1,
            child: self.add_columns(from, &join.columns),
            parent: join.parent,
            parent_key,
            origin: Origin::Learned,
            index: None,
            is_joined: true,
            is_counted: true,
        })
    }

    pub(super) fn add_cycles(&mut self) {
        let own = self.profile(None);
        let key = |number| self.key(None, &own.table.numbered(&[number])?);
        let cycles = own.table.workload.cycles.iter();
        let cycles = cycles.filter_map(|&[a, b]| Some([key(a)?, key(b)?]));
        self.design.cycles = cycles.take(MOST_CYCLES).collect();
    }
}
