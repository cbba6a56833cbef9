//! How much of a scanned table the user may read.

use pgrx::pg_sys::{self, Oid, RTEKind};

use super::{Rel, Relids};
use crate::pg::{compat, privilege};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Access {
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

impl Rel {
    pub fn access(self) -> Access {
        let (table, _) = self.governing(&[]).expect("no column is missing");
        let entry = table.entry();
        if table.is_allowed(|role| privilege::may_read_table(role, entry.relid)) {
            return Access::Whole;
        }
        let selected = compat::plan::selected_columns(self.root.query().get(), entry);
        let attnum = |member| (member as i32 + pg_sys::FirstLowInvalidHeapAttributeNumber) as i16;
        let selected: Vec<i16> = Relids(selected).iter().map(attnum).collect();
        match table.is_allowed(|role| privilege::may_read(role, entry.relid, &selected)) {
            true => Access::Columns,
            false => Access::Restricted,
        }
    }

    /// Whether the user may read these columns in every row of the table.
    pub fn has_readable_columns(self, attnums: &[i16]) -> bool {
        self.governing(attnums).is_some_and(|(table, attnums)| {
            table.is_allowed(|role| privilege::may_read(role, table.entry().relid, &attnums))
        })
    }

    /// Through a view, both the user and the view's owner must have the right. The executor checks
    /// the user's right to the view only after planning, by which time an operator would have seen
    /// the values.
    fn is_allowed(self, has_right: impl Fn(Oid) -> bool) -> bool {
        let user = privilege::current_user();
        let owner = compat::plan::check_as_user(self.get(), self.entry());
        self.entry().securityQuals.is_null()
            && has_right(user)
            && (owner == pg_sys::InvalidOid || owner == user || has_right(owner))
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
}
