//! The explanation for programs.

use serde_json::{Value, json};

use crate::planner::report::{Factor, NoteKind, Product, Report};

pub fn json(report: &Report) -> Value {
    let mut top = match &report.parts[..] {
        [only] => product(only),
        parts => json!({"combine": "sum", "parts": parts.iter().map(product).collect::<Vec<_>>()}),
    };
    top["bound"] = number(report.bound);
    top["solver"] = super::solver(&report.parts).into();
    for (key, kind) in [
        ("ignored", NoteKind::Ignored),
        ("widened", NoteKind::Widened),
        ("guards", NoteKind::Guard),
    ] {
        let notes = report.notes.iter().filter(|note| note.kind == kind);
        top[key] = notes.map(|note| json!({"subject": note.subject, "reason": note.reason, "remedy": note.remedy})).collect();
    }
    top
}

fn product(part: &Product) -> Value {
    let exact: f64 = part
        .factors
        .iter()
        .map(|factor| factor.value.powf(factor.weight))
        .product();
    // With this factor the product is the bound, and not just up to a row more.
    let is_rounded = exact.is_finite() && (exact - part.bound).abs() > exact * 1e-9;
    let rounding = is_rounded.then(|| {
        Factor::plain(
            part.bound / exact,
            "rounding",
            "rounding to whole rows",
            "the other factors",
        )
    });
    let factors = part.factors.iter().chain(&rounding).map(|factor| json!({"value": number(factor.value), "weight": factor.weight, "statistic": factor.symbol, "meaning": factor.meaning, "source": factor.source}));
    let steps = part
        .steps
        .iter()
        .map(|(weight, inequality)| json!({"weight": weight, "inequality": inequality}));
    json!({"bound": number(part.bound), "solver": part.solver.to_string(), "factors": factors.collect::<Vec<_>>(), "proof": steps.collect::<Vec<_>>()})
}

/// JSON has no infinity. This spelling casts to `float8`.
fn number(value: f64) -> Value {
    match value {
        f64::INFINITY => "Infinity".into(),
        _ if value.fract() == 0.0 && value < 2f64.powi(53) => (value as u64).into(),
        _ => value.into(),
    }
}
