//! Arithmetic on bounds that the rules share.

use lpbound_bound::Norms;

/// Beyond this, a sum or product of whole numbers may have been rounded down.
pub const EXACT: f64 = (1u64 << 53) as f64;

pub fn outward(value: f64) -> f64 {
    if value < EXACT {
        value
    } else {
        value.next_up()
    }
}

pub fn sum(a: f64, b: f64) -> f64 {
    outward(a + b)
}

/// No rows times any number of rows are no rows.
pub fn product(a: f64, b: f64) -> f64 {
    if a == 0.0 || b == 0.0 {
        0.0
    } else {
        outward(a * b)
    }
}

/// Both describe one degree sequence.
pub fn tighter(a: Option<Norms>, b: Option<Norms>) -> Option<Norms> {
    match (a, b) {
        (Some(a), Some(b)) => Some(a.min(&b)),
        _ => a.or(b),
    }
}

/// What the degrees of some of the wanted columns say of the degrees of all of them.
///
/// A further column splits each key, and (a + b)^p ≥ a^p + b^p for p ≥ 1, so those norms still
/// hold. The number of keys does not: 100 rows with one value of `x` can have 100 of `(x, y)`.
pub fn of_all_columns(norms: Norms, has_all: bool) -> Norms {
    match has_all {
        true => norms,
        false => Norms {
            distinct: norms.rows(),
            ..norms
        },
    }
}

/// For a relation each of whose rows is repeated up to so many times. No key is added.
pub fn repeated(norms: Norms, copies: f64) -> Norms {
    Norms {
        distinct: norms.distinct,
        ..norms.times(copies)
    }
}

/// No key has two rows.
pub fn unique() -> Norms {
    Norms::from_limits(f64::INFINITY, f64::INFINITY, 1.0)
}

/// For two sequences that have no key in common.
pub fn beside(a: Norms, b: Norms) -> Norms {
    Norms {
        distinct: sum(a.distinct, b.distinct),
        sums: std::array::from_fn(|p| sum(a.sums[p], b.sums[p])),
        max: a.max.max(b.max),
    }
}
