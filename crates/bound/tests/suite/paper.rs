//! The worked examples of the LpBound paper.

use fastrand::Rng;
use lpbound_bound::{Atom, Degrees, DistinctDegrees, Norm, Norms, Solver, VarSet};

use crate::instance::Table;
use crate::synthetic::{skewed, unique};
use crate::{assert_close, at_most, bound, for_seeds, vars, with_query};

/// The solvers that take cycles, and can use that an atom is a set. A join tree takes it as a bag.
const FOR_SETS: [Solver; 4] = [Solver::Auto, Solver::Flow, Solver::Td, Solver::Base];

const X: usize = 0;
const Y: usize = 1;
const Z: usize = 2;
const U: usize = 3;

const J2: [[usize; 2]; 2] = [[X, Y], [Y, Z]];
const J3: [[usize; 2]; 3] = [[X, Y], [Y, Z], [Z, U]];
const C3: [[usize; 2]; 3] = [[X, Y], [Y, Z], [Z, X]];

#[test]
fn the_figure_of_degree_sequences() {
    let pairs = [
        (1, 0),
        (1, 1),
        (1, 1),
        (2, 0),
        (2, 1),
        (3, 1),
        (3, 2),
        (4, 3),
    ];
    let rows = (0..)
        .zip(pairs)
        .map(|(z, (x, y))| [Some(x), Some(y), Some(z), None, None]);
    let r = Table {
        vars: vars([X, Y, Z]),
        rows: rows.collect(),
    };
    let by_x = r.degrees(vars([X]), r.vars).norms;
    assert_eq!(by_x, Norms::of_degrees([3, 2, 2, 1]));
    let expected = [(Norm::Distinct, 4.0), (Norm::P(1), 8.0), (Norm::Max, 3.0)];
    assert!(
        expected
            .iter()
            .all(|&(norm, value)| by_x.get(norm) == value)
    );
    assert!((by_x.get(Norm::P(2)) - 18f64.sqrt()).abs() < 1e-9);
    let y_by_x = r.distinct_degrees(vars([X]), vars([Y]), r.vars);
    assert_eq!(y_by_x.norms, Norms::of_degrees([2, 2, 2, 1]));

    // Joined with itself on X, it has 9 + 4 + 4 + 1 rows, and 4 + 4 + 4 + 1 values of (X, Y, Y').
    let copy = |y| {
        let counted = DistinctDegrees {
            counted: vars([y]),
            ..y_by_x.clone()
        };
        Atom::new(vars([X, y]), 8.0, vec![Degrees::new(vars([X]), by_x)])
            .with_distinct(vec![counted])
    };
    for (group_by, rows) in [(None, 18.0), (Some(vars([X, Y, U])), 13.0)] {
        with_query(&[copy(Y), copy(U)], group_by, |query| {
            assert_eq!(Solver::ALL.map(|solver| bound(solver, query)), [rows; 6]);
        });
    }
}

/// A factor of a q-inequality: an atom, the variable of its degrees, a norm and an exponent.
type Factor = (usize, usize, Norm, f64);

/// Given the inequality's statistics alone, each solver finds it or a better one, and for some
/// statistics there is no better one. The relations are sets, as the paper's are.
fn assert_derives(
    solvers: &[Solver],
    shape: &[[usize; 2]],
    group_by: Option<VarSet>,
    inequality: &[Factor],
) {
    let mut reached = false;
    for_seeds(20, |rng: &mut Rng| {
        let mut product = 1.0;
        let atom = |(position, &ends): (usize, &[usize; 2])| {
            let mut degrees = vec![unique(vars(ends), f64::INFINITY)];
            for &(_, on, norm, weight) in inequality.iter().filter(|f| f.0 == position) {
                let (all, mut one) = (skewed(rng, vars([on]), 1e5).norms, Norms::UNKNOWN);
                match norm {
                    Norm::Distinct => one.distinct = all.distinct,
                    Norm::P(p) => one.sums[usize::from(p) - 1] = all.sums[usize::from(p) - 1],
                    Norm::Max => one.max = all.max,
                }
                product *= one.get(norm).powf(weight);
                degrees.push(Degrees::new(vars([on]), one));
            }
            Atom::new(vars(ends), f64::INFINITY, degrees)
        };
        let atoms: Vec<Atom> = shape.iter().enumerate().map(atom).collect();
        with_query(&atoms, group_by, |query| {
            for &solver in solvers {
                let bound = bound(solver, query);
                assert!(at_most(bound, product), "{solver}: {bound} > {product}");
                reached |= at_most(product, bound);
            }
        });
    });
    assert!(reached, "{inequality:?}");
}

const ROWS: Norm = Norm::P(1);
const L2: Norm = Norm::P(2);
const L3: Norm = Norm::P(3);
const MAX: Norm = Norm::Max;

#[test]
fn the_inequalities_for_j2() {
    for (r, s) in [(ROWS, ROWS), (ROWS, MAX), (MAX, ROWS), (L2, L2)] {
        assert_derives(&Solver::ALL, &J2, None, &[(0, Y, r, 1.0), (1, Y, s, 1.0)]);
    }
}

#[test]
fn the_inequalities_for_j3() {
    let inequalities: [&[Factor]; 3] = [
        &[(0, Y, ROWS, 1.0), (1, Y, MAX, 1.0), (2, Z, MAX, 1.0)],
        &[(1, Y, ROWS, 1.0), (0, Y, MAX, 1.0), (2, Z, MAX, 1.0)],
        &[(2, Z, ROWS, 1.0), (1, Z, MAX, 1.0), (0, Y, MAX, 1.0)],
    ];
    for inequality in inequalities {
        assert_derives(&Solver::ALL, &J3, None, inequality);
    }
    let third = 1.0 / 3.0;
    let inequality = [
        (0, Y, ROWS, third),
        (0, Y, L2, 2.0 * third),
        (1, Y, L2, 2.0 * third),
        (2, Z, L3, 1.0),
    ];
    assert_derives(&FOR_SETS, &J3, None, &inequality);
}

/// The paper's M² needs a middle table without duplicates. As a bag it multiplies the result.
#[test]
fn j3_with_sizes_alone() {
    let m = 1000.0;
    let bags = J3.map(|ends| Atom::new(vars(ends), m, Vec::new()));
    with_query(&bags, None, |query| {
        assert_eq!(
            Solver::ALL.map(|solver| bound(solver, query)),
            [m * m * m; 6]
        );
    });
    let sets = J3.map(|ends| Atom::new(vars(ends), m, vec![unique(vars(ends), m)]));
    with_query(&sets, None, |query| {
        for solver in FOR_SETS {
            assert_eq!(bound(solver, query), m * m, "{solver}");
        }
    });
}

#[test]
fn the_inequalities_for_c3() {
    let third = 1.0 / 3.0;
    let inequalities = [
        [(0, X, ROWS, 0.5), (1, Y, ROWS, 0.5), (2, Z, ROWS, 0.5)],
        [
            (0, X, L2, 2.0 * third),
            (1, Y, L2, 2.0 * third),
            (2, Z, L2, 2.0 * third),
        ],
        [(0, X, L3, 0.5), (1, Z, L3, 0.5), (2, Z, ROWS, 2.5 * third)],
    ];
    for inequality in inequalities {
        assert_derives(&FOR_SETS, &C3, None, &inequality);
    }
}

#[test]
fn the_inequalities_for_groups() {
    let ends = [(0, X, Norm::Distinct, 1.0), (2, U, Norm::Distinct, 1.0)];
    assert_derives(&Solver::ALL, &J3, Some(vars([X, U])), &ends);

    let star = [[X, Z], [U, Z], [Y, Z]];
    for s in [ROWS, Norm::Distinct] {
        let inequality = [(2, Z, s, 1.0 / 3.0), (0, Z, L3, 1.0), (1, Z, L3, 1.0)];
        assert_derives(&Solver::ALL, &star, Some(vars([X, U])), &inequality);
    }
}

/// R has X = 1, 1, 1, 2, 2. `A = 1` selects its first two rows, and `B = 13` the third.
#[test]
fn the_norms_of_a_conjunction_and_a_disjunction() {
    let (a, b) = (Norms::of_degrees([2]), Norms::of_degrees([1]));
    assert_eq!(a.min(&b), b);
    // The paper's draft takes the larger ℓ∞, which is 2. All three rows have X = 1.
    let either = a.plus(&b);
    assert_eq!(
        (either.max, either.sums),
        (3.0, Norms::of_degrees([3]).sums)
    );
}

#[test]
fn a_prefix_leaves_out_the_keys_that_cannot_join() {
    let first = |keys: usize| Norms::of_degrees((1..=100).rev().take(keys));
    let s = Degrees::new(vars([X]), Norms::of_degrees([2, 1]));
    let join = |prefixes: Vec<Norms>| {
        let r = Degrees {
            on: vars([X]),
            norms: first(100),
            prefixes,
        };
        let atoms = [r, s.clone()].map(|d| Atom::new(vars([X]), d.norms.rows(), vec![d]));
        with_query(&atoms, None, |query| Solver::ALL.map(|s| bound(s, query)))
    };
    assert_eq!(first(2).rows(), 199.0);
    assert_eq!(join(Vec::new()), [300.0; 6]);
    // The join can have 2 × 100 + 99 rows.
    for bound in join(vec![first(1), first(2)]) {
        assert_close(bound, 299.0, "with prefixes");
        assert!(bound >= 299.0);
    }
}
