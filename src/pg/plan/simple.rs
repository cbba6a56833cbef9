//! Statements whose plan no row count can spoil. They are most of what an application runs, so both
//! tests read no statistic.

use pgrx::pg_sys::{self, Node, NodeTag, Oid};

use super::handles::{Clause, Expr, Path, Query};
use super::path::PathKind;
use super::shape::Shape;
use crate::pg::list::{cells, items};

#[derive(Clone, Copy, Default)]
pub struct Lookup {
    /// The table and the column, if it has a condition.
    pub column: Option<(Oid, i16)>,
    /// Whether that compares with anything but constants.
    pub may_have_parameter: bool,
}

impl Query<'_> {
    /// 0 if the server has computed none.
    pub fn id(self) -> i64 {
        i64::from_ne_bytes(self.get().queryId.to_ne_bytes())
    }

    /// `None` unless it reads no table, or one by a value or a range of one column, as it was written.
    ///
    /// The planner estimates one column about as well as a bound does. Without statistics it takes an
    /// equality or a closed range for selective, and an index scan is at worst a few times slower than
    /// any other.
    pub fn simple_lookup(self) -> Option<Lookup> {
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
            let from = query.jointree.as_ref().filter(|_| !has_more)?;
            let rti = match cells(from.fromlist) {
                [] => return Some(Lookup::default()),
                [only] if (*only.ptr_value.cast::<Node>()).type_ == NodeTag::T_RangeTblRef => {
                    (*only.ptr_value.cast::<pg_sys::RangeTblRef>()).rtindex as usize
                }
                _ => return None,
            };
            let entry = &*cells(query.rtable)[rti - 1]
                .ptr_value
                .cast::<pg_sys::RangeTblEntry>();
            match entry.rtekind {
                pg_sys::RTEKind::RTE_VALUES => Some(Lookup::default()),
                pg_sys::RTEKind::RTE_RELATION if entry.securityQuals.is_null() => {
                    let Some(condition) = Expr::optional(from.quals) else {
                        return Some(Lookup::default());
                    };
                    let (attnum, is_constant) = value_or_range(condition)?;
                    Some(Lookup {
                        column: Some((entry.relid, attnum)),
                        may_have_parameter: !is_constant,
                    })
                }
                _ => None,
            }
        }
    }
}

/// The column, and whether it is compared only with constants.
fn value_or_range(condition: Expr<'_>) -> Option<(i16, bool)> {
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
            let is_constant = value.stripped().tag() == NodeTag::T_Const;
            (is_constant || value.variables().is_empty()).then_some((operator, column, is_constant))
        };
        if let Some((operator, (_, attnum), is_constant)) = operands(condition) {
            let is_equality = pg_sys::get_oprrest(operator).to_u32() == pg_sys::F_EQSEL;
            return is_equality.then_some((attnum, is_constant));
        }
        let Shape::And(parts) = condition.shape() else {
            return None;
        };
        let &[low, high] = &parts[..] else {
            return None;
        };
        let ((_, column, is_low_constant), (_, other, is_high_constant)) =
            (operands(low)?, operands(high)?);
        (column == other).then_some((column.1, is_low_constant && is_high_constant))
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
