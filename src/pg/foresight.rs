//! Whether a plan that is being made may be shown: by the `EXPLAIN` that is running, or by a later
//! one, if it is that of a prepared statement without parameters.

use std::cell::Cell;

use super::jump;

thread_local! {
    static MAY_BE_SHOWN: Cell<bool> = const { Cell::new(false) };
}

pub fn may_be_shown() -> bool {
    MAY_BE_SHOWN.get()
}

/// # Safety
///
/// As for [`jump::catches`].
pub(super) unsafe fn with(statement: impl FnMut()) {
    let before = MAY_BE_SHOWN.replace(true);
    // SAFETY: the caller's promise.
    unsafe { jump::finally(statement, || MAY_BE_SHOWN.set(before)) }
}
