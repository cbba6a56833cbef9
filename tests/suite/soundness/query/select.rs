//! Query blocks, and set operations on them.

use super::{Generator, Operand, Theme};
use crate::soundness::types::{Type, any, early};

pub struct Query {
    pub sql: String,
    pub outputs: Vec<Operand>,
    pub is_limited: bool,
}

impl Query {
    pub fn new(sql: String, outputs: Vec<Operand>) -> Query {
        Query {
            sql,
            outputs,
            is_limited: false,
        }
    }

    /// Its outputs, as an outer query sees them.
    pub fn columns(&self, alias: &str) -> Vec<Operand> {
        let outputs = self.outputs.iter().enumerate();
        outputs
            .map(|(i, output)| output.renamed(format!("{alias}.o{i}")))
            .collect()
    }
}

/// After a step that keeps one row among equal ones.
pub fn choose_among_equals(outputs: &mut [Operand]) {
    outputs
        .iter_mut()
        .for_each(|output| output.arbitrary |= output.ty.loose);
}

pub fn list(items: impl IntoIterator<Item = impl ToString>) -> String {
    let items: Vec<String> = items.into_iter().map(|item| item.to_string()).collect();
    items.join(", ")
}

pub fn targets(outputs: &[Operand]) -> String {
    list(
        outputs
            .iter()
            .enumerate()
            .map(|(i, output)| format!("{} AS o{i}", output.sql)),
    )
}

impl Generator<'_> {
    /// If `outer` has columns, the query is correlated with them.
    pub fn query(&mut self, outer: &[Operand], depth: u8) -> Query {
        let before = self.work;
        let mut query = self.block(outer, depth);
        while self.aliases < 9 && self.chance(self.nesting / 2) {
            let work = std::mem::replace(&mut self.work, before);
            let (columns, rest) = self.rows(outer, 0);
            self.work += work;
            let matching: Vec<Operand> = query
                .outputs
                .iter()
                .map(|o| self.counterpart(o, &columns))
                .collect();
            let operator = self.set_operator();
            query.sql = format!(
                "({}) {operator} SELECT {} {rest}",
                query.sql,
                targets(&matching)
            );
            for (output, other) in query.outputs.iter_mut().zip(matching) {
                output.arbitrary |= other.arbitrary;
            }
            if operator != "UNION ALL" {
                choose_among_equals(&mut query.outputs);
            }
            query.is_limited = false;
        }
        if !query.is_limited && self.chance(self.nesting / 2) {
            let count = format!("{}::int8", early(self.rng, &[1, 2, 5, 20, 0]));
            let count = self.maybe_parameter(count);
            let limit = match self.rng.u8(..8) {
                0 => format!("OFFSET {count}"),
                1 => format!("LIMIT {count} OFFSET 2"),
                2 => format!("FETCH FIRST ({count}) ROWS WITH TIES"),
                3 => "LIMIT NULL".to_owned(),
                _ => format!("LIMIT {count}"),
            };
            let order = if limit.ends_with("TIES") {
                1
            } else {
                query.outputs.len()
            };
            query.sql += &format!(" ORDER BY {} {limit}", list(1..=order));
            choose_among_equals(&mut query.outputs);
            query.is_limited = true;
        }
        query
    }

    pub fn set_operator(&mut self) -> &'static str {
        self.one_of(&[
            "UNION ALL",
            "UNION ALL",
            "UNION ALL",
            "UNION",
            "UNION",
            "INTERSECT",
            "INTERSECT ALL",
            "EXCEPT",
            "EXCEPT ALL",
        ])
    }

    /// A column or a constant of the same type, for the other side of a set operation.
    pub fn counterpart(&mut self, output: &Operand, columns: &[Operand]) -> Operand {
        let same: Vec<&Operand> = columns
            .iter()
            .filter(|column| column.ty == output.ty)
            .collect();
        match self.rng.choice(same) {
            Some(column) if self.chance(90) => column.clone(),
            _ => self.constant_column(output, output.ty),
        }
    }

    /// `FROM` and `WHERE`, and the columns that they give.
    fn rows(&mut self, outer: &[Operand], depth: u8) -> (Vec<Operand>, String) {
        let (from, mut conditions) = if depth == 2 && self.chance(self.theme.cycles()) {
            self.cycle()
        } else {
            let size = *any(self.rng, self.theme.tables(depth == 2));
            (self.join(size, &[], depth), Vec::new())
        };
        if !outer.is_empty() {
            conditions.push(self.join_condition(outer, &from.columns));
        }
        for _ in 0..*any(self.rng, self.theme.conditions()) {
            conditions.push(self.condition(&from.columns, 2));
        }
        if from.sql.contains("LEFT") && self.chance(25) {
            let nullable = &from.columns[from.columns.len().saturating_sub(5)..];
            conditions.push(format!("{} IS NULL", any(self.rng, nullable).sql));
        }
        while depth > 0 && self.nests() {
            conditions.push(self.subquery_test(&from.columns, depth));
        }
        let sql = match conditions.is_empty() {
            true => format!("FROM {}", from.sql),
            false => format!("FROM {} WHERE {}", from.sql, conditions.join(" AND ")),
        };
        (from.columns, sql)
    }

    fn block(&mut self, outer: &[Operand], depth: u8) -> Query {
        let (columns, rows) = self.rows(outer, depth);
        let count = self.rng.usize(1..=3);
        let mut outputs: Vec<Operand> = (0..count).map(|_| self.operand(&columns)).collect();
        let keys = list(outputs.iter().map(|output| &output.sql));
        let number = |sql: String| Operand::new(sql, Type::named("int8"));
        let (mut head, mut tail) = (String::new(), String::new());
        let forms = if self.theme.groups_often() { 9 } else { 20 };
        match self.rng.u8(..forms) {
            0 | 1 => {
                head = "DISTINCT ".to_owned();
                let unseen = self.unseen_key(&outputs, &columns);
                choose_among_equals(&mut outputs);
                if let Some(unseen) = unseen {
                    let seen = list((0..count).map(|i| format!("o{i}")));
                    let (targets, alias) = (targets(&outputs), self.alias());
                    let distinct = format!("SELECT DISTINCT {targets}, {unseen} {rows}");
                    return Query::new(format!("SELECT {seen} FROM ({distinct}) {alias}"), outputs);
                }
            }
            2..6 => {
                tail = format!(" GROUP BY {}", self.grouping(&outputs));
                if let Some(unseen) = self.unseen_key(&outputs, &columns) {
                    tail += &format!(", {unseen}");
                }
                choose_among_equals(&mut outputs);
                if self.unusual() {
                    let on_key = self.condition(&outputs, 0);
                    tail += &format!(
                        " HAVING ({on_key} {} count(*) > 1)",
                        self.one_of(&["AND", "OR"])
                    );
                }
                if self.rng.bool() {
                    outputs.push(number(self.aggregate(&columns)));
                }
            }
            _ if !self.chance(self.nesting) => {}
            6..9 => outputs = vec![number(self.aggregate(&columns))],
            9..12 => {
                head = format!("DISTINCT ON ({}) ", outputs[0].sql);
                tail = format!(" ORDER BY {}", list(1..=count));
                choose_among_equals(&mut outputs);
            }
            12..15 => {
                let function = self.one_of(&["rank()", "count(*)"]);
                outputs.push(number(format!(
                    "{function} OVER (PARTITION BY {} ORDER BY {keys})",
                    outputs[0].sql
                )));
            }
            15 | 16 => {
                self.bounded = false;
                self.work *= 3.0;
                outputs.push(number("generate_series(1::int8, 3)".to_owned()));
                head = self.one_of(&["", "DISTINCT "]).to_owned();
                choose_among_equals(&mut outputs);
            }
            // Under an outer join these are NULL at times, which they are not by themselves.
            17 if !outer.is_empty() => outputs.push(any(self.rng, outer).clone()),
            _ => {
                self.folds = true;
                outputs.push(number("1::int8".to_owned()));
            }
        }
        let mut sql = format!("SELECT {head}{} {rows}{tail}", targets(&outputs));
        let is_limited = tail.contains("ORDER BY 1");
        if is_limited {
            sql += " OFFSET 0";
        }
        Query {
            sql,
            outputs,
            is_limited,
        }
    }

    fn grouping(&mut self, keys: &[Operand]) -> String {
        let all = list(keys.iter().map(|key| &key.sql));
        let first = &keys[0].sql;
        let sets = if self.theme == Theme::Unions { 60 } else { 20 };
        match self.chance(sets).then(|| self.rng.u8(..4)) {
            None => all,
            Some(0) => format!("ROLLUP ({all})"),
            Some(1) => format!("CUBE ({all})"),
            Some(2) => format!("GROUPING SETS (({all}), ({first}), ({first}))"),
            Some(_) => format!("GROUPING SETS ((), ({all}), ())"),
        }
    }

    fn aggregate(&mut self, columns: &[Operand]) -> String {
        let column = any(self.rng, columns);
        match self.rng.u8(..4) {
            0 if column.ty.name == "int4" => format!("max({})::int8", column.sql),
            1 => format!("count(DISTINCT {})", column.sql),
            _ => "count(*)".to_owned(),
        }
    }
}
