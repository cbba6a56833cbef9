//! Conditions on rows.

use super::{Generator, Operand, Theme};
use crate::soundness::types::{STRINGS, any, quote};

const COMPARISONS: [&str; 8] = ["=", "=", "=", "<", "<=", ">", ">=", "<>"];

impl Generator<'_> {
    pub fn condition(&mut self, columns: &[Operand], depth: u8) -> String {
        if depth == 0 || self.chance(75) {
            let mut operand = self.operand(columns);
            // Other themes filter integers often enough.
            for _ in 0..if self.theme == Theme::Filters { 2 } else { 0 } {
                if operand.weight == 1 {
                    operand = self.operand(columns);
                }
            }
            return match self.unusual() {
                true => self.unusual_test(&operand, columns),
                false => self.test(&operand),
            };
        }
        // Conditions on one column meet in one histogram.
        let one = std::slice::from_ref(any(self.rng, columns));
        let columns = if self.rng.bool() { one } else { columns };
        let [a, b] = [(); 2].map(|()| self.condition(columns, depth - 1));
        match self.rng.u8(..9) {
            0..4 => format!("({a} OR {b})"),
            4 | 5 => format!("({a} AND {b})"),
            6 | 7 => format!("NOT ({a})"),
            _ => format!(
                "({a}) IS {}",
                self.one_of(&["TRUE", "NOT TRUE", "FALSE", "NOT FALSE", "NULL"])
            ),
        }
    }

    /// Something to compare the operand with, which has one value in a run of the query.
    fn constant(&mut self, operand: &Operand) -> String {
        let other = any(self.rng, operand.ty.family().types);
        let crosses = !operand.arbitrary && other.collation.is_none() && self.chance(self.crossing);
        let ty = if crosses { other } else { operand.ty };
        let literal = self.filter_literal(operand, ty);
        let constant = self.maybe_parameter(literal);
        match self.chance(self.spice / 2) {
            true => self
                .one_of(&["steady({})", "fickle({})", "(SELECT {})"])
                .replace("{}", &constant),
            false => constant,
        }
    }

    fn comparison(&mut self, operand: &Operand) -> &'static str {
        match operand.ty.name {
            "xid" => self.one_of(&["=", "<>"]),
            _ => self.one_of(&COMPARISONS),
        }
    }

    fn constants(&mut self, operand: &Operand) -> String {
        let constants = (0..self.rng.u8(1..6)).map(|_| self.constant(operand));
        constants.collect::<Vec<_>>().join(", ")
    }

    /// The right side of a comparison, at times under another collation than the columns' own.
    pub fn collated(&mut self, left: &Operand, right: &Operand) -> String {
        let chance = if self.theme == Theme::Filters {
            40
        } else {
            self.spice
        };
        if left.ty.is_in(&STRINGS) && !left.arbitrary && !right.arbitrary && self.chance(chance) {
            let collation = self.one_of(&["\"C\"", "folded", "folded", "natural_order"]);
            return format!("{} COLLATE {collation}", right.sql);
        }
        right.beside(left)
    }

    fn test(&mut self, operand: &Operand) -> String {
        let x = &operand.sql;
        let not = self.one_of(&["", "", "NOT "]);
        // Patterns are errors under a nondeterministic collation.
        let readable = !operand.arbitrary && operand.ty.collation != Some("folded");
        if readable && operand.ty.is_in(&STRINGS) && self.chance(35) {
            let operator = self.one_of(&["LIKE", "LIKE", "ILIKE"]);
            return format!("{x} {not}{operator} {}", self.pattern(operand));
        }
        let forms = if self.theme == Theme::Filters { 25 } else { 20 };
        match self.rng.u8(..forms) {
            0..3 if operand.ty.name != "xid" => format!(
                "{x} {not}BETWEEN {} AND {}",
                self.constant(operand),
                self.constant(operand)
            ),
            3..6 => format!("{x} {not}IN ({})", self.constants(operand)),
            6 | 7 => format!("{x} IS {}NULL", self.one_of(&["", "NOT "])),
            8 | 9 | 20.. if readable => {
                self.one_of(operand.ty.family().conditions).replace("{}", x)
            }
            choice => {
                let operator = self.comparison(operand);
                let constant = Operand::new(self.constant(operand), operand.ty);
                let constant = self.collated(operand, &constant);
                match choice {
                    10 | 11 => format!("{constant} {operator} {x}"),
                    _ => format!("{x} {operator} {constant}"),
                }
            }
        }
    }

    fn unusual_test(&mut self, operand: &Operand, columns: &[Operand]) -> String {
        let (x, operator) = (&operand.sql, self.comparison(operand));
        match self.rng.u8(..9) {
            // There is no array of arrays.
            0..3 if !operand.ty.name.starts_with('_') => {
                let elements =
                    (0..self.rng.u8(..5)).map(|_| self.filter_literal(operand, operand.ty));
                let elements = elements.collect::<Vec<_>>().join(", ");
                let array =
                    self.maybe_parameter(format!("ARRAY[{elements}]::{}[]", operand.ty.name));
                format!(
                    "{x} {operator} {} ({array})",
                    self.one_of(&["ANY", "ANY", "ALL"])
                )
            }
            3 => format!(
                "{x} IS {}DISTINCT FROM {}",
                self.one_of(&["", "NOT "]),
                self.constant(operand)
            ),
            4 => {
                let second = any(self.rng, columns);
                let constants = [operand, second].map(|operand| self.constant(operand));
                format!(
                    "({x}, {}) {operator} ({})",
                    second.sql,
                    constants.join(", ")
                )
            }
            5 => self
                .one_of(&[
                    "now() > '2000-01-01'",
                    "random() < 2",
                    "steady(true)",
                    "false",
                ])
                .to_owned(),
            _ => match self.pair(std::slice::from_ref(operand), columns) {
                Some((a, b)) => format!("{} {operator} {}", a.sql, b.beside(&a)),
                None => self.test(operand),
            },
        }
    }

    fn pattern(&mut self, operand: &Operand) -> String {
        let escape = if self.chance(10) { 'b' } else { '\\' };
        let pattern = self.filter_value(|generator| generator.pattern_like(operand, escape));
        match escape {
            '\\' if operand.ty.name == "citext" => quote(&pattern),
            '\\' => self.maybe_parameter(format!("{}::text", quote(&pattern))),
            _ => format!("{} ESCAPE '{escape}'", quote(&pattern)),
        }
    }

    /// A `LIKE` pattern that is made from a value, so that it often matches.
    fn pattern_like(&mut self, operand: &Operand, escape: char) -> String {
        let text: Vec<char> = self.text_like(operand).chars().collect();
        let start = if self.chance(30) {
            text.len().min(1)
        } else {
            0
        };
        let end = if self.chance(40) {
            self.rng.usize(start..=text.len())
        } else {
            text.len()
        };
        let mut pattern = String::from(if start > 0 || self.chance(30) {
            "%"
        } else {
            ""
        });
        for &letter in &text[start..end] {
            match self.rng.u8(..20) {
                0 | 1 => pattern.push('_'),
                2 => pattern.push('%'),
                3 if letter.is_lowercase() => pattern.extend(letter.to_uppercase()),
                4 => pattern.extend([escape, letter]),
                _ if letter == escape || "_%".contains(letter) => pattern.extend([escape, letter]),
                _ => pattern.push(letter),
            }
        }
        if end < text.len() || self.chance(60) {
            pattern.push('%');
        }
        pattern
    }

    /// A semi join, an anti join, or a subquery that can be neither.
    pub fn subquery_test(&mut self, columns: &[Operand], depth: u8) -> String {
        let work = self.work;
        let not = self.one_of(&["", "", "NOT "]);
        let sql = if self.rng.bool() {
            let size = self.rng.usize(1..=2);
            let inner = self.join(size, &[], depth - 1);
            let mut on = self.join_condition(columns, &inner.columns);
            if self.rng.bool() {
                on = format!("{on} AND {}", self.condition(&inner.columns, 1));
            }
            format!("{not}EXISTS (SELECT FROM {} WHERE {on})", inner.sql)
        } else {
            let correlated = self.unusual();
            let query = self.query(if correlated { columns } else { &[] }, depth - 1);
            let alias = self.alias();
            let from = format!("FROM ({}) {alias}", query.sql);
            match self.pair(columns, &query.columns(&alias)) {
                Some((a, b)) if !b.ty.loose && self.chance(15) => {
                    let operator = self.one_of(&COMPARISONS);
                    format!(
                        "{} {operator} (SELECT {} {from} ORDER BY 1 LIMIT 1)",
                        a.beside(&b),
                        b.sql
                    )
                }
                Some((a, b)) => format!("{} {not}IN (SELECT {} {from})", a.beside(&b), b.sql),
                None => format!("{not}EXISTS (SELECT {from})"),
            }
        };
        self.work = work.max(self.work / 4.0);
        match self.chance(self.spice / 2) {
            true => format!("({sql} OR {})", self.condition(columns, 0)),
            false => sql,
        }
    }
}
