//! The solvers reach the same optimum wherever they apply.

use lpbound_bound::{Atom, Degrees, Norms, Solver, VarSet};

use crate::instance::some_of;
use crate::synthetic::{graph_shape, pattern, skewed, table, tree, unique};
use crate::{assert_close, at_most, bound, for_seeds, vars, with_query};

fn assert_agree(solvers: &[Solver], atoms: &[Atom], group_by: Option<VarSet>) {
    with_query(atoms, group_by, |query| {
        let first = bound(solvers[0], query);
        for &solver in &solvers[1..] {
            assert_close(bound(solver, query), first, solver);
        }
    });
}

fn variables(atoms: &[Atom]) -> VarSet {
    atoms.iter().flat_map(|atom| atom.vars().iter()).collect()
}

#[test]
fn the_tree_solver_solves_lp_berge() {
    for_seeds(300, |rng| {
        let size = rng.usize(2..=14);
        let atoms = tree(rng, size);
        let group_by = rng.bool().then(|| some_of(rng, variables(&atoms)));
        assert_agree(&[Solver::Tree, Solver::Berge], &atoms, group_by);
    });
}

/// The least of several sets of norms need not be the norms of any sequence.
#[test]
fn the_tree_solver_solves_lp_berge_for_norms_of_no_sequence() {
    for_seeds(200, |rng| {
        let size = rng.usize(2..=8);
        let mut atoms = tree(rng, size);
        for atom in &mut atoms {
            let mut figure = |p: usize| (rng.f64() * 20.0 * p as f64).exp2().ceil();
            let degrees = atom.vars().iter().map(VarSet::single).map(|on| {
                let (distinct, max) = (figure(1), figure(1));
                let sums = std::array::from_fn(|i| figure(i + 1));
                Degrees::new(
                    on,
                    Norms {
                        distinct,
                        sums,
                        max,
                    },
                )
            });
            *atom = Atom::new(atom.vars(), atom.rows(), degrees.collect());
        }
        assert_agree(&[Solver::Tree, Solver::Berge, Solver::Flow], &atoms, None);
    });
}

#[test]
fn all_agree_on_trees() {
    for_seeds(100, |rng| {
        let size = rng.usize(1..=4);
        assert_agree(&Solver::ALL, &tree(rng, size), None);
    });
    let without_base = [Solver::Tree, Solver::Flow, Solver::Td];
    for_seeds(30, |rng| assert_agree(&without_base, &tree(rng, 10), None));
}

#[test]
fn the_programs_agree_on_cycles_and_groups() {
    for_seeds(100, |rng| {
        let (vertices, edges) = [(3, 3), (4, 4), (4, 5)][rng.usize(..3)];
        let shape = graph_shape(rng, vertices, edges);
        let atoms: Vec<Atom> = shape.into_iter().map(|ends| table(rng, ends)).collect();
        let group_by = rng.bool().then(|| some_of(rng, variables(&atoms)));
        let solvers = [Solver::Auto, Solver::Flow, Solver::Td, Solver::Base];
        // Nine variables are too slow in LP_base for a hundred rounds.
        let solvers = &solvers[..if edges > 4 && group_by.is_none() {
            3
        } else {
            4
        }];
        assert_agree(solvers, &atoms, group_by);
    });
}

#[test]
fn the_programs_agree_on_graph_patterns() {
    for_seeds(30, |rng| {
        let vertices = rng.usize(3..=6);
        let edges = rng.usize(vertices..=vertices * (vertices - 1) / 2);
        let solvers = [Solver::Auto, Solver::Flow, Solver::Td, Solver::Base];
        assert_agree(&solvers, &pattern(rng, vertices, edges, 1.0), None);
        assert_agree(&solvers[1..3], &pattern(rng, vertices, edges, 3.0), None);
    });
    let solvers = [Solver::Auto, Solver::Flow];
    for_seeds(5, |rng| {
        assert_agree(&solvers, &pattern(rng, 8, 28, 1.0), None)
    });
}

/// LP_base alone can use every statistic on a composite key, so the others may be above it.
#[test]
fn no_solver_is_below_lp_base() {
    for_seeds(100, |rng| {
        let composite = |_| {
            let vars: VarSet = (0..3).map(|_| rng.usize(..4)).collect();
            let simple = table(rng, vars);
            let mut degrees = simple.degrees().to_vec();
            for on in [vars, some_of(rng, vars)] {
                degrees.push(Degrees::new(on, skewed(rng, on, simple.rows()).norms));
            }
            Atom::new(vars, simple.rows(), degrees)
        };
        with_query(&[0; 3].map(composite), None, |query| {
            let base = bound(Solver::Base, query);
            for solver in [Solver::Auto, Solver::Flow, Solver::Td] {
                assert!(at_most(base, bound(solver, query)), "{solver}");
            }
        });
    });
}

#[test]
fn a_triangle_of_unique_edges_is_within_the_agm_bound() {
    for_seeds(50, |rng| {
        let edges = f64::from(rng.u32(1..10_000_000));
        let [src, dst] = [0, 1].map(|_| skewed(rng, VarSet::EMPTY, edges).norms);
        let atoms = [[0, 1], [1, 2], [2, 0]].map(|[a, b]| {
            let ends = [Degrees::new(vars([a]), src), Degrees::new(vars([b]), dst)];
            let mut degrees = ends[..rng.usize(..=2)].to_vec();
            degrees.push(unique(vars([a, b]), edges));
            Atom::new(vars([a, b]), edges, degrees)
        });
        with_query(&atoms, None, |query| {
            for solver in [Solver::Auto, Solver::Flow, Solver::Td, Solver::Base] {
                assert!(
                    bound(solver, query) <= edges.powf(1.5) * (1.0 + 1e-9),
                    "{solver}"
                );
            }
        });
    });
}
