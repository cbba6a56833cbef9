//! The inequalities that hold for the entropies of any distribution.

use super::term::Term;

/// A basic Shannon inequality.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Inequality {
    /// h(a) + h(b) ≥ h(a ∪ b) + h(a ∩ b)
    Submodular(Term, Term),
    /// h(whole) ≥ h(part)
    Monotone { whole: Term, part: Term },
}

impl Inequality {
    /// For example `h(x, r.*) + h(x, s.*) ≥ h(x, r.*, s.*) + h(x)`.
    pub fn describe(
        &self,
        variable: &dyn Fn(usize) -> String,
        atom: &dyn Fn(usize) -> String,
    ) -> String {
        let h = |term: Term| term.describe(variable, atom);
        match *self {
            Inequality::Monotone { whole, part } => format!("{} ≥ {}", h(whole), h(part)),
            Inequality::Submodular(a, b) if (a & b).is_empty() => {
                format!("{} + {} ≥ {}", h(a), h(b), h(a | b))
            }
            Inequality::Submodular(a, b) => {
                format!("{} + {} ≥ {} + {}", h(a), h(b), h(a | b), h(a & b))
            }
        }
    }
}
