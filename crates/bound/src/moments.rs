//! Statistics that say which keys are heavy together.
//!
//! Norms describe each degree sequence alone, so a bound from them must take the heavy keys of one
//! to be the heavy keys of the next. Both statistics here are sums over a relation's rows instead,
//! and both rest on one fact. For a random row r and any weights w > 0,
//!
//! ```text
//! h(r) + E[log w(r)] ≤ log Σ w(r)                     (Gibbs' inequality)
//! ```
//!
//! Let w be a product of powers of degrees. A choice among d things has an entropy of at most log d,
//! so each E[log d] is at least the conditional entropy of what that degree counts.

use crate::query::new_identity;
use crate::round::root;
use crate::{Norms, VarSet};

/// For each row of the atom `from`, the rows of the atom `to` that it is joined to.
///
/// That is a degree sequence whose key is a whole row, so its norms say what any others do:
/// h(from, to) − (1 − 1/p) h(from) ≤ log ℓp. Its ℓ1 is the size of the join of the two, and its ℓ0
/// the rows that have a match. Nothing is assumed of the condition that joins them.
#[derive(Clone, Copy, Debug)]
pub struct Fanout<'a> {
    /// Positions among the query's atoms. They differ.
    pub from: usize,
    pub to: usize,
    pub matches: &'a Matches,
}

/// The norms of a [`Fanout`]. A session shares work between the queries that have the same one.
#[derive(Clone, Debug)]
pub struct Matches {
    pub(crate) identity: u64,
    norms: Norms,
}

impl Matches {
    pub fn new(norms: Norms) -> Matches {
        Matches {
            identity: new_identity(),
            norms,
        }
    }

    pub fn norms(&self) -> &Norms {
        &self.norms
    }
}

/// The two-sided moments of an atom that is joined on a and on b, such as an edge of a graph.
///
/// With d(a) and d(b) for the degrees of a row's two keys, `sums[p - 1][q - 1]` is at least the sum
/// of d(a)^p · d(b)^q over the rows, and so
///
/// ```text
/// h(row) + p · h(row | a) + q · h(row | b) ≤ log sum
/// ```
///
/// It is small when hubs are seldom each other's neighbours, as they would have to be for a cycle
/// to reach what the norms allow. The rule of [`Degrees`](crate::Degrees) for NULL applies.
#[derive(Clone, Debug, PartialEq)]
pub struct Moments {
    pub on: [VarSet; 2],
    pub sums: MomentSums,
}

pub type MomentSums = [[f64; Moments::POWERS]; Moments::POWERS];

impl Moments {
    /// On DBLP, powers up to 9 would gain a further percent.
    pub const POWERS: usize = 4;

    /// The (1 + p + q)-th root of a sum. Like a norm, it doubles when every row is doubled.
    pub fn get(&self, [p, q]: [u8; 2]) -> f64 {
        root(self.sums[usize::from(p) - 1][usize::from(q) - 1], 1 + p + q)
    }

    pub fn powers() -> impl Iterator<Item = [u8; 2]> {
        let each = || 1..=Moments::POWERS as u8;
        each().flat_map(move |p| each().map(move |q| [p, q]))
    }
}
