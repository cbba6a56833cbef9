//! Operations on norms give upper bounds on the norms of the result.

use fastrand::Rng;
use lpbound_bound::{Norm, Norms};

use crate::for_seeds;

fn degrees(rng: &mut Rng) -> [u64; 8] {
    let largest = 1 << rng.u32(..12);
    [0; 8].map(|_| rng.u64(..=largest))
}

/// Compares in whole numbers, which have no rounding errors.
#[track_caller]
fn assert_bounds(norms: &Norms, degrees: [u64; 8]) {
    let keys = degrees.iter().filter(|&&degree| degree > 0).count();
    assert!(norms.distinct >= keys as f64);
    assert!(degrees.iter().all(|&degree| norms.max >= degree as f64));
    for (p, &sum) in (1..).zip(&norms.sums) {
        let add = |sum: u128, &degree| sum.checked_add(u128::from(degree).checked_pow(p)?);
        if let Some(exact) = degrees.iter().try_fold(0, add) {
            assert!(sum as u128 >= exact, "ℓ{p} of {degrees:?}");
        }
    }
}

#[test]
fn every_operation_rounds_outward() {
    for_seeds(5000, |rng| {
        let (a, b) = (degrees(rng), degrees(rng));
        let (of_a, of_b) = (Norms::of_degrees(a), Norms::of_degrees(b));
        let zip = |f: fn(u64, u64) -> u64| std::array::from_fn(|i| f(a[i], b[i]));
        assert_bounds(&of_a, a);
        assert_bounds(&of_a.capped(of_a.rows()), a);
        assert_bounds(&Norms::from_limits(of_a.rows(), of_a.distinct, of_a.max), a);
        assert_bounds(&of_a.min(&of_b).capped(f64::INFINITY), zip(u64::min));
        assert_bounds(&of_a.plus(&of_b), zip(|a, b| a + b));
        assert_bounds(&of_a.plus(&of_a), zip(|a, _| 2 * a));
        assert_bounds(&of_a.widened(of_b.rows()), zip(|a, b| a + b));
        assert_bounds(&of_a.times(3.0), zip(|a, _| 3 * a));
    });
}

#[test]
fn an_unknown_never_becomes_nan() {
    let (unknown, zero) = (Norms::UNKNOWN, Norms::ZERO);
    assert_eq!(unknown.times(0.0), zero);
    assert_eq!(zero.times(f64::INFINITY), zero);
    assert_eq!(unknown.capped(0.0), zero);
    assert_eq!(unknown.capped(f64::INFINITY), unknown);
    assert_eq!(unknown.plus(&Norms::of_degrees([1])), unknown);
    assert!(Norm::all().all(|norm| unknown.get(norm) == f64::INFINITY));
}
