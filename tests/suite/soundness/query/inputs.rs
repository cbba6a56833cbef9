//! Values that do not come from one table's stored columns alone: whole rows, system columns and
//! volatile functions.

use super::from::From;
use super::{Generator, Operand, Theme};
use crate::soundness::types::{Type, any};

/// Whether a statement looks at the column of a `volatile_source`. The plan decides how often such a
/// source is scanned, and so how many values it has.
pub fn reads_ticks(sql: &str) -> bool {
    sql.contains(".tick")
}

impl Generator<'_> {
    /// What a table has beside its columns.
    pub fn implicit_columns(&mut self, alias: &str, table: &str) -> Vec<Operand> {
        self.whole_rows.push((alias.to_owned(), table.to_owned()));
        let column = |suffix, ty| Operand::new(format!("{alias}{suffix}"), Type::named(ty));
        let mut columns = vec![column("::text", "text"), column(".ctid", "tid")];
        if self.rng.bool() {
            columns.push(column(".tableoid", "oid"));
        }
        for column in &mut columns {
            if self.rng.bool() {
                column.stress();
            }
        }
        if self.chance(10) {
            columns.push(column(".xmin", "xid"));
        }
        columns
    }

    /// The alias and the table, if the operand is the text of a whole row.
    fn whole_row(&self, operand: &Operand) -> Option<&(String, String)> {
        let alias = operand.sql.strip_suffix("::text")?;
        self.whole_rows.iter().find(|(known, _)| known == alias)
    }

    /// The equality of two rows of one table, as records.
    pub fn equal_rows(&self, a: &Operand, b: &Operand) -> Option<String> {
        let (a, b) = (self.whole_row(a)?, self.whole_row(b)?);
        (a.1 == b.1).then(|| format!("{} = {}", a.0, b.0))
    }

    /// At times, an expression of the column that has another input too.
    pub fn with_other_input(&mut self, column: &Operand, columns: &[Operand]) -> Option<Operand> {
        let theme = self.theme;
        match theme {
            Theme::Inputs if self.chance(40) => {
                let other = any(self.rng, columns);
                let sql = format!("({}::text || '/' || {}::text)", other.sql, column.sql);
                (column.is_convertible() && other.is_convertible())
                    .then(|| Operand::new(sql, Type::named("text")))
            }
            Theme::Volatile if self.chance(10) => {
                Some(column.renamed(format!("fickle({})", column.sql)))
            }
            _ => None,
        }
    }

    /// At times, a key to group by that the query does not return. A volatile one is NULL or new
    /// in each row, so the groups are the same in every run.
    pub fn unseen_key(&mut self, keys: &[Operand], columns: &[Operand]) -> Option<String> {
        let theme = self.theme;
        match theme {
            Theme::Inputs if self.chance(30) => {
                let rows = columns.iter().filter_map(|column| self.whole_row(column));
                let aliases: Vec<String> = rows.map(|(alias, _)| alias.clone()).collect();
                self.rng.choice(aliases)
            }
            Theme::Volatile if self.chance(60) => {
                let among = if self.rng.bool() { keys } else { columns };
                let column = &any(self.rng, among).sql;
                let new = self.one_of(&["nextval('ticks')", "gen_random_uuid()"]);
                Some(match self.chance(80) {
                    true => format!("({column}::text || '/' || {new})"),
                    false => new.to_owned(),
                })
            }
            _ => None,
        }
    }

    /// Rows that have other values each time that they are scanned.
    pub fn volatile_source(&mut self, outer: &[Operand]) -> From {
        let int4 = Type::named("int4");
        let mut tick = self
            .one_of(&["nextval('ticks')::int4", "(nextval('ticks') % 5)::int4"])
            .to_owned();
        if let Some(column) = outer.iter().find(|column| column.ty == int4) {
            tick = format!("{tick} + {} * 0", column.sql);
        }
        let query = match self.rng.u8(..7) {
            0 | 1 => format!("VALUES ({tick}), ({tick})"),
            2 => format!("SELECT {tick}"),
            3 => format!("SELECT {tick} UNION ALL SELECT {tick}"),
            4 => format!("SELECT x FROM (VALUES ({tick}), (1)) ticking(x) OFFSET 0"),
            5 => format!("SELECT {tick} FROM {}", self.table().sql),
            _ => format!("SELECT count(*)::int4 + {tick} FROM {}", self.table().sql),
        };
        self.work *= 2.0;
        let alias = self.alias();
        From {
            sql: format!("({query}) {alias}(tick)"),
            columns: vec![Operand::new(format!("{alias}.tick"), int4).stressed()],
        }
    }
}
