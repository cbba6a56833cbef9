//! The explanation for people: the answer first, the mathematics last.

use super::symbols::{fraction, number, solver};
use super::words::{Explanation, Factor, NoteKind, Product, Proved};
use super::{findings, plans};
use crate::steer::survey::Survey;

pub fn lines(explanation: &Explanation, survey: &Survey) -> Vec<String> {
    let mut lines = Vec::new();
    let loosest = findings::loosest(survey);
    plans::lines(survey, loosest, &explanation.notes, &mut lines);
    for (kind, heading) in [
        (
            NoteKind::Ignored,
            "Ignored, which can only make a bound larger:",
        ),
        (NoteKind::Widened, "Widened:"),
        (
            NoteKind::Guard,
            "Guards that apply when lpbound.mode is on:",
        ),
    ] {
        let mut notes: Vec<_> = explanation
            .notes
            .iter()
            .filter(|note| note.kind == kind)
            .collect();
        notes.retain(|note| !loosest.is_some_and(|line| findings::concerns(note, line)));
        if !notes.is_empty() {
            lines.push(heading.to_owned());
            notes.iter().for_each(|note| plans::note(note, &mut lines));
            lines.push(String::new());
        }
    }
    let result = &explanation.result;
    let verb = if explanation.is_write {
        "this statement finds"
    } else {
        "this query returns"
    };
    lines.push(match result.bound {
        f64::INFINITY => {
            "No bound: nothing that is known limits the rows of this query.".to_owned()
        }
        rows => format!("Bound: {verb} at most {}.", so_many(rows)),
    });
    derivation(result, &mut lines);
    if let Some(joins) = explanation.joins.as_ref().filter(|it| it.bound.is_finite()) {
        let rows = so_many(joins.bound);
        lines.extend([
            String::new(),
            format!("Its FROM and WHERE give at most {rows}."),
        ]);
        derivation(joins, &mut lines);
    }
    lines
}

fn so_many(rows: f64) -> String {
    format!(
        "{} {}",
        number(rows),
        if rows == 1.0 { "row" } else { "rows" }
    )
}

fn derivation(Proved { bound, parts }: &Proved, lines: &mut Vec<String>) {
    if bound.is_infinite() {
        return;
    }
    if parts.len() > 1 {
        let each: Vec<String> = parts.iter().map(|part| number(part.bound)).collect();
        lines.push(format!(
            "It is the sum of {} parts: {}.",
            parts.len(),
            each.join(" + ")
        ));
    }
    for (place, part) in parts.iter().enumerate() {
        lines.push(match parts.len() {
            1 => "Because:".to_owned(),
            _ => format!("Part {}:", place + 1),
        });
        inequality(part, lines);
    }
    if parts.iter().any(|part| !part.steps.is_empty()) && !parts.iter().any(|part| part.lacks_steps)
    {
        lines.push(format!("Proof ({} solver):", solver(parts)));
        proof(parts, lines);
    }
}

fn inequality(part: &Product, lines: &mut Vec<String>) {
    let product = |base: &dyn Fn(&Factor) -> String| {
        let power = |factor: &Factor| match fraction(factor.weight).as_str() {
            "1" => base(factor),
            weight if weight.contains('/') => format!("{}^({weight})", base(factor)),
            weight => format!("{}^{weight}", base(factor)),
        };
        let powers: Vec<String> = part.factors.iter().map(power).collect();
        if powers.is_empty() {
            "1".to_owned()
        } else {
            powers.join(" × ")
        }
    };
    lines.push(format!(
        "  rows ≤ {}",
        product(&|factor| factor.symbol.clone())
    ));
    if part.factors.len() > 1 || part.factors.iter().any(|factor| factor.weight != 1.0) {
        lines.push(format!(
            "       = {}",
            product(&|factor| number(factor.value))
        ));
    }
    for factor in &part.factors {
        lines.push(format!(
            "  {} = {}: {}",
            factor.symbol,
            number(factor.value),
            factor.meaning
        ));
        lines.push(format!("    from: {}", factor.source));
    }
}

fn proof(parts: &[Product], lines: &mut Vec<String>) {
    lines.push(
        "  Draw a result row at random; h is the entropy of its parts, and t.* is t's row."
            .to_owned(),
    );
    lines.push(
        "  Each factor limits some h. With these Shannon inequalities they limit the whole row:"
            .to_owned(),
    );
    for (place, part) in parts.iter().enumerate() {
        let label = if parts.len() > 1 {
            format!("part {}: ", place + 1)
        } else {
            String::new()
        };
        lines.extend(
            part.steps
                .iter()
                .map(|(weight, step)| format!("  {label}{} × [{step}]", fraction(*weight))),
        );
    }
}
