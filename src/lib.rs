//! Guaranteed upper bounds on join sizes for PostgreSQL's planner.

mod analyze;
mod api;
mod catalog;
mod estimate;
mod explain;
mod pg;
mod read;
mod scoped;
mod settings;
mod shards;
mod statements;
mod steer;
mod upkeep;
mod workload;
mod writes;

pgrx::pg_module_magic!();

#[allow(unsafe_code)]
#[pgrx::pg_guard]
pub extern "C-unwind" fn _PG_init() {
    pg::allocator::install();
    // Parameters are defined before `settings::define` reserves their prefix.
    pg::debug::define();
    steer::install();
    pg::plan_cache::install();
    settings::define();
    statements::install();
    upkeep::install();
}
