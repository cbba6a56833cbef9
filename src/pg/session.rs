//! This session and its transaction.

use std::ffi::CStr;
use std::mem::MaybeUninit;
use std::ptr::null_mut;
use std::time::Duration;

use pgrx::pg_sys::{self, Oid};

use super::report::{Code, Report};
use super::{debug, raw, text};

/// When the client's message arrived; 0 outside a backend. It reads no clock, and cannot fail.
pub fn statement_start() -> i64 {
    // SAFETY: reads a global.
    unsafe { raw::GetCurrentStatementStartTimestamp() }
}

pub fn pid() -> i32 {
    // SAFETY: reads a global.
    unsafe { pg_sys::MyProcPid }
}

pub fn database() -> Oid {
    // SAFETY: reads a global.
    unsafe { pg_sys::MyDatabaseId }
}

pub fn system_identifier() -> i64 {
    // SAFETY: reads the control file's copy in shared memory.
    unsafe { pg_sys::GetSystemIdentifier() as i64 }
}

/// Whether the catalogs can be read, and mean what they say. During `pg_upgrade` they do not.
pub fn is_ordinary() -> bool {
    // SAFETY: reads globals.
    unsafe {
        pg_sys::Mode == pg_sys::ProcessingMode::NormalProcessing
            && !pg_sys::IsBinaryUpgrade
            && database() != Oid::INVALID
            && pg_sys::IsTransactionState()
    }
}

/// Whether `pg_upgrade` has started the server.
pub fn is_binary_upgrade() -> bool {
    // SAFETY: reads a global.
    unsafe { pg_sys::IsBinaryUpgrade }
}

pub fn database_name() -> String {
    // SAFETY: the session's own database exists, and its name is a terminated string.
    unsafe { text::from_server(pg_sys::get_database_name(database())) }
}

pub fn is_standby() -> bool {
    // SAFETY: reads shared state.
    unsafe { pg_sys::RecoveryInProgress() }
}

pub fn is_writable() -> bool {
    // SAFETY: reads a global.
    !is_standby() && !unsafe { pg_sys::XactReadOnly }
}

/// Raises the usual error in a read-only transaction, on a standby or in a parallel query.
pub fn require_writable(command: &CStr) {
    // SAFETY: each only formats the string.
    unsafe {
        pg_sys::PreventCommandDuringRecovery(command.as_ptr());
        pg_sys::PreventCommandIfReadOnly(command.as_ptr());
        pg_sys::PreventCommandIfParallelMode(command.as_ptr());
    }
}

/// The transaction or subtransaction that new rows are stamped with.
pub fn transaction_id() -> u32 {
    // SAFETY: raises an error where none can be assigned.
    unsafe { pg_sys::GetCurrentTransactionId() }.into_inner()
}

/// The clock, as a `timestamptz`.
pub fn now() -> i64 {
    // SAFETY: reads the clock.
    unsafe { pg_sys::GetCurrentTimestamp() }
}

/// Also returns the user's and the system's time that the process has spent on `work`.
pub fn with_cpu_time<R>(work: impl FnOnce() -> R) -> (R, [Duration; 2]) {
    let so_far = || {
        // SAFETY: the call fills in the structure.
        let usage = unsafe {
            let mut usage = MaybeUninit::zeroed();
            libc::getrusage(libc::RUSAGE_SELF, usage.as_mut_ptr());
            usage.assume_init()
        };
        let times = [usage.ru_utime, usage.ru_stime];
        times.map(|it| Duration::new(it.tv_sec as u64, it.tv_usec as u32 * 1000))
    };
    let (before, result, after) = (so_far(), work(), so_far());
    (
        result,
        [0, 1].map(|at| after[at].saturating_sub(before[at])),
    )
}

pub fn random() -> i64 {
    let mut number = 0i64;
    // SAFETY: writes that many bytes.
    if !unsafe { pg_sys::pg_strong_random((&raw mut number).cast(), size_of::<i64>()) } {
        Report::new(
            Code::ERRCODE_INTERNAL_ERROR,
            "could not generate a random number",
        )
        .raise();
    }
    number
}

/// Raises an error if the statement was cancelled, the session told to end, or memory has run out.
///
/// Code that allocates must come here before it has taken a few megabytes more, or else ask
/// `lpbound_memory` first.
#[inline]
pub fn check_for_interrupts() {
    pgrx::check_for_interrupts!();
    lpbound_memory::require(0);
    debug::fault_point();
}

/// Whether a cancel or a termination waits to be served.
pub fn is_cancelled() -> bool {
    use pgrx::pg_sys::{InterruptHoldoffCount, ProcDiePending, QueryCancelPending};
    // SAFETY: signal handlers write these flags, so the reads are volatile.
    unsafe {
        InterruptHoldoffCount == 0
            && ((&raw const QueryCancelPending).read_volatile() != 0
                || (&raw const ProcDiePending).read_volatile() != 0)
    }
}

/// Whether the stack is so near `max_stack_depth` that a recursion of ours should give up.
///
/// The server would raise an error at the limit, in a query that it can plan by itself. So this
/// asks from below a large frame, which leaves that much room for the calls that finish the work.
#[inline(never)]
pub fn is_stack_low() -> bool {
    unsafe extern "C" {
        /// Unguarded, unlike pgrx's: it cannot fail.
        safe fn stack_is_too_deep() -> bool;
    }
    let room = std::mem::MaybeUninit::<[u8; 32 << 10]>::uninit();
    let is_low = stack_is_too_deep();
    std::hint::black_box(&room);
    is_low
}

/// Waits so long, or less if the process is signalled.
pub fn sleep(time: Duration) {
    let events = pg_sys::WL_LATCH_SET | pg_sys::WL_TIMEOUT | pg_sys::WL_EXIT_ON_PM_DEATH;
    // SAFETY: the latch is this process's.
    unsafe {
        pg_sys::WaitLatch(
            pg_sys::MyLatch,
            events as i32,
            time.as_millis() as _,
            pg_sys::PG_WAIT_EXTENSION,
        );
        pg_sys::ResetLatch(pg_sys::MyLatch);
    }
    // A process that only waits needs no reserve of memory.
    pgrx::check_for_interrupts!();
}

/// Threads started inside `spawn` never run the server's signal handlers.
pub fn with_signals_blocked(spawn: &mut dyn FnMut()) {
    struct Restore(libc::sigset_t);
    impl Drop for Restore {
        fn drop(&mut self) {
            // SAFETY: the set is the earlier mask.
            unsafe { libc::pthread_sigmask(libc::SIG_SETMASK, &self.0, null_mut()) };
        }
    }
    let (mut all, mut earlier) = (MaybeUninit::uninit(), MaybeUninit::uninit());
    // SAFETY: each call fills in the set that it is given.
    let _restore = unsafe {
        libc::sigfillset(all.as_mut_ptr());
        libc::pthread_sigmask(libc::SIG_SETMASK, all.as_ptr(), earlier.as_mut_ptr());
        Restore(earlier.assume_init())
    };
    spawn();
}
