//! A query as plain data in; a bound on its rows, and the derivation, out.
//!
//! The caller describes each query level as a [`query::Level`], subqueries first, and puts a
//! [`Question`] to an [`Estimator`]. What is too dear to describe beforehand, such as the rows that
//! pass a clause, the estimator asks of a [`Server`].
//!
//! From the bottom up: `scan` gives one relation its rows and degrees, `join` bounds any join of a
//! level's relations, and `level` the steps above the joins. A level is a relation of the next.

mod answer;
mod assumptions;
mod context;
mod derivation;
mod effort;
mod estimator;
mod explanation;
mod join;
mod level;
mod norms;
mod pairs;
pub mod query;
mod rows;
mod scan;
mod server;
mod setop;
mod solvers;
mod statistics;
mod writes;

pub use answer::{Answer, Bound, Guess};
pub use assumptions::{Assumptions, Narrowing};
pub use effort::{Effort, Interrupts, Limits};
pub use estimator::{Estimator, Options, Question};
pub use explanation::{
    Factor, JoinProof, Matching, Origin, Product, Quantity, Reason, Remark, Statistic, Stored,
};
pub use join::{Child, CycleUse, JoinUse, Parameterization};
pub use level::Stage;
pub use pairs::Side;
pub use scan::column_of;
pub use server::{Columns, Ending, Partner, Propagated, Server, Translation};
pub use statistics::{Link, LinkColumn, Statistics, StatisticsColumn};
