//! Prices an index scan or a bitmap scan, for which the planner's own functions serve.

use super::cases::{EXPECTED, PLANNED, WORST};
use super::model::ratio;
use crate::pg::plan::Path;
use crate::steer::sizes::Sizes;

/// Pricing an index scan again takes microseconds, which a smaller change is not worth.
const SLIGHT: f64 = 1.25;

/// By case.
pub struct Fetching {
    pub rows: [f64; 3],
    /// Of its startup cost and its total cost.
    pub scales: [[f64; 2]; 3],
}

impl Fetching {
    pub fn of(sizes: Sizes<'_, '_>, path: Path<'_>) -> Option<Fetching> {
        let fetch = path.fetch()?;
        // As `get_loop_count` has it: the least rows of any relation that parameterizes the scan.
        let mut loops = [f64::INFINITY; 3];
        let outer = path
            .parameterization()
            .into_iter()
            .flat_map(|given| given.outer().iter());
        for rel in outer.filter_map(|rti| path.rel().root().rel(rti)) {
            let size = sizes.scan(rel);
            let worst = size.and_then(|size| size.ours).unwrap_or(rel.rows());
            let counts = [
                rel.rows(),
                size.map_or(worst, |size| size.stock.min(worst)),
                worst,
            ];
            loops = std::array::from_fn(|case| loops[case].min(counts[case]));
        }
        let loops = loops.map(|count| {
            if count.is_finite() {
                count.max(1.0)
            } else {
                1.0
            }
        });
        let planned = fetch.rows.max(1.0);
        let (stock, worst) = match sizes.steering.steers.get() {
            true => (path.cost_of_fetching(None, loops[EXPECTED]).1, planned),
            false => (planned, sizes.fetched(path, &fetch).unwrap_or(planned)),
        };
        let rows = [planned, stock.min(worst).max(1.0), worst.max(1.0)];
        let is_near = |all: [f64; 3], case: usize| {
            all[case] < SLIGHT * all[PLANNED] && all[PLANNED] < SLIGHT * all[case]
        };
        let costs = |case: usize| path.cost_of_fetching(Some(rows[case]), loops[case]).0;
        let before = std::cell::LazyCell::new(|| costs(PLANNED));
        let scales = [PLANNED, EXPECTED, WORST].map(|case| {
            match is_near(rows, case) && is_near(loops, case) {
                true => [1.0; 2],
                false => {
                    let after = costs(case);
                    [0, 1].map(|part| ratio(after[part], before[part]))
                }
            }
        });
        Some(Fetching { rows, scales })
    }
}
