//! Stock PostgreSQL's plans for a statement, which do not always agree.
//!
//! Equality between `timestamp` and `timestamptz` is not transitive, so a result can depend on the
//! order of joins, and a merge join can find its input out of order. A cast can fail on a row that
//! another plan would have dropped first. Partitions are not pruned again for each outer row if no
//! scan reads the parameter that prunes them. A bound may lead to such a plan, which is no fault of
//! ours. But it is forgiven only if stock has a plan with that very error, or those very rows.

use fastrand::Rng;
use postgres::error::SqlState;

use super::probe::{Outcome, Probe};
use super::types::{any, percent};

/// Each leads the planner down another path.
const SETTINGS: [&str; 14] = [
    "enable_hashjoin = off",
    "enable_nestloop = off",
    "enable_seqscan = off",
    "enable_hashjoin = off; SET LOCAL enable_mergejoin = off",
    "enable_hashjoin = off; SET LOCAL enable_nestloop = off",
    "enable_hashjoin = off; SET LOCAL enable_mergejoin = off; SET LOCAL enable_seqscan = off",
    "enable_hashagg = off",
    "enable_material = off",
    "enable_partitionwise_join = on",
    "enable_partitionwise_join = on; SET LOCAL enable_partitionwise_aggregate = on",
    "enable_partition_pruning = off",
    "join_collapse_limit = 1; SET LOCAL from_collapse_limit = 1",
    "geqo_threshold = 2; SET LOCAL geqo_effort = 1",
    "lpbound.lp_budget = 0",
];

/// With no workers to be had, the leader runs the parallel plan by itself, which is quicker.
pub const PARALLEL: &str = "SET LOCAL max_parallel_workers_per_gather = 2; SET LOCAL max_parallel_workers = 0; \
    SET LOCAL parallel_setup_cost = 0; SET LOCAL parallel_tuple_cost = 0; SET LOCAL min_parallel_table_scan_size = 0; ";

/// How many plans are tried before a difference counts as a fault.
const TRIES: usize = 400;

/// Settings for one statement, most often none.
pub fn some_settings(rng: &mut Rng) -> String {
    let mut settings = String::new();
    while percent(rng, 45) {
        settings += &format!("SET LOCAL {};\n", any(rng, &SETTINGS));
    }
    settings
}

/// Settings that can lead to any plan. With so small a pool, the genetic search joins at random.
fn wild_settings(rng: &mut Rng) -> String {
    let methods = "hashjoin mergejoin nestloop seqscan indexscan bitmapscan hashagg material sort";
    let mut settings = some_settings(rng);
    for method in methods.split(' ') {
        if percent(rng, 30) {
            settings += &format!("SET LOCAL enable_{method} = off; ");
        }
    }
    for cost in ["random_page", "cpu_tuple", "cpu_operator"] {
        if percent(rng, 30) {
            let value = any(rng, &[0.0, 0.001, 1.0, 100.0]);
            settings += &format!("SET LOCAL {cost}_cost = {value}; ");
        }
    }
    if percent(rng, 60) {
        settings += &format!(
            "SET LOCAL geqo_threshold = 2; SET LOCAL geqo_pool_size = 2; \
             SET LOCAL geqo_generations = 1; SET LOCAL geqo_seed = {}; ",
            rng.f32()
        );
    }
    if percent(rng, 50) {
        settings += &format!("CALL misjudge({}); ", rng.u16(..));
    }
    if percent(rng, 10) {
        settings += PARALLEL;
    }
    settings
}

pub fn is_same_error(a: &postgres::Error, b: &postgres::Error) -> bool {
    let both = a.as_db_error().zip(b.as_db_error());
    both.is_some_and(|(a, b)| (a.code(), a.message()) == (b.code(), b.message()))
}

impl Probe<'_> {
    fn any_stock_plan(
        &mut self,
        rng: &mut Rng,
        is_wanted: impl Fn(Result<Outcome, postgres::Error>) -> bool,
    ) -> bool {
        let own = std::mem::take(&mut self.plan);
        let found = (0..TRIES).any(|_| is_wanted(self.execute(&wild_settings(rng), "off")));
        self.plan = own;
        found
    }

    pub fn stock_can_return(&mut self, rng: &mut Rng, ours: &Outcome) -> bool {
        self.any_stock_plan(rng, |stock| stock.is_ok_and(|stock| stock == *ours))
    }

    pub fn stock_can_raise(&mut self, rng: &mut Rng, ours: &postgres::Error) -> bool {
        // Every statement has a plan that is slow enough.
        let is_timeout = ours.code() == Some(&SqlState::QUERY_CANCELED);
        !is_timeout
            && self.any_stock_plan(rng, |stock| {
                stock.is_err_and(|stock| is_same_error(&stock, ours))
            })
    }
}
