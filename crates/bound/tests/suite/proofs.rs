//! The checker rejects whatever is not a proof. The other tests show that it accepts the solvers'.

use lpbound_bound::{
    Atom, Degrees, Factor, Flaw, Inequality, Norm, Norms, Proof, Query, Solver, Statistic, Step,
    Term, check,
};

use crate::synthetic::{pattern, tree, unique};
use crate::{for_seeds, proved, unlimited, vars, with_query};

fn assert_rejects_tampering(query: &Query, proof: &Proof) {
    let rejects = |what: &str, tamper: &dyn Fn(&mut Proof)| {
        let mut tampered = proof.clone();
        tamper(&mut tampered);
        assert!(check(query, &tampered).is_err(), "{what}: {tampered:#?}");
    };
    rejects("a smaller bound", &|p| p.bound = p.bound * 0.999 - 1.0);
    rejects("no bound", &|p| p.bound = f64::NAN);
    for i in (0..proof.factors.len()).filter(|&i| proof.factors[i].weight > 1e-3) {
        rejects("a factor less", &|p| _ = p.factors.remove(i));
        rejects("a smaller weight", &|p| p.factors[i].weight *= 0.99);
        rejects("a smaller value", &|p| p.factors[i].value *= 0.99);
        rejects("a value of zero", &|p| p.factors[i].value = 0.0);
        rejects("no value", &|p| p.factors[i].value = f64::NAN);
        rejects("no weight", &|p| p.factors[i].weight = f64::NAN);
        rejects("no such atom", &|p| p.factors[i].atom = 99);
    }
    for i in (0..proof.steps.len()).filter(|&i| proof.steps[i].weight > 1e-3) {
        rejects("a step less", &|p| _ = p.steps.remove(i));
        rejects("a step's weight", &|p| p.steps[i].weight *= 1.01);
    }
}

#[test]
fn tampered_proofs_are_rejected() {
    for_seeds(15, |rng| {
        for atoms in [tree(rng, 4), pattern(rng, 3, 3, 2.0)] {
            with_query(&atoms, None, |query| {
                let proofs = Solver::ALL.map(|solver| proved(unlimited(solver), query));
                for proof in proofs.iter().flatten() {
                    assert_rejects_tampering(query, proof);
                }
            });
        }
    });
}

fn claim(bound: f64, factors: &[(usize, Statistic, f64)], steps: &[(f64, Inequality)]) -> Proof {
    let factor = |&(atom, statistic, value)| Factor {
        atom,
        statistic,
        value,
        weight: 1.0,
    };
    let step = |&(weight, inequality)| Step { weight, inequality };
    Proof {
        bound,
        solver: Solver::Base,
        factors: factors.iter().map(factor).collect(),
        steps: steps.iter().map(step).collect(),
    }
}

fn row(atoms: &[usize]) -> Term {
    Term {
        variables: vars([0]),
        rows: atoms.iter().copied().collect(),
    }
}

#[test]
fn a_balanced_proof_with_a_false_step_is_rejected() {
    let table = Atom::new(vars([0]), 10.0, Vec::new());
    with_query(&[table.clone(), table], None, |query| {
        let (one, both) = (row(&[0]), row(&[0, 1]));
        let monotone = |whole, part| Inequality::Monotone { whole, part };
        for step in [(1.0, monotone(one, both)), (-1.0, monotone(both, one))] {
            let proof = claim(10.0, &[(0, Statistic::Rows, 10.0)], &[step]);
            assert_eq!(check(query, &proof), Err(Flaw::WrongStep(0)));
        }
    });
}

#[test]
fn a_prefix_is_accepted_only_when_no_more_keys_can_join() {
    let first = |keys: u64| Norms::of_degrees((1..=100).rev().take(keys as usize));
    let degrees = Degrees {
        on: vars([0]),
        norms: first(100),
        prefixes: vec![first(1), first(2)],
    };
    let many = Atom::new(vars([0]), 5050.0, vec![degrees]);
    let (index, level) = (0, 1);
    let factors = [
        (
            0,
            Statistic::Prefix {
                index,
                level,
                norm: Norm::P(1),
            },
            199.0,
        ),
        (
            1,
            Statistic::Degrees {
                index,
                norm: Norm::Max,
            },
            1.0,
        ),
    ];
    let steps = [(1.0, Inequality::Submodular(row(&[0]), row(&[1])))];
    for (keys, verdict) in [(2.0, Ok(())), (3.0, Err(Flaw::UnusableStatistic(0)))] {
        let few = Atom::new(vars([0]), keys, vec![unique(vars([0]), keys)]);
        with_query(&[many.clone(), few], None, |query| {
            assert_eq!(check(query, &claim(199.0, &factors, &steps)), verdict);
        });
    }
}

#[test]
fn degrees_that_omit_nulls_do_not_bound_a_scan() {
    let table = Atom::new(vars([0]), 100.0, vec![unique(vars([0]), 40.0)]);
    with_query(&[table], None, |query| {
        let (index, norm) = (0, Norm::P(1));
        let proof = claim(40.0, &[(0, Statistic::Degrees { index, norm }, 40.0)], &[]);
        assert_eq!(check(query, &proof), Err(Flaw::UnusableStatistic(0)));
        assert_eq!(unlimited(Solver::Auto).bound(query), Ok(100.0));
    });
}

#[test]
fn steps_read_as_inequalities_in_the_callers_names() {
    let describe = |step: Inequality| step.describe(&|_| "x".into(), &|i| ["r", "s"][i].into());
    assert_eq!(
        describe(Inequality::Submodular(row(&[0]), row(&[1]))),
        "h(x, r.*) + h(x, s.*) ≥ h(x, r.*, s.*) + h(x)"
    );
    let (whole, part) = (row(&[]), Term::EMPTY);
    assert_eq!(describe(Inequality::Monotone { whole, part }), "h(x) ≥ 0");
}
