//! Widens a table with the columns and keys of the tables that it refers to, and they in turn.

use std::rc::Rc;

use lpbound_summary::ColumnId;
use pgrx::pg_sys::Oid;
use rustc_hash::FxHashMap;

use super::keys::same_columns;
use super::omissions::Part;
use super::profile::{Candidate, Profile};
use super::references::Reference;
use super::schema::Schema;
use crate::catalog::Origin;
use crate::pg::hidden::Hidden;
use crate::pg::lock::Lock;
use crate::pg::lookup::{Class, Kind};
use crate::pg::privilege::may_read;
use crate::pg::report::{Code, Report};
use crate::pg::table::Table;
use crate::pg::transaction;
use crate::pg::types::Category;

const MOST_HOPS: u8 = 3;
const MOST_LINKS: usize = 16;
const MOST_INHERITED_KEYS: usize = 8;
const MOST_COMBINATIONS: usize = 16;
/// A parent is read if it has at most so many times the table's pages, or else at most so many.
const PARENT_TO_CHILD: u64 = 32;
const SMALL_PARENT_PAGES: u64 = 32_768;
/// The bytes that a table's partitions share, when there are more than 32, and the least for one.
const PARTITIONS_BUDGET: usize = 32 << 20;
const LEAST_BUDGET: usize = 16 << 10;

/// The wide table: a table's own columns, and then those that are carried to it.
pub struct Design {
    pub profile: Rc<Profile>,
    pub whole_tree: bool,
    pub columns: Vec<WideColumn>,
    pub keys: Vec<Vec<ColumnId>>,
    pub links: Vec<WideLink>,
    pub combinations: Vec<Vec<ColumnId>>,
    pub size_budget: Option<usize>,
    /// A parent was left out because it could not be locked.
    pub incomplete: bool,
}

#[derive(Clone)]
pub struct WideColumn {
    pub link: Option<usize>,
    /// In the profile of the table, or of the link's parent.
    pub place: usize,
    pub candidate: Candidate,
}

#[derive(Clone)]
pub struct WideLink {
    pub from: Option<usize>,
    pub hops: u8,
    pub child: Vec<ColumnId>,
    pub parent: Rc<Profile>,
    pub parent_key: Vec<usize>,
    pub parent_whole_tree: bool,
    pub origin: Origin,
    pub index: Option<Oid>,
}

struct Widener<'a> {
    design: Design,
    schema: &'a mut Schema,
    profiles: FxHashMap<Oid, Rc<Profile>>,
    /// The parents that it has tried to lock, and whether it could.
    locked: FxHashMap<Oid, bool>,
    /// The pages of the largest parent that is worth reading.
    parent_limit: u64,
}

pub fn design(table: Table, whole_tree: bool, schema: &mut Schema) -> Design {
    let partitions = schema.partitions_beside(&table.class);
    let pages = if whole_tree {
        schema.pages(&table.class)
    } else {
        table.pages().into()
    };
    let profile = Rc::new(Profile::new(table, schema));
    let shared_budget = (partitions > 32 && !whole_tree)
        .then(|| (PARTITIONS_BUDGET / partitions).max(LEAST_BUDGET));
    let mut widener = Widener {
        design: Design {
            size_budget: profile.config.size_budget.or(shared_budget),
            ..Design::narrow(&profile, whole_tree, &[])
        },
        schema,
        profiles: FxHashMap::from_iter([(profile.table.relid(), profile)]),
        locked: FxHashMap::default(),
        parent_limit: (PARENT_TO_CHILD * pages).max(SMALL_PARENT_PAGES / partitions as u64),
    };
    widener.add_own();
    widener.add_links();
    widener.inherit_keys();
    // Each carried column is one more pass over the table's rows for each key.
    widener.carry_filters(match pages {
        ..16_384 => 48,
        16_384..131_072 => 24,
        _ => 12,
    });
    widener.add_combinations();
    widener.design
}

impl Design {
    /// Just these columns of a table, with no key or link.
    pub fn narrow(profile: &Rc<Profile>, whole_tree: bool, places: &[usize]) -> Design {
        let columns = places.iter().map(|&place| WideColumn {
            link: None,
            place,
            candidate: profile.columns[place].clone(),
        });
        Design {
            profile: profile.clone(),
            whole_tree,
            columns: columns.collect(),
            keys: Vec::new(),
            links: Vec::new(),
            combinations: Vec::new(),
            size_budget: None,
            incomplete: false,
        }
    }

    /// So many of its links, with no key, and the columns up to the last that leads to one.
    pub fn with_first_links(&self, count: usize) -> Design {
        let links = &self.links[..count];
        // The table's own columns come first, and then those that links start from, in their order.
        let ids = links.iter().flat_map(|link| &link.child);
        let columns = ids.map(|id| id.index() + 1).max().unwrap_or(0);
        Design {
            columns: self.columns[..columns].to_vec(),
            links: links.to_vec(),
            ..Design::narrow(&self.profile, self.whole_tree, &[])
        }
    }
}

impl Widener<'_> {
    fn profile(&self, link: Option<usize>) -> Rc<Profile> {
        link.map_or(&self.design.profile, |link| &self.design.links[link].parent)
            .clone()
    }

    fn find(&self, link: Option<usize>, place: usize) -> Option<ColumnId> {
        let found = self
            .design
            .columns
            .iter()
            .position(|column| column.link == link && column.place == place);
        found.map(|at| ColumnId(at as u16))
    }

    fn columns(&mut self, link: Option<usize>, places: &[usize]) -> Vec<ColumnId> {
        let profile = self.profile(link);
        let ids = places.iter().map(|&place| {
            self.find(link, place).unwrap_or_else(|| {
                self.design.columns.push(WideColumn {
                    link,
                    place,
                    candidate: profile.columns[place].clone(),
                });
                ColumnId(self.design.columns.len() as u16 - 1)
            })
        });
        ids.collect()
    }

    /// A table's statistics may hold only what its owner may read.
    fn may_carry(&self, link: Option<usize>, places: &[usize]) -> bool {
        let (owner, profile) = (self.design.profile.table.class.owner, self.profile(link));
        let numbers = places
            .iter()
            .flat_map(|&place| profile.columns[place].source.attributes());
        // Another table's expressions could run code that this table's owner has not chosen.
        let stored = places.iter().all(|&place| {
            profile.columns[place].index.is_none() || profile.table.class.owner == owner
        });
        link.is_none()
            || (stored
                && may_read(
                    owner,
                    profile.table.relid(),
                    &numbers.copied().collect::<Vec<_>>(),
                ))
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
            .chain(&profile.combinations)
            .flatten()
            .copied()
            .collect();
        let places = (0..profile.columns.len())
            .filter(|place| profile.is_filter(*place) || needed.contains(place));
        self.columns(None, &places.collect::<Vec<_>>());
        self.design.keys = profile
            .keys
            .iter()
            .map(|key| self.columns(None, &key.columns))
            .collect();
    }

    /// Breadth first, so that the limit cuts off the farthest.
    fn add_links(&mut self) {
        let mut from = None;
        loop {
            let hops = from.map_or(0, |link: usize| self.design.links[link].hops) + 1;
            for reference in &self.profile(from).references {
                if hops <= MOST_HOPS && self.design.links.len() < MOST_LINKS {
                    self.add_link(from, hops, reference);
                }
            }
            match from.map_or(0, |link| link + 1) {
                next if next < self.design.links.len() => from = Some(next),
                _ => return,
            }
        }
    }

    fn add_link(&mut self, from: Option<usize>, hops: u8, reference: &Reference) -> Option<()> {
        let (child, class) = (
            &self.design.profile.table.class,
            Class::of(reference.parent)?,
        );
        let stated = reference.origin == Origin::Stated;
        let readable = match class.kind {
            Kind::Table | Kind::Partitioned => {
                !class.is_system() && (!class.temporary || class.namespace == child.namespace)
            }
            Kind::MaterializedView => class.populated,
            Kind::Foreign => stated,
            Kind::View | Kind::Other => false,
        };
        let allowed = readable
            && !self.schema.omissions.has(&Part::Parent(class.relid))
            && may_read(child.owner, class.relid, &reference.parent_columns)
            && self.may_carry(from, &reference.columns);
        if !allowed
            || self.repeats_a_link(from, reference)
            || !self.lock(&class)
            || Hidden::of(&class, class.is_tree()).is_some()
            || !(stated || self.is_worth_reading(&class))
        {
            return None;
        }
        let parent = self.open(class.relid)?;
        let parent_key = parent.numbered(&reference.parent_columns)?;
        let index = parent.unique_index(&parent_key);
        // The types were compared before the parent was locked.
        let (ours, theirs) = (self.profile(from), parent.candidates(&parent_key));
        let comparable = theirs
            .iter()
            .zip(ours.candidates(&reference.columns))
            .all(|(a, b)| a.kind.joins(&b.kind));

        if !comparable || !(stated || index.is_some()) || !parent.table.class.populated {
            return None;
        }
        let parent_whole_tree = parent.table.class.is_tree();
        let covers_tree = !parent_whole_tree || parent.table.class.kind == Kind::Partitioned;
        let link = WideLink {
            from,
            hops,
            child: self.columns(from, &reference.columns),
            index: index
                .filter(|index| index.enforced && covers_tree)
                .map(|index| index.oid),
            parent,
            parent_key,
            parent_whole_tree,
            origin: reference.origin,
        };
        self.design.links.push(link);
        Some(())
    }

    fn is_worth_reading(&mut self, parent: &Class) -> bool {
        let pages = transaction::probe(|| self.schema.pages(parent));
        let omit = |failure| {
            self.schema
                .omissions
                .add(Part::Parent(parent.relid), failure)
        };
        pages
            .map_err(omit)
            .is_ok_and(|pages| pages <= self.parent_limit)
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
        let Some(columns) = reference
            .columns
            .iter()
            .map(origin_of)
            .collect::<Option<Vec<_>>>()
        else {
            return false;
        };
        let mut links = self.design.links.iter();
        links.any(|link| link.parent.table.relid() == reference.parent && link.child == columns)
    }

    /// A migration may hold the parent and want the table next. It must not lose a deadlock.
    fn lock(&mut self, parent: &Class) -> bool {
        if self.locked.contains_key(&parent.relid) {
            return self.locked[&parent.relid];
        }
        let locked = Lock::Read.take_politely(parent.relid)
            && parent
                .tree()
                .iter()
                .all(|member| Lock::Read.take_politely(member.relid));
        if !locked {
            self.design.incomplete = true;
            let message = format!(
                "the statistics of \"{}\" leave out the columns of \"{}\"",
                self.design.profile.table.class.name(),
                parent.name()
            );
            Report::new(Code::ERRCODE_WARNING, message)
                .detail("That table is locked, and another session is waiting for this one.")
                .warn();
        }
        self.locked.insert(parent.relid, locked);
        locked
    }

    fn open(&mut self, relid: Oid) -> Option<Rc<Profile>> {
        if !self.profiles.contains_key(&relid) {
            let profile = Profile::new(Table::open(relid, Lock::Read)?, self.schema);
            self.profiles.insert(relid, Rc::new(profile));
        }
        self.profiles.get(&relid).cloned()
    }

    fn inherit_keys(&mut self) {
        let limit = self.design.keys.len() + MOST_INHERITED_KEYS;
        for link in 0..self.design.links.len() {
            let (parent, parent_key) = (
                self.profile(Some(link)),
                self.design.links[link].parent_key.clone(),
            );
            for key in parent.keys.iter().filter(|key| key.outward) {
                // The child has the parent's key already, and any other unique key repeats it.
                let is_new = !key.columns.iter().all(|column| parent_key.contains(column))
                    && parent.unique_index(&key.columns).is_none_or(|_| {
                        parent
                            .references
                            .iter()
                            .any(|reference| same_columns(&reference.columns, &key.columns))
                    });
                let is_near =
                    self.design.links[link].hops < MOST_HOPS && self.design.keys.len() < limit;
                if is_new && is_near && self.may_carry(Some(link), &key.columns) {
                    let columns = self.columns(Some(link), &key.columns);
                    self.design.keys.push(columns);
                }
            }
        }
    }

    /// The parents take turns, the nearer ones more often.
    fn carry_filters(&mut self, limit: usize) {
        let mut choices = Vec::new();
        for (at, link) in self.design.links.iter().enumerate() {
            let columns = &link.parent.columns;
            let mut places: Vec<usize> = (0..columns.len()).collect();
            places.retain(|&place| {
                (columns[place].wanted || columns[place].kind.category != Category::Compound)
                    && link.parent.is_filter(place)
                    && !link.parent_key.contains(&place)
            });
            places.sort_by_key(|&place| (!columns[place].wanted, !columns[place].indexed));
            for (turn, place) in (1..).zip(places) {
                choices.push((
                    !columns[place].wanted,
                    turn * usize::from(link.hops).pow(2),
                    at,
                    place,
                ));
            }
        }
        choices.sort_unstable();
        let allowed = choices
            .into_iter()
            .filter(|&(.., link, place)| self.may_carry(Some(link), &[place]));
        let mut chosen: Vec<_> = allowed
            .take(limit)
            .map(|(.., link, place)| (link, place))
            .collect();
        chosen.sort_unstable();
        for (link, place) in chosen {
            self.columns(Some(link), &[place]);
        }
    }

    fn add_combinations(&mut self) {
        for link in [None]
            .into_iter()
            .chain((0..self.design.links.len()).map(Some))
        {
            let profile = self.profile(link);
            // A parent's unique key picks out one parent, but many of this table's rows.
            let unique = profile
                .indexes
                .iter()
                .filter(|index| link.is_some() && index.unique);
            for places in profile
                .combinations
                .iter()
                .cloned()
                .chain(unique.map(|index| profile.indexed(index)))
            {
                let columns: Option<Vec<_>> =
                    places.iter().map(|&place| self.find(link, place)).collect();
                let columns = columns.filter(|columns| columns.len() > 1);
                if self.design.combinations.len() < MOST_COMBINATIONS {
                    self.design.combinations.extend(columns);
                }
            }
        }
    }
}
