//! The lower envelope of the lines that a sequence's norms draw.
//!
//! With x the entropy of the key, ℓp limits the entropy of the row to log ℓp + (1 − 1/p) x.

use smallvec::SmallVec;

use crate::round::{UNKNOWN_LOG, log};
use crate::{Norm, Norms};

#[derive(Clone, Copy)]
pub struct Line {
    pub norm: Norm,
    pub intercept: f64,
    pub slope: f64,
    /// Where this line becomes the lowest.
    pub from: f64,
}

/// The slope of a norm's line.
pub fn slope(norm: Norm) -> f64 {
    match norm {
        Norm::Distinct => 0.0,
        Norm::P(p) => 1.0 - 1.0 / f64::from(p),
        Norm::Max => 1.0,
    }
}

/// The logarithm of a norm.
pub fn intercept(norms: &Norms, norm: Norm) -> f64 {
    match norm {
        Norm::Distinct => log(norms.distinct),
        Norm::Max => log(norms.max),
        Norm::P(p) => match log(norms.sums[usize::from(p) - 1]) {
            UNKNOWN_LOG => UNKNOWN_LOG,
            sum => sum / f64::from(p),
        },
    }
}

/// The lines that are lowest somewhere on x ≥ 0, from left to right. The last one is flat.
pub fn envelope(norms: &Norms) -> SmallVec<[Line; 11]> {
    // For a unique key, ℓ1 and ℓ∞ imply the rest.
    let unique = norms.max <= 1.0 && norms.sums.iter().all(|&sum| sum >= norms.rows());
    let highest = if unique { 1 } else { 10 };
    let mut lines = SmallVec::<[Line; 11]>::new();
    for norm in std::iter::once(Norm::Max).chain((1..=highest).rev().map(Norm::P)) {
        let mut line = Line {
            norm,
            intercept: intercept(norms, norm),
            slope: slope(norm),
            from: 0.0,
        };
        while let Some(last) = lines.last() {
            let crossing = (line.intercept - last.intercept) / (last.slope - line.slope);
            if crossing > last.from {
                line.from = crossing;
                break;
            }
            lines.pop();
        }
        lines.push(line);
    }
    lines
}
