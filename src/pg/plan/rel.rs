//! Base relations and their children.

use std::ffi::CStr;

use pgrx::pg_sys::{self, Node, Oid, RTEKind, RelOptKind};

use super::handles::{Expr, Path, Rel, Relids, Root};
use crate::pg::compat;
use crate::pg::list::{cells, items, list_of};
use crate::pg::text::from_server;

/// Where the rows of a base relation come from.
pub enum RelKind<'p> {
    /// A table, with all its descendants if `whole_tree`.
    Table {
        relid: Oid,
        whole_tree: bool,
    },
    UnionAll,
    /// A subquery, view or CTE that is planned by itself.
    Subquery(Root<'p>),
    /// A list of so many rows.
    Values(usize),
    /// A function that returns no set, or an empty `FROM`.
    OneRow,
    /// A set-returning function, a recursive reference or a transition table.
    Other,
}

impl<'p> Rel<'p> {
    pub(super) fn get(&self) -> &pg_sys::RelOptInfo {
        // SAFETY: it lasts as long as its level.
        unsafe { &*self.rel }
    }

    pub(super) fn entry(&self) -> &pg_sys::RangeTblEntry {
        // SAFETY: the array has an entry for every base relation.
        unsafe { &**self.root.get().simple_rte_array.add(self.rti()) }
    }

    pub fn root(self) -> Root<'p> {
        self.root
    }

    /// Its range table index.
    pub fn rti(self) -> usize {
        self.get().relid as usize
    }

    pub fn relids(self) -> Relids<'p> {
        Relids::new(self.get().relids)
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

    /// Whether it is a partition, an inheritance child or a branch of `UNION ALL`.
    pub fn is_child(self) -> bool {
        self.get().reloptkind == RelOptKind::RELOPT_OTHER_MEMBER_REL
    }

    /// Whether the expression is a function of this relation's row. See [`Expr::owner`].
    pub fn owns(self, expr: Expr<'p>) -> bool {
        expr.owner() == Some(self.rti())
    }

    /// The numbers of this relation's columns in an expression.
    pub fn columns_in(self, expr: Expr<'p>) -> impl Iterator<Item = i16> {
        let columns = expr.columns().into_iter();
        columns.filter_map(move |(rti, attnum)| (rti == self.rti()).then_some(attnum))
    }

    /// Whether it can have other rows each time that a join scans it: it reads columns of other
    /// relations, or calls a volatile function. A CTE is computed once, whatever it calls.
    pub fn is_lateral_or_volatile(self) -> bool {
        let entry = self.entry();
        let may_vary = |list: *mut pg_sys::List| Expr::optional(list).is_some_and(Expr::may_vary);
        Relids::new(self.get().lateral_relids)
            .iter()
            .next()
            .is_some()
            || match entry.rtekind {
                // The entry has the subquery as it was written, with no function hidden in a subplan.
                RTEKind::RTE_SUBQUERY if !entry.inh => Expr::optional(entry.subquery)
                    .is_none_or(|query| query.is_volatile() || query.hides_volatile_call()),
                RTEKind::RTE_VALUES => may_vary(entry.values_lists),
                RTEKind::RTE_FUNCTION => may_vary(entry.functions),
                _ => false,
            }
    }

    /// Whether a foreign-data wrapper scans or joins it.
    pub fn is_foreign(self) -> bool {
        !self.get().fdwroutine.is_null()
    }

    /// Whether it has a `TABLESAMPLE`, which [`Rel::tuples`] then reflects.
    pub fn is_sampled(self) -> bool {
        !self.entry().tablesample.is_null()
    }

    /// Whether it stands for partitions, inheritance children or the branches of `UNION ALL`.
    pub fn has_children(self) -> bool {
        self.entry().inh
    }

    /// The table, if it is one.
    pub fn table_oid(self) -> Option<Oid> {
        (self.entry().rtekind == RTEKind::RTE_RELATION).then_some(self.entry().relid)
    }

    /// Whether a policy or a security barrier stands between the table and the query.
    pub fn has_security_quals(self) -> bool {
        !self.entry().securityQuals.is_null()
    }

    /// The owner of the view through which the table is read.
    pub fn view_owner(self) -> Option<Oid> {
        Some(compat::plan::check_as_user(self.get(), self.entry()))
            .filter(|&owner| owner != Oid::INVALID)
    }

    /// The columns of the table whose privileges the executor will check.
    pub fn selected_columns(self) -> Vec<i16> {
        let selected = compat::plan::selected_columns(self.root.query().get(), self.entry());
        let attnum = |member| (member as i32 + pg_sys::FirstLowInvalidHeapAttributeNumber) as i16;
        Relids::new(selected.cast_mut())
            .iter()
            .map(attnum)
            .collect()
    }

    /// The columns that some join needs.
    pub fn joined_columns(self) -> impl Iterator<Item = i16> {
        let &pg_sys::RelOptInfo {
            attr_needed,
            min_attr,
            max_attr,
            ..
        } = self.get();
        let is_joined = move |&attnum: &i16| {
            // SAFETY: the array has a set for each number in the range. The query's output is 0 in it.
            let needed = Relids::new(unsafe { *attr_needed.add((attnum - min_attr) as usize) });
            needed.iter().any(|rti| rti > 0)
        };
        (1..=max_attr).filter(is_joined)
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
    pub fn column_name(self, expr: Expr<'p>) -> String {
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
        let (relid, mut slot) = (self.table_oid()?, pg_sys::AttStatsSlot::default());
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

    /// Whether another extension has yet to add the table's children and size it. TimescaleDB does that
    /// in its own scan hook, and marks such a table with a field that only a CTE has a use for.
    pub fn awaits_expansion(self) -> bool {
        self.has_mark_of_expansion() && !self.has_children() && !self.is_empty()
    }

    /// Whether it has that mark, which may stay once it has been expanded.
    pub fn has_mark_of_expansion(self) -> bool {
        self.entry().rtekind == RTEKind::RTE_RELATION && !self.entry().ctename.is_null()
    }

    pub fn kind(self) -> RelKind<'p> {
        let entry = self.entry();
        // SAFETY: the kind of entry says which fields are set, and what their lists hold.
        unsafe {
            match entry.rtekind {
                RTEKind::RTE_RELATION => RelKind::Table {
                    relid: entry.relid,
                    whole_tree: entry.inh,
                },
                RTEKind::RTE_SUBQUERY if entry.inh => RelKind::UnionAll,
                RTEKind::RTE_VALUES => RelKind::Values(cells(entry.values_lists).len()),
                RTEKind::RTE_FUNCTION => {
                    let mut functions = items::<pg_sys::RangeTblFunction>(entry.functions);
                    match functions.any(|function| Expr::new((*function).funcexpr).returns_set()) {
                        true => RelKind::Other,
                        false => RelKind::OneRow,
                    }
                }
                RTEKind::RTE_RESULT => RelKind::OneRow,
                _ => self.subquery().map_or(RelKind::Other, RelKind::Subquery),
            }
        }
    }

    /// One column of a `VALUES` list.
    pub fn values(self, attnum: i16) -> impl Iterator<Item = Option<Expr<'p>>> {
        // SAFETY: a list of lists of expressions.
        unsafe {
            let rows = items::<pg_sys::List>(self.entry().values_lists);
            rows.map(move |row| items(row).nth(attnum as usize - 1).map(Expr::new))
        }
    }

    /// The query level of a subquery, view or CTE that has been planned by itself.
    pub fn subquery(self) -> Option<Root<'p>> {
        let (entry, subroot) = (self.entry(), self.get().subroot);
        match entry.rtekind {
            RTEKind::RTE_SUBQUERY if !entry.inh && !subroot.is_null() => Some(Root::new(subroot)),
            RTEKind::RTE_CTE if !entry.self_reference => self.cte(),
            _ => None,
        }
    }

    /// For the scan of a recursion's work table, the path that seeds it.
    pub fn seed(self) -> Option<Path<'p>> {
        let entry = self.entry();
        (entry.rtekind == RTEKind::RTE_CTE && entry.self_reference).then_some(())?;
        // SAFETY: as `set_worktable_pathlist` finds it.
        unsafe {
            let mut owner = self.root.0;
            for _ in 1..entry.ctelevelsup {
                owner = owner.as_ref()?.parent_root;
            }
            let path = owner.as_ref()?.non_recursive_path;
            (!path.is_null()).then_some(Path {
                root: Root::new(owner),
                path,
            })
        }
    }

    fn cte(self) -> Option<Root<'p>> {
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
            items((*owner.glob).subroots).nth(plan).map(Root::new)
        }
    }

    pub(super) fn append_info(self) -> Option<*mut pg_sys::AppendRelInfo> {
        self.listed_info().filter(|_| !self.has_lost_parent())
    }

    fn listed_info(self) -> Option<*mut pg_sys::AppendRelInfo> {
        let infos = self.root.get().append_rel_array;
        // SAFETY: the array, if there is one, is as long as that of the relations.
        (!infos.is_null())
            .then(|| unsafe { *infos.add(self.rti()) })
            .filter(|info| !info.is_null())
    }

    /// Whether the end of planning has renumbered its tie to its parent, which may then lead to any
    /// relation, or to itself. That happens in a level that no hook sees ending, and whose children
    /// are therefore not preserved: one that was made up for `max`, or for TimescaleDB's `last`.
    pub fn has_lost_parent(self) -> bool {
        // SAFETY: a valid AppendRelInfo.
        (self.listed_info())
            .is_some_and(|info| unsafe { (*info).child_relid } as usize != self.rti())
    }

    /// The relation that this one is directly a child of.
    pub fn parent(self) -> Option<Rel<'p>> {
        // SAFETY: a valid AppendRelInfo.
        self.root
            .rel(unsafe { (*self.append_info()?).parent_relid } as usize)
    }

    /// The number of one of its columns in [`Rel::parent`], if that has it.
    pub fn parent_column(self, attnum: i16) -> Option<i16> {
        // SAFETY: the array has an element for each column of the child.
        let numbers = unsafe {
            let info = &*self.append_info()?;
            std::slice::from_raw_parts(info.parent_colnos, info.num_child_cols as usize)
        };
        (numbers.get(attnum as usize - 1).copied()).filter(|&number| number > 0)
    }

    /// The base relation that this one is, or descends from.
    pub fn base(self) -> Rel<'p> {
        self.parent().map_or(self, Rel::base)
    }

    /// An expression over the columns of [`Rel::base`], in terms of this child. A branch of
    /// `UNION ALL` may put a constant there, or a column of some other relation.
    pub fn translate(self, expr: Expr<'p>) -> Option<Expr<'p>> {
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
                // The server cannot mark a branch's constant as nullable, and would raise an error.
                None if parent.owns(expr)
                    && !expr.has_outside_input()
                    && !expr.has_nulled_variable()
                    && expr.variables().len() == expr.columns().len() =>
                {
                    let adjust =
                        || pg_sys::adjust_appendrel_attrs(self.root.0, expr.0, 1, &mut info);
                    Some(Expr::new(self.root.lasting(adjust)))
                }
                _ => None,
            }
        }
    }

    /// An expression over the columns of this subquery or CTE, in terms of the level that computes them.
    pub fn beneath(self, expr: Expr<'p>) -> Option<Expr<'p>> {
        let below = self.subquery()?;
        let outputs = below.query().outputs();
        let is_plain = |variable: Expr<'p>| {
            let output = variable
                .column()
                .and_then(|(_, attnum)| outputs.get(attnum as usize - 1));
            output
                .is_some_and(|it| it.type_oid() == variable.type_oid() && !it.has_nulled_variable())
        };
        let is_placeholder = &mut |node: Expr<'p>| node.tag() == pg_sys::NodeTag::T_PlaceHolderVar;
        let suits = self.owns(expr)
            && !expr.any(is_placeholder)
            && !expr.has_nulled_variable()
            && expr.variables().into_iter().all(is_plain);
        // SAFETY: each Var is a user column of this relation, and the list has an expression for it.
        let adjust = || unsafe {
            let mut info = pg_sys::AppendRelInfo {
                type_: pg_sys::NodeTag::T_AppendRelInfo,
                parent_relid: self.rti() as u32,
                child_relid: self.rti() as u32,
                translated_vars: list_of(outputs.iter().map(|output| output.0)),
                ..Default::default()
            };
            pg_sys::adjust_appendrel_attrs(self.root.0, expr.0, 1, &mut &raw mut info)
        };
        suits.then(|| Expr::new(self.root.lasting(adjust)))
    }
}
