//! How a bound was reached, kept until it is known to be the one to explain.
//!
//! Thousands of sums and products are tried and dropped, so each costs one node here, and no join
//! is proved until the end.

use std::rc::Rc;

use lpbound_bound::Solver;

use crate::explanation::{Product, Quantity};
use crate::norms::{product, sum};
use crate::query::LevelId;

/// A product of sums multiplies out into at most this many terms.
const MAX_MULTIPLIED: usize = 64;
/// The most tables and constants that all terms together name. Nodes are shared, so without this
/// the text would double with each CTE that is a `UNION ALL` of the one before it with itself.
const MAX_NAMED: usize = 1000;

pub struct Derivation {
    node: Node,
    bound: f64,
    /// Of the sum of products that it multiplies out to.
    terms: usize,
    /// The tables and constants in those terms. It also limits the depth of the nodes.
    named: usize,
}

enum Node {
    Factor(Quantity),
    Join(SolvedJoinId),
    Sum([Rc<Derivation>; 2]),
    Product([Rc<Derivation>; 2]),
}

/// A place among the inner joins that a level has given to the solver.
#[derive(Clone, Copy)]
pub struct SolvedJoinId(pub LevelId, pub usize);

impl Derivation {
    pub fn of_factor(bound: f64, quantity: Quantity) -> Rc<Derivation> {
        Rc::new(Derivation {
            node: Node::Factor(quantity),
            bound,
            terms: 1,
            named: 1,
        })
    }

    pub fn of_join(bound: f64, join: SolvedJoinId, tables: usize) -> Rc<Derivation> {
        Rc::new(Derivation {
            node: Node::Join(join),
            bound,
            terms: 1,
            named: tables,
        })
    }

    pub fn plus(a: &Rc<Derivation>, b: &Rc<Derivation>) -> Rc<Derivation> {
        if a.bound == 0.0 || b.bound == 0.0 {
            return if b.bound == 0.0 { a } else { b }.clone();
        }
        if a.named + b.named > MAX_NAMED {
            return Derivation::plus(&a.condensed(), &b.condensed());
        }
        Rc::new(Derivation {
            node: Node::Sum([a.clone(), b.clone()]),
            bound: sum(a.bound, b.bound),
            terms: a.terms + b.terms,
            named: a.named + b.named,
        })
    }

    pub fn times(a: &Rc<Derivation>, b: &Rc<Derivation>) -> Rc<Derivation> {
        // Zero times infinity has no product that a reader could check.
        if a.bound == 0.0 || b.bound == 1.0 {
            return a.clone();
        }
        if b.bound == 0.0 {
            return b.clone();
        }
        let (terms, named) = (a.terms * b.terms, a.named * b.terms + b.named * a.terms);
        if terms > MAX_MULTIPLIED || named > MAX_NAMED {
            return Derivation::times(&a.condensed(), &b.condensed());
        }
        Rc::new(Derivation {
            node: Node::Product([a.clone(), b.clone()]),
            bound: product(a.bound, b.bound),
            terms,
            named,
        })
    }

    /// As one factor, unless it is a single join or factor already.
    fn condensed(self: &Rc<Derivation>) -> Rc<Derivation> {
        match self.node {
            Node::Factor(_) | Node::Join(_) => self.clone(),
            Node::Sum(_) => Derivation::of_factor(self.bound, Quantity::Sum),
            Node::Product(_) => Derivation::of_factor(self.bound, Quantity::Product),
        }
    }

    /// The terms of the sum.
    pub fn multiplied_out(&self, prove: &dyn Fn(SolvedJoinId) -> Product) -> Vec<Product> {
        match &self.node {
            Node::Factor(quantity) => vec![Product::of(self.bound, quantity.clone())],
            Node::Join(join) => vec![prove(*join)],
            Node::Sum([a, b]) => {
                let mut terms = a.multiplied_out(prove);
                terms.extend(b.multiplied_out(prove));
                terms
            }
            Node::Product([a, b]) => {
                let (left, right) = (a.multiplied_out(prove), b.multiplied_out(prove));
                let pairs = left
                    .iter()
                    .flat_map(|a| right.iter().map(move |b| multiplied(a, b)));
                pairs.collect()
            }
        }
    }
}

fn multiplied(a: &Product, b: &Product) -> Product {
    if b.bound == 1.0 {
        return a.clone();
    }
    Product {
        bound: product(a.bound, b.bound),
        solver: match a.solver {
            Solver::Tree => b.solver,
            solver => solver,
        },
        factors: [&a.factors[..], &b.factors].concat(),
        proofs: [&a.proofs[..], &b.proofs].concat(),
        lacks_steps: a.lacks_steps || b.lacks_steps,
    }
}
