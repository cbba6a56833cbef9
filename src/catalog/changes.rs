//! How many rows have changed since an analysis, as far as the server has counted.
//!
//! This is the one judge of how stale statistics are. Bounds, `lpbound_status` and the refresh all
//! go by its counts.

use std::cell::Cell;

use super::layout::{Baseline, Member};
use crate::pg::counters;
use crate::pg::lock::Lock;
use crate::pg::lookup::Kind;
use crate::pg::table::Table;

/// The most rows that fit in a page of 8 kB.
const ROWS_IN_A_PAGE: i64 = 291;

#[derive(Clone, Copy, Debug, Default)]
pub struct Changes {
    pub inserted: f64,
    pub updated: f64,
    pub deleted: f64,
    /// The counters have run without a gap since the analysis.
    pub verified: bool,
}

/// Tells one unbroken run of the counters from another. A statement needs to ask for it only once.
#[derive(Clone, Copy)]
pub struct Epoch(Option<i64>);

impl Epoch {
    pub fn now() -> Epoch {
        Epoch(counters::epoch())
    }
}

impl Changes {
    pub(super) fn of<'a>(
        members: impl IntoIterator<Item = &'a Member>,
        Epoch(epoch): Epoch,
    ) -> Changes {
        let mut sum = Changes {
            verified: true,
            ..Changes::default()
        };
        for member in members {
            let mut counts = counters::changes(member.relid);
            if epoch.is_some() && epoch == member.baseline.epoch {
                // The baseline has counts that the analyzing session may not have reported yet.
                let Baseline {
                    inserted,
                    updated,
                    deleted,
                    ..
                } = member.baseline;
                counts = [
                    counts[0] - inserted,
                    counts[1] - updated,
                    counts[2] - deleted,
                ]
                .map(|count| count.max(0));
                counts[0] = member.new_rows(counts[0]);
            } else {
                // The counters have begun again, so all that they hold may be new.
                sum.verified = false;
            }
            sum.inserted += counts[0] as f64;
            sum.updated += counts[1] as f64;
            sum.deleted += counts[2] as f64;
        }
        sum
    }

    /// The rows that the statistics know nothing of. A deleted row only makes them looser.
    pub fn written(&self) -> f64 {
        self.inserted + self.updated
    }

    pub fn total(&self) -> f64 {
        self.inserted + self.updated + self.deleted
    }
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
                unreported: 0,
                epoch,
            },
            checked_inserts: Cell::default(),
        }
    }

    pub fn after_scan(&mut self, rows: u64) {
        self.rows = rows as f64;
        let counted = self.baseline.inserted - self.baseline.deleted;
        if self.baseline.epoch.is_some() && counters::others_are_connected() {
            self.baseline.unreported = (rows as i64 - counted).max(0);
        }
    }

    /// The counted inserts, without the late report of a load that the analysis already saw.
    ///
    /// Rows also go uncounted when counters are lost, and then no report is coming. So inserts are
    /// excused only when there are enough to be that report, and as far as the table has not grown.
    fn new_rows(&self, inserted: i64) -> i64 {
        let unreported = self.baseline.unreported;
        if unreported == 0 || inserted < unreported {
            return inserted;
        }
        if self.checked_inserts.get().0 != inserted {
            let Some(pages) = self.pages_now() else {
                return inserted;
            };
            let room = i64::from(pages.saturating_sub(self.pages)) * ROWS_IN_A_PAGE;
            self.checked_inserts
                .set((inserted, room.clamp(inserted - unreported, inserted)));
        }
        self.checked_inserts.get().1
    }

    /// Neither waits for a lock nor keeps one: the query may not use this table at all.
    fn pages_now(&self) -> Option<u32> {
        if !Lock::Read.try_take(self.relid) {
            return None;
        }
        let pages = Table::open(self.relid, Lock::Read).map(|table| table.pages());
        if pages.is_some() {
            Lock::Read.release(self.relid);
        }
        Lock::Read.release(self.relid);
        pages
    }
}
