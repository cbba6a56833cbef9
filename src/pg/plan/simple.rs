//! Statements whose plan no row count can spoil. They are most of what an application runs, so both
//! tests read no statistic.

use pgrx::pg_sys::{self, Node, NodeTag};

use super::handles::{Clause, Expr, Path, Query};
use super::path::PathKind;
use super::shape::Shape;
use crate::pg::list::{cells, items};

impl Query<'_> {
    /// Whether it reads no table, or one by a value or a range of one column, as it was written.
    ///
    /// The planner estimates one column about as well as a bound does. Without statistics it takes an
    /// equality or a closed range for selective, and an index scan is at worst a few times slower than
    /// any other.
    pub fn is_simple_lookup(self) -> bool {
        let query = self.get();
        let has_more = query.hasSubLinks
            || !query.cteList.is_null()
            || !query.setOperations.is_null()
            || self.has_group_by()
            || self.has_distinct()
            || query.commandType == pg_sys::CmdType::CMD_MERGE
            // A walk in the wanted order would compete with the lookup.
            || (!query.sortClause.is_null() && !query.limitCount.is_null());
        // SAFETY: the tags say what the nodes are.
        unsafe {
            let Some(from) = query.jointree.as_ref().filter(|_| !has_more) else {
                return false;
            };
            let rti = match cells(from.fromlist) {
                [] => return true,
                [only] if (*only.ptr_value.cast::<Node>()).type_ == NodeTag::T_RangeTblRef => {
                    (*only.ptr_value.cast::<pg_sys::RangeTblRef>()).rtindex as usize
                }
                _ => return false,
            };
            let entry = &*cells(query.rtable)[rti - 1]
                .ptr_value
                .cast::<pg_sys::RangeTblEntry>();
            match entry.rtekind {
                pg_sys::RTEKind::RTE_VALUES => true,
                pg_sys::RTEKind::RTE_RELATION if entry.securityQuals.is_null() => {
                    Expr::optional(from.quals).is_none_or(is_value_or_range)
                }
                _ => false,
            }
        }
    }
}

fn is_value_or_range(condition: Expr<'_>) -> bool {
    // SAFETY: the tags say what the nodes are.
    unsafe {
        let operands = |node: Expr<'_>| {
            let (operator, arguments) = match node.tag() {
                NodeTag::T_OpExpr => {
                    let node = &*node.0.cast::<pg_sys::OpExpr>();
                    (node.opno, node.args)
                }
                NodeTag::T_ScalarArrayOpExpr => {
                    let node = &*node.0.cast::<pg_sys::ScalarArrayOpExpr>();
                    node.useOr.then_some((node.opno, node.args))?
                }
                _ => return None,
            };
            let mut sides = items::<Node>(arguments).map(Expr::new);
            let (left, right) = (sides.next()?, sides.next()?);
            let (column, value) = match left.column() {
                Some(column) => (column, right),
                None => (right.column()?, left),
            };
            value.variables().is_empty().then_some((operator, column))
        };
        if let Some((operator, _)) = operands(condition) {
            return pg_sys::get_oprrest(operator).to_u32() == pg_sys::F_EQSEL;
        }
        matches!(condition.shape(), Shape::And(parts) if parts.len() == 2
            && operands(parts[0]).zip(operands(parts[1])).is_some_and(|(a, b)| a.1 == b.1))
    }
}

impl Path<'_> {
    /// Whether it fetches one row by its key, and from there only follows keys. The last step may
    /// fetch all that row's children.
    pub fn follows_keys(self) -> bool {
        let mut path = self;
        let mut is_last = true;
        loop {
            path = match path.kind() {
                PathKind::NestedLoop { outer, inner } => {
                    let is_unfiltered = |inner: Path<'_>| {
                        (inner.rel().scanned())
                            .is_some_and(|rel| rel.restrictions().all(Clause::stands_for_join))
                    };
                    let is_plain = inner
                        .rel()
                        .scanned()
                        .is_some_and(|rel| rel.table_oid().is_some())
                        && (path.has_unique_inner() || (is_last && is_unfiltered(inner)));
                    if !is_plain {
                        return false;
                    }
                    is_last = false;
                    outer
                }
                PathKind::Over(inputs) if inputs.len() == 1 => inputs[0],
                PathKind::Over(_) | PathKind::Join { .. } => return false,
                PathKind::Other => return path.fetches_one_row(),
            };
        }
    }

    fn fetches_one_row(self) -> bool {
        // SAFETY: the tag says what the path is, and its list holds index clauses.
        unsafe {
            let is_index_scan = self.get().type_ == NodeTag::T_IndexPath;
            is_index_scan && {
                let scan = &*self.path.cast::<pg_sys::IndexPath>();
                let equated = items::<pg_sys::IndexClause>(scan.indexclauses)
                    .filter(|&clause| !(*(*clause).rinfo).mergeopfamilies.is_null());
                let index = &*scan.indexinfo;
                let has = |column| {
                    equated
                        .clone()
                        .any(|clause| i32::from((*clause).indexcol) == column)
                };
                index.unique && (0..index.nkeycolumns).all(has)
            }
        }
    }
}

impl Clause<'_> {
    /// Whether it is the `b.k = 5` that the planner makes of `a.k = b.k AND a.k = 5`.
    fn stands_for_join(self) -> bool {
        // SAFETY: the handle is valid, and a class outlasts its clauses.
        unsafe {
            let class = (*self.0).left_ec.as_ref();
            class.is_some_and(|it| it.ec_has_const && pg_sys::bms_num_members(it.ec_relids) > 1)
        }
    }
}
