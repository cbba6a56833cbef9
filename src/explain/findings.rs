//! What a plan's figures suggest: where stock is wrong, which plan runs, and which bound is loosest.

use super::symbols::number;
use super::words::{Note, NoteKind};
use crate::settings::Mode;
use crate::steer::survey::{Decision, Line, Survey};

/// A smaller factor between two row counts seldom changes a plan.
const NOTABLE: f64 = 3.0;
const MOST_SUSPECTS: usize = 3;

pub struct Suspect<'a> {
    pub line: &'a Line,
    pub reason: String,
}

/// Such as `hash join of a, b`.
pub fn subject(line: &Line) -> String {
    const MOST_NAMED: usize = 6;
    let named = line.aliases[..line.aliases.len().min(MOST_NAMED)].join(", ");
    match line.aliases.len().saturating_sub(MOST_NAMED) {
        0 => format!("{} of {named}", line.method),
        more => format!("{} of {named} and {more} more", line.method),
    }
}

/// The plan that has run, if one has. Otherwise the one whose estimates the user is asking about.
fn examined(survey: &Survey) -> &[Line] {
    let has_run = survey.bounded.iter().any(|line| line.actual.is_some());
    if has_run || survey.stock.is_empty() {
        &survey.bounded
    } else {
        &survey.stock
    }
}

/// Each line with what it adds to the largest factor among its inputs, the greatest first. An error
/// in a scan is passed up through every join, and is to be reported where it starts.
fn origins(lines: &[Line], factor: impl Fn(&Line) -> Option<f64>) -> Vec<&Line> {
    let own = |(at, line): (usize, _)| {
        let line: &Line = line;
        let below = lines[at + 1..]
            .iter()
            .take_while(|it| it.depth > line.depth);
        let inherited = below
            .filter(|it| it.depth == line.depth + 1)
            .filter_map(&factor)
            .fold(1.0, f64::max);
        Some((factor(line)? / inherited, line)).filter(|(own, _)| *own >= NOTABLE)
    };
    let mut found: Vec<(f64, &Line)> = lines.iter().enumerate().filter_map(own).collect();
    found.sort_by(|a, b| b.0.total_cmp(&a.0));
    found.into_iter().map(|(_, line)| line).collect()
}

/// Few actual rows prove nothing, since a node need not be read to its end.
pub fn suspects(survey: &Survey) -> Vec<Suspect<'_>> {
    let other = |line: &Line| {
        let bound = line.bound.filter(|it| it.is_finite());
        match line.actual {
            _ if bound.is_some_and(|bound| bound < line.stock) => {
                Some(("but there are at most", bound?))
            }
            Some(actual) => Some(("and there were", actual)).filter(|_| actual > line.stock),
            None => Some(("and there may be up to", bound?)),
        }
    };
    let factor = |line: &Line| {
        let (stock, other) = (line.stock.max(1.0), other(line)?.1.max(1.0));
        Some((stock / other).max(other / stock))
    };
    let suspect = |line| {
        let (words, rows) = other(line)?;
        let reason = format!(
            "it expects {}, {words} {}",
            number(line.stock),
            number(rows)
        );
        Some(Suspect { line, reason })
    };
    let lines = origins(examined(survey), factor).into_iter();
    lines.filter_map(suspect).take(MOST_SUSPECTS).collect()
}

/// The node whose bound lies furthest above its actual rows, or else above stock's estimate.
pub fn loosest(survey: &Survey) -> Option<&Line> {
    let slack =
        |line: &Line| Some(line.bound?.min(f64::MAX) / line.actual.unwrap_or(line.stock).max(1.0));
    origins(examined(survey), slack).first().copied()
}

/// Whether a note may be why that node's bound is loose.
pub fn concerns(note: &Note, line: &Line) -> bool {
    let is_about = |table| line.tables.contains(&table);
    note.kind != NoteKind::Guard && note.table.map_or(line.tables.len() != 1, is_about)
}

/// `stock`, `bounded` or `trial`, and why.
pub fn choice(survey: &Survey) -> (&'static str, String) {
    let odds = |[gain, premium]: [f64; 2]| {
        format!(
            "In the worst case stock's plan costs {} times as much as the bounded one. If stock's \
             estimates hold, the bounded one costs {} times as much.",
            number(gain),
            number(premium)
        )
    };
    let (plan, reason) = match survey.decision {
        _ if survey.mode.is_none() && !crate::settings::is_enabled() => {
            ("stock", "lpbound.enabled is off.".into())
        }
        Decision::NoStatistics => (
            "stock",
            "None of the statement's tables has statistics.".into(),
        ),
        Decision::Hinted => ("stock", "It is left to pg_hint_plan.".into()),
        Decision::Simple => (
            "stock",
            "It is a lookup that no row count could spoil.".into(),
        ),
        Decision::Safe => (
            "stock",
            "The bounds show no risk that is worth a second plan.".into(),
        ),
        Decision::Same => ("stock", "The bounds lead to the same plan.".into()),
        Decision::Stock(of) => (
            "stock",
            format!("The bounded plan gains too little. {}", odds(of)),
        ),
        Decision::Bounded(of) => ("bounded", odds(of)),
        Decision::Trial(of, budget) => (
            "trial",
            format!(
                "Stock's plan starts, and the bounded one takes over after {} units of cost. {}",
                number(budget.round()),
                odds(of)
            ),
        ),
        Decision::Steered => ("bounded", "This mode makes no other.".into()),
    };
    match survey.mode {
        Some(mode @ (Mode::Off | Mode::Observe)) => {
            let how = if survey.is_pinned {
                "The statement is pinned to"
            } else {
                "lpbound.mode is"
            };
            let mode = mode.name().to_string_lossy();
            (
                "stock",
                format!(
                    "{how} {mode}. With on, it would be {}. {reason}",
                    in_words(plan)
                ),
            )
        }
        _ => (plan, reason),
    }
}

pub fn in_words(plan: &str) -> &'static str {
    match plan {
        "stock" => "stock's plan",
        "bounded" => "the bounded plan",
        _ => "a trial",
    }
}
