//! How transactions end: this one, and those of others.

use std::cell::Cell;
use std::ffi::{c_int, c_void};

use pgrx::pg_sys::{self, XactEvent};

use super::guard::guarded;
use super::{session, spi};

#[derive(Clone, Copy)]
pub struct Listeners {
    /// The transaction is about to commit or, if `true`, to be prepared. Its deferred triggers have
    /// run, nobody else can see it yet, and an error still aborts it.
    pub committing: fn(bool),
    /// It has left this session, prepared if `true`. This must not fail.
    pub ended: fn(bool),
}

thread_local! {
    static LISTENERS: Cell<Option<Listeners>> = const { Cell::new(None) };
}

unsafe extern "C" {
    static max_prepared_xacts: c_int;
}

pub fn listen(listeners: Listeners) {
    LISTENERS.set(Some(listeners));
    // SAFETY: the callback lasts as long as the process.
    unsafe { pg_sys::RegisterXactCallback(Some(at_event), std::ptr::null_mut()) }
}

unsafe extern "C-unwind" fn at_event(event: XactEvent::Type, _: *mut c_void) {
    let Some(Listeners { committing, ended }) = LISTENERS.get() else {
        return;
    };
    // SAFETY: this frame owns nothing.
    unsafe {
        match event {
            XactEvent::XACT_EVENT_PRE_COMMIT => guarded(|| committing(false)),
            XactEvent::XACT_EVENT_PRE_PREPARE => guarded(|| committing(true)),
            XactEvent::XACT_EVENT_PREPARE => ended(true),
            XactEvent::XACT_EVENT_PARALLEL_PRE_COMMIT => {}
            _ => ended(false),
        }
    }
}

/// The most transactions that can be open or prepared at one time.
pub fn most_transactions() -> usize {
    // SAFETY: reads settings that are fixed once the server has started.
    unsafe { (pg_sys::MaxBackends + max_prepared_xacts) as usize }
}

/// Whether a transaction is open or prepared. If not, every snapshot from now on sees its end.
pub fn is_running(id: u64) -> bool {
    // SAFETY: the server is asked only of an ID that has not wrapped around.
    unsafe {
        pg_sys::ReadNextFullTransactionId().value - id < 1 << 31
            && pg_sys::TransactionIdIsInProgress((id as u32).into())
    }
}

/// This database's prepared transactions.
pub fn prepared() -> Vec<u64> {
    // SAFETY: reads a setting that is fixed once the server has started.
    if unsafe { max_prepared_xacts } == 0 {
        return Vec::new();
    }
    let rows = spi::query("SELECT transaction, dbid FROM pg_catalog.pg_prepared_xact()");
    // SAFETY: reads shared state under its lock.
    let next = unsafe { pg_sys::ReadNextFullTransactionId() }.value;
    let ours = (rows.iter()).filter(|row| row[1].parse() == Ok(session::database().to_u32()));
    ours.filter_map(|row| row[0].parse::<u32>().ok())
        .map(|id| next - u64::from((next as u32).wrapping_sub(id)))
        .collect()
}

/// Whether this transaction's queries may see an earlier moment than what a writer saw. `writer` is
/// the ID on a row that the transaction can see as it sees the catalogs.
pub fn is_snapshot_older_than(writer: u32) -> bool {
    // SAFETY: both snapshots last until the next is taken, and have so many IDs.
    unsafe {
        if pg_sys::XactIsoLevel < pg_sys::XACT_REPEATABLE_READ as c_int {
            return false;
        }
        let ours = pg_sys::GetTransactionSnapshot();
        if !pg_sys::TransactionIdIsCurrentTransactionId(writer.into()) {
            return pg_sys::XidInMVCCSnapshot(writer.into(), ours);
        }
        // A transaction's end either raises `xmax` or lowers the number of those below it.
        let latest = &*pg_sys::GetLatestSnapshot();
        ((*ours).xmax, (*ours).xcnt) != (latest.xmax, latest.xcnt)
    }
}
