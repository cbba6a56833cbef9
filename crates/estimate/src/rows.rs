//! A number of rows while it is being worked out.

use std::rc::Rc;

use crate::derivation::Derivation;
use crate::norms::{product, sum};

#[derive(Clone)]
pub struct Rows {
    /// A whole number, or infinity. It is a bound unless the estimator has assumptions.
    pub most: f64,
    /// The same, scaled by the assumed selectivities of the clauses that `most` does not reflect.
    pub likely: f64,
    /// Kept only for an explanation.
    pub derivation: Option<Rc<Derivation>>,
}

impl Rows {
    pub fn new(most: f64, derivation: Option<Rc<Derivation>>) -> Rows {
        Rows {
            most,
            likely: most,
            derivation,
        }
    }

    /// What `most` has been scaled by.
    pub fn share(&self) -> f64 {
        if self.likely < self.most && self.most.is_finite() {
            self.likely / self.most
        } else {
            1.0
        }
    }

    #[must_use]
    pub fn scaled(self, share: f64) -> Rows {
        Rows {
            likely: product(self.likely, share),
            ..self
        }
    }

    /// Of two equal bounds, `self` is the one that is explained.
    #[must_use]
    pub fn min(self, other: Rows) -> Rows {
        let likely = self.likely.min(other.likely);
        let least = if other.most < self.most { other } else { self };
        Rows { likely, ..least }
    }

    #[must_use]
    pub fn max(self, other: Rows) -> Rows {
        let likely = self.likely.max(other.likely);
        let greatest = if other.most > self.most { other } else { self };
        Rows { likely, ..greatest }
    }

    #[must_use]
    pub fn plus(self, other: Rows) -> Rows {
        self.combined(&other, sum, Derivation::plus)
    }

    #[must_use]
    pub fn times(self, other: Rows) -> Rows {
        self.combined(&other, product, Derivation::times)
    }

    fn combined(
        &self,
        other: &Rows,
        number: fn(f64, f64) -> f64,
        derive: fn(&Rc<Derivation>, &Rc<Derivation>) -> Rc<Derivation>,
    ) -> Rows {
        let both = self.derivation.as_ref().zip(other.derivation.as_ref());
        Rows {
            most: number(self.most, other.most),
            likely: number(self.likely, other.likely),
            derivation: both.map(|(a, b)| derive(a, b)),
        }
    }
}
