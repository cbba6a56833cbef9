//! Has the server compute query identifiers, but only in the sessions that have a use for them.
//!
//! They cost a walk over each statement and add a line to `EXPLAIN VERBOSE`, which a database
//! without statistics is to be spared.

use std::sync::OnceLock;

use pgrx::pg_sys::ComputeQueryIdType::{self, COMPUTE_QUERY_ID_OFF, COMPUTE_QUERY_ID_ON};
use pgrx::pg_sys::{self, JumbleState, ParseState, Query};

use super::{compat, plan};

struct Hook {
    is_wanted: fn() -> bool,
    previous: pg_sys::post_parse_analyze_hook_type,
}

static HOOK: OnceLock<Hook> = OnceLock::new();

/// From the first statement for which `is_wanted` says so, to the end of the session.
pub fn compute_once(is_wanted: fn() -> bool) {
    HOOK.get_or_init(|| Hook {
        is_wanted,
        // SAFETY: only this thread uses the hook.
        previous: unsafe { (&raw mut pg_sys::post_parse_analyze_hook).replace(Some(analyzed)) },
    });
}

fn setting() -> ComputeQueryIdType::Type {
    // SAFETY: reads a setting.
    unsafe { pg_sys::compute_query_id as ComputeQueryIdType::Type }
}

/// Whether statements get identifiers in a database that has statistics.
pub fn is_available() -> bool {
    match setting() {
        COMPUTE_QUERY_ID_OFF => false,
        COMPUTE_QUERY_ID_ON => true,
        // SAFETY: reads a global.
        _ => HOOK.get().is_some() || unsafe { pg_sys::query_id_enabled },
    }
}

unsafe extern "C-unwind" fn analyzed(
    state: *mut ParseState,
    query: *mut Query,
    mut jumble: *mut JumbleState,
) {
    let Some(hook) = HOOK.get() else { return };
    // SAFETY: the hook's arguments. A command may come in a failed transaction, where no catalog
    // can be read; the query of an `EXPLAIN` or a `PREPARE` comes here by itself.
    unsafe {
        let is_undecided = !pg_sys::query_id_enabled
            && ![COMPUTE_QUERY_ID_OFF, COMPUTE_QUERY_ID_ON].contains(&setting());
        if is_undecided && (*query).utilityStmt.is_null() {
            plan::ours(|| {
                if (hook.is_wanted)() {
                    pg_sys::EnableQueryId();
                    // The server has passed over this one, and it may be pinned.
                    jumble = compat::jumble(query, (*state).p_sourcetext);
                }
            });
        }
        if let Some(previous) = hook.previous {
            previous(state, query, jumble);
        }
    }
}
