//! The paper's examples of predicates, on R(X, A, B) and on T joined with S.

use lpbound_bound::Norms;
use lpbound_summary::KeyId;

use crate::predicate::{Predicate, Test};
use crate::table::Table;

fn in_r(predicate: Predicate) -> Norms {
    let r = Table::of(
        [[1, 1, 0], [1, 1, 8], [1, 2, 13], [2, 3, 22], [2, 4, 40]],
        1,
    );
    norms(&r, 1, &predicate)
}

fn norms(table: &Table, mcvs: usize, predicate: &Predicate) -> Norms {
    let summary = table.summary(mcvs, 4);
    summary
        .select(&predicate.filter(table, &summary))
        .norms(&summary, KeyId(0))
}

fn a_is(value: i64) -> Predicate {
    Predicate::on(1, Test::Equal(value))
}

#[test]
fn equality() {
    assert_eq!(in_r(Predicate::And(Vec::new())), Norms::of_degrees([3, 2]));
    assert_eq!(in_r(a_is(1)), Norms::of_degrees([2]));
    assert_eq!(in_r(a_is(2)), Norms::of_degrees([1]));
}

#[test]
fn range() {
    let norms = in_r(Predicate::between(2, 5, 18));
    assert_eq!((norms.rows(), norms.max), (2.0, 2.0));
}

#[test]
fn conjunction() {
    let both = Predicate::And(vec![a_is(2), Predicate::between(2, 5, 18)]);
    assert_eq!(in_r(both), Norms::of_degrees([1]));
}

/// The paper takes the larger ℓ∞ of the two sides, 2. But all three rows have X = 1.
#[test]
fn disjunction_adds_the_largest_degrees() {
    let either = Predicate::Or(vec![a_is(1), Predicate::between(2, 5, 18)]);
    assert_eq!(in_r(either), Norms::of_degrees([3]));
}

#[test]
fn a_predicate_propagated_from_the_parent() {
    let ts = Table::of([[1, 1], [2, 1], [2, 1], [3, 2], [3, 2]], 1);
    assert_eq!(norms(&ts, 2, &a_is(1)), Norms::of_degrees([2, 1]));
    assert_eq!(norms(&ts, 2, &a_is(2)), Norms::of_degrees([2]));
}
