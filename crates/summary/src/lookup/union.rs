//! The norms of a union or difference of sets of rows.
//!
//! True sums are whole numbers, and rounding is monotonic. So below 2^53, plain arithmetic on bounds
//! cannot fall under the truth.

use lpbound_bound::Norms;

use crate::sums::EXACT_BELOW;

/// How the keys of several sets of rows are related.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Keys {
    /// No key is in two sets, because the key determines the column that tells the sets apart.
    Disjoint,
    Shared,
}

impl Keys {
    pub fn union(self, sets: impl IntoIterator<Item = Norms>) -> Norms {
        let mut sets = sets.into_iter().filter(|set| set.rows() > 0.0).peekable();
        let first = sets.next().unwrap_or(Norms::ZERO);
        match self {
            _ if sets.peek().is_none() => first,
            Keys::Disjoint => sets.fold(first, |a, b| add(&a, &b, a.max.max(b.max))),
            Keys::Shared => {
                let sets = sets.map(roots);
                powers(sets.fold(roots(first), |a, b| add(&a, &b, outward(a.max + b.max))))
            }
        }
    }

    /// The union of `copies` sets, each within these norms.
    pub fn copies(self, norms: &Norms, copies: f64) -> Norms {
        match self {
            _ if copies == 1.0 => *norms,
            _ if copies == 0.0 || norms.rows() == 0.0 => Norms::ZERO,
            Keys::Shared => norms.times(copies),
            Keys::Disjoint => Norms {
                distinct: outward(norms.distinct * copies),
                sums: norms.sums.map(|sum| outward(sum * copies)),
                max: norms.max,
            },
        }
    }
}

/// Takes a subset out, given lower bounds on its sums. This holds because (a + b)^p ≥ a^p + b^p,
/// and says nothing of ℓ0 and ℓ∞.
pub fn subtract(norms: &mut Norms, least: &[f64; 10]) {
    for (sum, least) in norms.sums.iter_mut().zip(least) {
        *sum = outward((*sum - least).max(0.0));
    }
}

pub fn outward(x: f64) -> f64 {
    if x < EXACT_BELOW { x } else { x.next_up() }
}

fn add(a: &Norms, b: &Norms, max: f64) -> Norms {
    Norms {
        distinct: outward(a.distinct + b.distinct),
        sums: std::array::from_fn(|i| outward(a.sums[i] + b.sums[i])),
        max,
    }
}

/// Replaces each sum by its norm, since norms add.
fn roots(mut norms: Norms) -> Norms {
    for (p, sum) in (2u8..).zip(&mut norms.sums[1..]) {
        *sum = sum.powf(1.0 / f64::from(p));
    }
    norms
}

/// Undoes [`roots`], with room for the errors of a million additions.
fn powers(mut norms: Norms) -> Norms {
    for (p, sum) in (2..).zip(&mut norms.sums[1..]) {
        *sum = (sum.powi(p) * (1.0 + 2e-9)).floor();
    }
    norms
}
