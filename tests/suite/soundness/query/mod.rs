//! Generated statements. Each has one right result, whatever its plan.

mod condition;
mod from;
mod operand;
mod select;

use fastrand::Rng;
pub use operand::Operand;

use super::types::{Type, any, early, percent, quote};
use super::world::Relation;

pub struct Statement {
    /// With `$1` and so on for the parameters.
    pub sql: String,
    /// Constants with casts.
    pub parameters: Vec<String>,
    /// For each column of the result, whether every plan must give the same values.
    pub settled: Vec<bool>,
    /// Whether all its rows come from analyzed tables.
    pub bounded: bool,
    pub writes: bool,
}

impl Statement {
    pub fn with_constants(&self) -> String {
        let parameters = self.parameters.iter().enumerate().rev();
        parameters.fold(self.sql.clone(), |sql, (i, constant)| {
            sql.replace(&format!("${}", i + 1), constant)
        })
    }
}

struct Generator<'a> {
    rng: &'a mut Rng,
    relations: &'a [Relation],
    /// The queries of `WITH`.
    named: Vec<Relation>,
    aliases: usize,
    /// The chances, in percent, of an unusual expression, of an outer join, of a subquery, and of a
    /// join on a reference. Each query draws its own: a fault in one kind of construct shows only
    /// where no other kind has loosened the bound.
    spice: u8,
    outer_joins: u8,
    nesting: u8,
    references: u8,
    /// The chance that a constant has another type than its column.
    crossing: u8,
    /// Roughly the rows that the tables so far make together. It keeps queries quick.
    work: f64,
    /// Set when no table was small enough. Such a statement is dropped.
    too_slow: bool,
    bounded: bool,
    /// None if constants are written out.
    parameters: Option<Vec<String>>,
}

const MOST_WORK: f64 = 4000.0;

impl<'a> Generator<'a> {
    fn new(rng: &'a mut Rng, relations: &'a [Relation]) -> Generator<'a> {
        Generator {
            spice: *any(rng, &[0, 0, 5, 10, 20, 30]),
            outer_joins: *any(rng, &[0, 0, 30, 70]),
            nesting: *any(rng, &[0, 0, 10, 20, 40]),
            references: *any(rng, &[20, 60, 95, 95]),
            crossing: *any(rng, &[0, 20, 90]),
            rng,
            relations,
            named: Vec::new(),
            aliases: 0,
            work: 1.0,
            too_slow: false,
            bounded: true,
            parameters: None,
        }
    }

    fn chance(&mut self, chance: u8) -> bool {
        percent(self.rng, chance)
    }

    fn unusual(&mut self) -> bool {
        self.chance(self.spice)
    }

    fn nests(&mut self) -> bool {
        self.has_room() && self.chance(self.nesting)
    }

    fn has_room(&self) -> bool {
        self.work * 8.0 < MOST_WORK && self.aliases < 9
    }

    fn one_of<'s>(&mut self, choices: &[&'s str]) -> &'s str {
        any::<&str>(self.rng, choices)
    }

    fn alias(&mut self) -> String {
        self.aliases += 1;
        format!("r{}", self.aliases)
    }

    fn operand(&mut self, columns: &[Operand]) -> Operand {
        let weighted = columns
            .iter()
            .flat_map(|column| std::iter::repeat_n(column, column.weight));
        let column = *any(self.rng, &weighted.collect::<Vec<_>>());
        if !self.unusual() {
            return column.clone();
        }
        let other = any(self.rng, columns);
        if other.ty != column.ty || self.rng.bool() {
            return column.converted(self.rng);
        }
        Operand {
            arbitrary: column.arbitrary || other.arbitrary,
            ..column.renamed(format!("coalesce({}, {})", column.sql, other.sql))
        }
    }

    /// The text of a value that the operand may or may not have.
    fn text_like(&mut self, operand: &Operand) -> String {
        let listed = operand.ty.family().values;
        if !operand.samples.is_empty() && self.chance(75) {
            any(self.rng, &operand.samples).clone()
        } else if listed.is_empty() {
            (early(self.rng, &[0, 1, 2, 3, -1, 5, 9, -2, 20, 99, 32767])).to_string()
        } else {
            self.one_of(listed).to_owned()
        }
    }

    fn literal(&mut self, operand: &Operand, ty: &Type) -> String {
        match self.chance(2) {
            true => format!("NULL::{}", ty.name),
            false => format!("{}::{}", quote(&self.text_like(operand)), ty.name),
        }
    }

    fn maybe_parameter(&mut self, constant: String) -> String {
        match &mut self.parameters {
            Some(parameters) if percent(self.rng, 70) => {
                parameters.push(constant);
                format!("${}", parameters.len())
            }
            _ => constant,
        }
    }

    /// A query with a name, which is joined later, if at all.
    fn apart(&mut self, name: &str, depth: u8) -> (String, Relation) {
        let outside = (self.work, self.bounded);
        (self.work, self.bounded) = (10.0, true);
        let query = self.query(&[], depth);
        let relation = Relation {
            name: name.to_owned(),
            columns: query.columns("@"),
            rows: self.work / 10.0,
            bounded: self.bounded,
            parts: Vec::new(),
            stored: None,
        };
        (self.work, self.bounded) = outside;
        (query.sql, relation)
    }

    fn with_clause(&mut self) -> String {
        let mut items = Vec::new();
        while items.len() < 2 && self.chance(self.nesting / 2) {
            let name = format!("q{}", items.len());
            let (sql, relation) = self.apart(&name, 1);
            let how = self.one_of(&["", "MATERIALIZED ", "NOT MATERIALIZED "]);
            items.push(format!("{name} AS {how}({sql})"));
            self.named.push(relation);
        }
        match items.is_empty() {
            true => String::new(),
            false => format!("WITH {} ", items.join(", ")),
        }
    }

    fn finish(self, sql: String, settled: Vec<bool>, writes: bool) -> Option<Statement> {
        (!self.too_slow).then(|| Statement {
            sql,
            parameters: self.parameters.unwrap_or_default(),
            settled,
            bounded: self.bounded,
            writes,
        })
    }
}

pub fn select(rng: &mut Rng, relations: &[Relation]) -> Option<Statement> {
    let mut generator = Generator::new(rng, relations);
    generator.parameters = generator.chance(12).then(Vec::new);
    let with = generator.with_clause();
    let query = generator.query(&[], 2);
    let mut settled: Vec<bool> = query.outputs.iter().map(|o| !o.arbitrary).collect();
    let mut sql = with + &query.sql;
    if !query.is_limited && generator.chance(3) {
        sql += generator.one_of(&[" LIMIT 1", " LIMIT 7", " OFFSET 2"]);
        settled.fill(false);
    }
    generator.finish(sql, settled, false)
}

/// A statement that writes, and has a join inside.
pub fn modification(rng: &mut Rng, relations: &[Relation]) -> Option<Statement> {
    let mut generator = Generator::new(rng, relations);
    let tables: Vec<&Relation> = relations.iter().filter(|r| r.stored.is_some()).collect();
    let table = *any(generator.rng, &tables);
    (generator.work, generator.bounded) = (table.rows.max(1.0), table.bounded);
    let columns = table.columns.iter();
    let columns: Vec<Operand> = columns
        .map(|c| c.renamed(c.sql.replace('@', "t")))
        .collect();
    let size = generator.rng.usize(1..=2);
    let other = generator.join(size, &[], 1);
    let on = generator.join_condition(&columns, &other.columns);
    let (target, other) = (format!("{} t", table.name), other.sql);
    let sql = match generator.rng.u8(..4) {
        0 => format!("UPDATE {target} SET n = t.n FROM {other} WHERE {on}"),
        1 => format!("DELETE FROM {target} USING {other} WHERE {on}"),
        2 => format!("INSERT INTO sink SELECT t.n FROM {target}, {other} WHERE {on}"),
        _ => {
            let unmatched = generator.one_of(&[
                "",
                " WHEN NOT MATCHED AND random() > 1 THEN INSERT DEFAULT VALUES",
            ]);
            format!(
                "MERGE INTO {target} USING {other} ON {on} WHEN MATCHED AND t.n < 0 THEN DELETE{unmatched}"
            )
        }
    };
    generator.finish(sql, Vec::new(), true)
}

/// The definition of a view, and how queries see it.
pub fn view(rng: &mut Rng, relations: &[Relation], name: &str) -> Option<(String, Relation)> {
    let mut generator = Generator::new(rng, relations);
    let view = generator.apart(name, 1);
    (!generator.too_slow).then_some(view)
}
