//! Joins that lean on one statistic, and that chance would seldom put together.

use super::from::From;
use super::select::{Query, targets};
use super::{Generator, Operand};
use crate::soundness::world::Relation;

pub fn references(columns: &[Operand]) -> impl Iterator<Item = &Operand> {
    columns.iter().filter(|c| c.key_of.is_some() && !c.is_id())
}

/// Whether it is an expression that has an index, and a value where its column is NULL.
fn fills_nulls(operand: &Operand) -> bool {
    operand.sql.starts_with("coalesce(")
}

impl<'a> Generator<'a> {
    /// One of the items, and one that is `better` if there is any.
    fn preferring<T>(&mut self, items: Vec<T>, better: impl Fn(&T) -> bool) -> Option<T> {
        let (better, others): (Vec<T>, Vec<T>) = items.into_iter().partition(better);
        self.rng.choice(better).or_else(|| self.rng.choice(others))
    }

    pub fn small_tables(&self) -> Vec<&'a Relation> {
        let is_small = |table: &&Relation| !table.is_derived && table.rows < 400.0;
        self.relations.iter().filter(is_small).collect()
    }

    /// A filtered table, joined with one value of a reference. The planner cannot see which.
    pub fn lookup(&mut self) -> From {
        let From { sql, columns } = self.table();
        let keys: Vec<&Operand> = references(&columns).collect();
        let key = self.rng.choice(keys).unwrap_or(&columns[0]);
        let (value, alias) = (self.constant_column(key, key.ty).sql, self.alias());
        let filter = match self.chance(65) {
            true => [(); 2].map(|()| self.condition(&columns, 0)).join(" OR "),
            false => self.condition(&columns, 2),
        };
        let on = format!("{} = {alias}.x AND ({filter})", key.sql);
        From {
            sql: format!("({sql} JOIN (SELECT {value} OFFSET 0) {alias}(x) ON {on})"),
            columns,
        }
    }

    /// A child with its filtered parent, whose columns it may carry. A changed parent comes first.
    pub fn family(&mut self) -> Option<From> {
        let tables = self.small_tables();
        let mut links = Vec::new();
        for &parent in &tables {
            let Some(id) = parent.columns.iter().find(|column| column.is_id()) else {
                continue;
            };
            for &child in &tables {
                let own = references(&child.columns).filter(|c| c.key_of == id.key_of);
                let own = own.filter(|c| c.compares_with(id) && !fills_nulls(c));
                links.extend(own.map(|reference| (child, reference, parent, id)));
            }
        }
        let is_changed = |parent: &Relation| parent.columns.iter().any(Operand::is_stressed);
        let (child, reference, parent, id) = self.preferring(links, |link| is_changed(link.2))?;
        let scan = |generator: &mut Self, table, column: &Operand| {
            let from = generator.scan(table);
            let alias = format!("r{}", generator.aliases);
            let tenant = from.columns.iter().find(|column| column.is_tenant());
            let tenant = tenant.map(|column| column.sql.clone());
            (
                from,
                column.renamed(column.sql.replace('@', &alias)),
                tenant,
            )
        };
        let (mut child, reference, own_tenant) = scan(self, child, reference);
        self.work = self.work.sqrt();
        let (parent, id, tenant) = scan(self, parent, id);
        let mut on = format!("{} = {}", reference.sql, id.beside(&reference));
        if let Some((own, theirs)) = own_tenant.zip(tenant) {
            on += &format!(" AND {own} = {theirs}");
        }
        let filter = self.condition(&parent.columns, 0);
        child.sql = format!("({} JOIN {} ON {on} AND {filter})", child.sql, parent.sql);
        child.columns.extend(parent.columns);
        Some(child)
    }

    /// A left join that leaves most rows unmatched, joined on an expression that gives them all one
    /// value. No degree of the nullable table counts those rows.
    pub fn above_outer_join(&mut self) -> Option<From> {
        let has_index = |table: &&Relation| table.columns.iter().any(fills_nulls);
        let nullable = self.preferring(self.small_tables(), has_index)?;
        let (b, a) = (self.scan(nullable), self.table());
        let on = self.equality(&a.columns, &b.columns);
        let few = self.condition(&b.columns, 0);
        let mut sql = format!("({} LEFT JOIN {} ON {on} AND {few})", a.sql, b.sql);
        let c = self.table();
        let indexed = b.columns.iter().find(|column| fills_nulls(column));
        let (mut filled, mut key) = match indexed.filter(|_| self.chance(70)) {
            Some(indexed) => {
                let same = c
                    .columns
                    .iter()
                    .filter(|key| key.ty == indexed.ty)
                    .collect();
                let key = self.preferring(same, |key| key.key_of == indexed.key_of)?;
                (indexed.clone(), key.clone())
            }
            None => {
                let (column, key) = self.pair(&b.columns, &c.columns)?;
                let is_plain = !column.arbitrary && column.ty == key.ty;
                let like = if is_plain { &key } else { &column };
                (self.filled(&column, like), key)
            }
        };
        // The planner keeps such a query apart, and its degrees are passed up.
        if self.rng.bool() {
            let outputs = vec![filled];
            let fenced = format!("SELECT {} FROM {sql} OFFSET 0", targets(&outputs));
            let mut from = self.aliased(&Query::new(fenced, outputs));
            (sql, filled) = (from.sql, from.columns.remove(0));
        }
        key.sql = key.beside(&filled);
        let kind = self.one_of(&["INNER", "LEFT", "LEFT", "RIGHT"]);
        let sql = format!(
            "({sql} {kind} JOIN {} ON {} = {})",
            c.sql, filled.sql, key.sql
        );
        let mut columns = c.columns;
        columns.push(filled.stressed());
        Some(From { sql, columns })
    }

    /// The column, with a value that `like` may have in the place of NULL.
    fn filled(&mut self, column: &Operand, like: &Operand) -> Operand {
        let (x, default) = (&column.sql, self.constant_column(like, column.ty).sql);
        column.renamed(match self.chance(70) {
            true => format!("coalesce({x}, {default})"),
            false => format!("(CASE WHEN {x} IS NULL THEN {default} ELSE {x} END)"),
        })
    }

    /// Puts forward such an expression for the nullable side of any join.
    pub fn fill_nulls(&mut self, columns: &mut Vec<Operand>) {
        if let Some(indexed) = columns.iter_mut().find(|column| fills_nulls(column)) {
            return indexed.stress();
        }
        let column = self.column(columns);
        let filled = self.filled(column, column);
        columns.push(filled.stressed());
    }
}
