//! `benchmarks.md`, in which each section keeps its last result.

use std::path::Path;
use std::{fs, io};

use crate::bench::Bench;
use crate::report::Report;
use crate::sections::{self, Section};

pub const PAGE: &str = "benchmarks.md";
const INTRODUCTION: &str = include_str!("introduction.md");
const MARK: &str = "<!-- section: ";

pub fn section(section: &Section, report: &Report, bench: &mut Bench) -> String {
    let server = bench.server_version();
    let server = server.map_or(String::new(), |version| format!(", PostgreSQL {version}"));
    format!(
        "## {}\n\n`make bench ARGS={}` on {}{server}.\n\n{}\n",
        section.title,
        section.arguments(),
        hardware(),
        report.markdown().trim_end()
    )
}

fn hardware() -> String {
    let field = |file, name| {
        let text = fs::read_to_string(file).ok()?;
        let line = text.lines().find(|line| line.starts_with(name))?;
        Some(line.split_once(':')?.1.trim().to_owned())
    };
    let processor = field("/proc/cpuinfo", "model name");
    let processor = processor.unwrap_or_else(|| std::env::consts::ARCH.to_owned());
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let kilobytes = field("/proc/meminfo", "MemTotal");
    let kilobytes = kilobytes.and_then(|text| text.trim_end_matches(" kB").parse::<f64>().ok());
    let memory = kilobytes.map(|kb| format!(", {:.0} GiB", kb / 1024.0 / 1024.0));
    format!("{cores} cores of {processor}{}", memory.unwrap_or_default())
}

pub fn update(directory: &Path, section: &Section, text: &str, report: &Report) -> io::Result<()> {
    let plots = directory.join("plots");
    fs::create_dir_all(&plots)?;
    for (name, svg) in &report.plots {
        fs::write(plots.join(name), svg)?;
    }
    let page = directory.join(PAGE);
    let old = fs::read_to_string(&page).unwrap_or_default();
    fs::write(page, replace_section(&old, section.name, text))
}

fn replace_section(page: &str, name: &str, text: &str) -> String {
    let kept = page.split(MARK).skip(1);
    let kept: Vec<_> = kept.filter_map(|part| part.split_once(" -->\n")).collect();
    let mut page = INTRODUCTION.to_owned();
    for section in sections::ALL {
        let old = kept.iter().find(|(old, _)| *old == section.name);
        let new = (section.name == name).then_some(text);
        if let Some(text) = new.or(old.map(|(_, text)| *text)) {
            page += &format!("\n{MARK}{} -->\n{}\n", section.name, text.trim_end());
        }
    }
    page
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_section_replaces_only_itself() {
        let page = replace_section("", "cases", "first run\n");
        let page = replace_section(&page, "tightness", "ratios\n");
        let page = replace_section(&page, "cases", "second run\n");
        let sections = format!("\n{MARK}tightness -->\nratios\n\n{MARK}cases -->\nsecond run\n");
        assert_eq!(page.strip_prefix(INTRODUCTION), Some(sections.as_str()));
    }
}
