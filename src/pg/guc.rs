//! Defining and reading configuration parameters.

use std::ffi::{CStr, c_int, c_void};

use pgrx::guc::GucEnum;
use pgrx::{GucContext, GucFlags, GucRegistry, GucSetting, pg_sys};

/// An enum parameter that steers the planner.
pub trait PlannerEnum {
    type Value: GucEnum + 'static;
    fn setting() -> &'static GucSetting<Self::Value>;
}

/// Defines an enum parameter whose change discards the session's cached
/// plans. Otherwise `SET LOCAL lpbound.mode = off` would leave a prepared
/// statement with the plan that the user is trying to get away from.
macro_rules! define_planner_enum {
    ($name:expr, $short:expr, $long:expr, $setting:ident: $value:ty) => {{
        struct Parameter;
        impl $crate::pg::guc::PlannerEnum for Parameter {
            type Value = $value;
            fn setting() -> &'static pgrx::GucSetting<$value> {
                &$setting
            }
        }
        $crate::pg::guc::define_enum::<Parameter>($name, $short, $long)
    }};
}
pub(crate) use define_planner_enum;

pub fn define_enum<P: PlannerEnum>(name: &'static CStr, short: &'static CStr, long: &'static CStr) {
    unsafe extern "C-unwind" fn assign<P: PlannerEnum>(new: c_int, _extra: *mut c_void) {
        if new != P::setting().get().to_ordinal() {
            // SAFETY: only marks plans as invalid. It cannot fail, and the
            // assign hook of session_replication_role calls it too.
            unsafe { pg_sys::ResetPlanCache() }
        }
    }
    // SAFETY: the hook does not panic.
    unsafe {
        GucRegistry::define_enum_guc_with_hooks(
            name,
            short,
            long,
            P::setting(),
            GucContext::Userset,
            GucFlags::from_bits_retain(pg_sys::GUC_EXPLAIN as i32),
            None,
            Some(assign::<P>),
            None,
        );
    }
}

/// Makes a misspelt `prefix.name` an error. Call it after the last definition.
pub fn reserve_prefix(prefix: &CStr) {
    // SAFETY: the server copies the string.
    unsafe { pg_sys::MarkGUCPrefixReserved(prefix.as_ptr()) }
}

/// Sets a parameter until the current nesting level, or else the transaction, ends.
pub fn set_for_now(name: &CStr, value: &CStr) {
    // SAFETY: the server copies both strings.
    unsafe {
        pg_sys::set_config_option(
            name.as_ptr(),
            value.as_ptr(),
            pg_sys::GucContext::PGC_USERSET,
            pg_sys::GucSource::PGC_S_SESSION,
            pg_sys::GucAction::GUC_ACTION_SAVE,
            true,
            0,
            false,
        );
    }
}

/// `maintenance_work_mem`, in bytes.
pub fn maintenance_memory() -> usize {
    // SAFETY: reads a global.
    unsafe { pg_sys::maintenance_work_mem as usize * 1024 }
}

/// `max_parallel_maintenance_workers`.
pub fn maintenance_workers() -> usize {
    // SAFETY: reads a global.
    unsafe { pg_sys::max_parallel_maintenance_workers as usize }
}
