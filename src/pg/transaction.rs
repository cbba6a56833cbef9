//! Work that may fail without taking everything else with it.

use std::panic::AssertUnwindSafe;

use pgrx::PgTryBuilder;
use pgrx::pg_sys::{self, panic::CaughtError};

use super::guard::wording;
use super::report::{Code, Report};

/// An error that was caught.
#[derive(Clone)]
pub struct Failure {
    pub code: Code,
    pub message: String,
    detail: Option<String>,
    hint: Option<String>,
}

impl Failure {
    /// Whether it comes of the moment, such as a lock or a full disk, and not of what was being read.
    fn is_circumstantial(&self) -> bool {
        let class = [0, 6].map(|shift| (self.code as i32 >> shift & 0x3f) as u8 + b'0');
        // A transaction that has to be rolled back, and resources that have run out.
        matches!(&class, b"40" | b"53")
            || [Code::ERRCODE_LOCK_NOT_AVAILABLE, Code::ERRCODE_IO_ERROR].contains(&self.code)
    }

    pub fn raise(self) -> ! {
        let mut report = Report::new(self.code, self.message);
        if let Some(detail) = self.detail {
            report = report.detail(detail);
        }
        if let Some(hint) = self.hint {
            report = report.hint(hint);
        }
        report.raise()
    }
}

/// The caller must abort the transaction or subtransaction after a failure.
fn catch<R>(work: impl FnOnce() -> R) -> Result<R, Failure> {
    PgTryBuilder::new(AssertUnwindSafe(|| Ok(work())))
        .catch_others(|caught| {
            if matches!(caught, CaughtError::RustPanic { .. }) {
                pgrx::log!("lpbound gave up some work after an internal error: {caught:?}");
            }
            let (CaughtError::PostgresError(report)
            | CaughtError::ErrorReport(report)
            | CaughtError::RustPanic {
                ereport: report, ..
            }) = caught;
            Err(Failure {
                code: report.sql_error_code(),
                message: wording(report.message()),
                detail: report.detail().map(wording),
                hint: report.hint().map(wording),
            })
        })
        .execute()
}

/// Runs `work` in a subtransaction, which an error rolls back. A cancel goes through.
pub fn attempt<R>(work: impl FnOnce() -> R) -> Result<R, Failure> {
    unless_cancelled(subtransaction(true, work))
}

/// For a background worker, which has no statement that a cancel would end.
pub fn attempt_despite_cancel<R>(work: impl FnOnce() -> R) -> Result<R, Failure> {
    subtransaction(true, work)
}

/// As [`attempt`], but it is rolled back even if it succeeds.
pub fn rehearse<R>(work: impl FnOnce() -> R) -> Result<R, Failure> {
    unless_cancelled(subtransaction(false, work))
}

/// Runs a user's query so that nothing of it stays. The caller gets a cancel too.
pub fn read_only<R>(work: impl FnOnce() -> R) -> Result<R, Failure> {
    subtransaction(false, || {
        // SAFETY: the end of the subtransaction puts it back.
        unsafe { pg_sys::XactReadOnly = true };
        work()
    })
}

/// Before PostgreSQL 17, none can begin in parallel mode.
pub fn allows_subtransaction() -> bool {
    // SAFETY: reads the transaction's state.
    unsafe { pg_sys::IsTransactionState() && !pg_sys::IsInParallelMode() }
}

fn subtransaction<R>(commits: bool, work: impl FnOnce() -> R) -> Result<R, Failure> {
    // SAFETY: the subtransaction ends on both paths, and the caller's state is put back.
    unsafe {
        let (context, owner) = (pg_sys::CurrentMemoryContext, pg_sys::CurrentResourceOwner);
        pg_sys::BeginInternalSubTransaction(std::ptr::null());
        pg_sys::MemoryContextSwitchTo(context);
        let result = catch(work);
        match result {
            Ok(_) if commits => pg_sys::ReleaseCurrentSubTransaction(),
            _ => pg_sys::RollbackAndReleaseCurrentSubTransaction(),
        }
        pg_sys::MemoryContextSwitchTo(context);
        pg_sys::CurrentResourceOwner = owner;
        result
    }
}

fn unless_cancelled<R>(result: Result<R, Failure>) -> Result<R, Failure> {
    match result {
        Err(failure) if failure.code == Code::ERRCODE_QUERY_CANCELED => failure.raise(),
        result => result,
    }
}

/// Like [`attempt`], to learn whether something is at fault. So a circumstantial failure goes through too.
pub fn probe<R>(work: impl FnOnce() -> R) -> Result<R, Failure> {
    match attempt(work) {
        Err(failure) if failure.is_circumstantial() => failure.raise(),
        result => result,
    }
}

/// Runs `work` under a snapshot of this moment, which every scan inside it uses.
///
/// The transaction's own snapshot may be hours old, and statistics are for every session.
pub fn with_latest_snapshot<R>(work: impl FnOnce() -> R) -> R {
    // SAFETY: the snapshot is copied when it is pushed; an abort pops it too.
    unsafe {
        pg_sys::CommandCounterIncrement();
        pg_sys::PushActiveSnapshot(pg_sys::GetLatestSnapshot());
    }
    let result = work();
    // SAFETY: pops what was pushed above.
    unsafe { pg_sys::PopActiveSnapshot() };
    result
}

/// Runs `work` in a transaction of its own. For a background worker, between transactions.
pub fn run<R>(work: impl FnOnce() -> R) -> R {
    // SAFETY: no transaction is open, and an error ends the process.
    unsafe {
        pg_sys::SetCurrentStatementStartTimestamp();
        pg_sys::StartTransactionCommand();
        let result = with_latest_snapshot(work);
        pg_sys::CommitTransactionCommand();
        result
    }
}

/// Leave to commit in the middle of a statement, as `VACUUM` does.
pub struct Boundary(pub(super) ());

impl Boundary {
    /// Commits, which releases the locks, and begins another transaction.
    pub fn commit(&self) {
        // SAFETY: only a statement that is alone in its transaction is given a `Boundary`.
        unsafe {
            if pg_sys::ActiveSnapshotSet() {
                pg_sys::PopActiveSnapshot();
            }
            pg_sys::CommitTransactionCommand();
            pg_sys::StartTransactionCommand();
        }
    }
}

/// The ID of the whole transaction, once it has written.
pub fn top_id() -> Option<u64> {
    // SAFETY: reads a global.
    Some(unsafe { pg_sys::GetTopFullTransactionIdIfAny() }.value).filter(|&id| id != 0)
}

/// Whether an ID is that of this transaction, or of a subtransaction that it has not rolled back.
pub fn is_current(id: u32) -> bool {
    // SAFETY: takes only a number.
    unsafe { pg_sys::TransactionIdIsCurrentTransactionId(id.into()) }
}
