//! How a bound came about, as data. The caller puts it into words.

use lpbound_bound::{Norm, Solver, Step};
use lpbound_summary::Source;

use crate::query::{ExprId, RelId};

/// A q-inequality: some rows are at most the product of each factor's value to its weight.
#[derive(Clone)]
pub struct Product {
    /// The product, rounded down.
    pub bound: f64,
    pub solver: Solver,
    pub factors: Vec<Factor>,
    pub proofs: Vec<JoinProof>,
    /// The steps for some join were too many to find or to list.
    pub lacks_steps: bool,
}

#[derive(Clone)]
pub struct Factor {
    pub value: f64,
    pub weight: f64,
    pub quantity: Quantity,
}

/// The weighted Shannon inequalities that prove the bound of one inner join.
#[derive(Clone)]
pub struct JoinProof {
    pub steps: Vec<Step>,
    /// What the steps number.
    pub atoms: Vec<RelId>,
    pub variables: Vec<(usize, ExprId)>,
}

/// What a factor counts.
#[derive(Clone)]
pub enum Quantity {
    /// A number that follows from the query's text.
    Constant(Reason),
    /// The rows of a table that pass its filters.
    TableRows(RelId, Stored),
    Statistic(Box<Statistic>),
    /// A norm of the rows of the second relation that each row of the first is joined to.
    Fanout([RelId; 2], Norm, Matching),
    /// A two-sided moment of a relation, with each key and the power of its degree.
    Moment(RelId, [(ExprId, u8); 2]),
    /// A join of so many tables, for which no proof was found within the budget.
    UnprovedJoin(usize),
    /// A sum or product with too many terms to list.
    Sum,
    Product,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Reason {
    EmptyQuery,
    EmptyRelation,
    SingleRow,
    ValuesList,
    NoPartition,
    AggregateRow,
    SingleGroup,
    BooleanKey,
    UnmatchedRow,
    RowOfNulls,
    Limit,
    FixedOutput,
    Offset { rows: f64, offset: u64 },
    Assumed,
    // The rest are infinite.
    UnknownQuery,
    UnknownSource,
    UnknownTable,
    UnknownJoinInput,
    UnplannedBranch,
    CustomStep,
    SetReturningFunction,
    UnsolvedJoin,
    DeepJoins,
    TooManyKeys,
}

/// How a fan-out became known.
#[derive(Clone, Copy)]
pub struct Matching {
    /// From the spread of the values, and not from a count.
    pub is_band: bool,
    /// The changed rows of both tables that it was widened by.
    pub written: f64,
}

/// A norm of a relation's degrees, as it entered a join.
#[derive(Clone)]
pub struct Statistic {
    pub rel: RelId,
    /// The degrees are for each value of these. With none, it is just the number of rows.
    pub on: Vec<ExprId>,
    pub norm: Norm,
    /// Set if a degree counts the distinct values of these, and not rows.
    pub counted: Option<Vec<ExprId>>,
    /// Set if only so many of the largest degrees count.
    pub among_largest: Option<u64>,
    /// The relations whose filters were propagated to it, or that were folded into it.
    pub given: Vec<RelId>,
    /// It is for one value of these.
    pub pinned: Vec<ExprId>,
    pub is_deduplicated: bool,
    pub origin: Origin,
}

#[derive(Clone)]
pub struct Origin {
    /// `None` for a relation that is no table.
    pub stored: Option<Stored>,
    /// Whether the sum over its children may have given the value.
    pub has_leaves: bool,
}

/// What a table has that gave a value.
#[derive(Clone)]
pub enum Stored {
    UniqueIndex,
    Nothing,
    /// A statistic, widened by so many written rows.
    Statistic(Source, f64),
}

/// Something that has made a bound larger.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Remark {
    CustomStep,
    SetReturningFunction,
    /// Nothing limits the values of this key.
    UnlimitedKey(ExprId),
    /// So many rows were written to the table after its analysis.
    Written(RelId, f64),
    /// Parents of the table's rows have changed in columns that it carries.
    ParentsWritten(RelId),
    /// The parent may have a key twice by now, so what the table carries from it is not used.
    ParentChanged {
        table: RelId,
        parent: RelId,
    },
}

impl Product {
    /// A number of rows that needs no proof.
    pub(crate) fn of(value: f64, quantity: Quantity) -> Product {
        Product {
            bound: value,
            solver: Solver::Tree,
            factors: vec![Factor {
                value,
                weight: 1.0,
                quantity,
            }],
            proofs: Vec::new(),
            lacks_steps: false,
        }
    }
}
