//! `FROM` clauses.

use super::select::Query;
use super::{Generator, MOST_WORK, Operand, Theme};
use crate::soundness::types::{Type, any, percent};
use crate::soundness::world::Relation;

pub struct From {
    pub sql: String,
    pub columns: Vec<Operand>,
}

impl Generator<'_> {
    /// Up to `size` row sources. They may refer to `outer`.
    pub fn join(&mut self, size: usize, outer: &[Operand], depth: u8) -> From {
        let mut left = self.source(outer, depth);
        let mut missing = size - 1;
        while missing > 0 && self.has_room() {
            let kind = match self.chance(self.outer_joins) {
                true => self.one_of(&["LEFT", "LEFT", "LEFT", "RIGHT", "FULL", "CROSS"]),
                false => "INNER",
            };
            let size = if self.chance(self.outer_joins / 2) {
                self.rng.usize(1..=missing)
            } else {
                1
            };
            missing -= size;
            let may_be_lateral = depth > 0 && !["RIGHT", "FULL"].contains(&kind);
            let lateral = may_be_lateral.then(|| self.lateral(&left.columns, depth));
            let mut right = match lateral.flatten() {
                Some(lateral) => lateral,
                None => self.join(size, outer, depth),
            };
            let on = match kind {
                "CROSS" => String::new(),
                // It needs an equality that can be hashed or merged.
                "FULL" => format!(" ON {}", self.equality(&left.columns, &right.columns)),
                _ if right.sql.starts_with("LATERAL") && self.chance(70) => " ON true".to_owned(),
                _ => format!(" ON {}", self.join_condition(&left.columns, &right.columns)),
            };
            left.sql = format!("({} {kind} JOIN {}{on})", left.sql, right.sql);
            if self.theme == Theme::Nulls && ["LEFT", "FULL"].contains(&kind) {
                self.fill_nulls(&mut right.columns);
            }
            if self.theme == Theme::Nulls && ["RIGHT", "FULL"].contains(&kind) {
                self.fill_nulls(&mut left.columns);
            }
            left.columns.extend(right.columns);
        }
        left
    }

    fn lateral(&mut self, outer: &[Operand], depth: u8) -> Option<From> {
        let (theme, derived_scans) = (self.theme, self.derived_scans);
        let mut from = match theme {
            Theme::Lateral if self.chance(70) => self.union_all(outer),
            Theme::Lateral if self.chance(30) => self.lateral_values(outer),
            Theme::Volatile if self.chance(15) => self.volatile_source(outer),
            _ if self.chance(self.nesting / 2) => self.subquery(outer, depth),
            _ => return None,
        };
        let reads_subquery = self.derived_scans > derived_scans || from.sql.contains("FROM (");
        self.upsets_assertion |= reads_subquery && from.sql.contains("UNION ALL");
        from.sql.insert_str(0, "LATERAL ");
        Some(from)
    }

    /// Tables in a ring, as the edges of a graph are in a triangle. Returns the equalities too.
    pub fn cycle(&mut self) -> (From, Vec<String>) {
        let mut tables: Vec<From> = Vec::new();
        for _ in 0..self.rng.usize(3..=5) {
            if tables.len() < 3 || self.has_room() {
                tables.push(self.table());
                self.work /= 4.0;
            }
        }
        let mut equalities = Vec::new();
        for (i, table) in tables.iter().enumerate() {
            let next = &tables[(i + 1) % tables.len()];
            let end = |from: &From, position: usize| {
                let mut references = from
                    .columns
                    .iter()
                    .filter(|c| c.key_of.is_some() && !c.is_id());
                references
                    .nth(position)
                    .map_or(from.columns.clone(), |c| vec![c.clone()])
            };
            let ends = self.pair(&end(table, 1), &end(next, 0));
            equalities.push(match ends {
                Some((a, b)) => format!("{} = {}", a.sql, b.beside(&a)),
                None => self.equality(&table.columns, &next.columns),
            });
        }
        let list: Vec<&str> = tables.iter().map(|table| &table.sql[..]).collect();
        let sql = list.join(", ");
        let columns = tables.into_iter().flat_map(|table| table.columns).collect();
        (From { sql, columns }, equalities)
    }

    fn source(&mut self, outer: &[Operand], depth: u8) -> From {
        if let Some(themed) = self.themed_source(depth) {
            return themed;
        }
        if depth > 0 && self.nests() {
            return self.subquery(outer, depth);
        }
        if !self.chance(self.spice / 3) {
            return self.table();
        }
        let alias = self.alias();
        let table = any(self.rng, self.relations);
        let like = any(self.rng, &table.columns);
        let mut ty = Type::named(like.ty.name);
        let values: Vec<String> = (0..self.rng.u8(1..5))
            .map(|_| self.constant_column(like, ty).sql)
            .collect();
        self.work *= values.len() as f64;
        let sql = match self.rng.u8(..8) {
            0..5 => format!("(VALUES ({}))", values.join("), (")),
            other => {
                self.bounded = false;
                if other > 5 {
                    ty = Type::named("int4");
                }
                match other {
                    5 => format!("unnest(ARRAY[{}])", values.join(", ")),
                    6 => "generate_series(0, steady(4))".to_owned(),
                    _ => "(WITH RECURSIVE s(i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM s WHERE i < 4) SELECT i / 2 FROM s)".to_owned(),
                }
            }
        };
        From {
            sql: format!("{sql} {alias}(x)"),
            columns: vec![Operand::new(format!("{alias}.x"), ty)],
        }
    }

    fn subquery(&mut self, outer: &[Operand], depth: u8) -> From {
        let query = self.query(outer, depth - 1);
        self.aliased(&query)
    }

    pub fn aliased(&mut self, query: &Query) -> From {
        let alias = self.alias();
        From {
            sql: format!("({}) {alias}", query.sql),
            columns: query.columns(&alias),
        }
    }

    pub fn table(&mut self) -> From {
        let reuse = if self.theme == Theme::Chains { 85 } else { 50 };
        if !self.named.is_empty() && self.chance(reuse) {
            let named = self.named.len();
            let later = self.rng.usize(..named).max(self.rng.usize(..named));
            return self.scan(&self.named[later].clone());
        }
        let is_wanted = |relation: &&Relation| self.nesting > 0 || !relation.is_derived;
        let mut choices: Vec<&Relation> = self.relations.iter().filter(is_wanted).collect();
        choices.sort_by(|a, b| a.rows.total_cmp(&b.rows));
        let small = choices
            .iter()
            .filter(|r| r.rows * self.work <= 4.0 * MOST_WORK)
            .count();
        let relation = *any(self.rng, &choices[..small.max(1)]);
        self.scan(relation)
    }

    pub fn scan(&mut self, relation: &Relation) -> From {
        let alias = self.alias();
        self.work *= relation.rows.max(1.0);
        self.too_slow |= self.work > 40.0 * MOST_WORK;
        self.bounded &= relation.bounded;
        self.varies |= relation.varies;
        self.is_remote |= relation.is_remote;
        self.derived_scans += usize::from(relation.stored.is_none());

        let rng = &mut *self.rng;
        let mut name = relation.name.clone();
        if !relation.parts.is_empty() && percent(rng, self.spice) {
            // Statistics of the whole need not cover a part by itself.
            self.bounded = false;
            name = if rng.bool() {
                format!("ONLY {name}")
            } else {
                any(rng, &relation.parts).clone()
            };
        }
        let sampled = relation.stored.is_some() && percent(rng, self.spice / 10);
        let sample = if sampled {
            " TABLESAMPLE BERNOULLI (80) REPEATABLE (1)"
        } else {
            ""
        };
        let columns = relation.columns.iter();
        let mut columns: Vec<Operand> = columns
            .map(|c| c.renamed(c.sql.replace('@', &alias)))
            .collect();
        if self.theme == Theme::Inputs && relation.stored.is_some() {
            columns.extend(self.implicit_columns(&alias, &name));
        }
        From {
            sql: format!("{name} {alias}{sample}"),
            columns,
        }
    }

    /// Two operands that can be compared: most often a reference and its key.
    pub fn pair(&mut self, left: &[Operand], right: &[Operand]) -> Option<(Operand, Operand)> {
        let classes: Vec<_> = right.iter().map(|b| b.ty.class()).collect();
        let mut pairs = Vec::new();
        for a in left {
            let class = a.ty.class();
            for (b, &theirs) in right.iter().zip(&classes) {
                if theirs == class && (a.ty == b.ty || !(a.arbitrary || b.arbitrary)) {
                    pairs.push((a, b));
                }
            }
        }
        let mut prefer = |chance, better: &dyn Fn(&Operand, &Operand) -> bool| {
            if percent(self.rng, chance) && pairs.iter().any(|(a, b)| better(a, b)) {
                pairs.retain(|(a, b)| better(a, b));
            }
        };
        prefer(60, &|a, b| a.is_stressed() || b.is_stressed());
        prefer(self.references, &|a, b| {
            a.key_of.is_some() && a.key_of == b.key_of
        });
        prefer(self.references.min(80), &|a, b| {
            a.key_of == b.key_of && a.is_id() != b.is_id()
        });
        prefer(40, &|a, b| a.ty == b.ty && a.ty.name != "int4");
        let (a, b) = self.rng.choice(pairs)?;
        let converted = [a, b].map(|side| self.operand(std::slice::from_ref(side)));
        Some(match converted {
            [a, b] if a.compares_with(&b) => (a, b),
            _ => (a.clone(), b.clone()),
        })
    }

    pub fn equality(&mut self, left: &[Operand], right: &[Operand]) -> String {
        let Some((a, b)) = self.pair(left, right) else {
            return "true".to_owned();
        };
        self.work = (self.work / 4.0).max(1.0);
        if let Some(rows) = self.equal_rows(&a, &b) {
            return rows;
        }
        let mut sql = format!("{} = {}", a.sql, self.collated(&a, &b));
        let tenant = |columns: &[Operand], of: &Operand| {
            let found = columns
                .iter()
                .find(|c| c.is_tenant() && c.alias() == of.alias());
            found.map(|column| column.sql.clone())
        };
        if let (Some(a), Some(b)) = (tenant(left, &a), tenant(right, &b))
            && self.chance(80)
        {
            sql += &format!(" AND {a} = {b}");
        }
        sql
    }

    pub fn join_condition(&mut self, left: &[Operand], right: &[Operand]) -> String {
        let mut sql = match self.unusual().then(|| self.pair(left, right)).flatten() {
            Some((a, b)) => {
                let operator = self.one_of(&[
                    "<",
                    "<=",
                    "<>",
                    ">",
                    "IS NOT DISTINCT FROM",
                    "IS NOT DISTINCT FROM",
                ]);
                format!("{} {operator} {}", a.sql, b.beside(&a))
            }
            None => self.equality(left, right),
        };
        let work = self.work;
        if self.chance(self.spice / 3) {
            sql = format!("({sql} OR {})", self.equality(left, right));
            self.work = 2.0 * work;
        } else if self.chance(15) {
            sql = format!("{sql} AND {}", self.equality(left, right));
            self.work = work;
        }
        if self.chance(15) {
            let side = if self.rng.bool() { left } else { right };
            sql = format!("{sql} AND {}", self.condition(side, 1));
        }
        sql
    }
}
