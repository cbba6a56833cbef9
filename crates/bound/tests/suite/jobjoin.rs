//! The linear programs that the paper's authors published for the JOBjoin workload.

use std::collections::BTreeMap;
use std::fs::read_to_string;
use std::io::Write;
use std::path::Path;

use lpbound_bound::{Atom, Degrees, Norms, Solver, VarSet};

use crate::{bound, with_query};

/// Reads the atoms back from a program's rows of statistics, such as
/// `Statistics_Ineq._2__2___h(0K_1)___1___h(1)____2___log2(366.29)_|_2_|_K.ID: …`.
fn atoms(program: &str) -> Vec<Atom> {
    let mut tables = BTreeMap::<&str, BTreeMap<usize, Norms>>::new();
    for line in program.lines().filter(|l| l.contains("Statistics_Ineq")) {
        let parts: Vec<&str> = line.split(['(', ')', '|']).collect();
        let (table, variable) = (parts[1], parts[3].parse().expect("a variable"));
        let value: f64 = parts[5].parse().expect("a norm");
        let norms = tables.entry(table).or_default().entry(variable);
        let norms = norms.or_insert(Norms::UNKNOWN);
        match parts[7].trim_matches('_') {
            "inf" => norms.max = norms.max.min(value),
            p => {
                let p: usize = p.parse().expect("a norm's p");
                norms.sums[p - 1] = norms.sums[p - 1].min(value.powi(p as i32));
            }
        }
    }
    let atom = |norms: BTreeMap<usize, Norms>| {
        let degrees = norms
            .iter()
            .map(|(&v, &n)| Degrees::new(VarSet::single(v), n));
        Atom::new(
            norms.keys().copied().collect(),
            f64::INFINITY,
            degrees.collect(),
        )
    };
    tables.into_values().map(atom).collect()
}

#[test]
fn the_published_bounds_are_reproduced() {
    let relative = "../shared/data/paper/jobjoin_lp";
    let folder = Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("../..")
        .join(relative);
    let Ok(expected) = read_to_string(folder.join("expected.csv")) else {
        // The test runner would swallow `eprintln!`.
        writeln!(std::io::stderr(), "skipped jobjoin: {relative} is absent").expect("open");
        return;
    };
    let lines: Vec<&str> = expected.lines().skip(1).collect();
    assert_eq!(lines.len(), 31);
    for line in lines {
        let fields: Vec<&str> = line.split(',').collect();
        let [published, rows] = [1, 2].map(|i| fields[i].parse::<f64>().expect("a number"));
        let program = read_to_string(folder.join(fields[0])).expect("a program");
        with_query(&atoms(&program), None, |query| {
            for solver in [Solver::Tree, Solver::Berge, Solver::Flow, Solver::Td] {
                let bound = bound(solver, query);
                assert!(
                    (bound / published - 1.0).abs() < 1e-4,
                    "{solver}: {bound} for {line}"
                );
                assert!(bound >= rows, "{solver}: {bound} for {line}");
            }
        });
    }
}
