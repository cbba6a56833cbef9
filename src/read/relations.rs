//! Reads the relations of one level: tables with their statistics and keys, children and subqueries.

use std::cell::OnceCell;
use std::rc::Rc;

use lpbound_estimate::query::{
    FilteredSubquery, IndexKey, LevelId, RelId, Relation, Source, Split, Table,
};
use pgrx::pg_sys::Oid;
use smallvec::SmallVec;

use super::fixed::fixed_in;
use super::privileges::Privileges;
use super::pushdown::Narrowing;
use super::reader::{Purpose, Reader};
use super::remark::{Remark, Unread};
use super::scanned::Scanned;
use crate::catalog::{self, Changes};
use crate::pg::plan::{Index, Rel, RelKind, Root};
use crate::pg::session;

/// Past this many partitions after pruning, only the whole table's statistics are read.
const MAX_PARTITIONS: usize = 256;

/// A level that has been read already.
#[derive(Clone, Copy)]
pub struct Below {
    pub id: LevelId,
    pub has_foreign_tables: bool,
}

pub struct Relations<'a, 'p> {
    reader: &'a Reader<'p>,
    level: LevelId,
    below: &'a dyn Fn(Root<'p>) -> Option<Below>,
    narrowing: &'a Narrowing<'p>,
    /// Whether a foreign table is scanned at this level or below.
    pub has_foreign_tables: bool,
    /// These two go side by side.
    pub described: Vec<Relation>,
    pub scanned: Vec<Scanned<'p>>,
    /// By range table index: the place in those.
    pub places: Vec<Option<usize>>,
}

impl<'a, 'p> Relations<'a, 'p> {
    pub fn new(
        reader: &'a Reader<'p>,
        root: Root<'p>,
        level: LevelId,
        below: &'a dyn Fn(Root<'p>) -> Option<Below>,
        narrowing: &'a Narrowing<'p>,
    ) -> Relations<'a, 'p> {
        let reads_foreign = |root| below(root).is_some_and(|level| level.has_foreign_tables);
        let count = root.base_rels().count();
        Relations {
            reader,
            level,
            below,
            narrowing,
            has_foreign_tables: root.rels().any(Rel::is_foreign)
                || root.levels_below().any(reads_foreign),
            described: Vec::with_capacity(count),
            scanned: Vec::with_capacity(count),
            places: vec![None; root.range_table_length()],
        }
    }

    /// Reads a base relation with its children, and returns its place.
    pub fn add_base(&mut self, rel: Rel<'p>) -> usize {
        let place = self.add(rel);
        // Only the planner asks about the children that are no leaves, and about empty ones.
        if let Source::Append {
            leaves: Some(_), ..
        } = self.described[place].source
            && self.reader.purpose == Purpose::Plan
        {
            for child in descendants(rel) {
                self.add(child);
            }
        }
        place
    }

    fn add(&mut self, rel: Rel<'p>) -> usize {
        if let Some(place) = self.places[rel.rti()] {
            return place;
        }
        session::check_for_interrupts();
        let mut scanned = Scanned {
            rel,
            stock_rows: rel.rows(),
            pushed: (self
                .narrowing
                .pushed
                .iter()
                .copied()
                .filter(|it| it.rel == rel))
            .collect(),
            gone_below: Vec::new(),
            privileges: Privileges::new(rel),
            statistics: None,
            changes: Changes::default(),
            parent_writes: OnceCell::new(),
            is_remote: self.has_foreign_tables && self.is_remote(rel),
            own: OnceCell::new(),
        };
        let source = self.source(&mut scanned);
        let is_lateral_or_volatile = match &source {
            // Whatever its clauses read, its rows are among the table's.
            Source::Table(_) => false,
            Source::Append {
                leaves: Some(leaves),
                ..
            } => {
                (leaves.iter()).any(|&leaf| self.described[leaf].is_lateral_or_volatile)
                    || rel.is_lateral_or_volatile()
            }
            _ => rel.is_lateral_or_volatile(),
        };
        let columns = scanned
            .clauses()
            .filter(|_| !rel.is_child())
            .flat_map(|it| rel.columns_in(it));
        let mut filtered_columns: SmallVec<_> = columns.collect();
        filtered_columns.sort_unstable();
        filtered_columns.dedup();
        self.described.push(Relation {
            source,
            is_child: rel.is_child(),
            is_lateral_or_volatile,
            is_filtered: scanned.clauses().next().is_some(),
            filtered_columns,
        });
        self.scanned.push(scanned);
        *self.places[rel.rti()].insert(self.described.len() - 1)
    }

    fn is_remote(&self, rel: Rel<'p>) -> bool {
        let reads_foreign = |child: Rel<'p>| {
            let below = child.subquery().and_then(self.below);
            child.is_foreign() || below.is_some_and(|level| level.has_foreign_tables)
        };
        rel.is_foreign() || (rel.has_children() && descendants(rel).any(reads_foreign))
    }

    fn source(&mut self, scanned: &mut Scanned<'p>) -> Source {
        let (reader, rel) = (self.reader, scanned.rel);
        if rel.is_empty() || scanned.pushed.iter().any(|it| it.is_false(reader)) {
            return Source::Empty;
        }
        match rel.kind() {
            RelKind::Table { relid, whole_tree } if whole_tree => self.tree(scanned, relid),
            RelKind::Table { relid, whole_tree } => {
                scanned.statistics = catalog::statistics(relid, whole_tree);
                if scanned.statistics.is_none() {
                    reader.remark(Remark::NoStatistics { rel, whole_tree });
                }
                Source::Table(self.table(scanned, relid, None))
            }
            RelKind::UnionAll => Source::Append {
                whole: None,
                leaves: Some(live_leaves(rel).map(|leaf| self.add(leaf)).collect()),
                split: None,
            },
            RelKind::Subquery(root) => {
                let below = (self.below)(root).expect("the levels below were read first");
                self.subquery(scanned, below.id)
            }
            RelKind::Values(rows) => {
                self.remark_unread(scanned);
                Source::Values(rows)
            }
            RelKind::OneRow => Source::OneRow,
            RelKind::Other => {
                reader.remark(Remark::Unbounded(rel));
                Source::Unknown
            }
        }
    }

    fn subquery(&self, scanned: &mut Scanned<'p>, whole: LevelId) -> Source {
        let narrowed = (self.narrowing.levels.iter()).find(|(rel, ..)| *rel == scanned.rel);
        scanned.gone_below = narrowed.map_or(Vec::new(), |(.., origins)| origins.clone());
        self.remark_unread(scanned);
        let fixed = fixed_in(self.reader, scanned).filter(|it| it.operand.attnum.is_some());
        let fixed: SmallVec<_> = fixed.collect();
        if narrowed.is_none() && fixed.is_empty() {
            return Source::Subquery(whole);
        }
        let narrowed = narrowed.map_or(whole, |&(_, level, _)| level);
        Source::Filtered(Box::new(FilteredSubquery {
            whole,
            narrowed,
            fixed,
        }))
    }

    /// The clauses on a relation without statistics, but for those that have gone below it.
    fn remark_unread(&self, scanned: &Scanned<'p>) {
        let own = (scanned.rel.restrictions()).filter(|it| !it.is_pseudoconstant());
        let from_above = scanned
            .pushed
            .iter()
            .filter(|it| !it.expr.is_pseudoconstant());
        let all = (own.map(|clause| (scanned.rel, clause))).chain(from_above.map(|it| it.origin));
        for (rel, clause) in all.filter(|(_, clause)| !scanned.gone_below.contains(clause)) {
            (self.reader).remark(Remark::Restriction(rel, clause, Unread::NoTable));
        }
    }

    /// A partitioned or inherited table.
    fn tree(&mut self, scanned: &mut Scanned<'p>, relid: Oid) -> Source {
        let (reader, rel) = (self.reader, scanned.rel);
        let live: Vec<Rel<'p>> = live_leaves(rel).collect();
        let oids: Vec<Oid> = live.iter().filter_map(|leaf| leaf.table_oid()).collect();
        let is_restricted = scanned.privileges.is_restricted();
        let reads_leaves = if live.is_empty() {
            // The planner would have marked the table as empty, had it expanded it. Citus keeps it
            // from that, and afterwards puts the range table back as it was.
            false
        } else if is_restricted {
            reader.remark(Remark::RestrictedPartitions(rel));
            false
        } else if live.len() > MAX_PARTITIONS {
            reader.remark(Remark::TooManyPartitions(rel, live.len(), MAX_PARTITIONS));
            false
        } else {
            (oids.iter()).all(|&leaf| catalog::statistics(leaf, false).is_some())
        };
        let leaves: Option<Vec<usize>> =
            reads_leaves.then(|| live.iter().map(|&leaf| self.add(leaf)).collect());
        let left = (!is_restricted && !live.is_empty()).then_some(&oids[..]);
        let statistics = catalog::statistics(relid, true);
        let hidden = (statistics.as_deref()).map_or(&[][..], |it| &it.layout.hidden);
        let is_hidden = |leaf: &&Rel<'p>| leaf.table_oid().is_some_and(|it| hidden.contains(&it));
        let unread = live.iter().find(is_hidden).copied();
        let is_covered = hidden.is_empty() || (left.is_some() && unread.is_none());
        scanned.statistics = statistics.filter(|_| is_covered);
        let whole = (scanned.statistics.is_some()).then(|| self.table(scanned, relid, left));
        if whole.is_none() && !reads_leaves {
            reader.remark(Remark::NoStatistics {
                rel: unread.unwrap_or(rel),
                whole_tree: unread.is_none(),
            });
        }
        let split = (whole.as_deref().zip(leaves.as_deref()))
            .and_then(|(whole, leaves)| self.split(scanned, whole, leaves));
        Source::Append {
            whole,
            leaves,
            split,
        }
    }

    /// `None` unless some of the leaves, but not all, were analyzed after the whole.
    fn split(&self, tree: &Scanned<'p>, whole: &Table, leaves: &[usize]) -> Option<Split> {
        let statistics = tree.statistics.as_deref()?;
        let own = |leaf: usize| self.scanned[leaf].statistics.as_deref();
        let is_newer = |&leaf: &usize| {
            own(leaf).is_none_or(|own| {
                own.header.analyzed_at > statistics.header.analyzed_at
                    || statistics.member(own.relid).is_none()
            })
        };
        let (newer, others): (Vec<usize>, Vec<usize>) = leaves.iter().copied().partition(is_newer);
        (!newer.is_empty() && !others.is_empty()).then(|| {
            let others = others.into_iter().filter_map(|leaf| Some(own(leaf)?.relid));
            let rest = Rc::new(Table {
                writes: statistics.changes_to(others, &self.reader.now).writes,
                ..whole.clone()
            });
            Split { newer, rest }
        })
    }

    /// For the relation that is added next. Of a tree, only writes to the `leaves` count.
    fn table(&self, scanned: &mut Scanned<'p>, relid: Oid, leaves: Option<&[Oid]>) -> Rc<Table> {
        let (reader, rel) = (self.reader, scanned.rel);
        if let Some(statistics) = &scanned.statistics {
            scanned.changes = match leaves {
                Some(leaves) => statistics.changes_to(leaves.iter().copied(), &reader.now),
                None => statistics.changes(None, &reader.now),
            };
        }
        let keys = |index: Index<'p>| {
            let keys = index.keys().map(|key| IndexKey {
                expr: reader.name(rel.root(), key.expr),
                attnum: key.expr.column().map(|(_, attnum)| attnum),
                equality: key.family.equality(),
            });
            keys.collect()
        };
        Rc::new(Table {
            rel: RelId {
                level: self.level,
                index: self.described.len(),
            },
            relid: relid.to_u32(),
            whole_tree: rel.has_children(),
            statistics: (scanned.statistics.as_ref()).map(|stored| stored.usable.clone()),
            writes: scanned.changes.writes.clone(),
            fixed: fixed_in(reader, scanned).collect(),
            unique_keys: (rel.indexes().filter(|index| index.is_unique()).map(keys)).collect(),
        })
    }
}

fn descendants(rel: Rel<'_>) -> impl Iterator<Item = Rel<'_>> {
    rel.root().rels().filter(move |child| {
        let mut ancestors = std::iter::successors(child.parent(), |above| above.parent());
        child.is_child() && ancestors.any(|ancestor| ancestor == rel)
    })
}

/// The children that pruning has left, and that have none of their own. Below a child that it has
/// proved empty, the planner marks and plans nothing.
fn live_leaves(rel: Rel<'_>) -> impl Iterator<Item = Rel<'_>> {
    let is_live =
        |&leaf: &Rel<'_>| !std::iter::successors(Some(leaf), |it| it.parent()).any(Rel::is_empty);
    descendants(rel).filter(move |child| !child.has_children() && is_live(child))
}
