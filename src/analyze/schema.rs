//! What is known of the database as a whole, gathered once for all the analyses of a run.

use std::cell::LazyCell;

use pgrx::pg_sys::Oid;
use rustc_hash::FxHashMap;

use super::namespace::Namespaces;
use crate::catalog::store::Store;
use crate::catalog::{Layout, Usage};
use crate::pg::estimates;
use crate::pg::lock::Lock;
use crate::pg::lookup::{Attribute, Class};
use crate::pg::table::Table;
use crate::workload::learning::{self, Learned};

/// The most uses of one table that steer its analysis.
const MOST_USES: usize = 64;

#[derive(Clone, Copy, Default)]
pub struct Size {
    pub pages: u64,
    /// An estimate.
    pub rows: f64,
}

pub struct Schema {
    pub store: Store,
    learned: LazyCell<FxHashMap<Oid, Vec<Learned>>>,
    pub(super) namespaces: Namespaces,
    partitions: FxHashMap<Oid, usize>,
    sizes: FxHashMap<Oid, Size>,
    remembered: FxHashMap<Oid, Vec<Usage>>,
}

impl Schema {
    pub fn new(store: Store) -> Schema {
        let by_table = || {
            let mut learned = FxHashMap::<Oid, Vec<Learned>>::default();
            for each in learning::learned() {
                learned.entry(each.relid).or_default().push(each);
            }
            learned
        };
        Schema {
            store,
            learned: LazyCell::new(by_table),
            namespaces: Namespaces::default(),
            partitions: FxHashMap::default(),
            sizes: FxHashMap::default(),
            remembered: FxHashMap::default(),
        }
    }

    /// How many partitions the topmost table above this one has; 1 if there is none.
    pub fn partitions_beside(&mut self, class: &Class) -> usize {
        let Some(root) = class.ancestors().last().copied().and_then(Class::of) else {
            return 1;
        };
        let count = || {
            root.tree()
                .iter()
                .filter(|class| class.has_rows())
                .count()
                .max(1)
        };
        *self.partitions.entry(root.relid).or_insert_with(count)
    }

    /// The size of a table with its descendants. An empty one counts as a page, for opening it.
    pub fn size(&mut self, class: &Class) -> Size {
        *self.sizes.entry(class.relid).or_insert_with(|| {
            let members = class.tree().into_iter();
            let tables = members.filter_map(|member| Table::open(member.relid, Lock::Read));
            tables.fold(Size::default(), |sum, table| Size {
                pages: sum.pages + u64::from(table.pages().max(1)),
                rows: sum.rows
                    + if table.class.has_rows() {
                        estimates::rows(&table)
                    } else {
                        0.0
                    },
            })
        })
    }

    /// How queries have used a table or those above it, the most frequent first.
    pub fn uses(&mut self, class: &Class) -> Vec<Usage> {
        let mut uses: Vec<Usage> = Vec::new();
        for relid in [class.relid].into_iter().chain(class.ancestors()) {
            let noted = self.learned.get(&relid).into_iter().flatten();
            let remembered = self
                .remembered
                .entry(relid)
                .or_insert_with(|| remembered(&self.store, relid));
            for usage in noted.map(|learned| &learned.usage).chain(&*remembered) {
                let usage = translated(usage, relid, class.relid);
                if let Some(usage) =
                    usage.filter(|usage| uses.len() < MOST_USES && !uses.contains(usage))
                {
                    uses.push(usage);
                }
            }
        }
        uses
    }

    /// Whether a plan has found no statistics for a use of this table.
    pub fn was_lacked(&self, class: &Class, usage: &Usage) -> bool {
        let mut tables = [class.relid].into_iter().chain(class.ancestors());
        tables.any(|relid| {
            let mut noted = self.learned.get(&relid).into_iter().flatten();
            noted.any(|it| {
                it.lacked > 0 && translated(&it.usage, relid, class.relid).as_ref() == Some(usage)
            })
        })
    }

    /// The columns of a link's parent that queries filter on, if they make every join on the way there.
    pub fn wanted_over(&mut self, class: &Class, layout: &Layout, link: usize) -> Vec<i16> {
        if self.learned.is_empty() && layout.learned.is_empty() {
            return Vec::new();
        }
        let mut uses_of = |link: Option<usize>| {
            let table = link.map_or(Some(*class), |at| Class::of(layout.links[at].parent));
            table.map(|table| self.uses(&table)).unwrap_or_default()
        };
        let is_made = layout.path(Some(link)).all(|step| {
            let is_child = |number: &i16| {
                (step.child.iter()).any(|id| layout.columns[id.index()].attributes == [*number])
            };
            uses_of(step.from).iter().any(|usage| {
                (usage.joined_to.as_ref()).is_some_and(|(other, _)| *other == step.parent.to_u32())
                    && usage.columns.iter().any(is_child)
            })
        });
        let uses = if is_made {
            uses_of(Some(link))
        } else {
            Vec::new()
        };
        let filters = uses.into_iter().filter(|usage| usage.joined_to.is_none());
        let mut wanted: Vec<i16> = filters.flat_map(|usage| usage.columns).collect();
        wanted.sort_unstable();
        wanted.dedup();
        wanted
    }
}

/// A use of one table of a tree, with the column numbers of another.
fn translated(usage: &Usage, from: Oid, to: Oid) -> Option<Usage> {
    let translate = |&number: &i16| Attribute::of(from, number)?.number_in(to);
    Some(Usage {
        columns: usage.columns.iter().map(translate).collect::<Option<_>>()?,
        joined_to: usage.joined_to.clone(),
    })
}

/// The uses that steered a table's last analysis.
fn remembered(store: &Store, relid: Oid) -> Vec<Usage> {
    let stored = store.read(relid, true).or_else(|| store.read(relid, false));
    let layout = stored.and_then(|stored| lpbound_summary::unseal::<Layout>(&stored.layout).ok());
    layout.map(|layout| layout.learned).unwrap_or_default()
}
