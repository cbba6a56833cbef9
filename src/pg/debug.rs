//! Settings for the tests, which only a debug build has.

use std::cell::Cell;

use pgrx::{GucContext, GucFlags, GucRegistry, GucSetting};

static PANIC_AT: GucSetting<i32> = GucSetting::<i32>::new(0);
static PLAN_TWICE: GucSetting<bool> = GucSetting::<bool>::new(false);

pub fn define() {
    if !cfg!(debug_assertions) {
        return;
    }
    GucRegistry::define_int_guc(
        c"lpbound.debug_panic_at",
        c"Panics at this session's nth fault point.",
        c"Points are counted only while it is set.",
        &PANIC_AT,
        0,
        i32::MAX,
        GucContext::Suset,
        GucFlags::NO_SHOW_ALL,
    );
    GucRegistry::define_bool_guc(
        c"lpbound.debug_plan_twice",
        c"Plans each statement twice, and keeps the second plan.",
        c"A message at DEBUG1 says how many query levels were read in all.",
        &PLAN_TWICE,
        GucContext::Suset,
        GucFlags::NO_SHOW_ALL,
    );
}

pub fn plans_twice() -> bool {
    cfg!(debug_assertions) && PLAN_TWICE.get()
}

/// A place at which a test can have us panic.
#[inline]
pub fn fault_point() {
    thread_local! {
        static PASSED: Cell<i32> = const { Cell::new(0) };
    }
    if cfg!(debug_assertions) && PANIC_AT.get() > 0 {
        PASSED.set(PASSED.get().saturating_add(1));
        assert!(PASSED.get() != PANIC_AT.get(), "a panic was injected");
    }
}
