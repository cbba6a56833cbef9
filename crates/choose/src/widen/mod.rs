//! Widens a table with the columns and keys of the tables that it refers to, and they in turn.

mod joint;

use std::rc::Rc;

use lpbound_summary::ColumnId;
use rustc_hash::FxHashMap;

use crate::budget;
use crate::catalog::Catalog;
use crate::design::{ColumnRef, Design, Link, Origin};
use crate::ids::RelId;
use crate::profile::Profile;
use crate::ration::ration;
use crate::references::Reference;
use crate::table::{Category, Index, Table, same_columns};

// A link is a join in the analysis, and each key is counted for each filter. These keep the design
// of a table in a large schema small before `ration` weighs it.
const MOST_HOPS: u8 = 3;
const MOST_LINKS: usize = 16;
const MOST_INHERITED_KEYS: usize = 8;
const MOST_CARRIED_FILTERS: usize = 48;
const MOST_COMBINATIONS: usize = 16;
/// A parent is read if it has at most so many times the table's pages, or else at most so many.
const PARENT_TO_CHILD: u64 = 32;
const SMALL_PARENT_PAGES: u64 = 32_768;
/// More partitions than this share a budget of so many bytes, with a least share for each.
const FEW_PARTITIONS: usize = 32;
const PARTITIONS_BUDGET: usize = 32 << 20;
const LEAST_BUDGET: usize = 16 << 10;

/// The rows that an analysis covers.
#[derive(Clone, Copy, Debug)]
pub struct Extent {
    /// The table with its descendants, or else alone.
    pub whole_tree: bool,
    pub pages: u64,
    /// How many partitions the topmost table above this one has; 1 if there is none.
    pub partitions: usize,
    /// The budget of work, as a multiple of the usual one.
    pub effort: f64,
}

impl Extent {
    /// Each partition reads its parents anew, so a small parent is one that is small that often.
    fn largest_parent(&self) -> u64 {
        (PARENT_TO_CHILD * self.pages).max(SMALL_PARENT_PAGES / self.partitions as u64)
    }

    fn shared_budget(&self) -> Option<usize> {
        (self.partitions > FEW_PARTITIONS && !self.whole_tree)
            .then(|| (PARTITIONS_BUDGET / self.partitions).max(LEAST_BUDGET))
    }
}

/// Chooses what a table's statistics cover.
pub fn choose(table: Table, extent: Extent, catalog: &mut dyn Catalog) -> Design {
    let (relid, size_budget) = (table.relid, table.settings.size_budget);
    let budget = budget::of_table(&table, extent.partitions, extent.effort);
    let profile = Rc::new(Profile::new(table, catalog));
    let mut widener = Widener {
        relid,
        extent,
        catalog,
        profiles: FxHashMap::from_iter([(relid, profile)]),
        design: Design {
            size_budget: size_budget.or(extent.shared_budget()),
            ..Design::default()
        },
    };
    widener.add_own();
    widener.add_links();
    widener.inherit_keys();
    let waits = widener.carry_filters();
    widener.add_combinations();
    widener.mark_joined_keys();
    // A join of a partitioned table uses the statistics of the whole.
    if extent.whole_tree || extent.partitions == 1 {
        widener.add_fanouts();
        widener.add_cycles();
    }
    let (design, profiles) = (&widener.design, &widener.profiles);
    ration(design, (&profiles[&relid], profiles), &waits, budget)
}

struct Widener<'a> {
    relid: RelId,
    extent: Extent,
    catalog: &'a mut dyn Catalog,
    /// Of every open table.
    profiles: FxHashMap<RelId, Rc<Profile>>,
    design: Design,
}

impl Widener<'_> {
    /// That of the table, or of a link's parent.
    fn profile(&self, link: Option<usize>) -> Rc<Profile> {
        let relid = link.map_or(self.relid, |link| self.design.links[link].parent);
        self.profiles[&relid].clone()
    }

    fn find(&self, link: Option<usize>, place: usize) -> Option<ColumnId> {
        let mut columns = self.design.columns_of(link);
        columns.find_map(|(id, known)| (known == place).then_some(id))
    }

    /// Those that the design has already keep their ids.
    fn add_columns(&mut self, link: Option<usize>, places: &[usize]) -> Vec<ColumnId> {
        let profile = self.profile(link);
        let ids = places.iter().map(|&place| {
            self.find(link, place).unwrap_or_else(|| {
                self.design.columns.push(ColumnRef {
                    link,
                    place,
                    wanted: profile.filters.wanted[place],
                });
                ColumnId(self.design.columns.len() as u16 - 1)
            })
        });
        ids.collect()
    }

    fn may_carry(&self, link: Option<usize>, places: &[usize]) -> bool {
        link.is_none_or(|link| {
            let parent = self.design.links[link].parent;
            self.catalog.may_carry(parent, places)
        })
    }

    fn add_own(&mut self) {
        let profile = self.profile(None);
        let joined = profile.keys.iter().map(|key| &key.columns);
        let referring = profile
            .references
            .iter()
            .map(|reference| &reference.columns);
        let needed: Vec<usize> = joined
            .chain(referring)
            .chain(&profile.filters.combinations)
            .flatten()
            .copied()
            .collect();
        let places = (0..profile.table.columns.len())
            .filter(|place| profile.table.is_filter(*place) || needed.contains(place));
        self.add_columns(None, &places.collect::<Vec<_>>());
        self.design.keys = profile
            .keys
            .iter()
            .map(|key| self.add_columns(None, &key.columns))
            .collect();
    }

    /// Breadth first, so that the limit cuts off the farthest.
    fn add_links(&mut self) {
        let mut from = None;
        loop {
            for reference in &self.profile(from).references {
                if self.design.hops(from) < MOST_HOPS
                    && self.design.links.len() < MOST_LINKS
                    && let Some(link) = self.follow(from, reference)
                {
                    self.design.links.push(link);
                }
            }
            match from.map_or(0, |link| link + 1) {
                next if next < self.design.links.len() => from = Some(next),
                _ => return,
            }
        }
    }

    fn follow(&mut self, from: Option<usize>, reference: &Reference) -> Option<Link> {
        if !self.may_carry(from, &reference.columns) || self.repeats_a_link(from, reference) {
            return None;
        }
        let parent = self.open_parent(reference)?;
        let parent_key = parent.table.numbered(&reference.parent_columns)?;
        let index = parent.table.unique_index(&parent_key);
        // A user may know of a key that no index declares.
        if index.is_none() && reference.origin != Origin::Stated {
            return None;
        }
        // The types were compared before the parent was locked, and may have changed since.
        if !reference.is_comparable(&self.profile(from).table, self.catalog) {
            return None;
        }
        Some(Link {
            from,
            hops: self.design.hops(from) + 1,
            child: self.add_columns(from, &reference.columns),
            parent: reference.parent,
            parent_key,
            origin: reference.origin,
            index: index
                .filter(|index| index.enforced)
                .map(|index| index.relid),
            is_joined: from.is_none_or(|from| self.design.links[from].is_joined)
                && (self.profile(from).table)
                    .is_joined_on(&reference.columns, Some(reference.parent)),
            is_counted: false,
        })
    }

    /// Whether a shorter way leads to the same row: from a line to its order to the order's
    /// tenant, when the order's key includes the tenant and the line refers to that itself.
    fn repeats_a_link(&self, from: Option<usize>, reference: &Reference) -> bool {
        let Some(previous) = from.map(|link| &self.design.links[link]) else {
            return false;
        };
        let origin_of = |place: &usize| {
            Some(previous.child[previous.parent_key.iter().position(|key| key == place)?])
        };
        let columns: Option<Vec<_>> = reference.columns.iter().map(origin_of).collect();
        columns.is_some_and(|columns| {
            let mut links = self.design.links.iter();
            links.any(|link| link.parent == reference.parent && link.child == columns)
        })
    }

    /// `None` if the parent cannot be read, or is too large for a link that nobody has stated.
    fn open_parent(&mut self, reference: &Reference) -> Option<Rc<Profile>> {
        let (relid, origin) = (reference.parent, reference.origin);
        if !self.catalog.lock(relid, &reference.parent_columns, origin) {
            return None;
        }
        if origin != Origin::Stated && self.catalog.pages(relid)? > self.extent.largest_parent() {
            return None;
        }
        if !self.profiles.contains_key(&relid) {
            let profile = Profile::new(self.catalog.open(relid)?, self.catalog);
            self.profiles.insert(relid, Rc::new(profile));
        }
        self.profiles.get(&relid).cloned()
    }

    fn inherit_keys(&mut self) {
        let limit = self.design.keys.len() + MOST_INHERITED_KEYS;
        for link in 0..self.design.links.len() {
            let parent = self.profile(Some(link));
            let parent_key = self.design.links[link].parent_key.clone();
            for key in parent.keys.iter().filter(|key| key.outward) {
                let refers = |reference: &Reference| same_columns(&reference.columns, &key.columns);
                // The child has the parent's key already, and any other unique key repeats it.
                let is_new = !key.columns.iter().all(|column| parent_key.contains(column))
                    && (parent.table.unique_index(&key.columns).is_none()
                        || parent.references.iter().any(refers));
                let is_near =
                    self.design.links[link].hops < MOST_HOPS && self.design.keys.len() < limit;
                if is_new && is_near && self.may_carry(Some(link), &key.columns) {
                    let columns = self.add_columns(Some(link), &key.columns);
                    self.design.keys.push(columns);
                }
            }
        }
    }

    /// The columns that queries filter on come first. Then the parents take turns, the nearer ones
    /// more often. Returns how long each has waited.
    fn carry_filters(&mut self) -> FxHashMap<ColumnId, usize> {
        let mut choices = Vec::new();
        for (at, link) in self.design.links.iter().enumerate() {
            let Profile { table, filters, .. } = &*self.profiles[&link.parent];
            let mut places: Vec<usize> = (0..table.columns.len()).collect();
            places.retain(|&place| {
                (filters.wanted[place] || table.columns[place].category != Category::Compound)
                    && table.is_filter(place)
                    && !link.parent_key.contains(&place)
            });
            places.sort_by_key(|&place| (!filters.wanted[place], !filters.indexed[place]));
            for (turn, place) in (1..).zip(places) {
                let wait = turn * usize::from(link.hops).pow(2);
                let is_wanted = filters.wanted[place];
                choices.push((
                    (!is_wanted, !(is_wanted && link.is_joined)),
                    wait,
                    at,
                    place,
                ));
            }
        }
        choices.sort_unstable();
        let mut chosen: Vec<_> = choices
            .into_iter()
            .map(|(_, wait, link, place)| (link, place, wait))
            .filter(|&(link, place, _)| self.may_carry(Some(link), &[place]))
            .take(MOST_CARRIED_FILTERS)
            .collect();
        chosen.sort_unstable();
        let add = |(link, place, wait)| (self.add_columns(Some(link), &[place])[0], wait);
        chosen.into_iter().map(add).collect()
    }

    fn mark_joined_keys(&mut self) {
        let Design {
            keys,
            columns,
            links,
            ..
        } = &self.design;
        let is_joined = |&at: &usize| {
            let link = columns[keys[at][0].index()].link;
            let places: Vec<usize> = keys[at]
                .iter()
                .map(|id| columns[id.index()].place)
                .collect();
            link.is_none_or(|link| links[link].is_joined)
                && self.profile(link).table.is_joined_on(&places, None)
        };
        self.design.joined = (0..keys.len()).filter(is_joined).collect();
    }

    fn add_combinations(&mut self) {
        let links = (0..self.design.links.len()).map(Some);
        for link in [None].into_iter().chain(links) {
            let profile = self.profile(link);
            // A parent's unique key picks out one parent, but many of this table's rows.
            let indexes = profile.table.indexes.iter();
            let unique = indexes.filter(|index| link.is_some() && index.unique);
            let own = profile.filters.combinations.iter().cloned();
            for places in own.chain(unique.map(Index::leading)) {
                let columns: Option<Vec<_>> =
                    places.iter().map(|&place| self.find(link, place)).collect();
                if let Some(columns) = columns
                    && columns.len() > 1
                    && self.design.combinations.len() < MOST_COMBINATIONS
                {
                    self.design.combinations.push(columns);
                }
            }
        }
    }
}
