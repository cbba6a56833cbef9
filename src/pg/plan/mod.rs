//! The planner's data structures and hooks.
//!
//! `handles` has the types, and says how long each lasts. `edit`, `fetch` and `regroup` have all that
//! changes paths, and `steps` and `shown` all that changes a finished plan.

mod blob;
mod cast;
mod cheap;
mod clause;
mod contract;
mod cost;
mod deparse;
mod edit;
mod evaluate;
mod expr;
mod fetch;
mod handles;
mod hedged;
mod hooks;
mod index;
pub(super) mod pass;
mod path;
mod path_rel;
mod planned;
mod query;
mod regroup;
mod rel;
mod root;
mod rounding;
mod search;
mod select;
mod sets;
mod shape;
mod shown;
mod simple;
mod statement;
mod steps;
mod twice;
mod volatility;

pub use cast::keeps_apart;
pub(super) use contract::ours;
pub use contract::{Attention, Choice, Given, Hooks, Next};
pub use cost::Costs;
pub use evaluate::{Function, passes, with_function};
pub use fetch::Fetch;
pub use handles::{
    Address, Class, Clause, Expr, Join, Parameterization, Path, PathRel, Planned, Query, Rel,
    Relids, Root, SpecialJoin, Upper,
};
pub(super) use hedged::Hedged;
pub use hedged::Terms;
pub use hooks::install;
pub use index::Index;
pub use pass::Pass;
pub use path::{Pairing, planner_rows};
pub use query::GroupKey;
pub use rel::RelKind;
pub use rounding::{Rounding, Values};
pub(super) use select::with_plan;
pub use select::{Accepted, NoSelect, check_select, plan_text, with_select};
pub use sets::SetStep;
pub use shape::{Constant, Shape, array_length};
pub use shown::Figures;
pub use steps::{Call, Method, Reads, Step, Steps, When};
