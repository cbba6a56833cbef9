//! Set operations whose columns are not simply those of their branches' tables.

use super::from::From;
use super::select::{Query, choose_among_equals, targets};
use super::{Generator, Operand};
use crate::soundness::types::{MERGING_CASTS, Type, any};
use crate::soundness::world::Relation;

/// A column that a set operation can cast to a type with fewer values.
pub struct Cast<'a> {
    relation: &'a Relation,
    column: usize,
    to: &'static Type,
    /// Whether the branch of that type has to come first.
    is_leading: bool,
}

pub fn merging_casts(relations: &[Relation]) -> Vec<Cast<'_>> {
    let mut casts = Vec::new();
    for relation in relations {
        // Small integers stay apart, so one such column stands for them all.
        let columns = relation.columns.iter().enumerate();
        for (column, operand) in columns.filter(|(i, c)| *i == 0 || c.weight > 1) {
            for &(from, to, is_leading) in &MERGING_CASTS {
                if operand.is_convertible() && operand.ty.name == from {
                    let to = Type::named(to);
                    casts.push(Cast {
                        relation,
                        column,
                        to,
                        is_leading,
                    });
                }
            }
        }
    }
    casts
}

impl Generator<'_> {
    /// Branches so plain that the planner makes each a part of one relation. Their columns are their
    /// own, constants, or those of `outer`, which have other types and numbers.
    pub fn union_all(&mut self, outer: &[Operand]) -> From {
        let (before, mut work) = (self.work, 0.0);
        let (mut branches, mut outputs) = (Vec::new(), Vec::new());
        for _ in 0..self.rng.u8(2..=3) {
            self.work = before;
            let (own, rest) = self.branch_rows(outer, !outputs.is_empty());
            work += self.work;
            let row: Vec<Operand> = match outputs.is_empty() {
                true => (0..self.rng.u8(1..=3))
                    .map(|_| self.first_output(outer, &own))
                    .collect(),
                false => (outputs.iter_mut())
                    .map(|output| self.later_output(output, outer, &own))
                    .collect(),
            };
            branches.push(format!("SELECT {}{rest}", targets(&row)));
            if outputs.is_empty() {
                outputs = row;
            }
        }
        self.work = work;
        self.aliased(&Query::new(branches.join(" UNION ALL "), outputs))
    }

    fn branch_rows(&mut self, outer: &[Operand], may_be_bare: bool) -> (Vec<Operand>, String) {
        if may_be_bare && self.chance(15) {
            return (Vec::new(), String::new());
        }
        let From { sql, columns } = self.table();
        let filter = match self.rng.u8(..8) {
            0 => format!(" WHERE {}", self.condition(&columns, 0)),
            1 if !outer.is_empty() => format!(" WHERE {}", self.equality(outer, &columns)),
            _ => String::new(),
        };
        (columns, format!(" FROM {sql}{filter}"))
    }

    fn first_output(&mut self, outer: &[Operand], own: &[Operand]) -> Operand {
        match self.rng.u8(..10) {
            0..6 if !outer.is_empty() => self.operand(outer).stressed(),
            6 if !outer.is_empty() => {
                let mine = self.column(own);
                let theirs = self.counterpart(mine, outer);
                let mut either = mine.renamed(format!("coalesce({}, {})", mine.sql, theirs.sql));
                either.arbitrary |= theirs.arbitrary;
                either.stressed()
            }
            0..4 | 7 => {
                let like = self.column(own);
                let constant = self.constant_column(like, Type::named(like.ty.name));
                Operand {
                    key_of: like.key_of,
                    ..constant.stressed()
                }
            }
            _ => self.operand(own),
        }
    }

    /// What a later branch has in the place of `output`, which comes to describe both.
    fn later_output(
        &mut self,
        output: &mut Operand,
        outer: &[Operand],
        own: &[Operand],
    ) -> Operand {
        let is_outer = outer.iter().any(|column| column.sql == output.sql);
        let next = match self.rng.u8(..10) {
            0..6 if is_outer => output.clone(),
            0..7 if output.sql.starts_with('\'') => self.constant_column(output, output.ty),
            7 => self.counterpart(output, outer),
            _ => self.counterpart(output, own),
        };
        output.arbitrary |= next.arbitrary;
        output.samples = output
            .samples
            .iter()
            .chain(&*next.samples)
            .cloned()
            .collect();
        next
    }

    pub fn lateral_values(&mut self, outer: &[Operand]) -> From {
        let first = self.operand(outer);
        let second = self.counterpart(&first, outer);
        self.work *= 2.0;
        let alias = self.alias();
        let mut column = first.renamed(format!("{alias}.x")).stressed();
        column.arbitrary |= second.arbitrary;
        From {
            sql: format!("(VALUES ({}), ({})) {alias}(x)", first.sql, second.sql),
            columns: vec![column],
        }
    }

    /// A set operation that merges the values of one branch, most often joined on them.
    pub fn merging_operation(&mut self) -> Option<From> {
        let casts = merging_casts(self.relations);
        let [a, b] = [self.rng.choice(&casts)?, self.rng.choice(&casts)?];
        let cast = if a.column == 0 { b } else { a };
        let before = self.work;
        let (exact, rows) = self.cast_scan(cast);
        // The other branch has the same column after the cast, or just one of its values.
        let work = std::mem::replace(&mut self.work, before);
        let (rough, rough_rows) = self.cast_scan(cast);
        let rough = rough.renamed(format!("{}::{}", rough.sql, cast.to.name));
        let value = self.constant_column(&exact, exact.ty).sql;
        let value = format!("{value}::{}", cast.to.name);
        let mut branches = [
            format!("SELECT {} AS o0 FROM {rows}", exact.sql),
            match self.chance(30) {
                true => format!("SELECT {} AS o0 FROM {rough_rows}", rough.sql),
                false => format!("SELECT {value} AS o0"),
            },
        ];
        if cast.is_leading || self.chance(30) {
            branches.reverse();
        }
        let operator = self.set_operator();
        let mut outputs = vec![Operand::new(String::new(), cast.to).stressed()];
        if operator != "UNION ALL" {
            choose_among_equals(&mut outputs);
        }
        let query = Query::new(branches.join(&format!(" {operator} ")), outputs);
        self.work = work;
        let mut from = self.aliased(&query);
        let (other, key) = match self.rng.u8(..6) {
            0 => return Some(from),
            1 | 2 => {
                self.work *= cast.relation.rows.max(1.0);
                let again = self.aliased(&query);
                (again.sql, again.columns[0].sql.clone())
            }
            3 => {
                let (column, rows) = self.cast_scan(cast);
                (rows, format!("{}::{}", column.sql, cast.to.name))
            }
            _ => {
                let alias = self.alias();
                let values = format!("(VALUES ({value}), ({value})) {alias}(x)");
                (values, format!("{alias}.x"))
            }
        };
        self.too_slow |= self.work > super::MOST_WORK;
        let kind = any(self.rng, &["INNER", "INNER", "RIGHT"]);
        let own = &from.columns[0].sql;
        from.sql = format!("({} {kind} JOIN {other} ON {own} = {key})", from.sql);
        Some(from)
    }

    fn cast_scan(&mut self, cast: &Cast) -> (Operand, String) {
        let mut scan = self.scan(cast.relation);
        (scan.columns.swap_remove(cast.column), scan.sql)
    }
}
