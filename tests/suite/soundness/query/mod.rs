//! Generated statements. Each has one right result, whatever its plan, unless it says otherwise.

mod aimed;
mod condition;
mod from;
mod inputs;
mod operand;
mod pairs;
mod select;
mod theme;
mod union;
mod with;

use fastrand::Rng;
pub use operand::Operand;
pub use theme::{THEMES, Theme};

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
    /// Whether each run may have other rows. The bound must cover them all.
    pub varies: bool,
    /// Whether it reads a foreign table.
    pub is_remote: bool,
    /// Whether a branch of a lateral `UNION ALL` reads a subquery. An outer column in that branch's
    /// output fails an assertion in `find_var_for_subquery_tle`, with or without the extension.
    pub upsets_assertion: bool,
    /// Whether the restricted role runs it.
    pub restricted: bool,
    /// The same query with other constants in its filters, if it must have the same bound.
    pub twin: Option<String>,
    pub theme: Theme,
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
    /// For the values in filters. Nothing else depends on what it draws.
    values: Rng,
    /// The values that it has drawn.
    constants: Vec<String>,
    /// Whether a column is a constant, so that the planner can decide a filter on it.
    folds: bool,
    relations: &'a [Relation],
    /// The queries of `WITH`.
    named: Vec<Relation>,
    /// The aliases whose whole rows are among the operands, each with its table.
    whole_rows: Vec<(String, String)>,
    theme: Theme,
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
    varies: bool,
    is_remote: bool,
    derived_scans: usize,
    upsets_assertion: bool,
    /// None if constants are written out.
    parameters: Option<Vec<String>>,
}

const MOST_WORK: f64 = 4000.0;

impl<'a> Generator<'a> {
    fn new(rng: &'a mut Rng, relations: &'a [Relation], theme: Theme) -> Generator<'a> {
        let mut generator = Generator {
            spice: *any(rng, &[0, 0, 5, 10, 20, 30]),
            outer_joins: *any(rng, &[0, 0, 30, 70]),
            nesting: *any(rng, &[0, 0, 10, 20, 40]),
            references: *any(rng, &[20, 60, 95, 95]),
            crossing: *any(rng, &[0, 20, 90]),
            values: rng.fork(),
            constants: Vec::new(),
            folds: false,
            rng,
            relations,
            named: Vec::new(),
            whole_rows: Vec::new(),
            theme,
            aliases: 0,
            work: 1.0,
            too_slow: false,
            bounded: true,
            varies: false,
            is_remote: false,
            derived_scans: 0,
            upsets_assertion: false,
            parameters: None,
        };
        generator.follow_theme();
        generator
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

    fn column<'c>(&mut self, columns: &'c [Operand]) -> &'c Operand {
        let mut place = self
            .rng
            .usize(..columns.iter().map(|c| c.weight).sum::<usize>());
        for column in columns {
            match place.checked_sub(column.weight) {
                Some(rest) => place = rest,
                None => return column,
            }
        }
        unreachable!("the place is below the sum of the weights")
    }

    fn operand(&mut self, columns: &[Operand]) -> Operand {
        let column = self.column(columns);
        if let Some(mixed) = self.with_other_input(column, columns) {
            return mixed;
        }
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

    /// Draws a value for a filter from `values`.
    fn filter_value(&mut self, draw: impl FnOnce(&mut Self) -> String) -> String {
        std::mem::swap(self.rng, &mut self.values);
        let value = draw(self);
        std::mem::swap(self.rng, &mut self.values);
        self.constants.push(value.clone());
        value
    }

    fn filter_literal(&mut self, operand: &Operand, ty: &Type) -> String {
        if self.chance(2) {
            return format!("NULL::{}", ty.name);
        }
        let text = self.filter_value(|generator| generator.text_like(operand));
        format!("{}::{}", quote(&text), ty.name)
    }

    /// A column that has one value.
    fn constant_column(&mut self, like: &Operand, ty: &'static Type) -> Operand {
        self.folds = true;
        let text = self.text_like(like);
        let sql = match self.chance(4) {
            true => format!("NULL::{}", ty.name),
            false => format!("{}::{}", quote(&text), ty.name),
        };
        Operand {
            samples: [text].into(),
            ..Operand::new(sql, ty)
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

    fn finish(&mut self, sql: String, settled: Vec<bool>, writes: bool) -> Option<Statement> {
        let varies = self.varies || inputs::reads_ticks(&sql);
        (!self.too_slow).then(|| Statement {
            sql,
            parameters: self.parameters.take().unwrap_or_default(),
            settled: if varies { Vec::new() } else { settled },
            bounded: self.bounded,
            writes,
            varies,
            is_remote: self.is_remote,
            upsets_assertion: self.upsets_assertion,
            restricted: false,
            twin: None,
            theme: self.theme,
        })
    }

    fn select(&mut self) -> Option<Statement> {
        self.parameters = self.chance(12).then(Vec::new);
        let with = self.with_clause();
        let query = self.query(&[], 2);
        let mut settled: Vec<bool> = query.outputs.iter().map(|o| !o.arbitrary).collect();
        let mut sql = with + &query.sql;
        if !query.is_limited && self.chance(3) {
            sql += self.one_of(&[" LIMIT 1", " LIMIT 7", " OFFSET 2"]);
            settled.fill(false);
        }
        self.finish(sql, settled, false)
    }

    /// For each value in a filter, the first place that has it.
    fn repetitions(&self) -> impl Iterator<Item = Option<usize>> {
        let first = |value| self.constants.iter().position(|other| other == value);
        self.constants.iter().map(first)
    }
}

pub fn select(rng: &mut Rng, relations: &[Relation]) -> Option<Statement> {
    let theme = Theme::choose(rng, relations);
    Generator::new(rng, relations, theme).select()
}

/// A query on relations that have hidden rows, with its twin if it has one.
pub fn select_twice(rng: &mut Rng, relations: &[Relation]) -> Option<Statement> {
    let theme = *any(rng, &[Theme::General, Theme::General, Theme::Filters]);
    let again = &mut rng.clone();
    let mut first = Generator::new(rng, relations, theme);
    let mut second = Generator::new(again, relations, theme);
    second.values = second.values.fork();
    let (mut statement, twin) = (first.select()?, second.select()?);
    // The planner makes `x = 1 OR x = 1` one condition, and `x = 1 AND y = 1` one class.
    let is_alike = !first.folds && first.repetitions().eq(second.repetitions());
    if is_alike && first.constants != second.constants {
        statement.twin = Some(twin.with_constants());
    }
    Some(statement)
}

/// A statement that writes, and has a join inside.
pub fn modification(rng: &mut Rng, relations: &[Relation]) -> Option<Statement> {
    let mut generator = Generator::new(rng, relations, Theme::General);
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
    let theme = *any(rng, &[Theme::General, Theme::General, Theme::Unions]);
    let mut generator = Generator::new(rng, relations, theme);
    let view = generator.apart(name, |generator| generator.query(&[], 1));
    (!generator.too_slow).then_some(view)
}

/// A condition on a table's rows, for a policy or a view.
pub fn condition(rng: &mut Rng, table: &Relation) -> String {
    let mut generator = Generator::new(rng, std::slice::from_ref(table), Theme::General);
    generator.condition(&table.columns, 1).replace("@.", "")
}
