//! Decides who may use a table's stored values. Nothing else that plans or explains does.
//!
//! The planner's own rule, that an operator be leakproof, guards estimates from a sample. Bounds are
//! exact: one of 1 for `id = 7 AND salary >= 35433` and of 0 for the next number give a hidden row
//! away. So no figure may depend on a constant unless the user may read what it is compared with.

use std::cell::OnceCell;

use pgrx::pg_sys::Oid;

use crate::pg::plan::Rel;
use crate::pg::privilege;

/// The user's rights to one scanned relation, looked up when they are first needed.
pub struct Privileges<'p> {
    rel: Rel<'p>,
    access: OnceCell<Access>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Access {
    /// Every column of every row.
    Whole,
    /// In every row, at least the columns that the query reads.
    Columns,
    /// The query sees the table through a policy, or through a view that has rights which the user
    /// lacks.
    ///
    /// One hidden column restricts the whole scan. With `id = 7 AND salary = $1`, a right to read
    /// `id` would otherwise show whether that row's salary is NULL.
    Restricted,
}

impl<'p> Privileges<'p> {
    pub fn new(rel: Rel<'p>) -> Privileges<'p> {
        Privileges {
            rel,
            access: OnceCell::new(),
        }
    }

    /// Whether the query sees rows or columns of the table that the user may not read. No figure for
    /// such a scan may depend on a constant, not even through the partitions that it prunes.
    pub fn is_restricted(&self) -> bool {
        self.access() == Access::Restricted
    }

    /// Whether the stored values of these columns may steer a bound.
    pub fn may_read(&self, attnums: &[i16]) -> bool {
        match self.access() {
            Access::Whole => true,
            Access::Columns => governing(self.rel, attnums).is_some_and(|(table, attnums)| {
                is_allowed(table, |role, relid| {
                    privilege::may_read(role, relid, &attnums)
                })
            }),
            Access::Restricted => false,
        }
    }

    fn access(&self) -> Access {
        *self.access.get_or_init(|| {
            let (table, _) = governing(self.rel, &[]).expect("no column is missing");
            if is_allowed(table, privilege::may_read_table) {
                return Access::Whole;
            }
            let selected = table.selected_columns();
            match is_allowed(table, |role, relid| {
                privilege::may_read(role, relid, &selected)
            }) {
                true => Access::Columns,
                false => Access::Restricted,
            }
        })
    }
}

/// Through a view, both the user and the view's owner must have the right. The executor checks the
/// user's right to the view only after planning, by which time an operator would have seen the values.
fn is_allowed(table: Rel<'_>, has_right: impl Fn(Oid, Oid) -> bool) -> bool {
    let (user, Some(relid)) = (privilege::current_user(), table.table_oid()) else {
        return false;
    };
    !table.has_security_quals()
        && has_right(user, relid)
        && (table.view_owner()).is_none_or(|owner| owner == user || has_right(owner, relid))
}

/// The table whose privileges govern this one: the query named that, and not its partition. With it
/// come the columns' numbers there, if it has them all.
fn governing<'p>(rel: Rel<'p>, attnums: &[i16]) -> Option<(Rel<'p>, Vec<i16>)> {
    let Some(parent) = rel.parent().filter(|parent| parent.table_oid().is_some()) else {
        return Some((rel, attnums.to_vec()));
    };
    let translated = attnums.iter().map(|&attnum| rel.parent_column(attnum));
    governing(parent, &translated.collect::<Option<Vec<_>>>()?)
}
