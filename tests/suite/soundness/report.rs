//! Counts verdicts, and keeps the shortest failure of each group.

use std::collections::BTreeMap;
use std::fmt;
use std::fs;
use std::path::PathBuf;
use std::time::Instant;

use super::query::THEMES;
use super::types::DEFINITIONS;
use super::verdict::{Failure, Fault, Verdict, general};
use super::world::CIRCUMSTANCES;

const QUERIES_BETWEEN_LINES: usize = 10_000;

/// The kind of the statements whose bounds were compared with those for other constants.
const DISCREET: &str = "other constants";

/// The kind of the statements that were seen to hand over. Only a sample is looked at.
const GIVEN_UP: &str = "trials seen to be given up";

/// The failures of one fault in one kind of statement.
struct Group {
    seeds: Vec<u64>,
    /// How many queries it took to find.
    first: usize,
    shortest: Failure,
    /// What `psql` can run to see the shortest.
    script: PathBuf,
}

pub struct Report {
    started: Instant,
    sound: usize,
    with_rows: usize,
    /// Of those with rows: the estimate was their number, so the least error would have shown.
    exact: usize,
    kinds: BTreeMap<&'static str, usize>,
    invalid: BTreeMap<String, usize>,
    failed: usize,
    groups: BTreeMap<(Fault, &'static str), Group>,
}

impl Report {
    pub fn new() -> Report {
        let kinds = THEMES.iter().map(|theme| theme.name());
        let kinds = kinds.chain(CIRCUMSTANCES).chain([DISCREET, GIVEN_UP]);
        Report {
            started: Instant::now(),
            sound: 0,
            with_rows: 0,
            exact: 0,
            kinds: kinds.map(|kind| (kind, 0)).collect(),
            invalid: BTreeMap::new(),
            failed: 0,
            groups: BTreeMap::new(),
        }
    }

    pub fn count(&mut self, kinds: &[&'static str], verdict: Verdict) {
        match verdict {
            Verdict::Empty => {}
            Verdict::Invalid(reason) => *self.invalid.entry(general(&reason)).or_default() += 1,
            Verdict::Sound {
                rows,
                exact,
                discreet,
                given_up,
            } => {
                self.sound += 1;
                self.with_rows += usize::from(rows > 0);
                self.exact += usize::from(rows > 0 && exact);
                let found = [discreet.then_some(&DISCREET), given_up.then_some(&GIVEN_UP)];
                for kind in kinds.iter().chain(found.into_iter().flatten()) {
                    *self.kinds.entry(kind).or_default() += 1;
                }
                self.show_progress();
            }
        }
    }

    fn show_progress(&self) {
        if (self.sound + self.failed).is_multiple_of(QUERIES_BETWEEN_LINES) {
            println!("after {} s: {self}", self.started.elapsed().as_secs());
        }
    }

    /// Prints a line for the first failure of a group, and saves the script of its shortest.
    pub fn fail(&mut self, seed: u64, kind: &'static str, world: &[String], failure: Failure) {
        self.failed += 1;
        self.show_progress();
        let script = format!(
            "CREATE EXTENSION lpbound;\n{DEFINITIONS}\nSET max_parallel_workers_per_gather = 0;\n\
             {};\n{}-- {}\n{};\n",
            world.join(";\n"),
            failure.warm_up,
            one_line(&failure.detail, 300),
            failure.sql
        );
        let key = (failure.fault.clone(), kind);
        let path = match self.groups.get_mut(&key) {
            Some(group) => {
                println!("seed {seed}: {:?} in {kind} again", key.0);
                group.seeds.push(seed);
                if failure.sql.len() >= group.shortest.sql.len() {
                    return;
                }
                group.shortest = failure;
                group.script.clone()
            }
            None => {
                let directory = PathBuf::from(env!("CARGO_TARGET_TMPDIR"));
                fs::create_dir_all(&directory).expect("a directory for scripts");
                let name = format!("soundness-{}-{}.sql", std::process::id(), self.groups.len());
                let group = Group {
                    seeds: vec![seed],
                    first: self.sound + self.failed,
                    shortest: failure,
                    script: directory.join(name),
                };
                println!(
                    "seed {seed}, query {}: {:?} in {kind}: {}",
                    group.first,
                    key.0,
                    group.script.display()
                );
                self.groups.entry(key).or_insert(group).script.clone()
            }
        };
        fs::write(path, script).expect("the script is written");
    }

    pub fn conclude(&self) {
        println!("\nchecked, by kind:");
        for (kind, count) in &self.kinds {
            println!("{count:9}  {kind}");
        }
        println!("replaced by another, by reason:");
        for (reason, count) in &self.invalid {
            println!("{count:9}  {reason:.120}");
        }
        for ((fault, kind), group) in &self.groups {
            println!("\n{fault:?} in {kind}: {group}");
        }
        println!("\nin {} s: {self}", self.started.elapsed().as_secs());
        assert!(self.failed == 0, "{self}");
        // A generator whose queries are rejected, empty or loosely bounded would show nothing.
        if self.sound >= 5000 {
            assert!(self.skipped() * 10 < self.sound, "{self}");
            assert!(self.with_rows * 3 > self.sound, "{self}");
            assert!(self.exact * 20 > self.sound, "{self}");
            let missing = self.kinds.iter().find(|&(_, &count)| count == 0);
            assert_eq!(missing, None, "a kind of statement was never checked");
        }
    }

    fn skipped(&self) -> usize {
        self.invalid.values().sum()
    }
}

fn one_line(text: &str, length: usize) -> String {
    format!("{:.length$}", text.replace('\n', " "))
}

impl fmt::Display for Group {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut seeds = self.seeds.clone();
        seeds.sort_unstable();
        seeds.dedup();
        seeds.truncate(8);
        let (count, first) = (self.seeds.len(), self.first);
        writeln!(f, "{count}, the first at query {first}; seeds {seeds:?}")?;
        writeln!(f, "    {}", one_line(&self.shortest.detail, 200))?;
        writeln!(f, "    {}", one_line(&self.shortest.sql, 800))?;
        write!(f, "    {}", self.script.display())
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Report {
            sound,
            with_rows,
            exact,
            failed,
            ..
        } = self;
        write!(
            f,
            "{sound} sound ({with_rows} with rows, {exact} bounded exactly), {failed} failed, {} replaced",
            self.skipped()
        )
    }
}
