//! What the estimator is told of a query.
//!
//! Whoever fills these in vouches for them. It may leave out an equality, a key, a fixed value or a
//! statistic that it is unsure of, since a bound then only gets larger. All that can add rows must
//! be there: every relation, special join and grouping set, the written rows, and the marks for
//! lateral, volatile and set-returning expressions and for casts that merge values.

mod ids;
mod joins;
mod level;
mod operand;
mod relation;
mod sets;
mod writes;

pub use ids::{AttNumber, ClauseId, ExprId, LevelId, Oid, RelId};
pub use joins::{Band, JoinKind, Joins, SpecialJoin, Variable};
pub use level::{Body, GroupKey, Grouping, Level, Output, SetOperation, SetOperator, SetStep};
pub use operand::{Carried, Equality, Operand, Operands};
pub use relation::{FilteredSubquery, Fixed, IndexKey, Relation, Source, Split, Table};
pub use sets::{ClauseSet, RelSet, SpecialSet};
pub use writes::Writes;
