//! How to read and compare the values of one column.

use lpbound_choose as choose;
use pgrx::pg_sys::Oid;

use crate::pg::lookup::Attribute;
use crate::pg::scan::Source;
use crate::pg::table::Expression;
use crate::pg::types::Type;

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

    pub fn describe(&self) -> choose::Column {
        choose::Column {
            name: self.name.clone(),
            number: match self.source {
                Source::Attribute(number) => Some(number),
                Source::Expression(_) => None,
            },
            category: self.kind.category,
        }
    }
}
