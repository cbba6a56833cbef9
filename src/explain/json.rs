//! The explanation for programs.

use serde_json::{Value, json};

use super::symbols::solver;
use super::words::{Explanation, Factor, Note, NoteKind, Product};

pub fn json(explanation: &Explanation) -> Value {
    let mut top = match &explanation.parts[..] {
        [only] => product(only),
        parts => json!({"combine": "sum", "parts": parts.iter().map(product).collect::<Vec<_>>()}),
    };
    top["bound"] = number(explanation.bound);
    top["solver"] = solver(&explanation.parts).into();
    for (key, kind) in [
        ("ignored", NoteKind::Ignored),
        ("widened", NoteKind::Widened),
        ("guards", NoteKind::Guard),
    ] {
        let notes = explanation.notes.iter().filter(|note| note.kind == kind);
        top[key] = notes.map(note).collect();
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
    let step =
        |(weight, inequality): &(f64, String)| json!({"weight": weight, "inequality": inequality});
    json!({
        "bound": number(part.bound),
        "solver": part.solver.to_string(),
        "factors": part.factors.iter().chain(&rounding).map(factor).collect::<Value>(),
        "proof": part.steps.iter().map(step).collect::<Value>(),
    })
}

fn factor(factor: &Factor) -> Value {
    json!({
        "value": number(factor.value),
        "weight": factor.weight,
        "statistic": factor.symbol,
        "meaning": factor.meaning,
        "source": factor.source,
    })
}

fn note(note: &Note) -> Value {
    json!({"subject": note.subject, "reason": note.reason, "remedy": note.remedy})
}

/// JSON has no infinity. This spelling casts to `float8`.
fn number(value: f64) -> Value {
    match value {
        f64::INFINITY => "Infinity".into(),
        _ if value.fract() == 0.0 && value < 2f64.powi(53) => (value as u64).into(),
        _ => value.into(),
    }
}
