//! The ℓp-norms of a degree sequence.

use std::fmt;

use crate::round::{add, mul, pow, root};

/// One of the norms that are kept.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Norm {
    /// ℓ0: the number of keys.
    Distinct,
    /// ℓp, for p from 1 to 10. ℓ1 is the number of rows.
    P(u8),
    /// ℓ∞: the largest degree.
    Max,
}

impl Norm {
    /// ℓ0, ℓ1 … ℓ10, ℓ∞.
    pub fn all() -> impl Iterator<Item = Norm> {
        let finite = (1..=10).map(Norm::P);
        [Norm::Distinct]
            .into_iter()
            .chain(finite)
            .chain([Norm::Max])
    }
}

impl fmt::Display for Norm {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Norm::Distinct => f.write_str("ℓ0"),
            Norm::P(p) => write!(f, "ℓ{p}"),
            Norm::Max => f.write_str("ℓ∞"),
        }
    }
}

/// Upper bounds on the norms of one degree sequence; infinity stands for unknown.
///
/// Every operation rounds outward, and is exact on whole numbers below 2^53 unless it takes a root.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Norms {
    /// The number of keys.
    pub distinct: f64,
    /// `sums[p - 1]` is the sum of degree^p.
    pub sums: [f64; 10],
    /// The largest degree.
    pub max: f64,
}

impl Norms {
    pub const UNKNOWN: Norms = Norms::filled(f64::INFINITY);
    pub const ZERO: Norms = Norms::filled(0.0);

    const fn filled(value: f64) -> Norms {
        Norms {
            distinct: value,
            sums: [value; 10],
            max: value,
        }
    }

    /// The norms of these degrees, in any order. A degree of zero is no key.
    pub fn of_degrees(degrees: impl IntoIterator<Item = u64>) -> Norms {
        let mut norms = Norms::ZERO;
        for degree in degrees.into_iter().filter(|&degree| degree > 0) {
            let degree = mul(degree as f64, 1.0);
            norms.distinct += 1.0;
            norms.max = norms.max.max(degree);
            let mut power = 1.0;
            for sum in &mut norms.sums {
                power = mul(power, degree);
                *sum = add(*sum, power);
            }
        }
        norms
    }

    /// All that follows from limits on the rows, the keys and the largest degree.
    pub fn from_limits(rows: f64, distinct: f64, max: f64) -> Norms {
        Norms {
            distinct,
            max,
            ..Norms::UNKNOWN
        }
        .capped(rows)
    }

    /// The norm itself, not its p-th power.
    pub fn get(&self, norm: Norm) -> f64 {
        match norm {
            Norm::Distinct => self.distinct,
            Norm::P(p) => root(self.sums[usize::from(p) - 1], p),
            Norm::Max => self.max,
        }
    }

    pub fn rows(&self) -> f64 {
        self.sums[0]
    }

    /// For the rows that are in both sets: `AND`.
    #[must_use]
    pub fn min(&self, other: &Norms) -> Norms {
        Norms {
            distinct: self.distinct.min(other.distinct),
            sums: std::array::from_fn(|i| self.sums[i].min(other.sums[i])),
            max: self.max.min(other.max),
        }
    }

    /// For the rows of both sets together: `OR` and `UNION ALL`.
    ///
    /// A key can occur on both sides, so norms add and their powers do not. ℓ∞ adds too.
    #[must_use]
    pub fn plus(&self, other: &Norms) -> Norms {
        if self.rows() == 0.0 {
            return *other;
        }
        if other.rows() == 0.0 {
            return *self;
        }
        Norms {
            distinct: add(self.distinct, other.distinct),
            sums: std::array::from_fn(|i| {
                let p = i as u8 + 1;
                pow(add(root(self.sums[i], p), root(other.sums[i], p)), p)
            }),
            max: add(self.max, other.max),
        }
    }

    /// For `copies` sets together, each within these norms. Their keys may differ or coincide.
    #[must_use]
    pub fn times(&self, copies: f64) -> Norms {
        let mut power = 1.0;
        Norms {
            distinct: mul(self.distinct, copies),
            sums: self.sums.map(|sum| {
                power = mul(power, copies);
                mul(sum, power)
            }),
            max: mul(self.max, copies),
        }
    }

    /// After `rows` more rows, with any keys.
    #[must_use]
    pub fn widened(&self, rows: f64) -> Norms {
        if rows == 0.0 {
            return *self;
        }
        self.plus(&Norms::from_limits(rows, rows, rows))
    }

    /// Given that there are at most `rows` rows, with each norm tightened by the others.
    #[must_use]
    pub fn capped(&self, rows: f64) -> Norms {
        let mut sums = self.sums;
        sums[0] = sums[0].min(rows);
        let mut max = self.max.min(sums[0]);
        let mut power = max;
        for p in 2..=10 {
            let sum = sums[usize::from(p) - 1];
            power *= max;
            if power > sum * (1.0 + 1e-9) {
                // Degrees are whole. Only a sum of zero may bring the largest one to zero.
                max = max.min(root(sum, p).floor().max(sum.min(1.0)));
                power = pow(max, p);
            }
        }
        sums[0] = sums[0].min(mul(self.distinct, max));
        for i in 1..10 {
            sums[i] = sums[i].min(mul(sums[i - 1], max));
        }
        for i in (0..9).rev() {
            sums[i] = sums[i].min(sums[i + 1]);
        }
        Norms {
            distinct: self.distinct.min(sums[0]),
            sums,
            max: max.min(sums[0]),
        }
    }
}
