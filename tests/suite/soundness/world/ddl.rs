//! DDL after the analysis. It may put statistics out of use, but must leave no wrong one in use.

use super::table::insertion;
use super::{ALTERED, Access, Broken, Column, World};
use crate::soundness::types::{STRINGS, Type, any};

#[derive(Clone, Copy, PartialEq)]
pub enum Alteration {
    /// Drops a column and adds another of the same name, or swaps the names of two.
    ReplaceColumn,
    Retype,
    /// Gives a column another collation, and drops the one that it had.
    DropCollation,
    /// Takes a partition or child away, and most often changes it and puts it back.
    Detach,
    /// Replaces the function of expression indexes, and rebuilds them.
    Reindex,
    /// Truncates a table or a part, and loads other rows.
    Reload,
}

/// Some occur twice, to be chosen more often.
pub const ALTERATIONS: [Alteration; 8] = [
    Alteration::ReplaceColumn,
    Alteration::Retype,
    Alteration::Retype,
    Alteration::DropCollation,
    Alteration::Detach,
    Alteration::Detach,
    Alteration::Reindex,
    Alteration::Reload,
];

impl Alteration {
    pub fn needs_parts(self) -> bool {
        matches!(self, Alteration::Detach | Alteration::Reindex)
    }
}

fn bucket_function(result: &str) -> String {
    format!(
        "CREATE OR REPLACE FUNCTION bucket(n int) RETURNS int IMMUTABLE LANGUAGE plpgsql \
         AS 'BEGIN RETURN {result}; END'"
    )
}

impl World<'_> {
    /// Creates what the tables will need in order to be altered.
    pub(super) fn prepare_alteration(&mut self) -> Result<(), Broken> {
        match self.alteration {
            Some(Alteration::DropCollation) => self.run("CREATE COLLATION passing FROM \"C\""),
            Some(Alteration::Reindex) => self.run(bucket_function("n")),
            _ => Ok(()),
        }
    }

    pub(super) fn alter(&mut self, alteration: Alteration) -> Result<(), Broken> {
        let mut done = false;
        match alteration {
            Alteration::DropCollation => done = self.drop_collation()?,
            Alteration::Reindex => done = self.reindex()?,
            // Each table is tried, since keys and views forbid much.
            _ => {
                for table in 0..self.tables().len() {
                    done |= match alteration {
                        _ if done && self.chance(40) => false,
                        Alteration::ReplaceColumn => self.replace_column(table)?,
                        Alteration::Retype => self.retype(table)?,
                        Alteration::Detach => self.detach(table)?,
                        _ => self.reload(table)?,
                    };
                }
            }
        }
        self.events.extend(done.then_some(ALTERED));
        Ok(())
    }

    fn stored(&self, table: usize) -> &[Column] {
        self.relations[table].stored.as_ref().expect("a table")
    }

    /// The place of a column other than `n`, mostly of one that no key is on.
    fn late_column(&mut self, table: usize) -> usize {
        let count = self.stored(table).len();
        self.rng.usize(1..count).max(self.rng.usize(1..count))
    }

    /// The clauses of `ALTER TABLE` that give a column one value in all rows, without writing any.
    fn replacement(&mut self, table: usize) -> String {
        let position = self.late_column(table);
        let new = self.new_value(table, position);
        let Column { name, ty, .. } = &self.stored(table)[position];
        format!("DROP {name}, ADD {name} {} DEFAULT {new}", ty.declaration())
    }

    fn replace_column(&mut self, table: usize) -> Result<bool, Broken> {
        // The role's privileges would go with the column.
        if matches!(self.relations[table].access, Access::Columns { .. }) {
            return Ok(false);
        }
        let alter = format!("ALTER TABLE {}", self.relations[table].name);
        let position = self.late_column(table);
        let columns = self.stored(table);
        let twin = (1..position).rfind(|&other| columns[other].ty == columns[position].ty);
        let Some(twin) = twin.filter(|_| self.chance(50)) else {
            let replacement = self.replacement(table);
            return self.attempt(format!("{alter} {replacement}"));
        };
        let [a, b] = [position, twin].map(|i| self.stored(table)[i].name.clone());
        for i in [position, twin] {
            self.relations[table].columns[i].stress();
        }
        self.attempt(format!(
            "{alter} RENAME {a} TO x; {alter} RENAME {b} TO {a}; {alter} RENAME x TO {b}"
        ))
    }

    fn retype(&mut self, table: usize) -> Result<bool, Broken> {
        let position = self.late_column(table);
        let types = self.stored(table)[position].ty.family().types;
        let ty = any(&mut self.rng, types);
        // Without `USING`, many changes leave the table's file as it is.
        let using = match self.chance(20) {
            true => format!(" USING {}", self.new_value(table, position)),
            false => String::new(),
        };
        self.change_type(table, position, ty, &using)
    }

    fn change_type(
        &mut self,
        table: usize,
        position: usize,
        ty: &'static Type,
        using: &str,
    ) -> Result<bool, Broken> {
        let column = self.stored(table)[position].name.clone();
        let (name, declaration) = (&self.relations[table].name, ty.declaration());
        let sql = format!("ALTER TABLE {name} ALTER {column} TYPE {declaration}{using}");
        if !self.attempt(sql)? {
            return Ok(false);
        }
        let relation = &mut self.relations[table];
        relation.stored.as_mut().expect("a table")[position].ty = ty;
        relation.columns[position].ty = ty;
        relation.columns[position].stress();
        // An expression of the column may have another type now.
        let plain = format!("@.{column}");
        (relation.columns).retain(|operand| operand.sql == plain || !operand.sql.contains(&plain));
        Ok(true)
    }

    fn drop_collation(&mut self) -> Result<bool, Broken> {
        let texts: Vec<&Type> = STRINGS.types.iter().filter(|t| t.name == "text").collect();
        let (position, ty) = (self.stored(0).len() - 1, *any(&mut self.rng, &texts));
        let is_changed = self.change_type(0, position, ty, "")?;
        if is_changed {
            self.attempt("DROP COLLATION passing".to_owned())?;
        }
        Ok(is_changed)
    }

    fn detach(&mut self, table: usize) -> Result<bool, Broken> {
        let relation = &self.relations[table];
        let place = self.rng.usize(..2).max(self.rng.usize(..2));
        let (name, Some(part)) = (&relation.name, relation.parts.get(place).cloned()) else {
            return Ok(false);
        };
        let (detach, attach) = match relation.bounds.get(place) {
            Some(bounds) => (
                format!("ALTER TABLE {name} DETACH PARTITION {part}"),
                format!("ALTER TABLE {name} ATTACH PARTITION {part} {bounds}"),
            ),
            None => (
                format!("ALTER TABLE {part} NO INHERIT {name}"),
                format!("ALTER TABLE {part} INHERIT {name}"),
            ),
        };
        let meanwhile = match self.rng.u8(..8) {
            0 => return self.attempt(detach),
            1 => {
                let position = self.late_column(table);
                let new = self.new_value(table, position);
                format!(
                    "UPDATE {part} SET {} = {new}",
                    self.stored(table)[position].name
                )
            }
            // Another table takes its name and its place, with each of its rows twice.
            2 | 3 => {
                let names: Vec<&str> = self.stored(table).iter().map(|c| &c.name[..]).collect();
                let names = names.join(", ");
                format!(
                    "ALTER TABLE {part} RENAME TO {part}_old; \
                     CREATE TABLE {part} (LIKE {part}_old INCLUDING GENERATED); \
                     INSERT INTO {part} ({names}) SELECT {names} FROM {part}_old, generate_series(1, 2)"
                )
            }
            _ => format!("ALTER TABLE {part} {}", self.replacement(table)),
        };
        self.attempt(format!("{detach}; {meanwhile}; {attach}"))
    }

    /// The index of a partitioned table cannot be rebuilt inside a transaction.
    fn reindex(&mut self) -> Result<bool, Broken> {
        self.commit()?;
        self.run(bucket_function("n / 1000"))?;
        for table in self.tables() {
            self.run(format!("REINDEX INDEX {table}_bucket"))?;
        }
        let operands = self.relations.iter_mut().flat_map(|r| &mut r.columns);
        for bucket in operands.filter(|operand| operand.sql.starts_with("bucket(")) {
            bucket.samples = ["0".to_owned()].into();
            bucket.stress();
        }
        self.begin().map(|()| true)
    }

    fn reload(&mut self, table: usize) -> Result<bool, Broken> {
        let relation = &self.relations[table];
        let truncated = match relation.parts.first() {
            Some(part) if self.rng.bool() => part,
            _ => &relation.name,
        };
        let rows = relation.rows as usize;
        let load = insertion(&relation.name, self.stored(table), rows, rows + 2);
        self.attempt(format!("TRUNCATE {truncated}; {load}"))
    }

    /// A table whose statistics `lpbound_status` shows to be in use must still be bounded. Its
    /// children need theirs too, since a `UNION ALL` above it reads only those.
    pub(super) fn find_lost_statistics(&mut self) -> Result<(), Broken> {
        let sql = "SELECT tablename FROM lpbound_status WHERE schemaname = 'w' \
                   GROUP BY 1 HAVING every(rows IS NOT NULL AND NOT EXISTS ( \
                       SELECT FROM pg_inherits WHERE inhparent = relation \
                       AND inhrelid NOT IN (SELECT relation FROM lpbound_status WHERE rows IS NOT NULL)))";
        self.script.push(sql.to_owned());
        let kept = self.db.try_rows(sql).map_err(|e| (sql.to_owned(), e))?;
        let mut has_all = true;
        for relation in &mut self.relations {
            relation.bounded &= match relation.stored {
                Some(_) => kept.contains(&relation.name),
                None => has_all,
            };
            has_all &= relation.bounded;
        }
        Ok(())
    }
}
