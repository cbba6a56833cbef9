//! The solvers against each other, against counting, and against the paper.

mod agreement;
mod brute_force;
mod budget;
mod instance;
mod jobjoin;
mod moments;
mod norms;
mod paper;
mod proofs;
mod sharing;
mod synthetic;

use lpbound_bound::{Atom, Error, Proof, Query, Session, Solver, VarSet, check};

fn unlimited(solver: Solver) -> Session {
    Session::new(solver, u64::MAX, || false)
}

fn vars<const N: usize>(members: [usize; N]) -> VarSet {
    members.into_iter().collect()
}

/// Runs `test` once for each seed. `LPBOUND_ROUNDS` multiplies their number, for a longer search.
fn for_seeds(seeds: u64, mut test: impl FnMut(&mut fastrand::Rng)) {
    struct Report(u64);
    impl Drop for Report {
        fn drop(&mut self) {
            if std::thread::panicking() {
                eprintln!("with seed {}", self.0);
            }
        }
    }
    let rounds = std::env::var("LPBOUND_ROUNDS").map_or(1, |n| n.parse().expect("a number"));
    for seed in 0..seeds * rounds {
        let _report = Report(seed);
        test(&mut fastrand::Rng::with_seed(seed));
    }
}

/// Hands `then` the natural join of the atoms.
fn with_query<T>(atoms: &[Atom], group_by: Option<VarSet>, then: impl FnOnce(&Query) -> T) -> T {
    let atoms: Vec<&Atom> = atoms.iter().collect();
    then(&Query {
        fanouts: &[],
        atoms: &atoms,
        joined: VarSet::ALL,
        group_by,
    })
}

/// A proof that the checker has accepted, or none if the solver does not take the query or
/// cannot afford it.
#[track_caller]
fn proved(mut session: Session, query: &Query) -> Option<Proof> {
    let proof = match session.prove(query) {
        Ok(proof) => proof,
        Err(Error::Unsupported(reason)) => {
            let declined = reason.contains("cyclic") || reason.contains("takes at most");
            assert!(declined, "{reason}");
            return None;
        }
        Err(Error::Cancelled) => panic!("nothing cancelled it"),
        Err(Error::OverBudget) => return None,
    };
    assert_eq!(check(query, &proof), Ok(()), "{proof:#?}\n{query:?}");
    if proof.bound.is_finite() {
        let product: f64 = proof
            .factors
            .iter()
            .map(|f| f.value.powf(f.weight))
            .product();
        assert_close(proof.bound, product, "the product of the factors");
    }
    Some(proof)
}

#[track_caller]
fn bound(solver: Solver, query: &Query) -> f64 {
    let proof = proved(unlimited(solver), query);
    proof.expect("the solver takes the query").bound
}

/// Bounds are whole, so the least difference in a solver's logarithm can move one by 1.
fn at_most(a: f64, b: f64) -> bool {
    a <= b * (1.0 + 1e-6) + 1.0
}

#[track_caller]
fn assert_close(a: f64, b: f64, what: impl std::fmt::Display) {
    assert!(at_most(a, b) && at_most(b, a), "{a} ≠ {b}: {what}");
}
