//! Mathematical notation, as both forms of an explanation write it.

use super::words::Product;

/// For an encoding that may lack the mathematical signs.
pub fn without_symbols(text: &str) -> String {
    let spellings = [
        ('≤', "<="),
        ('≥', ">="),
        ('×', "*"),
        ('ℓ', "l"),
        ('∞', "inf"),
        ('Σ', "sum"),
        ('Π', "product"),
    ];
    spellings
        .iter()
        .fold(text.to_owned(), |text, &(sign, spelling)| {
            text.replace(sign, spelling)
        })
}

/// Weights are fractions with small denominators, which a solver returns as decimals.
pub fn fraction(weight: f64) -> String {
    let near = (1..=120)
        .map(f64::from)
        .find(|denominator| ((weight * denominator).round() / denominator - weight).abs() < 1e-7);
    match near {
        Some(1.0) => format!("{}", weight.round()),
        Some(denominator) => format!("{}/{denominator}", (weight * denominator).round()),
        None => format!("{weight:.4}"),
    }
}

/// The solver to name for the whole: the first that is not the simplest.
pub fn solver(parts: &[Product]) -> String {
    let solvers = parts.iter().map(|part| part.solver);
    solvers
        .reduce(|first, next| {
            if first == lpbound_bound::Solver::Tree {
                next
            } else {
                first
            }
        })
        .unwrap_or(lpbound_bound::Solver::Tree)
        .to_string()
}

pub fn number(value: f64) -> String {
    match value {
        f64::INFINITY => "∞".to_owned(),
        _ if value >= 1e15 => format!("{value:.3e}"),
        _ if (value - value.round()).abs() < 0.005 => format!("{value:.0}"),
        _ => format!("{value:.2}"),
    }
}
