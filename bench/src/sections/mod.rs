//! The sections of the benchmark, in the order in which they run and are shown.

mod analysis;
mod caps;
mod cases;
mod citus;
mod external;
mod graphs;
mod job;
mod learned;
mod limits;
mod micro;
mod planning;
mod scale;
mod short;
mod statements;
mod tightness;
mod workloads;
mod writes;

use crate::bench::{Bench, Outcome};
use crate::options::Options;
use crate::report::Report;

pub struct Section {
    pub name: &'static str,
    pub title: &'static str,
    pub run: fn(&mut Bench, &mut Report) -> Outcome,
    when: When,
}

enum When {
    Always,
    /// By default, if the data folder exists.
    WithData,
    Named,
    /// When these options are given.
    Given(&'static str, fn(&Options) -> bool),
}

impl Section {
    const fn new(
        name: &'static str,
        title: &'static str,
        run: fn(&mut Bench, &mut Report) -> Outcome,
        when: When,
    ) -> Section {
        Section {
            name,
            title,
            run,
            when,
        }
    }

    /// What `ARGS` runs this section alone.
    pub fn arguments(&self) -> String {
        match self.when {
            When::Given(options, _) => format!("'{options}'"),
            _ => self.name.to_owned(),
        }
    }
}

#[rustfmt::skip]
pub const ALL: &[Section] = &[
    Section::new("tightness", "Tightness", tightness::run, When::WithData),
    Section::new("graphs", "Cyclic joins", graphs::run, When::WithData),
    Section::new("learned", "Tightness after learning", learned::run, When::WithData),
    Section::new("cases", "Bad plans and good plans", cases::run, When::Always),
    Section::new("workloads", "Whole workloads", workloads::run, When::WithData),
    Section::new("short", "Short statements", short::run, When::Always),
    Section::new("planning", "Planning time", planning::run, When::WithData),
    Section::new("job", "Planning time on large joins", job::run, When::WithData),
    Section::new("analysis", "Analysis time and size", analysis::run, When::WithData),
    Section::new("writes", "After writes", writes::run, When::WithData),
    Section::new("statements", "Recording statements", statements::run, When::Always),
    Section::new("limits", "Extreme shapes", limits::run, When::Always),
    Section::new("caps", "The caps on work", caps::run, When::Always),
    Section::new("citus", "Citus", citus::run, When::Named),
    Section::new("scale", "Large tables", scale::run, When::Named),
    Section::new("micro", "The solvers and the statistics alone", micro::run, When::Always),
    Section::new("stats-ceb", "STATS-CEB in full", external::stats_ceb,
        When::Given("--stats-ceb DIR", |options| options.stats_ceb.is_some())),
    Section::new("imdb", "JOB on IMDB", external::imdb,
        When::Given("--imdb DIR", |options| options.imdb.is_some())),
    Section::new("own", "Your queries", external::own,
        When::Given("--connect CONNINFO --queries FILE", |options| options.connect.is_some())),
];

pub fn listing() -> String {
    let line = |section: &Section| match section.when {
        When::Given(..) => String::new(),
        When::Named => format!(
            "  {:18} {} (only when named)\n",
            section.name, section.title
        ),
        _ => format!("  {:18} {}\n", section.name, section.title),
    };
    ALL.iter().map(line).collect()
}

pub fn chosen(options: &Options) -> Result<Vec<&'static Section>, String> {
    let is_named = |section: &Section, name: &String| {
        section.name == name && !matches!(section.when, When::Given(..))
    };
    let mut names = options.sections.iter();
    if let Some(name) = names.find(|name| !ALL.iter().any(|section| is_named(section, name))) {
        return Err(format!(
            "there is no section \"{name}\"; there are\n{}",
            listing()
        ));
    }
    let asked = |section: &&Section| match section.when {
        When::Given(_, given) => given(options),
        _ => options.sections.iter().any(|name| is_named(section, name)),
    };
    let asked: Vec<_> = ALL.iter().filter(asked).collect();
    if !asked.is_empty() {
        return Ok(asked);
    }
    let has_data = options.data.is_dir();
    if !has_data {
        eprintln!(
            "Skipping the sections that need {}, which is absent.",
            options.data.display()
        );
    }
    let by_default = |section: &&Section| match section.when {
        When::Always => true,
        When::WithData => has_data,
        When::Named | When::Given(..) => false,
    };
    Ok(ALL.iter().filter(by_default).collect())
}
