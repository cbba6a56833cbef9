//! Decides which statistics are to be built again, and says why.

use std::cell::OnceCell;
use std::fmt;

use pgrx::pg_sys::Oid;
use rustc_hash::FxHashSet;

use crate::analyze::{self, Schema};
use crate::catalog::config::Schedule;
use crate::catalog::store::{Header, Store};
use crate::catalog::{self, Absence, Changes, Note, Now, Replaced, Statistics};
use crate::pg::hidden::Hidden;
use crate::pg::lock::Lock;
use crate::pg::lookup::{self, Class};
use crate::pg::table::Table;
use crate::writes::Gap;

/// A tree is read whole once this share of its rows is in partitions that have changed. Until then
/// those are refreshed alone, and added to the statistics of the rest. So no more than a third as
/// many unchanged rows are ever read as changed ones.
const CHANGED_PARTITIONS: f64 = 0.75;
/// A column that is carried only in case a query comes to want it is left to widen until this share
/// of the parents has changed in it. A time of last login must not make every child of `users` due.
/// So is a fan-out, or a busy table would make all its partners due as often as itself.
const CHANGED_UNWANTED: f64 = 0.5;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Standard {
    /// The changes have passed the threshold, or the statistics have lost their guarantee.
    Stale,
    /// That, or a refresh would add something: what queries lack, or the guarantee.
    Wanting,
    /// Anything has changed.
    Changed,
}

#[derive(Clone, Debug)]
pub enum Due {
    New,
    Absent(Absence),
    Outdated,
    Incomplete,
    Uncounted,
    Rows(f64),
    Partitions,
    Parent(String),
    Partner(String),
    Lacking,
    Definition,
}

impl fmt::Display for Due {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Due::New => f.write_str("it had no statistics"),
            Due::Absent(absence) => absence.fmt(f),
            Due::Outdated => f.write_str("DDL had put some statistics out of use"),
            Due::Incomplete => f.write_str("a parent had been left out because it was locked"),
            Due::Uncounted => f.write_str("not all changes had been counted"),
            Due::Rows(1.0) => f.write_str("1 row had changed"),
            Due::Rows(rows) => write!(f, "{rows} rows had changed"),
            Due::Partitions => f.write_str("most rows were in partitions that had changed"),
            Due::Parent(name) => write!(f, "columns that it carries had changed in \"{name}\""),
            Due::Partner(name) => write!(f, "the keys that it joins had changed in \"{name}\""),
            Due::Lacking => f.write_str("queries lacked a statistic"),
            Due::Definition => f.write_str("its columns, indexes, keys or settings had changed"),
        }
    }
}

/// One analysis to run.
#[derive(Clone)]
pub struct Task {
    pub class: Class,
    /// With its descendants, which then get their own statistics from the same scan.
    pub whole_tree: bool,
    pub why: Due,
}

pub struct Judge {
    schema: Schema,
    standard: Standard,
    notes: OnceCell<FxHashSet<Note>>,
}

impl Judge {
    pub fn new(store: Store, standard: Standard) -> Judge {
        Judge {
            schema: Schema::new(store),
            standard,
            notes: OnceCell::new(),
        }
    }

    fn notes(&self) -> &FxHashSet<Note> {
        (self.notes).get_or_init(|| self.schema.store.notes().into_iter().collect())
    }

    /// Those that have analyzed the whole database.
    pub fn covering_roles(&self) -> Vec<Oid> {
        let role = |note: &Note| match *note {
            Note::Covered { role } => Some(role),
            Note::Forgotten { .. } | Note::Pinned { .. } => None,
        };
        self.notes().iter().filter_map(role).collect()
    }

    pub fn is_forgotten(&self, class: &Class) -> bool {
        self.notes().contains(&Note::forgotten(class))
    }

    /// What is due of one table, whose headers these are, and of the leaves below it that have none.
    pub fn tasks(&mut self, headers: &[Header]) -> Vec<Task> {
        let headers = headers.iter().filter_map(|it| Some((it, it.class()?)));
        let headers: Vec<(&Header, Class)> = headers.collect();
        let Some(&(_, class)) = headers.first() else {
            return Vec::new();
        };
        let (is_tree, mut tasks) = (class.is_tree(), Vec::new());
        let mut add = |class, whole_tree, why| {
            tasks.push(Task {
                class,
                whole_tree,
                why,
            })
        };
        if is_tree && !headers.iter().any(|(header, _)| header.whole_tree) {
            add(class, true, Due::New);
        }
        for (header, _) in headers {
            let why = match header.whole_tree && !is_tree {
                true => Some(Due::Absent(Absence::Replaced(Replaced::Regrouped))),
                false => catalog::waiting(|| self.why(&class, header)),
            };
            if let Some(why) = why {
                add(class, header.whole_tree && is_tree, why);
            }
        }
        for member in class.tree().into_iter().filter(|_| is_tree) {
            let has_own =
                || (self.schema.store.headers(Some(member.relid)).iter()).any(|it| !it.whole_tree);
            if member.has_rows() && !has_own() && !self.is_forgotten(&member) {
                add(member, false, Due::New);
            }
        }
        tasks.retain(|task| {
            task.class.populated && Hidden::of(&task.class, task.whole_tree).is_none()
        });
        tasks
    }

    fn why(&mut self, class: &Class, header: &Header) -> Option<Due> {
        let statistics = match catalog::lookup(header.relid, header.whole_tree) {
            Ok(statistics) => statistics,
            Err(Absence::Replaced(Replaced::Hidden(_))) => return None,
            Err(absence) => return Some(Due::Absent(absence)),
        };
        let (layout, now) = (&statistics.layout, &Now::default());
        let config = self.schema.store.effective_config(class);
        let is_redefined = || {
            let table = Lock::Read
                .try_take(class.relid)
                .then(|| Table::open(class.relid, Lock::Read));
            (table.flatten())
                .is_some_and(|it| analyze::definition(&it, &config) != layout.definition)
        };
        if statistics.is_outdated {
            Some(Due::Outdated)
        } else if layout.incomplete {
            Some(Due::Incomplete)
        } else if self.could_be_guaranteed(&statistics, now) {
            Some(Due::Uncounted)
        } else if let Some(due) = self.by_rows(&statistics, config.schedule, now) {
            Some(due)
        } else if let Some(due) = self.changed_parent(class, &statistics, config.schedule, now) {
            Some(due)
        } else if self.standard != Standard::Stale && self.lacks(class, &statistics) {
            Some(Due::Lacking)
        } else {
            (self.standard == Standard::Changed && is_redefined()).then_some(Due::Definition)
        }
    }

    fn could_be_guaranteed(&self, statistics: &Statistics, now: &Now) -> bool {
        // Those of version 0.1.0 have never had the guarantee, so they have not gone stale.
        (statistics.layout.has_annex || self.standard != Standard::Stale)
            && (statistics.uncounted(now)).is_some_and(|(_, class)| Gap::now(&class).is_none())
    }

    fn threshold(&self, schedule: Schedule, rows: f64) -> f64 {
        match self.standard {
            Standard::Changed => 0.0,
            Standard::Stale | Standard::Wanting => schedule.threshold(rows),
        }
    }

    fn by_rows(&self, statistics: &Statistics, schedule: Schedule, now: &Now) -> Option<Due> {
        let added = |changes: &Changes| changes.writes.inserted - changes.slack;
        let total =
            |changes: &Changes| added(changes) + changes.writes.updated + changes.writes.deleted;
        // Where changes are not counted, nothing shows that there was none.
        let is_stale = |changes: &Changes, rows: f64| {
            total(changes) > self.threshold(schedule, rows)
                || (self.standard == Standard::Changed && changes.uncounted.is_some())
        };
        if !statistics.header.whole_tree {
            let changes = statistics.changes(None, now);
            return is_stale(&changes, statistics.summary().rows()).then(|| {
                match total(&changes) {
                    0.0 => Due::Uncounted,
                    rows => Due::Rows(rows),
                }
            });
        }
        let layout = &statistics.layout;
        let (mut changed, mut all) = (0.0, 0.0);
        for member in &layout.members {
            let changes = (!member.is_gone).then(|| statistics.changes_to([member.relid], now));
            let rows = changes.as_ref().map_or(0.0, |it| member.rows + added(it));
            all += rows;
            changed += if changes.is_some_and(|it| is_stale(&it, member.rows)) {
                rows
            } else {
                0.0
            };
        }
        let new = added(&statistics.changes_to(layout.newcomers.iter().copied(), now));
        (changed + new > CHANGED_PARTITIONS * (all + new)).then_some(Due::Partitions)
    }

    /// It goes by the parents that have changed, however many children those may have.
    fn changed_parent(
        &mut self,
        class: &Class,
        statistics: &Statistics,
        schedule: Schedule,
        now: &Now,
    ) -> Option<Due> {
        let layout = &statistics.layout;
        let mut live = layout
            .links
            .iter()
            .enumerate()
            .filter(|(_, link)| link.live);
        let (_, link) = live.find(|&(at, link)| {
            let Changes {
                mut writes, slack, ..
            } = statistics.changes(Some(at), now);
            writes.inserted -= slack;
            let rows: f64 = link.members.iter().map(|member| member.rows).sum();
            let threshold = self.threshold(schedule, rows);
            if link.fanout.is_some() {
                let changed = writes.inserted + writes.updated_in(&link.parent_columns);
                let least = if self.standard == Standard::Changed {
                    0.0
                } else {
                    CHANGED_UNWANTED * rows
                };
                return changed > threshold.max(least);
            }
            let orphans = link.orphans.filter(|_| link.index.is_some());
            let adopting = writes
                .inserted
                .min(orphans.map_or(f64::MAX, |rows| rows as f64));
            let changed =
                |columns: &[i16]| writes.changed_keys(&link.parent_columns, columns) + adopting;
            let in_any = changed(&layout.attributes_read(Some(at)));
            if in_any <= threshold {
                return false;
            }
            if self.standard == Standard::Changed || in_any > CHANGED_UNWANTED * rows {
                return true;
            }
            let joined = (layout
                .keys
                .iter()
                .chain(layout.links.iter().map(|it| &it.child)))
            .flatten();
            let joined = joined
                .map(|&id| statistics.column(id))
                .filter(|it| it.link == Some(at));
            let mut used = self.schema.wanted_over(class, layout, at);
            used.extend(joined.flat_map(|column| &column.attributes));
            changed(&used) > threshold
        })?;
        let name = lookup::relation_name(link.parent);
        Some(if link.fanout.is_some() {
            Due::Partner(name)
        } else {
            Due::Parent(name)
        })
    }

    /// Each use is tried once: the next statistics know of it, whether or not they can serve it.
    fn lacks(&mut self, class: &Class, statistics: &Statistics) -> bool {
        let (layout, schema) = (&statistics.layout, &mut self.schema);
        let mut new = schema.uses(class);
        new.retain(|usage| !layout.learned.contains(usage));
        if new
            .iter()
            .any(|usage| layout.is_rationed || schema.was_lacked(class, usage))
        {
            return true;
        }
        let mut live = layout
            .links
            .iter()
            .enumerate()
            .filter(|(_, link)| link.live && link.unique);
        live.any(|(at, link)| {
            schema
                .wanted_over(class, layout, at)
                .into_iter()
                .any(|number| {
                    let is_carried = statistics.usable.column(Some(at), number).is_some();
                    !link.wanted.contains(&number)
                        && !link.parent_columns.contains(&number)
                        && (layout.is_rationed || !is_carried)
                })
        })
    }
}
