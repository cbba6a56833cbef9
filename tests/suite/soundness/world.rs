//! Generated tables and views, with their keys, links and statistics.

use std::rc::Rc;

use fastrand::Rng;
use lpbound_tests::Db;

use super::data::{attribute, pattern, value};
use super::query::{self, Operand};
use super::types::{FAMILIES, Family, INTEGERS, Type, any, early, percent};

pub struct Relation {
    pub name: String,
    /// With `@` for the alias. The expressions of indexes are among them.
    pub columns: Vec<Operand>,
    pub rows: f64,
    /// Whether all its rows come from analyzed tables.
    pub bounded: bool,
    /// Its partitions or children.
    pub parts: Vec<String>,
    /// None for a view.
    pub stored: Option<Vec<Column>>,
}

pub struct Column {
    pub name: String,
    ty: &'static Type,
    /// An expression of `n`.
    values: String,
    /// The table whose `id` it is or refers to.
    key_of: Option<usize>,
}

/// Its statements can be replayed: the script holds all that took effect.
pub struct World<'a> {
    pub db: &'a mut Db,
    pub script: Vec<String>,
    pub relations: Vec<Relation>,
    rng: Rng,
    in_transaction: bool,
}

/// A statement that had to succeed, and its error.
pub type Broken = (String, postgres::Error);

impl<'a> World<'a> {
    pub fn new(db: &'a mut Db, rng: Rng) -> World<'a> {
        World {
            db,
            script: Vec::new(),
            relations: Vec::new(),
            rng,
            in_transaction: false,
        }
    }

    fn run(&mut self, sql: impl Into<String>) -> Result<(), Broken> {
        let sql = sql.into();
        let result = self.db.client.batch_execute(&sql);
        self.script.push(sql.clone());
        result.map_err(|error| (sql, error))
    }

    /// For what the data or the kind of table may not allow, which the server knows best.
    fn attempt(&mut self, sql: String) -> Result<bool, Broken> {
        let (wrapped, undo) = match self.in_transaction {
            true => (
                format!("SAVEPOINT a; {sql}; RELEASE a"),
                "ROLLBACK TO a; RELEASE a",
            ),
            false => (sql.clone(), ""),
        };
        match self.db.client.batch_execute(&wrapped) {
            Ok(()) => self.script.push(sql),
            Err(error) if error.code().is_some_and(|code| code.code() != "XX000") => {
                self.db.run(undo);
                // It leaves an invalid index behind.
                if sql.contains("CONCURRENTLY") {
                    self.script.push(format!("{sql} /* fails */"));
                }
                return Ok(false);
            }
            Err(error) => {
                self.script.push(sql.clone());
                return Err((sql, error));
            }
        }
        Ok(true)
    }

    fn chance(&mut self, chance: u8) -> bool {
        percent(&mut self.rng, chance)
    }

    /// Creates and analyzes everything, and begins the transaction that queries run in.
    pub fn build(&mut self) -> Result<(), Broken> {
        self.run("DROP SCHEMA IF EXISTS w CASCADE; CREATE SCHEMA w; SET search_path = w, public")?;
        let zone = any(
            &mut self.rng,
            &["UTC", "America/New_York", "America/New_York"],
        );
        self.run(format!("SET timezone = '{zone}'"))?;
        let families = [
            &INTEGERS,
            *any(&mut self.rng, &FAMILIES),
            *any(&mut self.rng, &FAMILIES),
        ];
        let tenants = self.chance(25);
        // Tables that are partitioned alike can be joined part by part.
        let partitioning = self.chance(35).then(|| self.rng.u8(..3));
        for _ in 0..self.rng.usize(2..=4) {
            self.create_table(&families, tenants, partitioning)?;
        }
        for child in 0..self.relations.len() {
            self.link(child, tenants)?;
        }
        if self.chance(70) {
            self.run(format!("ANALYZE {}", self.tables().join(", ")))?;
        }
        if self.chance(10) {
            self.relations.last_mut().expect("a table").bounded = false;
        }
        self.analyze(100)?;
        for _ in 0..self.rng.u8(..3) {
            self.create_view()?;
        }
        self.begin()
    }

    fn begin(&mut self) -> Result<(), Broken> {
        self.in_transaction = true;
        self.run("BEGIN")
    }

    fn tables(&self) -> Vec<String> {
        let tables = self.relations.iter().filter(|r| r.stored.is_some());
        tables.map(|table| table.name.clone()).collect()
    }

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
        columns
    }

    fn create_table(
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
        let mut inherits = false;
        let key = early(&mut self.rng, &columns[1..]);
        match partitioning {
            Some(method) if key.ty.name != "xid" && self.chance(60) => {
                self.partition(&create, &name, key, method)?;
            }
            _ if self.chance(8) => {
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
        self.add_key(&name, if tenants { &["tenant", "id"] } else { &["id"] })?;
        if self.chance(20) {
            let references = columns.iter().filter(|column| column.name.ends_with("_id"));
            self.add_key(&name, &references.map(|c| &c.name[..]).collect::<Vec<_>>())?;
        }

        let operand = |column: &Column| Operand {
            key_of: column.key_of,
            ..Operand::new(format!("@.{}", column.name), column.ty)
        };
        let mut operands: Vec<Operand> = columns.iter().map(operand).collect();
        self.add_expressions(&name, &mut operands)?;
        for operand in &mut operands {
            operand.samples = self.sample(&name, operand);
        }
        self.relations.push(Relation {
            rows: self.db.count(&format!("TABLE {name}")),
            name,
            columns: operands,
            bounded: true,
            parts,
            stored: Some(columns),
        });
        Ok(())
    }

    fn partition(
        &mut self,
        create: &str,
        name: &str,
        key: &Column,
        method: u8,
    ) -> Result<(), Broken> {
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
        Ok(())
    }

    /// A unique key, or something that looks like one and is not.
    fn add_key(&mut self, table: &str, columns: &[&str]) -> Result<(), Broken> {
        let list = columns.join(", ");
        let (add, index) = (format!("ALTER TABLE {table} ADD"), "CREATE UNIQUE INDEX");
        let (comparison, declaration) = match self.rng.u8(..16) {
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
            6 => (
                Some(""),
                format!("{add} UNIQUE ({list}) DEFERRABLE INITIALLY DEFERRED"),
            ),
            7..10 => (Some(""), format!("{add} UNIQUE ({list})")),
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
        if !declaration.is_empty() {
            self.attempt(declaration)?;
        }
        Ok(())
    }

    /// Indexes, on columns and on expressions, and a generated column.
    fn add_expressions(&mut self, table: &str, operands: &mut Vec<Operand>) -> Result<(), Broken> {
        let stored = operands.len();
        for reference in operands.iter().filter(|o| o.sql.ends_with("_id")) {
            if self.chance(30) {
                self.attempt(format!("CREATE INDEX ON {table} ({})", &reference.sql[2..]))?;
            }
        }
        for i in 0..self.rng.u8(..4) {
            let column = any(&mut self.rng, &operands[..stored]).clone();
            let converted = column.converted(&mut self.rng);
            let [plain, expression] = [&column, &converted].map(|o| o.sql.replace("@.", ""));
            match self.rng.u8(..4) {
                0 => {
                    let ty = converted.ty.declaration();
                    let column = format!("g{i} {ty} GENERATED ALWAYS AS ({expression}) STORED");
                    if self.attempt(format!("ALTER TABLE {table} ADD {column}"))? {
                        operands.push(Operand::new(format!("@.g{i}"), converted.ty));
                    }
                }
                1 => {
                    if self.attempt(format!("CREATE INDEX ON {table} (({expression}))"))? {
                        operands.push(converted);
                    }
                }
                _ => _ = self.attempt(format!("CREATE INDEX ON {table} ({plain})"))?,
            }
        }
        Ok(())
    }

    /// Some of the column's values, for the constants of queries.
    fn sample(&mut self, table: &str, column: &Operand) -> Rc<[String]> {
        let column = column.sql.replace("@.", "");
        let values = self.db.rows(&format!(
            "SELECT {column} FROM {table} WHERE length({column}::text) < 100 ORDER BY hashint4(n), tableoid LIMIT 40"
        ));
        values.into()
    }

    /// Declares or states the table's references, or leaves them to be guessed from their names.
    fn link(&mut self, child: usize, tenants: bool) -> Result<(), Broken> {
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

    /// Analyzes about `share` percent of the tables, in any order, most of them with few MCVs and buckets.
    fn analyze(&mut self, share: u8) -> Result<(), Broken> {
        let tables = self
            .relations
            .iter()
            .filter(|r| r.stored.is_some() && r.bounded);
        let mut tables: Vec<String> = tables.map(|table| table.name.clone()).collect();
        tables.retain(|_| percent(&mut self.rng, share));
        self.rng.shuffle(&mut tables);
        for table in tables {
            if self.chance(70) {
                let mcvs = any(&mut self.rng, &[0, 1, 2, 3, 5, 10]);
                let buckets = any(&mut self.rng, &[1, 2, 3, 4, 8, 16]);
                self.run(format!(
                    "SELECT lpbound_configure('{table}', mcvs => {mcvs}, buckets => {buckets})"
                ))?;
            }
            self.run(format!("SELECT lpbound_analyze('{table}')"))?;
        }
        Ok(())
    }

    fn create_view(&mut self) -> Result<(), Broken> {
        let name = format!("v{}", self.relations.len());
        let Some((definition, mut view)) = query::view(&mut self.rng, &self.relations, &name)
        else {
            return Ok(());
        };
        let materialized = self.chance(30);
        let statement = match self.chance(20) {
            _ if materialized => format!("CREATE MATERIALIZED VIEW {name} AS {definition}"),
            true => format!("CREATE VIEW {name} WITH (security_barrier) AS {definition}"),
            false => format!("CREATE VIEW {name} AS {definition}"),
        };
        if self.attempt(statement)? {
            if materialized {
                self.run(format!("SELECT lpbound_analyze('{name}')"))?;
                view.bounded = true;
            }
            self.relations.push(view);
        }
        Ok(())
    }

    /// Writes to the tables after their analysis, in this transaction or an earlier one. The server
    /// counts a session's own writes at once, so the bounds must still hold.
    pub fn change(&mut self) -> Result<(), Broken> {
        if self.chance(30) {
            let zone = any(&mut self.rng, &["UTC", "America/New_York", "Asia/Tokyo"]);
            self.run(format!("SET timezone = '{zone}'"))?;
        }
        for _ in 0..*any(&mut self.rng, &[0, 1, 1, 1, 2, 3]) {
            self.write()?;
        }
        // Committing would fail on the duplicates that a deferred key allows.
        if self.chance(50) && self.attempt("SET CONSTRAINTS ALL IMMEDIATE".to_owned())? {
            self.run("SELECT pg_stat_force_next_flush(); COMMIT")?;
            self.begin()?;
        }
        // This analysis also covers what the queries so far have taught.
        let share = *any(&mut self.rng, &[0, 0, 0, 50, 100]);
        self.analyze(share)
    }

    /// Mostly to a parent, whose children's statistics then describe it wrongly.
    fn write(&mut self) -> Result<(), Broken> {
        let tables = self.tables().len();
        let rng = &mut self.rng;
        let table = &mut self.relations[rng.usize(..tables).min(rng.usize(..tables))];
        let (name, columns) = (
            &table.name,
            table.stored.as_ref().expect("tables come first"),
        );
        let some = format!("WHERE n % {} = 0", any(rng, &[2, 5, 5000]));
        let statement = match rng.u8(..8) {
            0 => format!("DELETE FROM {name} {some}"),
            1 => insertion(name, columns, 0, rng.usize(1..4)),
            2 => format!(
                "ALTER TABLE {name} DROP CONSTRAINT {name}_pkey CASCADE; {}",
                insertion(name, columns, 0, 2)
            ),
            3 => insertion(name, columns, table.rows as usize, rng.usize(1..10)),
            _ => {
                let position = rng.usize(1..columns.len()).max(rng.usize(1..columns.len()));
                let column = &columns[position];
                let new = value(column.ty, &rng.u8(..23).to_string());
                let operand = &mut table.columns[position];
                operand.samples = self.db.rows(&format!("SELECT {new}")).into();
                operand.weight = 30;
                format!("UPDATE {name} SET {} = {new} {some}", column.name)
            }
        };
        self.attempt(statement).map(drop)
    }
}

fn insertion(table: &str, columns: &[Column], first: usize, rows: usize) -> String {
    let names: Vec<&str> = columns.iter().map(|column| &column.name[..]).collect();
    let values: Vec<&str> = columns.iter().map(|column| &column.values[..]).collect();
    format!(
        "INSERT INTO {table} ({}) SELECT\n    {}\n    FROM generate_series({first}, {} - 1) n",
        names.join(", "),
        values.join(",\n    "),
        first + rows
    )
}
