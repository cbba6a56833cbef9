//! Fan-outs and two-sided moments.

use lpbound_bound::{Atom, Fanout, Matches, Norms, Query, Session, Solver, VarSet};

use crate::brute_force::{table, with_all_statistics};
use crate::instance::{Table, count};
use crate::{at_most, bound, for_seeds, vars, with_query};

/// What planning gets: no linear program.
fn by_passes(query: &Query) -> f64 {
    Session::new(Solver::Auto, 0, || false)
        .bound(query)
        .unwrap()
}

#[test]
fn they_tighten_a_bound_and_never_take_it_below_the_count() {
    let (mut tightened, mut by_a_pass) = (0, 0);
    for_seeds(1500, |rng| {
        let tables: Vec<Table> = (0..rng.usize(2..=5))
            .map(|_| {
                let vars = (0..rng.usize(1..=2)).map(|_| rng.usize(..3)).collect();
                Table::random(rng, vars)
            })
            .collect();
        let holders = |v| tables.iter().filter(|it| it.vars.contains(v)).count();
        let shared: VarSet = (0..3).filter(|&v| holders(v) > 1).collect();
        let plain: Vec<Atom> = tables
            .iter()
            .map(|it| it.atom(rng, VarSet::EMPTY))
            .collect();
        let with_moments = |(atom, table): (&Atom, &Table)| {
            let keys: Vec<VarSet> = table.vars.iter().map(VarSet::single).collect();
            // The two keys are one variable if the query equates them.
            let moments = table.moments([keys[0], keys[keys.len() - 1]]);
            atom.clone().with_moments(vec![moments])
        };
        let atoms: Vec<Atom> = plain.iter().zip(&tables).map(with_moments).collect();
        let pairs = (0..tables.len()).flat_map(|a| (0..tables.len()).map(move |b| (a, b)));
        let known: Vec<_> = (pairs.filter(|(a, b)| a != b && rng.bool()))
            .map(|(a, b)| {
                let on = tables[a].vars & tables[b].vars;
                (a, b, Matches::new(tables[a].matches(&tables[b], on)))
            })
            .collect();
        let fanouts = known
            .iter()
            .map(|&(from, to, ref matches)| Fanout { from, to, matches });
        let query = Query {
            atoms: &atoms.iter().collect::<Vec<_>>(),
            joined: VarSet::ALL,
            group_by: None,
            fanouts: &fanouts.collect::<Vec<_>>(),
        };

        let rows = count(&tables, shared, None);
        let [auto, flow] = [Solver::Auto, Solver::Flow].map(|solver| bound(solver, &query));
        let passes = by_passes(&query);
        assert!(
            auto.min(flow).min(passes) >= rows,
            "{auto} {flow} {passes} {rows}"
        );
        with_query(&plain, None, |plain| {
            assert!(at_most(auto, bound(Solver::Auto, plain)));
            assert!(at_most(passes, by_passes(plain)));
            tightened += usize::from(auto < bound(Solver::Auto, plain));
            by_a_pass += usize::from(passes < by_passes(plain));
        });
    });
    assert!(
        tightened > 300 && by_a_pass > 300,
        "{tightened} {by_a_pass}"
    );
}

#[test]
fn a_fanout_joins_tables_that_share_no_variable() {
    let atoms = [100.0, 600_000.0].map(|rows| Atom::new(VarSet::EMPTY, rows, Vec::new()));
    let matches = &Matches::new(Norms::from_limits(500.0, 100.0, 5.0));
    for (from, to) in [(0, 1), (1, 0)] {
        let query = Query {
            atoms: &[&atoms[from], &atoms[to]],
            joined: VarSet::ALL,
            group_by: None,
            fanouts: &[Fanout { from, to, matches }],
        };
        assert_eq!([bound(Solver::Auto, &query), by_passes(&query)], [500.0; 2]);
    }
}

#[test]
fn moments_know_that_hubs_are_no_neighbours() {
    let stars = (0..8).flat_map(|hub| (1..30).map(move |leaf| (30 * hub, 30 * hub + leaf)));
    let edges = stars.flat_map(|(a, b)| [(a, b), (b, a)]);
    let ends = [[0, 1], [1, 2], [2, 3], [3, 0], [0, 2], [1, 3]];
    let tables = ends.map(|ends| table(ends, edges.clone()));
    let plain = tables.each_ref().map(with_all_statistics);
    let atoms: Vec<Atom> = (0..ends.len())
        .map(|at| {
            let moments = tables[at].moments(ends[at].map(|end| vars([end])));
            plain[at].clone().with_moments(vec![moments])
        })
        .collect();
    let [before, after] =
        [&plain[..], &atoms].map(|atoms| with_query(atoms, None, |it| bound(Solver::Auto, it)));
    assert!(after < before / 2.0, "{after} {before}");
}
