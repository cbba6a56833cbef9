//! Costs that row counts alone leave wrong.

use super::guesses::FEWEST_GUESSED;
use crate::pg::plan::{Costs, Path, PathKind, Rel};
use crate::pg::session;

/// What to charge an index scan for the rows that it now has; `stock` is what it had.
///
/// Its cost was computed for the planner's own estimate. Left so, a scan of a hundred thousand rows
/// would cost as much as one of three, and be preferred to lookups by another key.
pub fn scan_charge(path: Path<'_>, table: Rel<'_>, stock: f64) -> Option<f64> {
    let costs = Costs::current();
    let rows = path
        .parameterization()
        .map_or(table.rows(), |loops| loops.rows());
    if rows < 2.0 * stock + FEWEST_GUESSED {
        return None;
    }
    let PathKind::IndexScan { fetched } = path.kind() else {
        return None;
    };
    let missing = rows - fetched * table.tuples();
    let pages = match path.is_parameterized() {
        // Loops find their pages in the cache.
        true => missing / table.tuples().max(1.0) * table.pages() * costs.sequential_page,
        false => (missing * costs.random_page).min(table.pages() * costs.sequential_page),
    };
    // The sequential scan may have been discarded by now, so the path has to stand in for it.
    let room = costs.sequential_scan(table) * 0.99 - path.cost();
    let charge = (missing * (costs.tuple + costs.index_tuple) + pages).min(room);
    (charge > 0.0).then_some(charge)
}

/// How far a bound has raised a relation above the planner's own estimate.
#[derive(Clone, Copy)]
pub struct Inflation {
    /// The planner's estimate over the rows that it was given; at most 1.
    pub share: f64,
    pub is_charged: bool,
}

/// A path's cost and the share of its rows, without what the bounds' slack has added.
#[derive(Clone, Copy)]
struct Deflated {
    cost: f64,
    share: f64,
}

impl Inflation {
    /// What a path would cost with the smaller of the bound and the planner's estimate everywhere.
    ///
    /// The cost of subplans is part of that of the nodes that run them, so all but scans are also
    /// scaled by `subplans`.
    pub fn cost_without(
        path: Path<'_>,
        subplans: f64,
        of: &dyn Fn(Path<'_>) -> Option<Inflation>,
    ) -> f64 {
        deflate(path, subplans, of).cost
    }
}

fn deflate(path: Path<'_>, subplans: f64, of: &dyn Fn(Path<'_>) -> Option<Inflation>) -> Deflated {
    session::check_for_interrupts();
    if session::is_stack_low() {
        return Deflated {
            cost: path.cost(),
            share: 1.0,
        };
    }
    let inflation = of(path);
    let own_share = inflation.map(|inflation| inflation.share);
    let over = |inputs: &[Path<'_>], scale: &dyn Fn(&[Deflated]) -> f64| {
        let below: Vec<Deflated> = inputs
            .iter()
            .map(|&input| deflate(input, subplans, of))
            .collect();
        let own = (path.cost() - inputs.iter().map(|input| input.cost()).sum::<f64>()).max(0.0);
        let share = scale(&below);
        let cost = below.iter().map(|input| input.cost).sum::<f64>() + own * share * subplans;
        Deflated {
            cost: cost.min(path.cost()),
            share: own_share.unwrap_or(share),
        }
    };
    let by_rows = |inputs: &[Path<'_>]| {
        over(inputs, &|below| {
            let rows = inputs
                .iter()
                .zip(below)
                .map(|(input, deflated)| (input.rows() * deflated.share, input.rows()));
            let (low, high) = rows.fold(
                (
                    path.rows() * own_share.unwrap_or(0.0),
                    own_share.map_or(0.0, |_| path.rows()),
                ),
                |sums, rows| (sums.0 + rows.0, sums.1 + rows.1),
            );
            if high > 0.0 { low / high } else { 1.0 }
        })
    };
    match path.kind() {
        PathKind::NestedLoop { outer, inner } => {
            over(&[outer, inner], &|below| below[0].share * below[1].share)
        }
        PathKind::Join { outer, inner, .. } => by_rows(&[outer, inner]),
        PathKind::Over(inputs) => by_rows(&inputs),
        PathKind::Limit(input) => Deflated {
            cost: path.cost()
                * (deflate(input, subplans, of).cost / input.cost().max(1.0)).min(1.0),
            share: 1.0,
        },
        PathKind::IndexScan { .. } if inflation.is_some_and(|inflation| inflation.is_charged) => {
            Deflated {
                cost: path.cost() * own_share.unwrap_or(1.0),
                share: own_share.unwrap_or(1.0),
            }
        }
        PathKind::IndexScan { .. } | PathKind::Other => Deflated {
            cost: path.cost(),
            share: own_share.unwrap_or(1.0),
        },
    }
}

/// Whether only the bounds' slack would pay for starting workers, in this path or above it.
pub fn is_for_one_process(path: Path<'_>, of: &dyn Fn(Path<'_>) -> Option<Inflation>) -> bool {
    let costs = Costs::current();
    let deflated = deflate(path, 1.0, of);
    let with_output = |cost: f64, rows: f64| cost + rows * costs.tuple;
    // Two workers at best halve the cost.
    let pays = |cost: f64| cost > 2.0 * costs.parallel_setup;
    let is_inflated = deflated.share < 0.5 || pays(with_output(path.cost(), path.rows()));
    is_inflated && !pays(with_output(deflated.cost, path.rows() * deflated.share))
}
