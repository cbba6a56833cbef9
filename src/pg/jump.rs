//! `PG_TRY`, for code through which the server's errors must pass unchanged.
//!
//! pgrx turns an error into a panic and back, and `guard` can only patch up the copy. An error of a
//! user's query that runs inside one of our frames is to arrive as it was raised. So such a frame
//! owns nothing that needs dropping, calls the server through the declarations in `raw`, and lets
//! an error jump over it, as C would.

use pgrx::pg_sys;

use super::raw;

/// Runs `work`, and says whether it has ended with a jump. The caller then calls `pg_re_throw`, or
/// cleans up.
///
/// # Safety
///
/// `work` does not panic, and its frames have nothing to drop.
pub unsafe fn catches(mut work: impl FnMut()) -> bool {
    // SAFETY: what `PG_TRY` does.
    unsafe {
        let saved = (pg_sys::PG_exception_stack, pg_sys::error_context_stack);
        let jumped = cee_scape::call_with_sigsetjmp(false, |buffer| {
            pg_sys::PG_exception_stack = std::ptr::from_ref(buffer).cast_mut().cast();
            work();
            0
        });
        (pg_sys::PG_exception_stack, pg_sys::error_context_stack) = saved;
        jumped != 0
    }
}

/// Runs `last` after `work`, even if that raises an error.
///
/// # Safety
///
/// As for [`catches`].
pub unsafe fn finally(work: impl FnMut(), last: impl FnOnce()) {
    // SAFETY: the caller's promise.
    unsafe {
        let has_failed = catches(work);
        last();
        if has_failed {
            raw::pg_re_throw();
        }
    }
}
