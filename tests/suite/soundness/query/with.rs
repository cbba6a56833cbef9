//! Queries with names.

use super::select::{Query, choose_among_equals, targets};
use super::{Generator, Theme};
use crate::soundness::world::Relation;

/// A link of a chain that could have more rows than this is made to have no more than the last.
const MOST_ROWS: f64 = 400.0;

impl Generator<'_> {
    /// A query that is joined later, if at all.
    pub fn apart(
        &mut self,
        name: &str,
        make: impl FnOnce(&mut Self) -> Query,
    ) -> (String, Relation) {
        let outside = (self.work, self.bounded);
        (self.work, self.bounded) = (10.0, true);
        let query = make(self);
        let mut relation = Relation::new(name.to_owned(), query.columns("@"), self.work / 10.0);
        (relation.bounded, relation.is_derived) = (self.bounded, true);
        (self.work, self.bounded) = outside;
        (query.sql, relation)
    }

    pub fn with_clause(&mut self) -> String {
        let mut items = Vec::new();
        let links = match self.theme {
            Theme::Chains => self.rng.usize(1..=2) * self.rng.usize(1..=4),
            _ => 0,
        };
        while items.len() < links || (items.len() < 2 && self.chance(self.nesting / 2)) {
            let name = format!("q{}", items.len());
            let (sql, relation) = self.apart(&name, |generator| match items.len() {
                place if place > 0 && place < links => generator.link(),
                _ => generator.query(&[], 1),
            });
            // Each copy of a link doubles the planner's own work.
            let ways = ["", "MATERIALIZED ", "NOT MATERIALIZED "];
            let how = self.one_of(&ways[..if items.len() < 3 { 3 } else { 2 }]);
            items.push(format!("{name} AS {how}({sql})"));
            self.named.push(relation);
        }
        if links > 0 {
            // A name can be used again in another query, and the count of names limits this one.
            self.aliases = 0;
        }
        match items.is_empty() {
            true => String::new(),
            false => format!("WITH {} ", items.join(", ")),
        }
    }

    /// A query that reads the last one twice.
    fn link(&mut self) -> Query {
        let last = self.named.last().expect("a first query").clone();
        let rows = last.rows.max(1.0);
        let [a, b] = [(); 2].map(|()| {
            self.work = 1.0;
            self.scan(&last)
        });
        let mut outputs = a.columns.clone();
        let (rest, most) = match self.rng.u8(..6) {
            0 | 1 if rows * rows < MOST_ROWS => {
                outputs.push(self.operand(&b.columns));
                let on = self.join_condition(&a.columns, &b.columns);
                let kind = self.one_of(&["INNER", "INNER", "LEFT"]);
                (format!("{kind} JOIN {} ON {on}", b.sql), rows * rows)
            }
            2 => {
                let on = self.equality(&a.columns, &b.columns);
                let semi = format!("WHERE EXISTS (SELECT FROM {} WHERE {on})", b.sql);
                (semi, rows)
            }
            _ => {
                let operator = match self.set_operator() {
                    "UNION ALL" if 2.0 * rows > MOST_ROWS => "UNION",
                    operator => operator,
                };
                let mut rest = format!("{operator} SELECT {} FROM {}", targets(&b.columns), b.sql);
                if operator.starts_with("EXCEPT") || self.chance(25) {
                    rest += &format!(" WHERE {}", self.condition(&b.columns, 0));
                }
                if operator != "UNION ALL" {
                    choose_among_equals(&mut outputs);
                }
                (
                    rest,
                    if operator == "UNION ALL" {
                        2.0 * rows
                    } else {
                        rows
                    },
                )
            }
        };
        self.work = 10.0 * most;
        let sql = format!("SELECT {} FROM {} {rest}", targets(&outputs), a.sql);
        Query::new(sql, outputs)
    }
}
