//! The time and memory that it takes to spend `ESTIMATE_BUDGET` on the largest joins, as Markdown.

#[allow(dead_code)]
#[path = "../tests/suite/synthetic.rs"]
mod synthetic;

use std::cell::Cell;
use std::time::{Duration, Instant};

use lpbound_bound::{Atom, ESTIMATE_BUDGET, Query, Session, Solver, VarSet};

thread_local! {
    /// The last look for a cancellation, and the longest time between two.
    static POLLS: Cell<(Instant, Duration)> = Cell::new((Instant::now(), Duration::ZERO));
}

fn poll() -> bool {
    let (last, longest) = POLLS.get();
    POLLS.set((Instant::now(), longest.max(last.elapsed())));
    false
}

/// This thread's time on a processor, which leaves out the machine's other work.
fn busy() -> Duration {
    let figures = std::fs::read_to_string("/proc/thread-self/schedstat").expect("Linux");
    let nanoseconds = figures.split(' ').next().and_then(|n| n.parse().ok());
    Duration::from_nanos(nanoseconds.expect("a number"))
}

/// Asks again and again, until the session gives up.
fn spend(solver: Solver, query: &Query, proving: bool) -> String {
    let mut session = Session::new(solver, ESTIMATE_BUDGET, poll);
    let began = busy();
    POLLS.set((Instant::now(), Duration::ZERO));
    let mut answers = 0;
    let memory = allocation_counter::measure(|| {
        while answers < 1000 {
            let answered = match proving {
                true => session.prove(query).is_ok(),
                false => session.bound(query).is_ok(),
            };
            poll();
            if !answered || session.relaxed() {
                break;
            }
            answers += 1;
        }
    });
    let (all, gap) = ((busy() - began).as_millis(), POLLS.get().1.as_millis());
    format!("{answers}, {all}, {gap}, {}", memory.bytes_max >> 20)
}

fn main() {
    use Solver::{Auto, Base, Berge, Flow, Td};
    // For those who change a solver. Standard output would go into the manual.
    eprintln!("Exact answers, up to 1,000; milliseconds in all; the most between two looks for a");
    eprintln!("cancellation; and megabytes, without those of HiGHS.\n");
    eprintln!("| join | auto | auto, proved | berge | flow | td | base |");
    eprintln!("| --- |{}", " ---: |".repeat(6));
    for (name, atoms, group_by) in synthetic::extremes(&mut fastrand::Rng::with_seed(1)) {
        let atoms: Vec<&Atom> = atoms.iter().collect();
        let query = Query {
            fanouts: &[],
            atoms: &atoms,
            joined: VarSet::ALL,
            group_by,
        };
        let runs = [(Auto, false), (Auto, true)].into_iter();
        let runs = runs.chain([Berge, Flow, Td, Base].map(|solver| (solver, false)));
        let cells: Vec<_> = runs
            .map(|(solver, proving)| spend(solver, &query, proving))
            .collect();
        eprintln!("| {name} | {} |", cells.join(" | "));
    }
}
