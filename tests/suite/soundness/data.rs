//! The values of a column, as an expression of the row's number `n`.

use fastrand::Rng;

use super::types::{LONG, Type, any, percent, quote};

/// A whole number from 0 to about `domain`. Regular patterns make a bound exact, so that the least
/// error in it shows; shared patterns make columns correlated.
pub fn pattern(rng: &mut Rng, rows: usize, domain: usize) -> String {
    let domain = domain.max(1);
    let random = |rng: &mut Rng| format!("(hashint4(n + {}000) & 1023)", rng.u8(..6));
    let number = match rng.u8(..10) {
        0 | 1 => format!("n % {domain}"),
        2 => format!("n / {}", rows.div_ceil(domain).max(1)),
        3 => format!("n / {domain} % {domain}"),
        4 => format!(
            "CASE WHEN n % 2 = 0 THEN {} ELSE n % {domain} END",
            rng.usize(..domain)
        ),
        5..8 => format!("({domain} * ({} / 1024::float8) ^ 3)::int", random(rng)),
        _ => format!("{} % {domain}", random(rng)),
    };
    match rng.u8(..30) {
        0 => "NULL::int".to_owned(),
        1..9 => format!(
            "CASE WHEN {} > {} THEN {number} END",
            random(rng),
            rng.u16(..700)
        ),
        _ => number,
    }
}

/// The value that has this number. Columns of one family number their values alike, so they join.
pub fn value(ty: &Type, number: &str) -> String {
    let family = ty.family();
    let listed = family.values.iter().map(|&value| match value {
        LONG => "repeat('abcd', 1200)".to_owned(),
        _ => quote(value),
    });
    let (count, listed) = (family.values.len(), listed.collect::<Vec<_>>().join(", "));
    let series = family
        .series
        .map(|s| s.replace("{}", &format!("({number})")));
    let text = match series {
        Some(series) if count == 0 => series,
        Some(series) => format!("coalesce((ARRAY[{listed}])[1 + ({number})], ({series})::text)"),
        None => format!("(ARRAY[{listed}])[1 + ({number}) % {count}]"),
    };
    format!("({text})::{}{}", ty.name, ty.modifier)
}

/// Values for a column that is not a key.
pub fn attribute(rng: &mut Rng, ty: &Type, rows: usize) -> String {
    let domain = *any(rng, &[1, 2, 3, 4, 6, 12, 24, 40, rows]);
    let number = pattern(rng, rows, domain);
    match percent(rng, 30) {
        true => value(ty, &format!("{} + {number}", rng.u8(..20))),
        false => value(ty, &number),
    }
}
