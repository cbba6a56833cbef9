//! The `lpbound.*` settings.

use std::cell::Cell;

use lpbound_bound::{DEFAULT_BUDGET, Solver};
use pgrx::{GucContext, GucFlags, GucRegistry, GucSetting, PostgresGucEnum};

use crate::pg;

/// What the planner is given.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PostgresGucEnum)]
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

static MODE: GucSetting<Mode> = GucSetting::<Mode>::new(Mode::On);
static SOLVER: GucSetting<SolverName> = GucSetting::<SolverName>::new(SolverName::Auto);
static LP_BUDGET: GucSetting<i32> = GucSetting::<i32>::new(DEFAULT_BUDGET as i32);
static ANALYSIS_EFFORT: GucSetting<f64> = GucSetting::<f64>::new(1.0);
static AUTO_REFRESH: GucSetting<bool> = GucSetting::<bool>::new(true);
static REFRESH_THRESHOLD: GucSetting<i32> = GucSetting::<i32>::new(50);
static REFRESH_SCALE_FACTOR: GucSetting<f64> = GucSetting::<f64>::new(0.1);
static REFRESH_COST_DELAY: GucSetting<i32> = GucSetting::<i32>::new(10);
static MAX_TABLES: GucSetting<i32> = GucSetting::<i32>::new(8192);
static CACHE_SIZE_KB: GucSetting<i32> = GucSetting::<i32>::new(64 * 1024);

thread_local! {
    static SUSPENDED: Cell<bool> = const { Cell::new(false) };
}

pub fn define() {
    pg::guc::define_planner_enum!(
        c"lpbound.mode",
        c"Selects how plans are made with the bounds.",
        c"on: the planner's own plan first, and the bounded plan if that overruns. strict: bounds everywhere. clamp: the smaller of the bound and the planner's estimate. off: the planner's estimates.",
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
    }
    pg::guc::reserve_prefix(c"lpbound");
}

pub fn mode() -> Mode {
    if SUSPENDED.get() {
        Mode::Off
    } else {
        MODE.get()
    }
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
    AUTO_REFRESH.get()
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

pub fn cache_bytes() -> usize {
    CACHE_SIZE_KB.get() as usize * 1024
}

/// Runs the extension's own queries with stock estimates. Setting
/// `lpbound.mode` for them would throw away the session's cached plans.
pub fn with_stock_planner<R>(work: impl FnOnce() -> R) -> R {
    struct Restore(bool);
    impl Drop for Restore {
        fn drop(&mut self) {
            SUSPENDED.set(self.0);
        }
    }
    let _restore = Restore(SUSPENDED.replace(true));
    work()
}
