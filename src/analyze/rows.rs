//! The rows of a table, with or without its descendants.

use lpbound_summary::Field;

use super::column::Column;
use super::progress::Progress;
use crate::catalog::Member;
use crate::pg::lock::Lock;
use crate::pg::lookup::Class;
use crate::pg::scan::Scanner;
use crate::pg::table::Table;

pub struct Rows<'a> {
    root: &'a Table,
    tables: Vec<Table>,
    members: Vec<Member>,
}

impl<'a> Rows<'a> {
    /// Locks the members and notes their state. Call it before the snapshot is taken.
    pub fn lock(root: &'a Table, whole_tree: bool) -> Rows<'a> {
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
            let mut still: Vec<u32> = root
                .class
                .tree()
                .iter()
                .map(|class| class.relid.to_u32())
                .collect();
            still.sort_unstable();
            tables.retain(|table| still.binary_search(&table.relid().to_u32()).is_ok());
        }
        tables.sort_by_key(|table| table.relid().to_u32());
        Rows {
            root,
            members: tables.iter().map(Member::before_scan).collect(),
            tables,
        }
    }

    /// With `is_phase`, this scan is the whole of the phase that is being reported.
    pub fn scan(
        &mut self,
        columns: &[&Column],
        progress: &mut Progress,
        is_phase: bool,
        each: &mut impl FnMut(&[Field<'_>]),
    ) {
        let sources: Vec<_> = columns
            .iter()
            .map(|column| (&column.source, column.kind.stored.passing()))
            .collect();
        let mut scanner = Scanner::new(self.root, &sources);
        let pages: f64 = self
            .members
            .iter()
            .map(|member| f64::from(member.pages))
            .sum();
        let mut pages_before = 0.0;
        for (table, member) in self.tables.iter().zip(&mut self.members) {
            let mut rows = 0;
            scanner.scan(table, &mut |fields, page| {
                rows += 1;
                progress
                    .row(|| is_phase.then(|| (pages_before + f64::from(page)) / pages.max(1.0)));
                each(fields);
            });
            member.after_scan(rows);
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
