//! No solver is below the count of a join, whatever its shape.

use lpbound_bound::{Atom, DEFAULT_BUDGET, Query, Session, Solver, VarSet};

use crate::instance::{Table, VARIABLES, count, some_of};
use crate::{bound, for_seeds, proved, unlimited, vars, with_query};

#[test]
fn no_bound_is_below_the_count() {
    let (mut cyclic, mut reached) = (0, 0);
    for_seeds(600, |rng| {
        let tables: Vec<Table> = (0..rng.usize(1..=5))
            .map(|_| {
                let vars = (0..rng.usize(1..=3)).map(|_| rng.usize(..VARIABLES));
                let vars = vars.collect();
                Table::random(rng, vars)
            })
            .collect();
        let (mut present, mut repeated) = (VarSet::EMPTY, VarSet::EMPTY);
        for table in &tables {
            repeated |= present & table.vars;
            present |= table.vars;
        }
        let joined = match rng.u8(..4) {
            0 => some_of(rng, present),
            _ => VarSet::ALL,
        };
        let shared = repeated & joined;
        let group_by = rng
            .bool()
            .then(|| some_of(rng, (present - repeated) | shared));
        let with_nulls = group_by.unwrap_or_default() - shared;
        let atoms: Vec<Atom> = tables.iter().map(|t| t.atom(rng, with_nulls)).collect();
        let query = Query {
            fanouts: &[],
            atoms: &atoms.iter().collect::<Vec<_>>(),
            joined,
            group_by,
        };

        let rows = count(&tables, shared, group_by);
        let limited = [0, DEFAULT_BUDGET].map(|work| Session::new(Solver::Auto, work, || false));
        for session in Solver::ALL.map(unlimited).into_iter().chain(limited) {
            if let Some(proof) = proved(session, &query) {
                assert!(proof.bound >= rows, "{rows}: {proof:?}\n{tables:?}");
            }
        }
        cyclic += usize::from(unlimited(Solver::Tree).bound(&query).is_err());
        reached += usize::from(rows > 1.0 && bound(Solver::Auto, &query) == rows);
    });
    // Otherwise the instances would be too easy to show anything.
    assert!(cyclic >= 10 && reached >= 100, "{cyclic}, {reached}");
}

pub fn table(columns: [usize; 2], pairs: impl IntoIterator<Item = (u8, u8)>) -> Table {
    let row = |(a, b)| {
        let mut row = [None; VARIABLES];
        (row[columns[0]], row[columns[1]]) = (Some(a), Some(b));
        row
    };
    Table {
        vars: vars(columns),
        rows: pairs.into_iter().map(row).collect(),
    }
}

pub fn with_all_statistics(table: &Table) -> Atom {
    let singles = table.vars.iter().map(VarSet::single);
    let keys = singles.clone().chain([table.vars]);
    let degrees = keys.map(|on| table.degrees(on, on)).collect();
    let distinct = singles.map(|on| table.distinct_degrees(on, table.vars - on, on));
    Atom::new(table.vars, table.rows.len() as f64, degrees).with_distinct(distinct.collect())
}

#[test]
fn a_chain_has_a_group_for_each_pair_of_its_ends() {
    let tables = [
        table([0, 1], (0..30).map(|g| (g, g))),
        table([1, 2], (0..30).flat_map(|x| (0..30).map(move |y| (x, y)))),
        table([2, 3], (0..30).map(|h| (h, h))),
    ];
    let ends = Some(vars([0, 3]));
    assert_eq!(count(&tables, vars([1, 2]), ends), 900.0);
    with_query(&tables.each_ref().map(with_all_statistics), ends, |query| {
        for solver in Solver::ALL {
            assert_eq!(bound(solver, query), 900.0, "{solver}");
        }
    });
}

#[test]
fn a_triangle_of_bags_is_the_triangle_of_sets_times_the_multiplicities() {
    for copies in [1, 3] {
        let clique = (0..9).flat_map(|a| (0..9).map(move |b| (a, b)));
        let edges = clique.cycle().take(81 * copies);
        let tables = [[0, 1], [1, 2], [2, 0]].map(|ends| table(ends, edges.clone()));
        let rows = count(&tables, VarSet::ALL, None);
        assert_eq!(rows, (729 * copies.pow(3)) as f64);
        with_query(&tables.each_ref().map(with_all_statistics), None, |query| {
            for solver in [Solver::Auto, Solver::Flow, Solver::Td, Solver::Base] {
                assert_eq!(bound(solver, query), rows, "{solver}");
            }
        });
    }
}
