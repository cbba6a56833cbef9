//! A foreign table, whose rows are in a table of the same database.

use super::{Broken, Relation, World};
use crate::soundness::types::{STRINGS, any};

impl World<'_> {
    /// It has a copy of one table's rows, which never changes. Most often the copy compares strings
    /// under another collation, and decides each condition that is sent to it.
    pub(super) fn create_foreign_table(&mut self) -> Result<(), Broken> {
        let tables = self.relations.iter().filter(|r| r.rows < 400.0);
        let tables = tables.filter_map(|table| Some((table, table.stored.as_ref()?)));
        let Some((table, columns)) = tables
            .max_by_key(|(_, columns)| columns.iter().filter(|c| c.ty.is_in(&STRINGS)).count())
        else {
            return Ok(());
        };
        let collation = *any(
            &mut self.rng,
            &[
                None,
                Some("natural_order"),
                Some("natural_order"),
                Some("folded"),
            ],
        );
        let mut operands = table.columns[..columns.len()].to_vec();
        let (mut local, mut remote, mut varies) = (Vec::new(), Vec::new(), false);
        for (column, operand) in columns.iter().zip(&mut operands) {
            let own = column.ty.collation;
            let mut value = column.name.clone();
            if let Some(other) = collation.filter(|_| column.ty.is_in(&STRINGS) && own != collation)
            {
                value = format!("{value} COLLATE {other} AS {value}");
                operand.stress();
                // A pattern would be an error there, but only in plans that come to run the scan.
                operand.arbitrary |= other == "folded";
                // A join's condition is sent along with some plans, and not with others.
                varies = true;
            }
            local.push(format!("{} {}", column.name, column.ty.declaration()));
            remote.push(value);
        }
        let sql = format!(
            "CREATE TABLE far AS SELECT {} FROM {};\n\
             CREATE FOREIGN TABLE t_far ({}) SERVER here OPTIONS (table_name 'far')",
            remote.join(", "),
            table.name,
            local.join(", ")
        );
        self.relations.push(Relation {
            is_remote: true,
            varies,
            ..Relation::new("t_far".to_owned(), operands, table.rows)
        });
        self.run(sql)?;
        self.analyze_one("t_far")
    }
}
