//! Guaranteed upper bounds on join sizes for PostgreSQL's planner.

mod analyze;
mod api;
mod catalog;
mod explain;
mod pg;
mod planner;
mod settings;
mod upkeep;

pgrx::pg_module_magic!();

#[allow(unsafe_code)]
#[pgrx::pg_guard]
pub extern "C-unwind" fn _PG_init() {
    pg::allocator::install();
    // Parameters are defined before `settings::define` reserves their prefix.
    planner::install();
    settings::define();
    upkeep::install();
}
