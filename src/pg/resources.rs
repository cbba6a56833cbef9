//! Cleans up after a panic that will be caught without an abort.
//!
//! The wrappers leave open scans, relations, pins and locks to the transaction's abort, which an
//! error of PostgreSQL's always gets. A panic of ours in a planner hook gets none: planning goes on.
//! So whatever opens something while planning does it in here, under a resource owner of its own.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use pgrx::pg_sys::panic::CaughtError;
use pgrx::pg_sys::{self, ResourceReleasePhase as Phase};

use super::memory::Arena;

/// Runs `work`, and then frees what PostgreSQL allocated during it. A panic also closes what it
/// has opened, and then goes on. `work` must not close what was opened before.
pub fn scoped<R>(work: impl FnOnce() -> R) -> R {
    let mut arena = Arena::new();
    // SAFETY: an abort releases the new owner with its parent, and resets the current one.
    let (outer, owner) = unsafe {
        let outer = pg_sys::CurrentResourceOwner;
        let owner = pg_sys::ResourceOwnerCreate(outer, c"lpbound".as_ptr());
        pg_sys::CurrentResourceOwner = owner;
        (outer, owner)
    };
    let result = match catch_unwind(AssertUnwindSafe(|| arena.run(work))) {
        // The server may have failed with a buffer locked, which only an abort can undo.
        Err(error) if matches!(error.downcast_ref(), Some(CaughtError::PostgresError(_))) => {
            resume_unwind(error)
        }
        result => result,
    };
    // SAFETY: the steps that end a portal. On success, the locks that are left pass to the parent.
    unsafe {
        for phase in [
            Phase::RESOURCE_RELEASE_BEFORE_LOCKS,
            Phase::RESOURCE_RELEASE_LOCKS,
            Phase::RESOURCE_RELEASE_AFTER_LOCKS,
        ] {
            pg_sys::ResourceOwnerRelease(owner, phase, result.is_ok(), false);
        }
        pg_sys::CurrentResourceOwner = outer;
        pg_sys::ResourceOwnerDelete(owner);
    }
    drop(arena);
    result.unwrap_or_else(|panic| resume_unwind(panic))
}
