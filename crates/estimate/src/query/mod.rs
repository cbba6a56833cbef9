//! What the estimator is told of a query.
//!
//! Whoever fills these in vouches for them, and may leave out whatever it is unsure of: without an
//! equality, a key or a statistic, a bound only gets larger.

mod ids;
mod joins;
mod level;
mod operand;
mod relation;
mod sets;

pub use ids::{AttNumber, ClauseId, ExprId, LevelId, Oid, RelId};
pub use joins::{JoinKind, Joins, SpecialJoin, Variable};
pub use level::{Body, GroupKey, Grouping, Level, Output, SetOperation, SetOperator, SetStep};
pub use operand::{Carried, Equality, Operand, Operands};
pub use relation::{Fixed, IndexKey, Relation, Source, Table};
pub use sets::{RelSet, SpecialSet};
