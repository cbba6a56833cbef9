//! How the server names relations and columns.

/// The OID of a table or an index.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct RelId(pub u32);

/// A column's `attnum`. A *place*, by contrast, is a position in
/// [`Table::columns`](crate::Table::columns), which has expressions too and may lack some columns.
pub type AttrNumber = i16;
