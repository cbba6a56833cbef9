//! Queries that lean on fan-outs, on bands, and on the spread of times.

use super::aimed::references;
use super::from::From;
use super::select::{Query, targets};
use super::{Generator, Operand};
use crate::soundness::types::{any, quote};

const INTEGERS: [&str; 3] = ["int2", "int4", "int8"];
const TIMES: [&str; 3] = ["date", "timestamp", "timestamptz"];

fn of_types<'c>(columns: &'c [Operand], types: &[&str]) -> Vec<&'c Operand> {
    let suits = |it: &&Operand| types.contains(&it.ty.name) && !it.sql.contains('(');
    columns.iter().filter(suits).collect()
}

impl Generator<'_> {
    fn small_table_with(&mut self, types: &[&str]) -> Option<From> {
        let mut tables = self.small_tables();
        tables.retain(|table| !of_types(&table.columns, types).is_empty());
        let table = self.rng.choice(tables)?;
        Some(self.scan(table))
    }

    /// Each further table is joined on a reference of one before it, be that to its key.
    pub fn star(&mut self) -> Option<From> {
        let mut all = self.small_table_with(&INTEGERS)?;
        for _ in 0..self.rng.usize(1..=3) {
            let ours: Vec<&Operand> = references(&all.columns).collect();
            let ours = self.rng.choice(ours).unwrap_or(&all.columns[0]).clone();
            let next = self.small_table_with(&INTEGERS)?;
            let takes_key = self.chance(25);
            let suits = |it: &&Operand| {
                it.key_of.is_some() && it.is_id() == takes_key && it.compares_with(&ours)
            };
            let theirs: Vec<&Operand> = next.columns.iter().filter(suits).collect();
            let on = match self.rng.choice(theirs) {
                Some(theirs) => format!("{} = {}", ours.sql, theirs.beside(&ours)),
                None => self.equality(&all.columns, &next.columns),
            };
            self.work /= 8.0;
            let kind = self.one_of(&["", "", "", "", "LEFT "]);
            all.sql = format!("({} {kind}JOIN {} ON {on})", all.sql, next.sql);
            all.columns.extend(next.columns);
            if !self.has_room() {
                break;
            }
        }
        Some(all)
    }

    pub fn band(&mut self) -> Option<From> {
        let kind = [*any(self.rng, &TIMES)];
        let has_times = self
            .small_tables()
            .iter()
            .any(|it| !of_types(&it.columns, &kind).is_empty());
        let types: &[&str] = if has_times { &kind } else { &INTEGERS };
        let (mut points, intervals) =
            (self.small_table_with(types)?, self.small_table_with(types)?);
        self.work /= 4.0;
        let x = &any(self.rng, &of_types(&points.columns, types)).sql;
        let ends = of_types(&intervals.columns, types);
        let at = self.rng.usize(..ends.len());
        let (a, b) = (&ends[at].sql, &ends.get(at + 1).unwrap_or(&ends[0]).sql);
        let distances: &[&str] = match types {
            ["timestamp" | "timestamptz"] => &[
                "interval '0'",
                "interval '7 hours'",
                "interval '1 day'",
                "interval '-1 day'",
                "interval '1 month'",
            ],
            _ => &["0", "1", "2", "7", "(-1)"],
        };
        let [c, d] = [(); 2].map(|()| self.one_of(distances));
        let [below, above] = [(); 2].map(|()| self.one_of(&["<", "<="]));
        let on = match self.rng.u8(..6) {
            0 | 1 => format!("{a} {below} {x} AND {x} {above} {b}"),
            2 => format!("{x} BETWEEN {a} - {c} AND {b} + {d}"),
            3 => format!("{x} + {c} >= {a} AND {x} {above} {a} + {d}"),
            4 if distances[0] == "0" => format!("abs({x} - {a}) {below} {c}"),
            _ => format!("{x} - {a} BETWEEN -{c} AND {d}"),
        };
        let kind = self.one_of(&["", "", "", "LEFT ", "RIGHT "]);
        points.sql = format!("({} {kind}JOIN {} ON {on})", points.sql, intervals.sql);
        points.columns.extend(intervals.columns);
        Some(points)
    }

    pub fn rounded(&mut self) -> Option<From> {
        let From { sql, columns } = self.small_table_with(&TIMES)?;
        let column = *any(self.rng, &of_types(&columns, &TIMES));
        let function = self.one_of(&[
            "{}::date",
            "{}::date",
            "date_trunc('hour', {})",
            "date_trunc('day', {})",
            "date_trunc('week', {})::date",
            "date_trunc('month', {}::date)",
            "extract(year FROM {})",
            "extract(dow FROM {})",
        ]);
        let rounded = function.replace("{}", &column.sql);
        if self.chance(30) {
            let outputs = vec![columns[0].renamed(format!("count(*)::{}", columns[0].ty.name))];
            let sql = format!("SELECT {} FROM {sql} GROUP BY {rounded}", targets(&outputs));
            return Some(self.aliased(&Query::new(sql, outputs)));
        }
        let like = format!("{}::{}", quote(&self.text_like(column)), column.ty.name);
        let operator = self.one_of(&["=", "=", "<", "<=", ">", ">="]);
        let on = format!("{rounded} {operator} {}", function.replace("{}", &like));
        let sql = format!("({sql} JOIN (SELECT) {} ON {on})", self.alias());
        Some(From { sql, columns })
    }
}
