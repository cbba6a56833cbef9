//! Names for the things in a statement. None is an address, so they hold when it is planned again.

/// The server's name for a table, an operator family or a collation.
pub type Oid = u32;

/// A column's number in its relation, from 1.
pub type AttNumber = i16;

/// A query level. Levels are numbered from 0, each after the subqueries that it scans.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct LevelId(pub usize);

/// A place in a level's list of relations.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct RelId {
    pub level: LevelId,
    pub index: usize,
}

/// An expression, which only the server can look into. Equal expressions may have different names.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ExprId(pub u32);

/// A join clause that the bounds do not reflect.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ClauseId(pub u32);
