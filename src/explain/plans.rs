//! The part of an explanation that is about the plans, as text.

use super::findings::{self, subject};
use super::symbols::number;
use super::words::Note;
use crate::steer::survey::{Decision, Line, Survey};

pub fn lines(survey: &Survey, loosest: Option<&Line>, notes: &[Note], lines: &mut Vec<String>) {
    table("Stock's plan", &survey.stock, lines);
    if !matches!(survey.decision, Decision::Stock(_)) {
        table("The bounded plan", &survey.bounded, lines);
    }
    for (place, suspect) in findings::suspects(survey).iter().enumerate() {
        lines.extend(
            (place == 0).then(|| "Where stock's estimate is most likely wrong:".to_owned()),
        );
        lines.push(format!("  {}: {}", subject(suspect.line), suspect.reason));
    }
    if lines.last().is_some_and(|line| !line.is_empty()) {
        lines.push(String::new());
    }
    let (plan, reason) = findings::choice(survey);
    lines.push(format!("What runs: {}.", findings::in_words(plan)));
    lines.extend(
        reason
            .split_inclusive(". ")
            .map(|sentence| format!("  {}", sentence.trim_end())),
    );
    if survey.query_id != 0 {
        lines.push(format!("  The statement's queryid is {}.", survey.query_id));
    }
    if let Some(line) = loosest {
        lines.extend([
            String::new(),
            format!("The loosest bound is that of the {}.", subject(line)),
        ]);
        let count = lines.len();
        (notes.iter().filter(|note| findings::concerns(note, line))).for_each(|it| note(it, lines));
        if lines.len() == count && line.bound.is_some_and(f64::is_finite) {
            lines.push("  Nothing was ignored there. Unless the rows are that many, the statistics are too coarse.".into());
        }
    }
    lines.push(String::new());
}

pub fn note(note: &Note, lines: &mut Vec<String>) {
    lines.push(format!("  {}: {}", note.subject, note.reason));
    let remedy = note.remedy.as_ref().map(|it| format!("    to mend: {it}"));
    match remedy {
        Some(line) if lines.contains(&line) => {
            lines.push("    (mended by a statement above)".into())
        }
        line => lines.extend(line),
    }
}

fn table(heading: &str, plan: &[Line], lines: &mut Vec<String>) {
    if plan.is_empty() {
        return;
    }
    let has_run = plan.iter().any(|line| line.actual.is_some());
    let row = |[stock, bound, actual]: [&str; 3], node: &str| match has_run {
        true => format!("{stock:>12} {bound:>15} {actual:>12}  {node}"),
        false => format!("{stock:>12} {bound:>15}  {node}"),
    };
    lines.extend([
        format!("{heading}:"),
        row(["stock", "bound", "actual"], "rows of"),
    ]);
    for line in plan {
        let figures =
            [Some(line.stock), line.bound, line.actual].map(|it| it.map_or("-".into(), number));
        let per_loop = if line.is_per_loop { ", each loop" } else { "" };
        let node = format!("{}{}{per_loop}", "  ".repeat(line.depth), subject(line));
        lines.push(row(figures.each_ref().map(String::as_str), &node));
    }
    lines.push(String::new());
}
