//! One session's sub-joins share messages.

use lpbound_bound::{Atom, Query, Session, Solver, VarSet};

use crate::for_seeds;
use crate::instance::some_of;
use crate::synthetic::{graph_shape, table, tree};

fn sub_joins(atoms: &[Atom]) -> Vec<Vec<&Atom>> {
    let members = |set: usize| (0..atoms.len()).filter(move |i| set >> i & 1 == 1);
    let sets = 1..1 << atoms.len();
    sets.map(|set| members(set).map(|i| &atoms[i]).collect())
        .collect()
}

fn without_programs() -> Session {
    Session::new(Solver::Auto, 0, || false)
}

#[test]
fn every_sub_join_has_the_bound_that_it_has_alone() {
    for_seeds(60, |rng| {
        let atoms = match rng.bool() {
            true => tree(rng, 7),
            false => (graph_shape(rng, 5, 7).into_iter())
                .map(|ends| table(rng, ends))
                .collect(),
        };
        // As when a parent's filter reaches its child in some sub-joins only.
        let others: Vec<Atom> = atoms.iter().map(|atom| table(rng, atom.vars())).collect();
        let mut joins = sub_joins(&atoms);
        for join in sub_joins(&others) {
            let mixed = |other: &'_ Atom| atoms.iter().find(|a| a.vars() == other.vars());
            let choose = |other| mixed(other).filter(|_| rng.bool()).unwrap_or(other);
            joins.push(join.into_iter().map(choose).collect());
        }
        rng.shuffle(&mut joins);

        let mut shared = without_programs();
        for atoms in &joins {
            let query = Query {
                fanouts: &[],
                atoms,
                joined: VarSet::ALL - some_of(rng, VarSet::single(0)),
                group_by: (rng.u8(..4) == 0).then(|| some_of(rng, atoms[0].vars())),
            };
            assert_eq!(shared.bound(&query), without_programs().bound(&query));
        }
    });
}

#[test]
fn a_session_stays_right_when_it_has_to_forget() {
    let mut shared = without_programs();
    for_seeds(3000, |rng| {
        crate::with_query(&tree(rng, 12), None, |query| {
            assert_eq!(shared.bound(query), without_programs().bound(query));
        });
    });
}

#[test]
fn sub_joins_allocate_only_to_grow_the_sessions_buffers() {
    let atoms = tree(&mut fastrand::Rng::with_seed(1), 12);
    let joins = sub_joins(&atoms);
    let mut session = without_programs();
    let mut allocations = || {
        let counted = allocation_counter::measure(|| {
            for atoms in &joins {
                let query = Query {
                    fanouts: &[],
                    atoms,
                    joined: VarSet::ALL,
                    group_by: None,
                };
                session.bound(&query).expect("a tree");
            }
        });
        counted.count_total
    };
    let first = allocations();
    assert!(first < 50, "{first} allocations for 4,095 sub-joins");
    assert_eq!(allocations(), 0);
}
