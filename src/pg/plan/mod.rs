//! The planner's data structures and hooks.
//!
//! `handles` has the types, and says how long each lasts. `edit` has all that changes them.

mod aggregate;
mod cast;
mod cheap;
mod clause;
mod cost;
mod deparse;
mod edit;
mod evaluate;
mod expr;
mod handles;
mod hooks;
mod index;
mod path;
mod query;
mod rel;
mod root;
mod search;
mod select;
mod sets;
mod shape;
mod statement;

pub use cast::keeps_apart;
pub use cost::Costs;
pub use evaluate::passes;
pub use handles::{
    Address, Class, Clause, Expr, Join, Parameterization, Path, PathRel, Planned, Rel, Relids,
    Root, SpecialJoin,
};
pub use hooks::{Hooks, install};
pub use index::{Index, IndexKey};
pub use path::{PathKind, planner_rows};
pub use query::GroupKey;
pub use rel::RelKind;
pub use select::{NoSelect, with_select};
pub use sets::SetStep;
pub use shape::{Constant, Shape, array_length};
