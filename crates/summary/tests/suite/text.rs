//! Substrings through 3-grams, and values that bytes alone do not describe.

use fastrand::Rng;
use lpbound_summary::{
    Builder, ColumnId, ColumnSpec, Field, Filter, MAX_VALUE_BYTES, Options, Order, Summary,
    TableSpec,
};

use crate::table::{Referee, Table, open, spec};

const TEXT: ColumnId = ColumnId(0);

fn one_column<'a>(
    spec: ColumnSpec,
    fields: impl Iterator<Item = Field<'a>>,
    budget: usize,
) -> Summary {
    let spec = TableSpec {
        columns: vec![spec],
        ..TableSpec::default()
    };
    let options = Options {
        size_budget: Some(budget),
        ..Options::default()
    };
    let mut builder = Builder::new(spec, options).unwrap();
    for field in fields {
        builder.push(TEXT, field).unwrap();
        builder.end_row().unwrap();
    }
    open(
        builder
            .finish(&mut Referee(&Table::default(), |_| true))
            .unwrap(),
    )
}

fn summary_of(texts: &[impl AsRef<str>], budget: usize) -> Summary {
    let images: Vec<String> = texts
        .iter()
        .map(|text| format!("head{}", text.as_ref()))
        .collect();
    let spec = ColumnSpec {
        text: true,
        ..spec(Order::Bytes { skip: 4 }, false)
    };
    one_column(
        spec,
        images.iter().map(|image| Field::Bytes(image.as_bytes())),
        budget,
    )
}

fn rows(summary: &Summary, needle: &str, ignore_case: bool) -> f64 {
    summary
        .select(&summary.contains(TEXT, needle.as_bytes(), ignore_case))
        .rows()
}

fn turkish_lower(text: &str) -> String {
    text.replace("I\u{307}", "i")
        .replace('I', "ı")
        .replace('İ', "i")
        .to_lowercase()
}

#[test]
fn no_substring_is_undercounted_under_any_case_folding() {
    let letters: Vec<char> = "aAbiIİıkK\u{212a}\u{307}éÉß _%".chars().collect();
    for seed in 0..60 {
        let mut random = Rng::with_seed(seed);
        let letters = random.choose_multiple(letters.iter().copied(), 5);
        let mut word = |most| -> String {
            (0..random.usize(..most))
                .map(|_| letters[random.usize(..5)])
                .collect()
        };
        let texts: Vec<String> = (0..200).map(|_| word(9)).collect();
        let summary = summary_of(&texts, if seed % 2 == 0 { 600 } else { 1 << 16 });
        for needle in (0..100).map(|_| word(6)) {
            let count = |fold: fn(&str) -> String| {
                texts
                    .iter()
                    .filter(|text| fold(text).contains(&fold(&needle)))
                    .count() as f64
            };
            assert!(
                rows(&summary, &needle, false) >= count(str::to_owned),
                "{seed} {needle}"
            );
            let folded = count(str::to_lowercase).max(count(turkish_lower));
            assert!(rows(&summary, &needle, true) >= folded, "{seed} {needle}");
        }
    }
}

#[test]
fn the_rarest_gram_bounds_a_substring() {
    let summary = summary_of(
        &["banana", "bandana", "Band", "cabin", "\u{212a}elvin"],
        1 << 16,
    );
    assert_eq!(rows(&summary, "anda", false), 1.0);
    assert_eq!(rows(&summary, "ana", false), 2.0);
    assert_eq!(rows(&summary, "xyz", false), 0.0);
    assert_eq!(rows(&summary, "an", false), 5.0);
    assert_eq!(rows(&summary, "BAND", true), 3.0);
    assert_eq!(rows(&summary, "kelvin", true), 1.0);
}

#[test]
fn an_oversized_value_may_match_anything_but_null() {
    let summary = summary_of(&["short", &"x".repeat(MAX_VALUE_BYTES)], 1 << 16);
    assert_eq!(rows(&summary, "xxx", false), 1.0);
    assert!(!summary.is_complete(TEXT));
    assert_eq!(summary.select(&summary.is_null(TEXT)).rows(), 0.0);
}

#[test]
fn zeros_are_one_value_and_so_are_nans() {
    let floats = [0.0, -0.0, f64::NAN, -f64::NAN, f64::NAN, 1.0];
    let fields = floats.iter().map(|float| Field::Word(float.to_bits()));
    let summary = one_column(spec(Order::Float8, true), fields, 1 << 16);
    let norms = summary.select(&Filter::all()).column_norms(&summary, TEXT);
    assert_eq!(norms, lpbound_bound::Norms::of_degrees([2, 3, 1]));
}
