//! Whether pg_hint_plan has hints for the statement that is being planned. It does not say.

use std::ffi::{CStr, c_char};

use super::guc;

fn is_on(setting: &CStr) -> bool {
    guc::current(setting).is_some_and(|value| value == "on")
}

/// Whether the text has a hint's comment, wherever that stands.
///
/// # Safety
///
/// `text` is null or a terminated string.
pub(super) unsafe fn in_text(text: *const c_char) -> bool {
    // SAFETY: the caller's promise.
    is_on(c"pg_hint_plan.enable_hint")
        && !text.is_null()
        && !unsafe { libc::strstr(text, c"/*+".as_ptr()) }.is_null()
}

/// Whether its table may have some. This is asked from within the planner, around which pg_hint_plan
/// opens a level of settings just when it has hints. So does a function's `SET` clause.
pub(super) fn may_be_in_table() -> bool {
    is_on(c"pg_hint_plan.enable_hint_table")
        && is_on(c"pg_hint_plan.enable_hint")
        && guc::is_nested_by_others()
}
