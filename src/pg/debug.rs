//! Settings for the tests.

use std::cell::Cell;

use pgrx::{GucContext, GucFlags, GucRegistry, GucSetting};

static PANIC_AT: GucSetting<i32> = GucSetting::<i32>::new(0);
static PLAN_TWICE: GucSetting<bool> = GucSetting::<bool>::new(false);
static BUDGET: GucSetting<i32> = GucSetting::<i32>::new(-1);

pub fn define() {
    GucRegistry::define_int_guc(
        c"lpbound.debug_budget",
        c"Puts every statement that can have a trial on one, with so many steps of work.",
        c"The second plan then takes over even if it is the same. -1 turns this off.",
        &BUDGET,
        -1,
        i32::MAX,
        GucContext::Suset,
        GucFlags::NO_SHOW_ALL,
    );
    GucRegistry::define_bool_guc(
        c"lpbound.debug_plan_twice",
        c"Makes each statement's bounded plan at once.",
        c"Otherwise that may be put off, or not be made at all.",
        &PLAN_TWICE,
        GucContext::Suset,
        GucFlags::NO_SHOW_ALL,
    );
    if cfg!(debug_assertions) {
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
    }
}

pub fn plans_twice() -> bool {
    PLAN_TWICE.get()
}

pub fn forced_budget() -> Option<f64> {
    (BUDGET.get() >= 0).then(|| BUDGET.get().into())
}

/// Whether a second plan is to be made, whatever the first is like.
pub fn forces_second_plan() -> bool {
    plans_twice() || forced_budget().is_some()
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
