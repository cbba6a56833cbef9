//! `LIKE` and `ILIKE`.

use std::cmp::Ordering;

use lpbound_summary::{ColumnId, Filter, Value};
use pgrx::pg_sys;

use super::{Reader, Reading, Unread, family_of};
use crate::pg::plan::{self, Expr, Operator};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Case {
    Kept,
    Ignored,
}

/// The bytes of a varlena's header, which a stored string keeps.
const HEADER: usize = 4;
const GRAM: usize = 3;

pub fn kind(operator: Operator) -> Option<Case> {
    match operator.oid.to_u32() {
        pg_sys::OID_TEXT_LIKE_OP => Some(Case::Kept),
        pg_sys::OID_TEXT_ICLIKE_OP => Some(Case::Ignored),
        _ => None,
    }
}

impl Reader<'_> {
    pub(super) fn pattern(
        &self,
        clause: Expr,
        case: Case,
        operator: Operator,
        operand: Expr,
        pattern: Expr,
    ) -> Reading {
        if let Some(exact) = self.predicate(clause) {
            return Ok(exact);
        }
        let column = self.column(operand)?;
        let family = family_of(self.layout(column));
        // Elsewhere, equal strings can differ in the bytes that the pattern looks at.
        if family.input_type != pg_sys::TEXTOID
            || !self.sees_own_values()
            || ![family.collation, operator.collation]
                .into_iter()
                .all(plan::is_deterministic)
        {
            return Err(Unread::Operator);
        }
        // Trying patterns would spell out the stored values.
        if self.hides_values(column) {
            return Err(Unread::Privilege);
        }
        if !pattern.is_invariant() {
            return Err(Unread::Form);
        }
        let text = self
            .cx
            .value(self.rel.root(), pattern)
            .and_then(plan::Constant::text)
            .ok_or(Unread::Parameter)?;
        let literals = literals(&text);
        let has_prefix = case == Case::Kept && !literals[0].is_empty() && family.is_bytewise();
        let prefix = has_prefix.then(|| self.starting_with(column, &literals[0]));
        let long = literals.iter().filter(|literal| literal.len() >= GRAM);
        let contained = long.map(|literal| {
            self.summary()
                .contains(column, literal, case == Case::Ignored)
        });
        prefix
            .into_iter()
            .chain(contained)
            .reduce(Filter::and)
            .ok_or(Unread::Form)
    }

    fn starting_with(&self, column: ColumnId, prefix: &[u8]) -> Filter {
        let order = |stored: Value<'_>| match stored {
            Value::Bytes(image) => image[HEADER..].iter().take(prefix.len()).cmp(prefix),
            Value::Word(_) => unreachable!("text is passed by reference"),
        };
        // Each end lies between two strings and equals none.
        let from = self.summary().above(
            column,
            &mut |stored| order(stored).then(Ordering::Greater),
            true,
        );
        from.and(self.summary().below(
            column,
            &mut |stored| order(stored).then(Ordering::Less),
            true,
        ))
    }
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
