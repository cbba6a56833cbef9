//! Takes the clauses on the output of a subquery or CTE down to the relations that it comes from.
//!
//! The planner does that itself where the result stays the same, so not for a CTE that is computed
//! once, nor past `LIMIT`, `DISTINCT ON` or a window. A bound needs less. Each row of the output
//! has its values from one row of the joins, be that one of a group, and no two from the same. So
//! if it passes the clause, that row passes too, and is a row of the level with the clause inside.
//!
//! That fails for `OFFSET`, which would skip other rows, and for grouping sets, which put NULL into
//! the output. It is not tried on the nullable side of an outer join.

use lpbound_estimate::query::{JoinKind, LevelId};

use super::reader::Reader;
use super::remark::{Remark, Unread};
use crate::pg::datum::TypedDatum;
use crate::pg::operator::default_equality;
use crate::pg::plan::{Clause, Expr, Rel, Root, Shape};

/// A clause from a level above, in the terms of one relation.
#[derive(Clone, Copy)]
pub struct Pushed<'p> {
    pub rel: Rel<'p>,
    pub expr: Expr<'p>,
    /// As the query has it.
    pub origin: (Rel<'p>, Clause<'p>),
}

/// What one reading of a level has beyond the planner's own structures.
#[derive(Default)]
pub struct Narrowing<'p> {
    pub pushed: Vec<Pushed<'p>>,
    /// Its subqueries that have been read with clauses inside, and the origins of those.
    pub levels: Vec<(Rel<'p>, LevelId, Vec<Clause<'p>>)>,
}

impl<'p> Pushed<'p> {
    pub fn unread(&self) -> Remark<'p> {
        Remark::Restriction(self.origin.0, self.origin.1, Unread::NoTable)
    }

    /// Whether it compares two different constants, as `kind = 'web'` does in another branch of `UNION ALL`.
    pub fn is_false(&self, reader: &Reader<'p>) -> bool {
        let Shape::Binary {
            operator,
            left,
            right,
        } = self.expr.shape()
        else {
            return false;
        };
        let is_equality = operator
            .equality()
            .agrees_with(default_equality(left.type_oid(), operator.collation));
        is_equality
            && left.constant().and(right.constant()).is_some()
            && (reader.value(self.rel.root(), self.expr))
                .is_some_and(|it| it.and_then(|it| it.boolean()) != Some(true))
    }
}

/// The clauses of a subquery's scan, its own and those `from_above`, for each relation below that
/// one of them is about.
pub fn push<'p>(rel: Rel<'p>, from_above: &[Pushed<'p>], below: Root<'p>) -> Vec<Pushed<'p>> {
    let query = below.query();
    let is_zero =
        |count: Expr<'p>| count.constant().flatten().and_then(TypedDatum::bigint) == Some(0);
    if !query.offset().is_none_or(is_zero)
        || query.has_grouping_sets()
        || query.set_steps().is_some()
        || !query.is_select()
    {
        return Vec::new();
    }
    let own = rel
        .restrictions()
        .map(|clause| (clause.expr(), (rel, clause)));
    let from_above = from_above.iter().filter(|it| it.rel == rel);
    let mut pushed = Vec::new();
    for (expr, origin) in own.chain(from_above.map(|it| (it.expr, it.origin))) {
        let Some(expr) = rel.beneath(expr) else {
            continue;
        };
        // A clause on a constant output holds for all rows or none, so any relation can have it.
        let base = match expr.is_pseudoconstant() {
            true => below.base_rels().find(|&it| !is_nullable(it)),
            false => (expr.owner().and_then(|rti| below.rel(rti))).filter(|&it| !is_nullable(it)),
        };
        let Some(base) = base else {
            continue;
        };
        for rel in below.rels().filter(|it| it.base() == base) {
            pushed.extend(rel.translate(expr).map(|expr| Pushed { rel, expr, origin }));
        }
    }
    pushed
}

fn is_nullable(rel: Rel<'_>) -> bool {
    rel.root().special_joins().any(|join| {
        let [left, right] =
            <[_; 2]>::from(join.sides()).map(|side| side.iter().any(|rti| rti == rel.rti()));
        right || (left && join.kind() == JoinKind::Full)
    })
}
