//! The rows of a table, with or without its descendants.

use pgrx::pg_sys::Oid;
use rustc_hash::FxHashSet;

use super::column::Column;
use super::progress::Progress;
use crate::catalog::Member;
use crate::pg::hidden::Hidden;
use crate::pg::lock::Lock;
use crate::pg::lookup::Class;
use crate::pg::scan::{self, Projection, Reader, Take};
use crate::pg::table::Table;

pub struct Rows<'a> {
    root: &'a Table,
    tables: Vec<Table>,
    members: Vec<Member>,
}

/// Opens the relations that have a table's rows and show them, in the order of their OIDs.
pub fn lock_members(root: &Table, whole_tree: bool) -> Vec<Table> {
    let classes = if whole_tree {
        root.class.tree()
    } else {
        vec![root.class]
    };
    let tables = classes.into_iter().filter(Class::has_rows);
    let mut tables: Vec<Table> = tables
        .filter_map(|class| Table::open(class.relid, Lock::Read))
        .collect();
    // A child may have left the tree, and changed its columns, before it was locked.
    if whole_tree {
        let still = root.class.tree().into_iter();
        let mut still: FxHashSet<Oid> = still.map(|class| class.relid).collect();
        for (hidden, _) in Hidden::among(&root.class) {
            still.remove(&hidden.relid);
        }
        tables.retain(|table| still.contains(&table.relid()));
    }
    tables.sort_by_key(|table| table.relid().to_u32());
    tables
}

pub fn projection(root: &Table, columns: &[&Column]) -> Projection {
    let sources = columns.iter();
    let sources = sources.map(|column| (&column.source, column.kind.stored.passing()));
    Projection::new(root, &sources.collect::<Vec<_>>())
}

impl<'a> Rows<'a> {
    /// Locks the members and notes their state. Call it before the snapshot is taken.
    pub fn lock(root: &'a Table, whole_tree: bool) -> Rows<'a> {
        let tables = lock_members(root, whole_tree);
        Rows {
            root,
            members: tables.iter().map(Member::before_scan).collect(),
            tables,
        }
    }

    /// For a scan that is only a part of the phase that is being reported.
    pub fn scan_columns(&mut self, columns: &[&Column], progress: &mut Progress, take: Take<'_>) {
        let projection = &mut projection(self.root, columns);
        self.scan(&mut [Reader { projection, take }], progress, false);
    }

    /// With `is_phase`, this scan is the whole of the phase that is being reported.
    pub fn scan(&mut self, readers: &mut [Reader<'_>], progress: &mut Progress, is_phase: bool) {
        let pages: f64 = self.members.iter().map(|it| f64::from(it.pages)).sum();
        let mut pages_before = 0.0;
        for (table, member) in self.tables.iter().zip(&mut self.members) {
            let mut rows = 0u64;
            scan::scan(table, readers, &mut |page| {
                rows += 1;
                progress
                    .row(|| is_phase.then(|| (pages_before + f64::from(page)) / pages.max(1.0)));
            });
            member.rows = rows as f64;
            pages_before += f64::from(member.pages);
        }
    }

    pub fn members(&self) -> &[Member] {
        &self.members
    }

    pub fn into_members(self) -> Vec<Member> {
        self.members
    }
}
