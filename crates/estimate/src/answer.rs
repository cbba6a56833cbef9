//! The two kinds of answer. Nothing turns a guess into a bound.

/// A number of rows that cannot be exceeded: a whole number, or infinity.
///
/// Only an estimator that was made without assumptions returns one.
///
/// ```compile_fail
/// use lpbound_estimate::{Bound, Estimator, Guess, Question};
/// fn launder(estimator: &Estimator<'_, Guess>, question: Question<'_>) -> Bound {
///     estimator.rows(question)
/// }
/// ```
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub struct Bound(f64);

impl Bound {
    pub const UNLIMITED: Bound = Bound(f64::INFINITY);

    pub fn rows(self) -> f64 {
        self.0
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Guess {
    /// What would be a bound if the assumptions on rows and degrees were true.
    pub most: f64,
    /// The same, scaled by the assumed selectivities.
    pub likely: f64,
}

/// Only this crate can make one, and so call [`Answer::new`].
pub struct Figures {
    pub(crate) most: f64,
    pub(crate) likely: f64,
}

pub trait Answer {
    #[doc(hidden)]
    fn new(figures: Figures) -> Self;
}

impl Answer for Bound {
    fn new(figures: Figures) -> Bound {
        Bound(figures.most)
    }
}

impl Answer for Guess {
    fn new(Figures { most, likely }: Figures) -> Guess {
        Guess { most, likely }
    }
}
