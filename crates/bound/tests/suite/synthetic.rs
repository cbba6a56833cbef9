//! Joins with the statistics of large, skewed tables, and no rows. The benchmarks use them too.

use fastrand::Rng;
use lpbound_bound::{Atom, Degrees, Norms, VarSet};

/// The norms of about `rows` rows whose degrees follow a power law, with those of their prefixes.
pub fn skewed(rng: &mut Rng, on: VarSet, rows: f64) -> Degrees {
    let keys = rows.powf(0.3 + 0.7 * rng.f64()).ceil();
    let skew = 1.2 * rng.f64();
    // The keys of ranks 2^(i-1) + 1 to 2^i share a degree.
    let mut groups = vec![(1.0, 1.0)];
    let mut ranked = 1.0;
    while ranked < keys {
        groups.push((f64::min(ranked, keys - ranked), (2.0 * ranked).powf(-skew)));
        ranked *= 2.0;
    }
    let scale = rows / groups.iter().map(|(n, share)| n * share).sum::<f64>();
    let mut norms = Norms::ZERO;
    let mut prefixes = Vec::new();
    for (count, share) in groups {
        let degree = (share * scale).ceil();
        norms.distinct += count;
        norms.max = norms.max.max(degree);
        for (p, sum) in (1..).zip(&mut norms.sums) {
            *sum += count * degree.powi(p);
        }
        prefixes.push(norms);
    }
    Degrees {
        on,
        norms,
        prefixes,
    }
}

pub fn unique(on: VarSet, rows: f64) -> Degrees {
    Degrees::new(on, Norms::from_limits(rows, rows, 1.0))
}

/// A table with degrees on each of its variables, of which some are keys.
pub fn table(rng: &mut Rng, vars: VarSet) -> Atom {
    let rows = f64::from(rng.u32(6..24)).exp2().mul_add(rng.f64(), 2.0);
    let degrees = vars.iter().map(VarSet::single).map(|on| match rng.u8(..4) {
        0 => unique(on, rows.floor()),
        1 => skewed(rng, on, rows),
        _ => Degrees::new(on, skewed(rng, on, rows).norms),
    });
    Atom::new(vars, rows.floor(), degrees.collect())
}

/// The variables of each atom of a connected Berge-acyclic join.
pub fn tree_shape(rng: &mut Rng, atoms: usize) -> Vec<VarSet> {
    let mut shape = vec![VarSet::EMPTY];
    let mut variables = 0;
    while shape.len() < atoms {
        let mut variable = rng.usize(..=variables);
        if variable == variables || rng.bool() {
            variable = variables;
            variables += 1;
            let parent = rng.usize(..shape.len());
            shape[parent] |= VarSet::single(variable);
        }
        shape.push(VarSet::single(variable));
    }
    shape
}

pub fn tree(rng: &mut Rng, atoms: usize) -> Vec<Atom> {
    let shape = tree_shape(rng, atoms);
    shape.into_iter().map(|vars| table(rng, vars)).collect()
}

/// The edges of a graph: a cycle through every vertex, and chords.
pub fn graph_shape(rng: &mut Rng, vertices: usize, edges: usize) -> Vec<VarSet> {
    assert!(edges <= vertices * (vertices - 1) / 2);
    let edge = |a, b| VarSet::single(a) | VarSet::single(b);
    let mut shape: Vec<_> = (0..vertices).map(|v| edge(v, (v + 1) % vertices)).collect();
    while shape.len() < edges {
        let chord = edge(rng.usize(..vertices), rng.usize(..vertices));
        if chord.len() == 2 && !shape.contains(&chord) {
            shape.push(chord);
        }
    }
    shape
}

/// An atom for each edge of a graph, in which at most `multiplicity` rows join the same vertices.
pub fn pattern(rng: &mut Rng, vertices: usize, edges: usize, multiplicity: f64) -> Vec<Atom> {
    let shape = graph_shape(rng, vertices, edges);
    let edge = |ends: VarSet| {
        let rows = f64::from(rng.u32(10_000..100_000));
        let singles = ends.iter().map(VarSet::single);
        let mut degrees: Vec<_> = singles.map(|on| skewed(rng, on, rows)).collect();
        let pairs = Norms::from_limits(rows, rows, multiplicity);
        degrees.push(Degrees::new(ends, pairs));
        Atom::new(ends, rows, degrees)
    };
    shape.into_iter().map(edge).collect()
}

/// The largest joins of each shape that a solver takes, each with what it is grouped by.
pub fn extremes(rng: &mut Rng) -> Vec<(&'static str, Vec<Atom>, Option<VarSet>)> {
    let first = |count: usize| (0..count).collect::<VarSet>();
    let pair = |a, b| VarSet::single(a) | VarSet::single(b);
    let mut tables = |shape: Vec<VarSet>| -> Vec<Atom> {
        shape.into_iter().map(|vars| table(rng, vars)).collect()
    };
    let across = (0..64).filter(|v| v % 8 < 7).map(|v| pair(v, v + 1));
    let grid = across.chain((0..56).map(|v| pair(v, v + 8))).collect();
    let star = (0..127).map(VarSet::single).chain([first(127)]);
    let chain = || (0..127).map(|v| pair(v, v + 1)).collect();
    let windows = (0..128).map(|v| (v..v + 11).map(|v| v % 128).collect());
    let bands = (0..50).map(|v| (v..v + 11).collect());
    let all_but_one = (0..128).map(|v| VarSet::ALL - VarSet::single(v));
    let mut joins = vec![
        ("grid of 8 by 8", tables(grid), None),
        ("star", tables(star.clone().collect()), None),
        ("star, grouped", tables(star.collect()), Some(first(64))),
        ("chain", tables(chain()), None),
        ("chain, grouped", tables(chain()), Some(VarSet::ALL)),
        ("cycle on 11 columns", tables(windows.collect()), None),
        ("chain on 11 columns", tables(bands.collect()), None),
        ("127 columns each", tables(all_but_one.collect()), None),
        (
            "wide GROUP BY",
            tables(vec![VarSet::ALL; 2]),
            Some(first(127)),
        ),
    ];
    for (name, vertices, edges, multiplicity) in [
        ("clique of 10", 10, 45, 1.0),
        ("clique of 12", 12, 66, 1.0),
        ("clique of 16", 16, 120, 3.0),
        ("cycle of 60", 60, 60, 3.0),
        ("cycle of 128", 128, 128, 3.0),
        ("graph of 64 vertices", 64, 128, 3.0),
    ] {
        joins.push((name, pattern(rng, vertices, edges, multiplicity), None));
    }
    joins
}
