//! Bounds on row counts, and their arithmetic.

use std::rc::Rc;

use super::derivation::Derivation;
use super::report::Factor;

/// An upper bound on some rows: a whole number, or infinity.
#[derive(Clone)]
pub struct Size {
    pub bound: f64,
    /// The bound, scaled by the guards for the conditions that it does not reflect.
    pub likely: f64,
    /// Kept only for an explanation.
    pub derivation: Option<Rc<Derivation>>,
}

/// Beyond this, a sum or product of whole numbers may have been rounded down.
const EXACT: f64 = (1u64 << 53) as f64;

fn outward(value: f64) -> f64 {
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

impl Size {
    pub fn bare(bound: f64) -> Size {
        Size {
            bound,
            likely: bound,
            derivation: None,
        }
    }

    pub fn of_factor(factor: Factor) -> Size {
        Size::derived(factor.value, Derivation::of_factor(factor))
    }

    pub fn derived(bound: f64, derivation: Rc<Derivation>) -> Size {
        Size {
            derivation: Some(derivation),
            ..Size::bare(bound)
        }
    }

    /// The share of the bound that the guards leave.
    pub fn share(&self) -> f64 {
        if self.likely < self.bound && self.bound.is_finite() {
            self.likely / self.bound
        } else {
            1.0
        }
    }

    #[must_use]
    pub fn scaled(self, share: f64) -> Size {
        Size {
            likely: product(self.likely, share),
            ..self
        }
    }

    /// Of two equal bounds, `self` is the one that is explained.
    #[must_use]
    pub fn min(self, other: Size) -> Size {
        let likely = self.likely.min(other.likely);
        Size {
            likely,
            ..if other.bound < self.bound {
                other
            } else {
                self
            }
        }
    }

    #[must_use]
    pub fn max(self, other: Size) -> Size {
        let likely = self.likely.max(other.likely);
        Size {
            likely,
            ..if other.bound > self.bound {
                other
            } else {
                self
            }
        }
    }

    #[must_use]
    pub fn plus(self, other: Size) -> Size {
        self.combined(&other, sum, Derivation::plus)
    }

    #[must_use]
    pub fn times(self, other: Size) -> Size {
        self.combined(&other, product, Derivation::times)
    }

    fn combined(
        &self,
        other: &Size,
        number: fn(f64, f64) -> f64,
        derive: fn(&Rc<Derivation>, &Rc<Derivation>) -> Rc<Derivation>,
    ) -> Size {
        let both = self.derivation.as_ref().zip(other.derivation.as_ref());
        Size {
            bound: number(self.bound, other.bound),
            likely: number(self.likely, other.likely),
            derivation: both.map(|(a, b)| derive(a, b)),
        }
    }
}
