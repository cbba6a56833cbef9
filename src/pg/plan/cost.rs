//! The planner's cost settings.

use pgrx::pg_sys;

use super::handles::Rel;

#[derive(Clone, Copy)]
pub struct Costs {
    pub sequential_page: f64,
    pub random_page: f64,
    pub tuple: f64,
    pub index_tuple: f64,
    pub parallel_setup: f64,
}

impl Costs {
    pub fn current() -> Costs {
        // SAFETY: reads settings.
        unsafe {
            Costs {
                sequential_page: pg_sys::seq_page_cost,
                random_page: pg_sys::random_page_cost,
                tuple: pg_sys::cpu_tuple_cost,
                index_tuple: pg_sys::cpu_index_tuple_cost,
                parallel_setup: pg_sys::parallel_setup_cost,
            }
        }
    }

    pub fn sequential_scan(self, table: Rel<'_>) -> f64 {
        let per_tuple = self.tuple + table.get().baserestrictcost.per_tuple;
        table.pages() * self.sequential_page + table.tuples() * per_tuple
    }
}
