//! `LIKE` and `ILIKE`.

use std::cmp::Ordering;

use lpbound_summary::{ColumnId, Filter, Value};
use pgrx::pg_sys;

use super::predicate::predicate;
use super::target::{Outcome, Target};
use crate::pg::datum::HEADER;
use crate::pg::operator::{Operator, is_deterministic};
use crate::pg::plan::Expr;
use crate::read::remark::Unread;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Case {
    Kept,
    Ignored,
}

const GRAM: usize = 3;

pub fn case_of(operator: Operator) -> Option<Case> {
    match operator.oid.to_u32() {
        pg_sys::OID_TEXT_LIKE_OP => Some(Case::Kept),
        pg_sys::OID_TEXT_ICLIKE_OP => Some(Case::Ignored),
        _ => None,
    }
}

pub fn pattern<'p>(
    target: &Target<'_, 'p>,
    clause: Expr<'p>,
    case: Case,
    operator: Operator,
    operand: Expr<'p>,
    pattern: Expr<'p>,
) -> Outcome<'p> {
    if let Some(exact) = predicate(target, clause) {
        return Ok(exact);
    }
    let column = target.column(operand)?;
    let family = target.family(column);
    // Elsewhere, equal strings can differ in the bytes that the pattern looks at.
    if family.input_type != pg_sys::TEXTOID
        || !target.sees_own_values()
        || ![family.collation, operator.collation]
            .into_iter()
            .all(is_deterministic)
    {
        return Err(Unread::Operator);
    }
    // Trying patterns would spell out the stored values.
    if target.hides_values(column) {
        return Err(Unread::Privilege);
    }
    if !pattern.is_pseudoconstant() {
        return Err(Unread::Form);
    }
    let text = target
        .value(pattern)
        .and_then(|pattern| pattern?.text())
        .ok_or(Unread::Parameter)?;
    let literals = literals(&text);
    let prefix = match &literals[0][..] {
        prefix if prefix.is_empty() || case == Case::Ignored => None,
        prefix if family.is_bytewise() => Some(starting_with(target, column, prefix)),
        prefix => target.summary().starting_with(column, prefix, HEADER),
    };
    let long = literals.iter().filter(|literal| literal.len() >= GRAM);
    let contained = long.map(|literal| {
        target
            .summary()
            .contains(column, literal, case == Case::Ignored)
    });
    prefix
        .into_iter()
        .chain(contained)
        .reduce(Filter::and)
        .ok_or(Unread::Form)
}

fn starting_with(target: &Target<'_, '_>, column: ColumnId, prefix: &[u8]) -> Filter {
    let order = |stored: Value<'_>| match stored {
        Value::Bytes(image) => image[HEADER..].iter().take(prefix.len()).cmp(prefix),
        Value::Word(_) => unreachable!("text is passed by reference"),
    };
    // Each end lies between two strings and equals none.
    let from = target.summary().above(
        column,
        &mut |stored| order(stored).then(Ordering::Greater),
        true,
    );
    from.and(target.summary().below(
        column,
        &mut |stored| order(stored).then(Ordering::Less),
        true,
    ))
}

/// The runs of plain characters between wildcards. The first is the prefix, and may be empty.
///
/// In a server's encoding, no byte of a longer character is one of these three.
fn literals(pattern: &[u8]) -> Vec<Vec<u8>> {
    let (mut done, mut run) = (Vec::new(), Vec::new());
    let mut bytes = pattern.iter().copied();
    while let Some(byte) = bytes.next() {
        match byte {
            b'%' | b'_' => done.push(std::mem::take(&mut run)),
            b'\\' => run.extend(bytes.next()),
            plain => run.push(plain),
        }
    }
    done.push(run);
    done
}
