//! Limits on work, and cancellation.

use std::cell::Cell;

use fastrand::Rng;
use lpbound_bound::{
    Atom, DEFAULT_BUDGET, Degrees, ESTIMATE_BUDGET, Error, Query, Session, Solver, VarSet,
};

use crate::synthetic::{extremes, pattern, skewed, tree, unique};
use crate::{at_most, bound, for_seeds, proved, unlimited, vars, with_query};

const PROGRAMS: [Solver; 4] = [Solver::Auto, Solver::Flow, Solver::Td, Solver::Base];

#[test]
fn a_solver_that_runs_out_gives_a_relaxation_and_always_the_same() {
    for_seeds(6, |rng| {
        with_query(&pattern(rng, 5, 8, 1.0), None, |query| {
            let optimum = bound(Solver::Flow, query);
            for solver in PROGRAMS {
                for work in (0..16).map(|i| (1 << i) - 1) {
                    let session = || Session::new(solver, work, || false);
                    let mut again = session();
                    let rows = again.bound(query).expect("within the limits");
                    assert_eq!(session().bound(query), Ok(rows));
                    match proved(session(), query) {
                        Some(proof) => assert_eq!(proof.bound, rows),
                        None => assert!(work < 30_000),
                    }
                    assert!(at_most(optimum, rows));
                    assert!(again.relaxed() || at_most(rows, optimum));
                    assert!(again.relaxed() || work > 0);
                }
            }
        });
    });
}

#[test]
fn the_default_budget_solves_a_triangle_and_is_soon_spent() {
    for_seeds(100, |rng| {
        with_query(&pattern(rng, 3, 3, 1.0), None, |query| {
            let mut session = Session::new(Solver::Auto, DEFAULT_BUDGET, || false);
            assert_eq!(session.bound(query), Ok(bound(Solver::Auto, query)));
            assert!(!session.relaxed());
            for _ in 0..10 {
                session.bound(query).expect("a relaxation");
            }
            assert!(session.relaxed());
        });
    });
}

#[test]
fn large_patterns_take_little_work() {
    for_seeds(2, |rng| {
        for (vertices, edges, multiplicity) in [(8, 28, 1.0), (16, 120, 3.0), (100, 100, 1.0)] {
            with_query(
                &pattern(rng, vertices, edges, multiplicity),
                None,
                |query| {
                    let mut session = Session::new(Solver::Auto, 500_000, || false);
                    session.bound(query).expect("a bound");
                    assert!(!session.relaxed(), "{vertices} vertices");
                },
            );
        }
    });
}

#[test]
fn the_largest_joins_keep_within_their_memory_and_a_proof_within_its_budget() {
    let mut refused = 0;
    for (name, atoms, group_by) in extremes(&mut Rng::with_seed(1)) {
        with_query(&atoms, group_by, |query| {
            let session = |solver| Session::new(solver, ESTIMATE_BUDGET / 20, || false);
            let memory = allocation_counter::measure(|| {
                for solver in Solver::ALL {
                    match session(solver).bound(query) {
                        Ok(rows) => assert!(rows >= 1.0, "{name}"),
                        Err(error) => assert!(matches!(error, Error::Unsupported(_)), "{name}"),
                    }
                }
                match session(Solver::Auto).prove(query) {
                    Ok(proof) => assert!(proof.steps.len() < 10_000, "{name}"),
                    Err(error) => refused += usize::from(error == Error::OverBudget),
                }
            });
            assert!(memory.bytes_max < 64 << 20, "{name}");
        });
    }
    assert!(refused > 0);
}

#[test]
fn a_multi_tenant_join_needs_no_program() {
    let rng = &mut Rng::with_seed(1);
    let [tenant, order, product, customer] = [0, 1, 2, 3].map(VarSet::single);
    let mut table = |rows: f64, key: VarSet, references: &[VarSet]| {
        let mut degrees = vec![skewed(rng, tenant, rows), unique(tenant | key, rows)];
        let composite = |&on: &VarSet| Degrees::new(tenant | on, skewed(rng, on, rows).norms);
        degrees.extend(references.iter().map(composite));
        let all = references.iter().fold(tenant | key, |all, &on| all | on);
        Atom::new(all, rows, degrees)
    };
    let atoms = [
        table(1e3, product, &[]),
        table(1e4, customer, &[]),
        table(1e2, VarSet::EMPTY, &[]),
        table(1e5, order, &[customer]),
        table(1e6, order | product, &[order, product]),
    ];
    with_query(&atoms, None, |query| {
        // Every program asks whether it is cancelled.
        let mut session = Session::new(Solver::Auto, DEFAULT_BUDGET, || true);
        assert!(session.bound(query).expect("no program ran") <= 1e6);
        assert!(!session.relaxed());
    });
}

thread_local! {
    static POLLS_LEFT: Cell<u32> = const { Cell::new(0) };
}

#[test]
fn a_solve_can_be_cancelled_before_it_starts_and_later() {
    let cancelled = || POLLS_LEFT.replace(POLLS_LEFT.get().saturating_sub(1)) == 0;
    let rng = &mut Rng::with_seed(1);
    let (cyclic, acyclic) = (pattern(rng, 5, 8, 1.0), tree(rng, 4));
    let cases = PROGRAMS.map(|solver| (solver, &cyclic));
    for (solver, atoms) in cases.into_iter().chain([(Solver::Berge, &acyclic)]) {
        with_query(atoms, None, |query| {
            let mut session = Session::new(solver, u64::MAX, cancelled);
            for polls in [0, 1] {
                POLLS_LEFT.set(polls);
                assert_eq!(session.bound(query), Err(Error::Cancelled), "{solver}");
            }
            POLLS_LEFT.set(u32::MAX);
            assert_eq!(session.bound(query), Ok(bound(solver, query)));
        });
    }
}

fn refusal(solver: Solver, query: &Query) -> String {
    let error = unlimited(solver).bound(query).expect_err("a refusal");
    error.to_string()
}

#[test]
fn a_solver_says_why_it_cannot_take_a_query() {
    let rng = &mut Rng::with_seed(1);
    with_query(&pattern(rng, 14, 91, 1.0), None, |query| {
        assert_eq!(
            refusal(Solver::Base, query),
            "The query has 14 variables, and the base solver takes at most 10."
        );
        assert_eq!(
            refusal(Solver::Td, query),
            "The query has 14 variables in one bag, and the td solver takes at most 12."
        );
        assert!(refusal(Solver::Tree, query).contains("cyclic"));
        assert!(refusal(Solver::Berge, query).contains("cyclic"));
    });
    with_query(&tree(rng, 129), None, |query| {
        assert!(refusal(Solver::Auto, query).contains("the limit is 128"));
    });
}

#[test]
fn the_largest_join_is_solved() {
    let key = Atom::new(vars([0]), 7.0, vec![unique(vars([0]), 7.0)]);
    with_query(&vec![key; 128], None, |query| {
        assert_eq!(bound(Solver::Auto, query), 7.0);
    });
}

#[test]
fn nothing_known_gives_infinity_and_an_empty_table_zero() {
    let table = |rows| Atom::new(vars([0]), rows, Vec::new());
    for (rows, expected) in [(5.0, f64::INFINITY), (0.0, 0.0)] {
        with_query(&[table(f64::INFINITY), table(rows)], None, |query| {
            for solver in Solver::ALL {
                assert_eq!(bound(solver, query), expected, "{solver}");
            }
        });
    }
    with_query(&[], None, |query| {
        assert_eq!(Solver::ALL.map(|solver| bound(solver, query)), [1.0; 6]);
    });
}

#[test]
fn a_bound_that_is_reached_is_not_rounded_below_itself() {
    for_seeds(200, |rng| {
        let rows = (rng.f64() * 30.0).exp2().floor();
        let parent = Atom::new(vars([0]), rows, vec![unique(vars([0]), rows)]);
        with_query(&[parent.clone(), parent], None, |query| {
            assert_eq!(Solver::ALL.map(|solver| bound(solver, query)), [rows; 6]);
        });
    });
}
