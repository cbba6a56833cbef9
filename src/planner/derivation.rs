//! How a bound was reached, kept until it is known to be the one to explain.
//!
//! Thousands of sums and products are tried and dropped, so each costs one node here, and no join
//! is proved until the end.

use std::rc::Rc;

use lpbound_bound::Solver;

use super::block::SolvedJoin;
use super::context::Context;
use super::report::{Factor, Product};
use super::size::{product, sum};

/// A product of sums multiplies out into at most this many parts.
const MAX_MULTIPLIED: usize = 64;
/// The most tables and constants that all parts together name. Nodes are shared, so without this
/// the text would double with each CTE that is a `UNION ALL` of the one before it with itself.
const MAX_NAMED: usize = 1000;

pub struct Derivation {
    node: Node,
    bound: f64,
    /// Of the sum of products that it multiplies out to.
    parts: usize,
    /// The tables and constants in those parts. It also limits the depth of the nodes.
    named: usize,
}

enum Node {
    Factor(Factor),
    Join(SolvedJoin),
    Sum([Rc<Derivation>; 2]),
    Product([Rc<Derivation>; 2]),
}

impl Derivation {
    pub fn of_factor(factor: Factor) -> Rc<Derivation> {
        Rc::new(Derivation {
            bound: factor.value,
            node: Node::Factor(factor),
            parts: 1,
            named: 1,
        })
    }

    pub fn of_join(join: SolvedJoin) -> Rc<Derivation> {
        Rc::new(Derivation {
            bound: join.bound,
            parts: 1,
            named: join.tables(),
            node: Node::Join(join),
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
            bound: sum(a.bound, b.bound),
            parts: a.parts + b.parts,
            named: a.named + b.named,
            node: Node::Sum([a.clone(), b.clone()]),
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
        let (parts, named) = (a.parts * b.parts, a.named * b.parts + b.named * a.parts);
        if parts > MAX_MULTIPLIED || named > MAX_NAMED {
            return Derivation::times(&a.condensed(), &b.condensed());
        }
        Rc::new(Derivation {
            bound: product(a.bound, b.bound),
            parts,
            named,
            node: Node::Product([a.clone(), b.clone()]),
        })
    }

    /// As one factor, unless it is a single join or factor already.
    fn condensed(self: &Rc<Derivation>) -> Rc<Derivation> {
        let (symbol, meaning) = match self.node {
            Node::Factor(_) | Node::Join(_) => return self.clone(),
            Node::Sum(_) => ("Σ", "a sum of bounds"),
            Node::Product(_) => ("Π", "a product of bounds"),
        };
        Derivation::of_factor(Factor::plain(
            self.bound,
            symbol,
            meaning,
            "too many to list",
        ))
    }

    /// The parts of the sum, with their joins proved.
    pub fn spelt_out(&self, cx: &Context) -> Vec<Product> {
        cx.renew_budget();
        self.products(cx)
    }

    fn products(&self, cx: &Context) -> Vec<Product> {
        match &self.node {
            Node::Factor(factor) => vec![Product::of(factor.clone())],
            Node::Join(join) => vec![join.proved(cx)],
            Node::Sum([a, b]) => {
                let mut parts = a.products(cx);
                parts.extend(b.products(cx));
                parts
            }
            Node::Product([a, b]) => {
                let (left, right) = (a.products(cx), b.products(cx));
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
        solver: if a.solver == Solver::Tree {
            b.solver
        } else {
            a.solver
        },
        factors: [&a.factors[..], &b.factors].concat(),
        steps: [&a.steps[..], &b.steps].concat(),
        lacks_steps: a.lacks_steps || b.lacks_steps,
    }
}
