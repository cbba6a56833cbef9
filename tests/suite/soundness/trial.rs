//! Settings that put a statement on trial, and have its first plan given up at a random point.

use fastrand::Rng;

use super::stock::PARALLEL;
use super::types::percent;

/// Few generated statements take more than 2 to this power of steps.
const BUDGET_BITS: f64 = 11.0;

/// Only a superuser can make them.
pub fn forced(rng: &mut Rng) -> String {
    // Log-uniform, so that small and large statements alike are given up anywhere.
    let budget = (rng.f64() * BUDGET_BITS).exp2() as u32 - 1;
    let mut settings = format!(
        "SET LOCAL lpbound.debug_budget = {budget}; SET LOCAL lpbound.debug_plan_twice = {};\n",
        rng.bool()
    );
    if percent(rng, 10) {
        let workers = if percent(rng, 60) { 2 } else { 0 };
        settings += &format!(
            "{PARALLEL}SET LOCAL max_parallel_workers = {workers}; \
             SET LOCAL parallel_leader_participation = {};\n",
            rng.bool()
        );
    }
    settings
}

/// Of the text of `EXPLAIN ANALYZE`.
pub fn was_given_up(lines: &[String]) -> bool {
    let mut lines = lines.iter();
    lines.any(|line| line.trim() == "Answered By: bounded plan")
}
