//! What has been written since an analysis.
//!
//! This is the one judge of how stale statistics are. Bounds, `lpbound_status` and the refresh all
//! go by its counts.

use std::cell::{LazyCell, OnceCell};

use lpbound_estimate::query::Writes;
use pgrx::pg_sys::Oid;

use super::layout::{Baseline, Member};
use super::{Statistics, cache};
use crate::pg::lock::Lock;
use crate::pg::lookup::{Attribute, Class, Kind};
use crate::pg::table::Table;
use crate::pg::{counters, transaction};
use crate::writes::{self, Counts, Mark, Own};

#[derive(Clone, Debug, Default)]
pub struct Changes {
    pub writes: Writes,
    /// The part of the inserts that is only the room in a partition without statistics.
    pub slack: f64,
    /// A relation whose writes may not all be counted.
    pub uncounted: Option<Oid>,
}

/// What a statement needs to ask for only once.
pub struct Now {
    own: LazyCell<Own>,
    epoch: LazyCell<Option<i64>>,
}

impl Default for Now {
    fn default() -> Now {
        Now {
            own: LazyCell::new(Own::now),
            epoch: LazyCell::new(counters::epoch),
        }
    }
}

impl Statistics {
    /// The changes to the table, or to a link's parent. This transaction's are included.
    pub fn changes(&self, link: Option<usize>, now: &Now) -> Changes {
        let mut changes = Changes::default();
        for member in self.layout.members_of(link) {
            match member.is_gone {
                true => changes.writes.deleted += member.rows,
                false => self.add_member(&mut changes, link, member, now),
            }
            if link.is_some() && self.may_have_been_emptied(member) {
                changes.writes.deleted += member.rows;
            }
        }
        for &newcomer in self.layout.newcomers_of(link) {
            self.add_newcomer(&mut changes, link, newcomer, now);
        }
        changes
    }

    /// `ON COMMIT DELETE ROWS` keeps a table's file, counts no delete, and is in no catalog. Only for
    /// a parent does that matter: its keys may then come back with other values.
    fn may_have_been_emptied(&self, member: &Member) -> bool {
        Class::of(member.relid).is_some_and(|class| class.temporary)
            && !transaction::is_current(self.header.xmin)
    }

    /// The changes to only these leaves of the table's tree.
    pub fn changes_to(&self, leaves: impl IntoIterator<Item = Oid>, now: &Now) -> Changes {
        let mut changes = Changes::default();
        for leaf in leaves {
            match self.member(leaf) {
                Some(member) => self.add_member(&mut changes, None, member, now),
                None => self.add_newcomer(&mut changes, None, leaf, now),
            }
        }
        changes
    }

    /// A relation of the table's tree, if its rows were read and it still has them.
    pub fn member(&self, relid: Oid) -> Option<&Member> {
        let members = &self.layout.members;
        let at = members.binary_search_by_key(&relid.to_u32(), |member| member.relid.to_u32());
        Some(&members[at.ok()?]).filter(|member| !member.is_gone)
    }

    fn add_member(&self, to: &mut Changes, link: Option<usize>, member: &Member, now: &Now) {
        let counted = (member.mark.as_ref()).and_then(|mark| mark.since(member.relid, &now.own));
        let counts = counted.unwrap_or_else(|| {
            to.uncounted = Some(member.relid);
            member.reported(now)
        });
        let (writes, count) = (&mut to.writes, |count: i64| count.max(0) as f64);
        let [inserted, updated, deleted] = counts.totals().map(count);
        writes.inserted += inserted;
        writes.updated += updated;
        writes.deleted += deleted;
        writes.updated_whole += count(counts.updated_whole());
        if updated <= count(counts.updated_whole()) {
            return;
        }
        let root = link.map_or(self.relid, |link| self.layout.links[link].parent);
        let slot = |number: i16| {
            let own = Attribute::of(root, number)?.number_in(member.relid)?;
            Some((number, writes::slot_of(own)))
        };
        let read = || self.layout.attributes_read(link).into_iter();
        for &(number, slot) in member
            .slots
            .get_or_init(|| read().filter_map(slot).collect())
        {
            let (rows, all) = (count(counts.by_slot()[slot]), &mut writes.updated_by_column);
            match all.iter_mut().find(|(known, _)| *known == number) {
                Some((_, sum)) => *sum += rows,
                None if rows > 0.0 => all.push((number, rows)),
                None => {}
            }
        }
    }

    /// All its rows are new. If it has no statistics of its own, only its file limits them.
    fn add_newcomer(&self, to: &mut Changes, link: Option<usize>, relid: Oid, now: &Now) {
        if let Some(own) = cache::statistics(relid, false) {
            let since = own.changes(None, now);
            to.writes.inserted += own.summary().rows() + since.writes.inserted;
            to.uncounted = to.uncounted.or(since.uncounted);
            return;
        }
        let members = self.layout.members_of(link).iter();
        let rows: f64 = members.clone().map(|member| member.rows).sum();
        let density = rows / members.map(|it| f64::from(it.pages)).sum::<f64>().max(1.0);
        let pages = pages_now(relid);
        let most = f64::from(pages.unwrap_or(u32::MAX)) * Table::MOST_ROWS_IN_A_PAGE;
        to.writes.inserted += most;
        to.slack += most - (f64::from(pages.unwrap_or(0)) * density).ceil().min(most);
    }
}

/// Neither waits for a lock nor keeps one: the query may not use this table at all. `None` also for
/// a table whose file does not limit its rows.
fn pages_now(relid: Oid) -> Option<u32> {
    if !Lock::Read.try_take(relid) {
        return None;
    }
    let table = Table::open(relid, Lock::Read);
    let pages = table.map(|table| table.class.is_heap.then(|| table.pages()));
    if pages.is_some() {
        Lock::Read.release(relid);
    }
    Lock::Read.release(relid);
    pages?
}

impl Member {
    /// Call this before taking the snapshot: a change in between then counts twice, not never.
    pub fn before_scan(table: &Table) -> Member {
        let [inserted, updated, deleted] = counters::changes(table.relid());
        counters::report_soon();
        let epoch = counters::epoch().filter(|_| table.class.kind != Kind::Foreign);
        Member {
            relid: table.relid(),
            relfilenode: table.class.relfilenode,
            row_type: table.class.row_type,
            pages: table.pages(),
            rows: 0.0,
            baseline: Baseline {
                inserted,
                updated,
                deleted,
                unused: 0,
                epoch,
            },
            mark: Mark::take(&table.class),
            is_gone: false,
            slots: OnceCell::new(),
        }
    }

    /// What the server's cumulative statistics say, for want of a mark. They lag, and so serve to
    /// plan and to time a refresh, but guarantee nothing.
    fn reported(&self, now: &Now) -> Counts {
        let (mut counts, then) = (Counts::new(counters::changes(self.relid)), self.baseline);
        // If they have begun again, all that they hold may be new.
        if now.epoch.is_some() && *now.epoch == then.epoch {
            counts -= &Counts::new([then.inserted, then.updated, then.deleted]);
        }
        counts
    }
}
