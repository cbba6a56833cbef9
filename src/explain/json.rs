//! The explanation for programs.

use serde_json::{Value, json};

use super::findings::{self, subject};
use super::symbols::solver;
use super::words::{Explanation, Factor, Note, NoteKind, Product, Proved};
use crate::steer::survey::{Line, Survey};

pub fn json(explanation: &Explanation, survey: &Survey) -> Value {
    let mut top = proved(&explanation.result);
    top["joins"] = explanation.joins.as_ref().map(proved).into();
    top["queryid"] = Some(survey.query_id).filter(|&id| id != 0).into();
    top["stock_plan"] = survey.stock.iter().map(line).collect();
    top["bounded_plan"] = survey.bounded.iter().map(line).collect();
    let suspects = findings::suspects(survey).into_iter();
    top["suspects"] = suspects
        .map(|it| json!({"subject": subject(it.line), "reason": it.reason}))
        .collect();
    let (plan, reason) = findings::choice(survey);
    top["choice"] = json!({"plan": plan, "reason": reason});
    let loosest = findings::loosest(survey).map(|line| {
        let notes = explanation
            .notes
            .iter()
            .filter(|note| findings::concerns(note, line));
        json!({"subject": subject(line), "notes": notes.map(note).collect::<Value>()})
    });
    top["loosest"] = loosest.into();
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

fn line(line: &Line) -> Value {
    json!({
        "depth": line.depth,
        "node": line.method,
        "relations": line.aliases,
        "each_loop": line.is_per_loop,
        "stock": number(line.stock),
        "bound": line.bound.map(number),
        "actual": line.actual.map(number),
    })
}

fn proved(Proved { bound, parts }: &Proved) -> Value {
    let mut all = match &parts[..] {
        [only] => product(only),
        parts => json!({"combine": "sum", "parts": parts.iter().map(product).collect::<Vec<_>>()}),
    };
    all["bound"] = number(*bound);
    all["solver"] = solver(parts).into();
    all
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
