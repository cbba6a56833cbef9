//! Guaranteed upper bounds on join sizes for PostgreSQL's planner.

pgrx::pg_module_magic!();
