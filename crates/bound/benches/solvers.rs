//! The time of each solver by the size of the join, as Markdown.

#[allow(dead_code)]
#[path = "../tests/suite/synthetic.rs"]
mod synthetic;

use std::hint::black_box;
use std::time::{Duration, Instant};

use fastrand::Rng;
use lpbound_bound::{Atom, DEFAULT_BUDGET, Query, Session, Solver, VarSet};

/// The joins of each size. A figure is their median.
const SAMPLES: u64 = 9;

/// Seconds for one call, from the quickest of some batches, which leaves out the machine's other work.
fn time(mut run: impl FnMut()) -> f64 {
    let began = Instant::now();
    let (mut batch, mut best) = (1, f64::INFINITY);
    while began.elapsed() < Duration::from_millis(20) {
        let start = Instant::now();
        (0..batch).for_each(|_| run());
        best = best.min(start.elapsed().as_secs_f64() / f64::from(batch));
        batch = (1e-4 / best) as u32 + 1;
    }
    best
}

fn median(measure: impl Fn(&mut Rng) -> Option<f64>) -> Option<f64> {
    let figures = (0..SAMPLES).map(|seed| measure(&mut Rng::with_seed(seed)));
    let mut figures: Vec<f64> = figures.collect::<Option<_>>()?;
    figures.sort_by(f64::total_cmp);
    Some(figures[figures.len() / 2])
}

fn show(seconds: Option<f64>) -> String {
    match seconds {
        None => "–".to_owned(),
        Some(s) if s < 1e-5 => format!("{:.2} µs", s * 1e6),
        Some(s) if s < 1e-3 => format!("{:.0} µs", s * 1e6),
        Some(s) => format!("{:.1} ms", s * 1e3),
    }
}

fn join<'a>(atoms: &'a [&'a Atom], group_by: Option<VarSet>) -> Query<'a> {
    Query {
        fanouts: &[],
        atoms,
        joined: VarSet::ALL,
        group_by,
    }
}

/// In a new session each time, so that nothing is remembered.
fn solve(solver: Solver, budget: u64, atoms: &[Atom], group_by: Option<VarSet>) -> Option<f64> {
    let atoms: Vec<&Atom> = atoms.iter().collect();
    let mut solved = true;
    let seconds = time(|| {
        let mut session = Session::new(solver, budget, || false);
        solved &= black_box(session.bound(&join(&atoms, group_by))).is_ok();
    });
    solved.then_some(seconds)
}

fn row(name: &str, group_by: Option<VarSet>, atoms: impl Fn(&mut Rng) -> Vec<Atom>) {
    let with = |solver, budget| median(|rng| solve(solver, budget, &atoms(rng), group_by));
    let times = Solver::ALL.map(|solver| with(solver, u64::MAX));
    let planner = show(with(Solver::Auto, DEFAULT_BUDGET));
    println!("| {name} | {planner} | {} |", times.map(show).join(" | "));
}

/// They go to the console alone.
fn targets() {
    let four = |solver| median(|rng| solve(solver, u64::MAX, &synthetic::tree(rng, 4), None));
    let [tree, berge] = [Solver::Tree, Solver::Berge].map(|solver| four(solver).expect("a tree"));
    let result = |met| if met { "met" } else { "**missed**" };
    eprintln!("| target | wanted | measured | result |\n| --- | ---: | ---: | --- |");
    let (time, met) = (show(Some(tree)), result(tree <= 5e-6));
    eprintln!("| four tables in the tree solver | ≤ 5 µs | {time} | {met} |");
    let (ratio, met) = (berge / tree, result(berge >= 50.0 * tree));
    eprintln!("| the same program in HiGHS ÷ that | ≥ 50 | {ratio:.0} | {met} |\n");
}

fn by_solver_and_size() {
    println!(
        "Time for one bound, with nothing remembered; the median of {SAMPLES} generated joins."
    );
    println!("A dash marks a size or shape that the solver refuses.\n");
    let names = Solver::ALL.map(|solver| solver.to_string()).join(" | ");
    println!(
        "| join | auto, default budget | {names} |\n| --- |{}",
        " ---: |".repeat(7)
    );
    for size in [2, 4, 8, 16, 32] {
        row(&format!("tree of {size} tables"), None, |rng| {
            synthetic::tree(rng, size)
        });
    }
    let first = Some(VarSet::single(0));
    row("tree of 4 tables, grouped", first, |rng| {
        synthetic::tree(rng, 4)
    });
    for (vertices, edges) in [(3, 3), (4, 6), (8, 12), (8, 28)] {
        let name = format!("graph of {vertices} vertices, {edges} edges");
        row(&name, None, |rng| {
            synthetic::pattern(rng, vertices, edges, 1.0)
        });
    }
}

/// The sub-joins that need no cross product, as a planner asks for them.
fn connected_sub_joins(atoms: &[Atom]) -> Vec<Vec<&Atom>> {
    let members = |set: usize| (0..atoms.len()).filter(move |i| set >> i & 1 == 1);
    let mut connected = vec![false; 1 << atoms.len()];
    for set in 1..connected.len() {
        connected[set] = set.is_power_of_two()
            || members(set).any(|last| {
                let rest = set - (1 << last);
                connected[rest]
                    && members(rest).any(|i| atoms[i].vars().intersects(atoms[last].vars()))
            });
    }
    let sets = (1..connected.len()).filter(|&set| connected[set] && !set.is_power_of_two());
    sets.map(|set| members(set).map(|i| &atoms[i]).collect())
        .collect()
}

fn sharing() {
    println!("\nTime for each connected sub-join of a tree, when all of them are bounded.\n");
    println!("| tables | messages shared | not shared |\n| ---: | ---: | ---: |");
    for size in [4, 8, 12, 16] {
        let [shared, alone] = [true, false].map(|share| {
            show(median(|rng| {
                let atoms = synthetic::tree(rng, size);
                let joins = connected_sub_joins(&atoms);
                let new = || Session::new(Solver::Auto, DEFAULT_BUDGET, || false);
                let seconds = time(|| {
                    let mut session = new();
                    for atoms in &joins {
                        if !share {
                            session = new();
                        }
                        black_box(session.bound(&join(atoms, None))).expect("a tree");
                    }
                });
                Some(seconds / joins.len() as f64)
            }))
        });
        println!("| {size} | {shared} | {alone} |");
    }
}

fn main() {
    targets();
    by_solver_and_size();
    sharing();
}
