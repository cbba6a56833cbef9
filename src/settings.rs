//! The `lpbound.*` settings.

use std::cell::Cell;
use std::ffi::CStr;

use lpbound_bound::{DEFAULT_BUDGET, Solver};
use pgrx::{GucContext, GucFlags, GucRegistry, GucSetting, PostgresGucEnum};
use serde::{Deserialize, Serialize};

use crate::pg;

/// What the planner is given. A pin stores it, so new ones go last.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PostgresGucEnum, Serialize, Deserialize)]
pub enum Mode {
    /// Its own estimates.
    #[name = c"off"]
    Off,
    /// Its own estimates for a first plan, and the bounds for a second.
    #[name = c"on"]
    On,
    /// The guaranteed bound everywhere.
    #[name = c"strict"]
    Strict,
    /// The smaller of its own estimate and the bound.
    #[name = c"clamp"]
    Clamp,
    /// The same as `On`, but the first plan is the one that runs, untouched.
    #[name = c"observe"]
    Observe,
}

impl Mode {
    pub const ALL: [Mode; 5] = [
        Mode::On,
        Mode::Observe,
        Mode::Strict,
        Mode::Clamp,
        Mode::Off,
    ];

    pub fn name(self) -> &'static CStr {
        match self {
            Mode::Off => c"off",
            Mode::On => c"on",
            Mode::Strict => c"strict",
            Mode::Clamp => c"clamp",
            Mode::Observe => c"observe",
        }
    }

    /// Itself, or the default in the place of one that runs stock's plans.
    pub fn that_changes_plans(self) -> Mode {
        match self {
            Mode::Off | Mode::Observe => Mode::On,
            mode => mode,
        }
    }

    /// Whether stock's plan is made first, and the bounded one with guesses.
    pub fn plans_twice(self) -> bool {
        matches!(self, Mode::On | Mode::Observe)
    }
}

#[derive(Clone, Copy, PostgresGucEnum)]
enum SolverName {
    #[name = c"auto"]
    Auto,
    #[name = c"tree"]
    Tree,
    #[name = c"berge"]
    Berge,
    #[name = c"flow"]
    Flow,
    #[name = c"td"]
    Td,
    #[name = c"base"]
    Base,
}

pub const MOST_SCALE_FACTOR: f64 = 100.0;
/// In milliseconds.
pub const MOST_COST_DELAY: i32 = 100;

static ENABLED: GucSetting<bool> = GucSetting::<bool>::new(true);
static MODE: GucSetting<Mode> = GucSetting::<Mode>::new(Mode::On);
static SOLVER: GucSetting<SolverName> = GucSetting::<SolverName>::new(SolverName::Auto);
static LP_BUDGET: GucSetting<i32> = GucSetting::<i32>::new(DEFAULT_BUDGET as i32);
static ANALYSIS_EFFORT: GucSetting<f64> = GucSetting::<f64>::new(1.0);
static AUTO_REFRESH: GucSetting<bool> = GucSetting::<bool>::new(true);
static REFRESH_THRESHOLD: GucSetting<i32> = GucSetting::<i32>::new(50);
static REFRESH_SCALE_FACTOR: GucSetting<f64> = GucSetting::<f64>::new(0.1);
static REFRESH_COST_DELAY: GucSetting<i32> = GucSetting::<i32>::new(10);
static MAX_TABLES: GucSetting<i32> = GucSetting::<i32>::new(8192);
static MAX_STATEMENTS: GucSetting<i32> = GucSetting::<i32>::new(8192);
static CACHE_SIZE_KB: GucSetting<i32> = GucSetting::<i32>::new(64 * 1024);

thread_local! {
    static OVERRIDE: Cell<Option<Mode>> = const { Cell::new(None) };
    static SUSPENDED: Cell<bool> = const { Cell::new(false) };
}

pub fn define() {
    pg::guc::define_planner_switch(
        c"lpbound.enabled",
        c"Lets lpbound take part in planning, and refresh statistics by itself.",
        c"Off overrides every mode and pin, in open sessions too.",
        &ENABLED,
    );
    pg::guc::define_planner_enum!(
        c"lpbound.mode",
        c"Selects how plans are made with the bounds.",
        c"on: the planner's own plan first, and the bounded plan if that overruns. strict: bounds everywhere. clamp: the smaller of the bound and the planner's estimate. off: the planner's estimates. observe: those too, with a record of what on would change.",
        MODE: Mode
    );
    pg::guc::define_planner_enum!(
        c"lpbound.solver",
        c"Selects the method that computes bounds.",
        c"auto takes the quickest method that is exact for the query.",
        SOLVER: SolverName
    );
    GucRegistry::define_int_guc(
        c"lpbound.lp_budget",
        c"Limits the linear programming work spent on planning one query.",
        c"Past the limit, cyclic joins get a looser bound. -1 means no limit.",
        &LP_BUDGET,
        -1,
        i32::MAX,
        GucContext::Userset,
        GucFlags::default(),
    );
    GucRegistry::define_float_guc(
        c"lpbound.analysis_effort",
        c"Scales the work that an analysis may spend on a table.",
        c"More gives a large table more statistics, and takes longer.",
        &ANALYSIS_EFFORT,
        0.0,
        1000.0,
        GucContext::Userset,
        GucFlags::default(),
    );
    GucRegistry::define_bool_guc(
        c"lpbound.auto_refresh",
        c"Refreshes statistics in the background and after ANALYZE.",
        c"It also has the worker take up new tables, once the whole database has been analyzed.",
        &AUTO_REFRESH,
        GucContext::Userset,
        GucFlags::default(),
    );
    GucRegistry::define_int_guc(
        c"lpbound.refresh_threshold",
        c"Sets the number of changed rows that a refresh needs at least.",
        c"lpbound.refresh_scale_factor adds a share of the table to it.",
        &REFRESH_THRESHOLD,
        0,
        i32::MAX,
        GucContext::Userset,
        GucFlags::default(),
    );
    GucRegistry::define_float_guc(
        c"lpbound.refresh_scale_factor",
        c"Sets the share of a table's rows that must change before a refresh.",
        c"It is added to lpbound.refresh_threshold.",
        &REFRESH_SCALE_FACTOR,
        0.0,
        MOST_SCALE_FACTOR,
        GucContext::Userset,
        GucFlags::default(),
    );
    GucRegistry::define_int_guc(
        c"lpbound.cache_size",
        c"Sets the memory that each session may use to cache statistics.",
        c"The statistics that were used least recently are dropped first.",
        &CACHE_SIZE_KB,
        64,
        i32::MAX,
        GucContext::Userset,
        GucFlags::UNIT_KB,
    );
    GucRegistry::define_int_guc(
        c"lpbound.refresh_cost_delay",
        c"Sets how long the background worker sleeps after each 10 ms of work.",
        c"With 0 it does not sleep, and may use several threads.",
        &REFRESH_COST_DELAY,
        0,
        MOST_COST_DELAY,
        GucContext::Userset,
        GucFlags::UNIT_MS,
    );
    // The server ends a session that defines such a setting later.
    if pg::shared::is_preloading() {
        GucRegistry::define_int_guc(
            c"lpbound.max_tables",
            c"Sets the number of analyzed tables whose changes can be counted.",
            c"It covers all databases, and each partition is a table.",
            &MAX_TABLES,
            16,
            1 << 20,
            GucContext::Postmaster,
            GucFlags::default(),
        );
        GucRegistry::define_int_guc(
            c"lpbound.max_statements",
            c"Sets the number of rows that lpbound_statements can hold.",
            c"With 0 nothing is recorded, and lpbound does not ask for query identifiers.",
            &MAX_STATEMENTS,
            0,
            1 << 22,
            GucContext::Postmaster,
            GucFlags::default(),
        );
    }
    pg::guc::reserve_prefix(c"lpbound");
}

pub fn is_enabled() -> bool {
    ENABLED.get() && !SUSPENDED.get()
}

/// That of the statement which is being planned.
pub fn mode() -> Mode {
    mode_with(OVERRIDE.get())
}

pub fn mode_with(overriding: Option<Mode>) -> Mode {
    match is_enabled() {
        true => overriding.unwrap_or_else(|| MODE.get()),
        false => Mode::Off,
    }
}

/// Puts a mode in the place of `lpbound.mode`, and returns the one that was there.
pub fn override_mode(mode: Option<Mode>) -> Option<Mode> {
    OVERRIDE.replace(mode)
}

pub fn solver() -> Solver {
    match SOLVER.get() {
        SolverName::Auto => Solver::Auto,
        SolverName::Tree => Solver::Tree,
        SolverName::Berge => Solver::Berge,
        SolverName::Flow => Solver::Flow,
        SolverName::Td => Solver::Td,
        SolverName::Base => Solver::Base,
    }
}

/// The LP work allowed for one planned query; `u64::MAX` for no limit.
pub fn lp_budget() -> u64 {
    u64::try_from(LP_BUDGET.get()).unwrap_or(u64::MAX)
}

pub fn analysis_effort() -> f64 {
    ANALYSIS_EFFORT.get()
}

pub fn auto_refresh() -> bool {
    AUTO_REFRESH.get() && ENABLED.get()
}

pub fn refresh_threshold() -> u32 {
    REFRESH_THRESHOLD.get() as u32
}

pub fn refresh_scale_factor() -> f64 {
    REFRESH_SCALE_FACTOR.get()
}

/// In milliseconds.
pub fn refresh_cost_delay() -> u32 {
    REFRESH_COST_DELAY.get() as u32
}

pub fn max_tables() -> usize {
    MAX_TABLES.get() as usize
}

pub fn max_statements() -> usize {
    MAX_STATEMENTS.get() as usize
}

pub fn cache_bytes() -> usize {
    CACHE_SIZE_KB.get() as usize * 1024
}

/// Runs the extension's own queries with stock estimates, and unrecorded.
pub fn with_stock_planner<R>(work: impl FnOnce() -> R) -> R {
    crate::scoped::with(&SUSPENDED, true, work)
}
