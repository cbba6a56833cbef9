//! A filter in, norms out.
//!
//! A predicate becomes a set of one column's cells (`predicates`, `condition`), and those form a
//! [`Filter`]. A [`Selection`] finds every statistic that covers the filter, and takes the least.

mod column;
mod combination;
mod condition;
mod conditional;
mod distances;
mod filter;
mod grids;
mod grouping;
mod joint;
mod listing;
mod outline;
mod predicates;
mod segments;
mod selection;
mod small;
mod source;
mod summary;
mod union;
mod values;

pub use column::Compare;
pub use filter::Filter;
pub use listing::{Entry, Subset};
pub use selection::Selection;
pub use source::{Kind, Source};
pub use summary::{Parts, Summary};
