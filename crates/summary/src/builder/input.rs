//! A column before it is ranked.

use crate::ColumnId;
use crate::spec::ColumnSpec;
use crate::spill::Spool;

/// A column's fields, as they were pushed.
pub struct Input {
    pub column: ColumnId,
    pub spec: ColumnSpec,
    pub fields: Spool,
    pub rows: u32,
    pub image_bytes: u64,
}
