//! How to read and compare the values of one column.

use lpbound_choose::{self as choose, Images};
use pgrx::pg_sys::Oid;

use crate::pg::datum::Passing;
use crate::pg::estimates;
use crate::pg::lookup::Attribute;
use crate::pg::scan::Source;
use crate::pg::table::Expression;
use crate::pg::types::Type;

/// What is assumed of values that `ANALYZE` has not seen: their size, and the share that is distinct.
const UNKNOWN_BYTES: f64 = 16.0;
const UNKNOWN_VARIETY: f64 = 0.1;

/// A column or expression that statistics can be kept for, which takes a type with an equality.
pub struct Column {
    pub source: Source,
    pub kind: Type,
    /// Empty for the expression of an index.
    pub name: String,
    /// The index that the expression came from.
    pub index: Option<Oid>,
}

impl Column {
    pub fn stored(attribute: &Attribute) -> Option<Column> {
        if attribute.is_virtual {
            return None;
        }
        Some(Column {
            source: Source::Attribute(attribute.number),
            kind: Type::of(attribute.type_oid, attribute.collation)?,
            name: attribute.name(),
            index: None,
        })
    }

    pub fn computed(expression: &Expression, name: String, index: Option<Oid>) -> Option<Column> {
        Some(Column {
            source: Source::Expression(expression.clone()),
            kind: Type::of(expression.type_oid, expression.collation)?,
            name,
            index,
        })
    }

    /// For a table of so many rows.
    pub fn describe(&self, relid: Oid, rows: f64) -> choose::Column {
        let number = match self.source {
            Source::Attribute(number) => Some(number),
            Source::Expression(_) => None,
        };
        let is_word =
            self.kind.stored.passing() == Passing::ByValue || self.kind.packing().is_some();
        let images = (!is_word).then(|| {
            let known = number.and_then(|number| estimates::values(relid, number, rows));
            let (bytes, distinct) = known.unwrap_or((UNKNOWN_BYTES, UNKNOWN_VARIETY * rows));
            Images { bytes, distinct }
        });
        choose::Column {
            name: self.name.clone(),
            number,
            category: self.kind.category,
            images,
        }
    }
}
