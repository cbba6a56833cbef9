//! Guaranteed upper bounds on join sizes for PostgreSQL's planner.

mod pg;
mod settings;

pgrx::pg_module_magic!();

#[allow(unsafe_code)]
#[pgrx::pg_guard]
pub extern "C-unwind" fn _PG_init() {
    // Parameters are defined before `settings::define` reserves their prefix.
    settings::define();
}
