//! A schema and a workload in; the columns, keys and links of a table's statistics out.
//!
//! Each [`Table`] is first looked at alone: which of its columns lead to other tables
//! (`references`), which it is joined on (`keys`), and which it is filtered on (`filters`).
//! [`choose`] then follows the references, and widens the table with its parents' columns.
//! Last, `ration` cuts that down to the table's budget of work.
//!
//! No row is read, and no bound rests on a choice: the analysis checks on the rows that a link's
//! key is unique. A wrong guess costs space and time. What only a server can answer, such as who
//! may read what, is asked of the [`Catalog`].

mod budget;
mod catalog;
mod design;
mod filters;
mod ids;
mod keys;
mod names;
mod profile;
mod ration;
mod references;
mod table;
mod widen;

pub use catalog::Catalog;
pub use design::{ColumnRef, Design, Link, Origin};
pub use ids::{AttrNumber, RelId};
pub use names::{Namespace, UniqueKey};
pub use table::{Category, Column, Images, Index, Join, Settings, Table, Workload};
pub use widen::{Extent, choose};
