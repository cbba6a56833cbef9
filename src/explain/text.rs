//! The explanation for people: the answer first, the mathematics last.

use super::symbols::{fraction, solver};
use super::words::{Explanation, Factor, Note, NoteKind, Product};

pub fn lines(explanation: &Explanation) -> Vec<String> {
    let mut lines = vec![match explanation.bound {
        f64::INFINITY => {
            "No bound: nothing that is known limits the rows of this query.".to_owned()
        }
        1.0 => "Bound: this query returns at most 1 row.".to_owned(),
        rows => format!("Bound: this query returns at most {} rows.", number(rows)),
    }];
    let parts = if explanation.bound.is_finite() {
        &explanation.parts[..]
    } else {
        &[]
    };
    if parts.len() > 1 {
        lines.push(format!(
            "It is the sum of {} parts: {}.",
            parts.len(),
            parts
                .iter()
                .map(|part| number(part.bound))
                .collect::<Vec<_>>()
                .join(" + ")
        ));
    }
    for (place, part) in parts.iter().enumerate() {
        lines.push(String::new());
        lines.push(if parts.len() > 1 {
            format!("Part {}:", place + 1)
        } else {
            "Because:".to_owned()
        });
        inequality(part, &mut lines);
    }
    for (kind, heading) in [
        (
            NoteKind::Ignored,
            "Ignored, which can only make the bound larger:",
        ),
        (NoteKind::Widened, "Widened:"),
        (
            NoteKind::Guard,
            "Guards that apply when lpbound.mode is on:",
        ),
    ] {
        notes(
            heading,
            explanation.notes.iter().filter(|note| note.kind == kind),
            &mut lines,
        );
    }
    if !parts.is_empty() && !parts.iter().any(|part| part.lacks_steps) {
        lines.push(String::new());
        lines.push(format!("Proof ({} solver):", solver(&explanation.parts)));
        proof(parts, &mut lines);
    }
    lines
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

fn notes<'a>(heading: &str, notes: impl Iterator<Item = &'a Note>, lines: &mut Vec<String>) {
    for (place, note) in notes.enumerate() {
        if place == 0 {
            lines.extend([String::new(), heading.to_owned()]);
        }
        lines.push(format!("  {}: {}", note.subject, note.reason));
        lines.extend(
            note.remedy
                .iter()
                .map(|remedy| format!("    to mend: {remedy}")),
        );
    }
}

fn proof(parts: &[Product], lines: &mut Vec<String>) {
    if parts.iter().all(|part| part.steps.is_empty()) {
        lines.push(
            "  The factors count the rows directly, so no Shannon inequality is needed.".to_owned(),
        );
        return;
    }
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

fn number(value: f64) -> String {
    match value {
        f64::INFINITY => "∞".to_owned(),
        _ if value >= 1e15 => format!("{value:.3e}"),
        _ if (value - value.round()).abs() < 0.005 => format!("{value:.0}"),
        _ => format!("{value:.2}"),
    }
}
