//! The planner's cost settings.

use pgrx::pg_sys;

#[derive(Clone, Copy)]
pub struct Costs {
    pub page: f64,
    pub tuple: f64,
    pub operator: f64,
    /// Of passing a row from a worker to its leader.
    pub transfer: f64,
    /// The bytes that a hash table may have.
    pub hash_memory: f64,
}

impl Costs {
    /// What a plan is taken to cost at least, so that costs can be divided.
    pub const LEAST: f64 = 0.01;

    /// The bytes that the planner counts for a stored row beside its columns.
    pub const ROW_HEADER: f64 = 24.0;

    pub fn current() -> Costs {
        // SAFETY: reads settings.
        unsafe {
            Costs {
                page: pg_sys::seq_page_cost,
                tuple: pg_sys::cpu_tuple_cost,
                operator: pg_sys::cpu_operator_cost,
                transfer: pg_sys::parallel_tuple_cost,
                hash_memory: f64::from(pg_sys::work_mem) * pg_sys::hash_mem_multiplier * 1024.0,
            }
        }
    }
}
