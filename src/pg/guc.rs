//! Defining and reading configuration parameters.

use std::cell::Cell;
use std::ffi::{CStr, c_int, c_void};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use pgrx::guc::GucEnum;
use pgrx::{GucContext, GucFlags, GucRegistry, GucSetting, pg_sys};

use super::plan_cache;

/// An enum parameter that steers the planner.
pub trait PlannerEnum {
    type Value: GucEnum + 'static;
    fn setting() -> &'static GucSetting<Self::Value>;
}

/// Defines an enum parameter that cached plans follow. Otherwise `SET LOCAL lpbound.mode = off`
/// would leave a prepared statement with the plan that the user is trying to get away from.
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
        let old = P::setting().get().to_ordinal();
        if new != old {
            let parameter = std::ptr::from_ref(P::setting()).addr();
            plan_cache::switch((parameter, old), (parameter, new));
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

/// Defines a parameter of the whole server, whose change discards each session's cached plans.
pub fn define_planner_switch(
    name: &'static CStr,
    short: &'static CStr,
    long: &'static CStr,
    setting: &'static GucSetting<bool>,
) {
    unsafe extern "C-unwind" fn assign(new: bool, _extra: *mut c_void) {
        static OLD: AtomicBool = AtomicBool::new(true);
        if OLD.swap(new, Relaxed) != new {
            // SAFETY: only marks plans as invalid. It cannot fail, and the
            // assign hook of session_replication_role calls it too.
            unsafe { pg_sys::ResetPlanCache() }
        }
    }
    let flags = GucFlags::from_bits_retain(pg_sys::GUC_EXPLAIN as i32);
    let context = GucContext::Sighup;
    // SAFETY: the hook does not panic.
    unsafe {
        GucRegistry::define_bool_guc_with_hooks(
            name,
            short,
            long,
            setting,
            context,
            flags,
            None,
            Some(assign),
            None,
        );
    }
}

/// Makes a misspelt `prefix.name` an error. Call it after the last definition.
pub fn reserve_prefix(prefix: &CStr) {
    // SAFETY: the server copies the string.
    unsafe { pg_sys::MarkGUCPrefixReserved(prefix.as_ptr()) }
}

thread_local! {
    static OWN_LEVELS: Cell<c_int> = const { Cell::new(0) };
}

/// Whether a level of settings is open that is neither a transaction's nor one of [`nested`].
pub(super) fn is_nested_by_others() -> bool {
    // SAFETY: the new level is empty, and ends at once.
    unsafe {
        let next = pg_sys::NewGUCNestLevel();
        pg_sys::AtEOXact_GUC(true, next);
        next - 1 > pg_sys::GetCurrentTransactionNestLevel() + OWN_LEVELS.get()
    }
}

/// Runs `work`, and then undoes its changes to parameters. An abort undoes them too.
pub fn nested<R>(work: impl FnOnce() -> R) -> R {
    // SAFETY: the level is ended below, or by the abort.
    let level = unsafe { pg_sys::NewGUCNestLevel() };
    let result = crate::scoped::with(&OWN_LEVELS, OWN_LEVELS.get() + 1, work);
    // SAFETY: ends the level that was begun above.
    unsafe { pg_sys::AtEOXact_GUC(false, level) };
    result
}

/// Sets a parameter until [`nested`] returns.
pub fn set_for_now(name: &CStr, value: &CStr) {
    set(name, value, pg_sys::GucContext::PGC_USERSET);
}

/// Sets any parameter, until `AtEOXact_GUC` or an abort ends the level that is returned.
pub(super) fn set_as_superuser(name: &CStr, value: &CStr) -> c_int {
    // SAFETY: only counts.
    let level = unsafe { pg_sys::NewGUCNestLevel() };
    set(name, value, pg_sys::GucContext::PGC_SUSET);
    level
}

fn set(name: &CStr, value: &CStr, context: pg_sys::GucContext::Type) {
    // SAFETY: the server copies both strings.
    unsafe {
        pg_sys::set_config_option(
            name.as_ptr(),
            value.as_ptr(),
            context,
            pg_sys::GucSource::PGC_S_SESSION,
            pg_sys::GucAction::GUC_ACTION_SAVE,
            true,
            0,
            false,
        );
    }
}

/// `maintenance_work_mem` in bytes, or as much of it as the process can get.
pub fn maintenance_memory() -> usize {
    // SAFETY: reads a global.
    lpbound_summary::affordable(unsafe { pg_sys::maintenance_work_mem as usize * 1024 })
}

/// `max_parallel_maintenance_workers`.
pub fn maintenance_workers() -> usize {
    // SAFETY: reads a global.
    unsafe { pg_sys::max_parallel_maintenance_workers as usize }
}

/// Sets a parameter for the life of a worker, whatever its database's settings say. A parameter
/// that this version lacks is passed over.
pub fn force(name: &CStr, value: &CStr) {
    if current(name).is_some() {
        let (context, source) = (
            pg_sys::GucContext::PGC_SUSET,
            pg_sys::GucSource::PGC_S_OVERRIDE,
        );
        // SAFETY: the server copies both strings.
        unsafe { pg_sys::SetConfigOption(name.as_ptr(), value.as_ptr(), context, source) }
    }
}

/// A parameter's value, in its base unit, whoever may see it.
pub fn current(name: &CStr) -> Option<String> {
    // SAFETY: the result is null or a terminated string.
    unsafe {
        let value = pg_sys::GetConfigOption(name.as_ptr(), true, false);
        (!value.is_null()).then(|| super::text::from_server(value))
    }
}
