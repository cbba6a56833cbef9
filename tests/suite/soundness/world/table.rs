//! Tables, with their rows, partitions, keys and indexes.

use postgres::SimpleQueryMessage;

use super::{Alteration, Broken, Column, Relation, World};
use crate::soundness::data::{attribute, pattern, value};
use crate::soundness::query::Operand;
use crate::soundness::types::{Family, PASSING, Type, any, early, percent, quote};

impl World<'_> {
    fn choose_columns(
        &mut self,
        families: &[&'static Family],
        tenants: bool,
        rows: usize,
    ) -> Vec<Column> {
        let (rng, position) = (&mut self.rng, self.relations.len());
        let int4 = Type::named("int4");
        let column = |name: &str, ty, values, key_of| Column {
            name: name.to_owned(),
            ty,
            values,
            key_of,
        };
        let mut columns = vec![column("n", int4, "n".to_owned(), None)];
        if tenants {
            columns.push(column("tenant", int4, pattern(rng, rows, 3), None));
        }
        let family = *early(rng, families);
        let id_type = early(rng, family.types);
        let ids = match rng.u8(..4) {
            0 => pattern(rng, rows, rows),
            1 => "n / 2".to_owned(),
            _ => "n".to_owned(),
        };
        columns.push(column("id", id_type, value(id_type, &ids), Some(position)));
        for prefix in ["", "other_"] {
            let parent = rng.usize(..=position).min(rng.usize(..=position));
            let parent = if rng.bool() {
                position.saturating_sub(1)
            } else {
                parent
            };
            let (mut ty, parents) = match self.relations.get(parent) {
                Some(table) => {
                    let id = table
                        .stored
                        .iter()
                        .flatten()
                        .find(|column| column.name == "id");
                    (id.expect("every table has one").ty, table.rows as usize)
                }
                None => (id_type, rows),
            };
            if percent(rng, 25) {
                ty = any(rng, ty.family().types);
            }
            let domain = *any(rng, &[3, 6, parents, parents, parents + 3]);
            let values = value(ty, &pattern(rng, rows, domain));
            columns.push(column(
                &format!("{prefix}t{parent}_id"),
                ty,
                values,
                Some(parent),
            ));
        }
        for name in &["a", "b", "c"][..rng.usize(1..=3)] {
            let family = *any(rng, families);
            let ty = any(rng, family.types);
            columns.push(column(name, ty, attribute(rng, ty, rows), None));
        }
        if position == 0 && self.alteration == Some(Alteration::DropCollation) {
            let ty = &PASSING.types[0];
            columns.push(column("d", ty, attribute(rng, ty, rows), None));
        }
        columns
    }

    pub(super) fn create_table(
        &mut self,
        families: &[&'static Family],
        tenants: bool,
        partitioning: Option<u8>,
    ) -> Result<(), Broken> {
        let name = format!("t{}", self.relations.len());
        let rows = match self.rng.u8(..40) {
            0 => 0,
            1 => 1,
            2..5 => self.rng.usize(50..400),
            5 => self.rng.usize(1000..3000),
            _ => self.rng.usize(2..=36),
        };
        let columns = self.choose_columns(families, tenants, rows);
        let declare = |column: &Column| format!("{} {}", column.name, column.ty.declaration());
        let mut declarations: Vec<String> = columns.iter().map(declare).collect();
        declarations.insert(0, "dropped json".to_owned());
        let create = format!("CREATE TABLE {name} ({})", declarations.join(", "));
        let mut parts = vec![format!("{name}_0"), format!("{name}_1")];
        let (mut inherits, mut bounds) = (false, Vec::new());
        let key = early(&mut self.rng, &columns[1..]);
        let needs_parts = self.alteration.is_some_and(Alteration::needs_parts);
        let share = if needs_parts { 90 } else { 60 };
        match partitioning {
            Some(method) if key.ty.name != "xid" && key.name != "d" && self.chance(share) => {
                bounds = self.partition(&create, &name, key, method)?;
            }
            _ if self.chance(if needs_parts { 80 } else { 8 }) => {
                inherits = true;
                self.run(create)?;
                for part in &parts {
                    self.run(format!(
                        "CREATE TABLE {part} (extra point) INHERITS ({name})"
                    ))?;
                }
            }
            _ => {
                parts.clear();
                self.run(create)?;
            }
        }
        if self.chance(70) {
            self.run(format!("ALTER TABLE {name} DROP dropped"))?;
        }
        self.run(insertion(&name, &columns, 0, rows))?;
        for part in parts.iter().filter(|_| inherits) {
            self.run(insertion(part, &columns, 0, rows / 2))?;
        }
        let is_paired = columns
            .iter()
            .any(|c| c.name == "id" && c.values.contains("(n / 2)"));
        let key: &[&str] = if tenants { &["tenant", "id"] } else { &["id"] };
        self.add_key(&name, key, is_paired)?;
        if self.chance(20) {
            let references = columns.iter().filter(|column| column.name.ends_with("_id"));
            let key: Vec<&str> = references.map(|c| &c.name[..]).collect();
            self.add_key(&name, &key, false)?;
        }

        let operand = |column: &Column| Operand {
            key_of: column.key_of,
            ..Operand::new(format!("@.{}", column.name), column.ty)
        };
        let mut operands: Vec<Operand> = columns.iter().map(operand).collect();
        self.sample(&name, &mut operands);
        self.add_expressions(&name, &mut operands)?;
        if operands.len() > columns.len() {
            self.sample(&name, &mut operands[columns.len()..]);
        }
        let rows = self.db.count(&format!("TABLE {name}"));
        self.relations.push(Relation {
            parts,
            bounds,
            stored: Some(columns),
            ..Relation::new(name, operands, rows)
        });
        Ok(())
    }

    /// Returns the bounds of the two partitions.
    fn partition(
        &mut self,
        create: &str,
        name: &str,
        key: &Column,
        method: u8,
    ) -> Result<Vec<String>, Broken> {
        let [zero, two] = ["0", "2"].map(|number| value(key.ty, number));
        let (method, first, second) = match method {
            0 => ("RANGE", format!("FROM (MINVALUE) TO ({two})"), "DEFAULT"),
            1 => ("LIST", format!("IN ({zero}, NULL)"), "DEFAULT"),
            _ => (
                "HASH",
                "WITH (MODULUS 2, REMAINDER 0)".to_owned(),
                "FOR VALUES WITH (MODULUS 2, REMAINDER 1)",
            ),
        };
        self.run(format!("{create} PARTITION BY {method} ({})", key.name))?;
        self.run(format!(
            "CREATE TABLE {name}_0 PARTITION OF {name} FOR VALUES {first}"
        ))?;
        // Its columns get other numbers than its parent's.
        let nested = self.chance(25);
        let by = if nested {
            " PARTITION BY RANGE (n)"
        } else {
            ""
        };
        self.run(format!(
            "CREATE TABLE {name}_1 (gap int, LIKE {name}){by}; ALTER TABLE {name}_1 DROP gap"
        ))?;
        self.run(format!(
            "ALTER TABLE {name} ATTACH PARTITION {name}_1 {second}"
        ))?;
        for (i, bounds) in ["FOR VALUES FROM (0) TO (5)", "DEFAULT"].iter().enumerate() {
            if nested {
                self.run(format!(
                    "CREATE TABLE {name}_1_{i} PARTITION OF {name}_1 {bounds}"
                ))?;
            }
        }
        Ok(vec![format!("FOR VALUES {first}"), second.to_owned()])
    }

    /// A unique key, or something that looks like one and is not. Where each value is in an odd
    /// and an even row, it is often an index on the even ones.
    fn add_key(&mut self, table: &str, columns: &[&str], is_paired: bool) -> Result<(), Broken> {
        let list = columns.join(", ");
        let (add, index) = (format!("ALTER TABLE {table} ADD"), "CREATE UNIQUE INDEX");
        let choices = if is_paired && self.chance(40) { 1 } else { 16 };
        let (comparison, declaration) = match self.rng.u8(..choices) {
            0 => (None, format!("{index} ON {table} ({list}) WHERE n % 2 = 0")),
            1 => (None, format!("{index} CONCURRENTLY ON {table} ({list})")),
            2 => (None, format!("{index} ON {table} ({list}, n)")),
            3 => (
                Some(" COLLATE \"C\""),
                format!("{index} ON {table} ({list} COLLATE \"C\")"),
            ),
            4 => (
                Some("::text"),
                format!("{index} ON {table} (({list}::text))"),
            ),
            5 => (Some(""), String::new()),
            6 | 7 => (
                Some(""),
                format!("{add} UNIQUE ({list}) DEFERRABLE INITIALLY DEFERRED"),
            ),
            8..10 => (Some(""), format!("{add} UNIQUE ({list})")),
            _ => (Some(""), format!("{add} PRIMARY KEY ({list})")),
        };
        if let Some(how) = comparison {
            let equal = columns
                .iter()
                .map(|column| format!("x.{column} = y.{column}{how}"));
            let equal = equal.collect::<Vec<_>>().join(" AND ");
            self.attempt(format!(
                "DELETE FROM {table} x USING {table} y WHERE x.n > y.n AND {equal}"
            ))?;
        }
        if declaration.contains("PRIMARY") {
            self.run(format!("DELETE FROM {table} WHERE num_nulls({list}) > 0"))?;
        }
        let is_deferred = declaration.contains("DEFERRED");
        if !declaration.is_empty() && self.attempt(declaration)? && is_deferred {
            self.deferring.push(table.to_owned());
        }
        Ok(())
    }

    fn add_index(&mut self, table: &str, key: &Operand) -> Result<bool, Broken> {
        self.attempt(format!("CREATE INDEX ON {table} (({}))", key.unqualified()))
    }

    /// Indexes, on columns and on expressions, and a generated column.
    fn add_expressions(&mut self, table: &str, operands: &mut Vec<Operand>) -> Result<(), Broken> {
        let stored = operands.len();
        let references = operands.iter().filter(|o| o.sql.ends_with("_id"));
        for reference in references.cloned().collect::<Vec<_>>() {
            if self.chance(30) {
                self.add_index(table, &reference)?;
            }
            // Unlike most expressions, it has a value where an outer join has found no row.
            if let Some(default) = reference.samples.first().filter(|_| self.chance(20)) {
                let (column, default, ty) = (&reference.sql, quote(default), reference.ty.name);
                let filled = reference.renamed(format!("coalesce({column}, {default}::{ty})"));
                if self.add_index(table, &filled)? {
                    operands.push(filled);
                }
            }
        }
        if self.alteration == Some(Alteration::Reindex) {
            self.run(format!(
                "CREATE INDEX {table}_bucket ON {table} (bucket(n))"
            ))?;
            operands.push(Operand::new("bucket(@.n)".to_owned(), Type::named("int4")));
        }
        for i in 0..self.rng.u8(..4) {
            let column = any(&mut self.rng, &operands[..stored]).clone();
            let converted = column.converted(&mut self.rng);
            match self.rng.u8(..4) {
                0 => {
                    let (ty, expression) = (converted.ty.declaration(), converted.unqualified());
                    let column = format!("g{i} {ty} GENERATED ALWAYS AS ({expression}) STORED");
                    if self.attempt(format!("ALTER TABLE {table} ADD {column}"))? {
                        operands.push(Operand::new(format!("@.g{i}"), converted.ty));
                    }
                }
                1 => {
                    if self.add_index(table, &converted)? {
                        operands.push(converted);
                    }
                }
                _ => _ = self.add_index(table, &column)?,
            }
        }
        Ok(())
    }

    /// Gives each operand some of its values, for the constants of queries.
    fn sample(&mut self, table: &str, operands: &mut [Operand]) {
        let list: Vec<String> = operands.iter().map(Operand::unqualified).collect();
        let list = list.join(", ");
        let sql = format!("SELECT {list} FROM {table} ORDER BY hashint4(n), tableoid LIMIT 50");
        let messages = self.db.client.simple_query(&sql).expect(&sql);
        for (i, operand) in operands.iter_mut().enumerate() {
            let values = messages.iter().filter_map(|message| match message {
                SimpleQueryMessage::Row(row) => row.get(i).filter(|value| value.len() < 100),
                _ => None,
            });
            operand.samples = values.map(str::to_owned).collect();
        }
    }

    /// Declares or states the table's references, or leaves them to be guessed from their names.
    pub(super) fn link(&mut self, child: usize, tenants: bool) -> Result<(), Broken> {
        let columns = self.relations[child].stored.iter().flatten();
        let references = columns.filter(|column| column.name != "id");
        let references: Vec<_> = references
            .filter_map(|c| Some((c.name.clone(), c.key_of?)))
            .collect();
        for (column, parent) in references {
            let tenant = if tenants { "tenant, " } else { "" };
            let (from, to) = (format!("{tenant}{column}"), format!("{tenant}id"));
            let foreign_key = format!(
                "ALTER TABLE t{child} ADD FOREIGN KEY ({from}) REFERENCES t{parent} ({to})"
            );
            let statement = match self.rng.u8(..5) {
                0 => foreign_key,
                1 => format!("{foreign_key} NOT VALID"),
                2 | 3 => format!(
                    "SELECT lpbound_link('t{child}', '{{{from}}}', 't{parent}', '{{{to}}}')"
                ),
                _ => continue,
            };
            self.attempt(statement)?;
        }
        Ok(())
    }
}

pub fn insertion(table: &str, columns: &[Column], first: usize, rows: usize) -> String {
    let names: Vec<&str> = columns.iter().map(|column| &column.name[..]).collect();
    let values: Vec<&str> = columns.iter().map(|column| &column.values[..]).collect();
    format!(
        "INSERT INTO {table} ({}) SELECT\n    {}\n    FROM generate_series({first}, {} - 1) n",
        names.join(", "),
        values.join(",\n    "),
        first + rows
    )
}
