//! What a long analysis must keep doing: report, notice a cancel, sleep, and give way.

use std::cell::OnceCell;
use std::sync::Arc;
use std::time::{Duration, Instant};

use lpbound_summary::Disk;
use pgrx::pg_sys::Oid;

use crate::pg::progress::{self, Phase};
use crate::pg::report::{Code, Report};
use crate::pg::transaction::{self, Failure};
use crate::pg::{lock, session, temp};

const ROWS_BETWEEN_CHECKS: u32 = 1024;
/// Looking for waiters copies the server's lock table.
const TIME_BETWEEN_LOOKS: Duration = Duration::from_millis(200);

const WORK_BETWEEN_DELAYS: Duration = Duration::from_millis(10);

/// What an analysis does about a session that waits for one of its locks.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum LockPolicy {
    /// It goes on, since somebody asked for it.
    Hold,
    /// It fails, as autovacuum does.
    GiveWay,
}

pub struct Progress {
    pub lock_policy: LockPolicy,
    /// How long to sleep after each [`WORK_BETWEEN_DELAYS`].
    pub cost_delay: Duration,
    woke: Instant,
    disk: OnceCell<Arc<Disk>>,
    root: Oid,
    relid: Oid,
    phase: Phase,
    /// The part of the whole analysis that the current table is: where it starts, and its size.
    share: (f64, f64),
    done: f64,
    rows: u32,
    looked: Instant,
}

impl Progress {
    pub fn new(lock_policy: LockPolicy) -> Progress {
        let (phase, looked) = (Phase::Choosing, Instant::now());
        Progress {
            lock_policy,
            cost_delay: Duration::ZERO,
            woke: looked,
            disk: OnceCell::new(),
            root: Oid::INVALID,
            relid: Oid::INVALID,
            phase,
            share: (0.0, 1.0),
            done: 0.0,
            rows: 0,
            looked,
        }
    }

    pub fn begin(&mut self, root: Oid) {
        self.root = root;
        self.resume();
    }

    /// The abort of a subtransaction ends the report.
    pub fn resume(&self) {
        progress::begin(self.root);
    }

    /// [`transaction::probe`], with the report kept up.
    pub fn probe<R>(&mut self, work: impl FnOnce(&mut Progress) -> R) -> Result<R, Failure> {
        self.resume();
        transaction::probe(|| work(self))
    }

    /// All temporary files until [`Progress::report_files`] share it, and so one limit.
    pub fn disk(&self) -> Arc<Disk> {
        let new = || Disk::new(temp::directory(), temp::limit());
        self.disk.get_or_init(new).clone()
    }

    /// Call it when a build has ended, well or not.
    pub fn report_files(&mut self) {
        if let Some(disk) = self.disk.take() {
            (disk.take_closed().into_iter())
                .for_each(|bytes| temp::report(disk.directory(), bytes));
        }
    }

    pub fn start(&mut self, relid: Oid, start: f64, size: f64) {
        (self.relid, self.share) = (relid, (start, size));
        self.report(Phase::Choosing, 0.0);
    }

    /// Call it for each row. `done` is the share of the phase.
    #[inline]
    pub fn row(&mut self, done: impl FnOnce() -> Option<f64>) {
        self.rows = self.rows.wrapping_add(1);
        if self.rows.is_multiple_of(ROWS_BETWEEN_CHECKS) {
            self.report(self.phase, done().unwrap_or(self.done));
        }
    }

    pub fn report(&mut self, phase: Phase, done: f64) {
        (self.phase, self.done) = (phase, done.min(1.0));
        let (from, to) = match phase {
            Phase::Choosing => (0.0, 0.0),
            Phase::Scanning => (0.0, 0.15),
            Phase::Joining => (0.15, 0.3),
            Phase::Computing => (0.3, 0.99),
            Phase::Storing => (0.99, 1.0),
        };
        let (start, size) = self.share;
        progress::report(
            self.relid,
            phase,
            start + size * (from + (to - from) * self.done),
        );
        session::check_for_interrupts();
        if !self.cost_delay.is_zero() && self.woke.elapsed() >= WORK_BETWEEN_DELAYS {
            session::sleep(self.cost_delay);
            self.woke = Instant::now();
        }
        if self.lock_policy == LockPolicy::GiveWay && self.looked.elapsed() >= TIME_BETWEEN_LOOKS {
            self.looked = Instant::now();
            if lock::is_in_the_way() {
                let message = "canceling the refresh of lpbound statistics for a session that waits for a lock";
                Report::new(Code::ERRCODE_LOCK_NOT_AVAILABLE, message).raise();
            }
        }
    }
}
