//! Runs that each get `statement_timeout` to themselves.

use std::ffi::c_int;
use std::time::{Duration, Instant};

use pgrx::pg_sys;

use super::report::Code;
use super::{session, transaction};

/// Its number among the server's timeouts, on every major.
const STATEMENT_TIMEOUT: c_int = 3;

super::ffi::server_functions! {
    fn enable_timeout_after(id: c_int, milliseconds: c_int) -> ();
    fn disable_timeout(id: c_int, keeps_indicator: bool) -> ();
    fn get_timeout_active(id: c_int) -> bool;
}

/// Runs `work` read-only in a subtransaction that is rolled back; `None` if it times out. The
/// statement's own time then starts again.
pub fn limited<R>(work: impl FnOnce() -> R) -> Option<R> {
    // SAFETY: the server has registered that timeout.
    unsafe {
        let (limit, was_active) = (
            pg_sys::StatementTimeout,
            get_timeout_active(STATEMENT_TIMEOUT),
        );
        disable_timeout(STATEMENT_TIMEOUT, true);
        session::check_for_interrupts();
        let started = Instant::now();
        let result = transaction::read_only(|| {
            if limit > 0 {
                enable_timeout_after(STATEMENT_TIMEOUT, limit);
            }
            let result = work();
            // If it has just fired, that is still this run's.
            disable_timeout(STATEMENT_TIMEOUT, true);
            session::check_for_interrupts();
            result
        });
        disable_timeout(STATEMENT_TIMEOUT, false);
        let is_over = limit > 0 && started.elapsed() >= Duration::from_millis(limit as u64);
        if was_active && limit > 0 {
            enable_timeout_after(STATEMENT_TIMEOUT, limit);
        }
        match result {
            Err(failure) if failure.code == Code::ERRCODE_QUERY_CANCELED && is_over => None,
            result => Some(result.unwrap_or_else(|failure| failure.raise())),
        }
    }
}
