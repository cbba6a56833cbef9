//! Relations as the planner sees them: scans, joins and the steps above them.

use std::ffi::CStr;

use pgrx::pg_sys::{self, Node, Oid, RTEKind, RelOptKind};

use super::list::{cells, items};
use super::{Expr, Relids, Root};
use crate::pg::compat;
use crate::pg::text::from_server;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Rel {
    pub(super) root: Root,
    pub(super) rel: *mut pg_sys::RelOptInfo,
}

/// Where the rows of a base relation come from.
pub enum RelKind {
    /// A table, with all its descendants if `whole_tree`.
    Table {
        relid: Oid,
        whole_tree: bool,
    },
    UnionAll,
    /// A subquery, view or CTE that is planned by itself.
    Derived(Root),
    /// The rows of a `VALUES` list.
    Values(Vec<Vec<Expr>>),
    /// A function that returns no set, or an empty `FROM`.
    OneRow,
    /// A set-returning function, a recursive reference or a transition table.
    Other,
}

impl Rel {
    pub(super) fn get(&self) -> &pg_sys::RelOptInfo {
        // SAFETY: see the module above.
        unsafe { &*self.rel }
    }

    fn entry(&self) -> &pg_sys::RangeTblEntry {
        assert!(
            self.rti() > 0,
            "only base relations have a range table entry"
        );
        // SAFETY: the array has an entry for every base relation.
        unsafe { &**self.root.get().simple_rte_array.add(self.rti()) }
    }

    pub fn root(self) -> Root {
        self.root
    }

    /// The range table index of a base relation or partition; otherwise 0.
    pub fn rti(self) -> usize {
        self.get().relid as usize
    }

    pub fn relids(self) -> Relids {
        Relids(self.get().relids)
    }

    pub fn rows(self) -> f64 {
        self.get().rows
    }

    /// The planner's idea of the rows before any filter.
    pub fn tuples(self) -> f64 {
        self.get().tuples
    }

    pub fn pages(self) -> f64 {
        self.get().pages.into()
    }

    /// Whether the planner has proved it empty.
    pub fn is_empty(self) -> bool {
        // SAFETY: the handle is valid.
        !self.get().pathlist.is_null() && unsafe { pg_sys::is_dummy_rel(self.rel) }
    }

    /// Whether it is a partition, a branch of `UNION ALL`, or a join or grouping of such parts.
    pub fn is_part(self) -> bool {
        use RelOptKind::{RELOPT_OTHER_JOINREL, RELOPT_OTHER_MEMBER_REL, RELOPT_OTHER_UPPER_REL};
        matches!(
            self.get().reloptkind,
            RELOPT_OTHER_MEMBER_REL | RELOPT_OTHER_JOINREL | RELOPT_OTHER_UPPER_REL
        )
    }

    /// Whether it is a step above the joins, such as a grouping.
    pub fn is_upper(self) -> bool {
        matches!(
            self.get().reloptkind,
            RelOptKind::RELOPT_UPPER_REL | RelOptKind::RELOPT_OTHER_UPPER_REL
        )
    }

    /// Whether it reads columns of other relations, and so has other rows for each of theirs.
    pub fn is_lateral(self) -> bool {
        Relids(self.get().lateral_relids).iter().next().is_some()
    }

    /// Whether it stands for partitions, inheritance children or the branches of `UNION ALL`.
    pub fn has_parts(self) -> bool {
        self.entry().inh
    }

    /// The table, if it is one.
    pub fn relid(self) -> Option<Oid> {
        (self.entry().rtekind == RTEKind::RTE_RELATION).then_some(self.entry().relid)
    }

    pub fn alias(self) -> String {
        // SAFETY: every entry has a name.
        unsafe { from_server((*self.entry().eref).aliasname) }
    }

    /// The table's name as SQL would spell it on the present search path.
    pub fn table_name(self) -> String {
        // SAFETY: regclassout takes any OID.
        unsafe {
            let name = pg_sys::OidOutputFunctionCall(
                pg_sys::F_REGCLASSOUT.into(),
                self.entry().relid.into(),
            );
            from_server(name)
        }
    }

    /// The name of a column of this relation; any other expression is spelt out.
    pub fn column_name(self, expr: Expr) -> String {
        // SAFETY: a list of strings.
        let name = expr.column().and_then(|(_, attnum)| unsafe {
            match self.entry().rtekind {
                RTEKind::RTE_RELATION => pg_sys::get_attname(self.entry().relid, attnum, true)
                    .cast_const()
                    .as_ref(),
                _ => items::<pg_sys::String>((*self.entry().eref).colnames)
                    .nth(attnum as usize - 1)
                    .map(|name| &*(*name).sval),
            }
            .map(|name| from_server(name))
        });
        name.unwrap_or_else(|| self.root.deparse(expr))
    }

    /// How closely a column follows the order of the table's rows, by the planner's statistics.
    pub fn correlation(self, attnum: i16) -> Option<f64> {
        let (relid, mut slot) = (self.relid()?, pg_sys::AttStatsSlot::default());
        // SAFETY: the tuple and the slot are released once the number has been copied.
        unsafe {
            let cache = pg_sys::SysCacheIdentifier::STATRELATTINH as i32;
            let tuple = pg_sys::SearchSysCache3(cache, relid.into(), attnum.into(), false.into());
            if tuple.is_null() {
                return None;
            }
            let kind = pg_sys::STATISTIC_KIND_CORRELATION as i32;
            let found = pg_sys::get_attstatsslot(
                &mut slot,
                tuple,
                kind,
                pg_sys::InvalidOid,
                pg_sys::ATTSTATSSLOT_NUMBERS as i32,
            );
            let correlation = (found && slot.nnumbers == 1).then(|| f64::from(*slot.numbers));
            pg_sys::free_attstatsslot(&mut slot);
            pg_sys::ReleaseSysCache(tuple);
            correlation
        }
    }

    pub fn kind(self) -> RelKind {
        let entry = self.entry();
        // SAFETY: the kind of entry says which fields are set, and what their lists hold.
        unsafe {
            match entry.rtekind {
                RTEKind::RTE_RELATION => RelKind::Table {
                    relid: entry.relid,
                    whole_tree: entry.inh,
                },
                RTEKind::RTE_SUBQUERY if entry.inh => RelKind::UnionAll,
                RTEKind::RTE_SUBQUERY if !self.get().subroot.is_null() => {
                    RelKind::Derived(Root(self.get().subroot))
                }
                RTEKind::RTE_CTE if !entry.self_reference => {
                    self.cte().map_or(RelKind::Other, RelKind::Derived)
                }
                RTEKind::RTE_VALUES => {
                    let rows = items::<pg_sys::List>(entry.values_lists);
                    RelKind::Values(
                        rows.map(|row| items::<Node>(row).map(Expr).collect())
                            .collect(),
                    )
                }
                RTEKind::RTE_FUNCTION => {
                    let mut functions = items::<pg_sys::RangeTblFunction>(entry.functions);
                    match functions.any(|function| Expr((*function).funcexpr).returns_set()) {
                        true => RelKind::Other,
                        false => RelKind::OneRow,
                    }
                }
                RTEKind::RTE_RESULT => RelKind::OneRow,
                _ => RelKind::Other,
            }
        }
    }

    fn cte(self) -> Option<Root> {
        let entry = self.entry();
        // SAFETY: the level that defines the CTE lists its plan at the CTE's own position.
        unsafe {
            let mut owner = self.root.0.as_ref()?;
            for _ in 0..entry.ctelevelsup {
                owner = owner.parent_root.as_ref()?;
            }
            let name = CStr::from_ptr(entry.ctename);
            let place = items::<pg_sys::CommonTableExpr>((*owner.parse).cteList)
                .position(|cte| CStr::from_ptr((*cte).ctename) == name)?;
            let plan = usize::try_from(cells(owner.cte_plan_ids).get(place)?.int_value - 1).ok()?;
            items((*owner.glob).subroots).nth(plan).map(Root)
        }
    }

    fn append_info(self) -> Option<*mut pg_sys::AppendRelInfo> {
        let infos = self.root.get().append_rel_array;
        // SAFETY: the array, if there is one, is as long as that of the relations.
        (!infos.is_null())
            .then(|| unsafe { *infos.add(self.rti()) })
            .filter(|info| !info.is_null())
    }

    /// The relation that this one is directly a part of.
    pub fn parent(self) -> Option<Rel> {
        // SAFETY: a valid AppendRelInfo.
        self.root
            .rel(unsafe { (*self.append_info()?).parent_relid } as usize)
    }

    /// The base relation that this one is, or is a part of.
    pub fn base(self) -> Rel {
        self.parent().map_or(self, Rel::base)
    }

    /// An expression over the columns of [`Rel::base`], in terms of this part.
    pub fn translate(self, expr: Expr) -> Option<Expr> {
        let (Some(parent), Some(mut info)) = (self.parent(), self.append_info()) else {
            return Some(expr);
        };
        let expr = parent.translate(expr)?;
        // SAFETY: the list has an expression, or NULL if dropped, for each column of the parent.
        unsafe {
            match expr.column() {
                Some((rti, attnum)) if rti == parent.rti() => {
                    items::<Node>((*info).translated_vars)
                        .nth(attnum as usize - 1)
                        .and_then(Expr::optional)
                }
                None if !expr.has_outside_input()
                    && expr.variables().len() == expr.columns().len() =>
                {
                    Some(Expr(pg_sys::adjust_appendrel_attrs(
                        self.root.0,
                        expr.0,
                        1,
                        &mut info,
                    )))
                }
                _ => None,
            }
        }
    }

    /// The table whose privileges govern this one: the query named that, and not its partition.
    /// With it come the columns' numbers there, if it has them all.
    fn governing(self, attnums: &[i16]) -> Option<(Rel, Vec<i16>)> {
        let parent = self
            .parent()
            .filter(|parent| parent.entry().rtekind == RTEKind::RTE_RELATION);
        let (Some(parent), Some(info)) = (parent, self.append_info()) else {
            return Some((self, attnums.to_vec()));
        };
        // SAFETY: the array has an element for each column of the child.
        let numbers = unsafe {
            std::slice::from_raw_parts((*info).parent_colnos, (*info).num_child_cols as usize)
        };
        let translated = attnums.iter().map(|&attnum| {
            numbers
                .get(attnum as usize - 1)
                .copied()
                .filter(|&number| number > 0)
        });
        parent.governing(&translated.collect::<Option<Vec<_>>>()?)
    }

    /// Whether the user may read these columns in every row of the table.
    ///
    /// Through a view, both the user and the view's owner must. The executor checks the user's
    /// right to the view only after planning, by which time an operator would have seen the values.
    pub fn may_read(self, attnums: &[i16]) -> bool {
        let Some((table, attnums)) = self.governing(attnums) else {
            return false;
        };
        let entry = table.entry();
        let user = crate::pg::privilege::current_user();
        let owner = compat::plan::check_as_user(table.get(), entry);
        let allows = |role| crate::pg::privilege::may_read(role, entry.relid, &attnums);
        entry.securityQuals.is_null()
            && allows(user)
            && (owner == pg_sys::InvalidOid || owner == user || allows(owner))
    }
}
