//! What the choice must ask of the server.

use crate::design::Origin;
use crate::ids::{AttrNumber, RelId};
use crate::table::Table;

/// The tables around the one that is analyzed. They are asked for one at a time, because opening
/// one locks it, and most tables of a schema are nobody's parent.
///
/// A table counts as open if it is the one analyzed, or if [`Catalog::open`] has returned it.
pub trait Catalog {
    /// `None` if there is no such column. The table need not be locked.
    fn column_name(&self, table: RelId, number: AttrNumber) -> Option<String>;

    /// Whether the analysis can join a column of an open table to one of a parent, just as `=`
    /// would. The parent need not be locked.
    fn can_join(&self, child: RelId, place: usize, parent: RelId, number: AttrNumber) -> bool;

    /// Whether the analyzed table's statistics may hold values of these columns of an open table.
    fn may_carry(&self, table: RelId, places: &[usize]) -> bool;

    /// Locks a parent. `false` if it cannot be locked, or its rows cannot be read by this key.
    fn lock(&mut self, parent: RelId, key: &[AttrNumber], origin: Origin) -> bool;

    /// The size of a locked parent with its descendants; `None` if that cannot be told.
    fn pages(&mut self, parent: RelId) -> Option<u64>;

    /// Describes a locked parent. It is not asked again for one that it has returned.
    fn open(&mut self, parent: RelId) -> Option<Table>;
}
