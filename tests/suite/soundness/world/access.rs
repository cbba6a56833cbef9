//! What the role `reader` may see.

use super::{Broken, Relation, World};
use crate::soundness::query;

#[derive(Clone)]
pub enum Access {
    None,
    Whole,
    /// The rows that a policy passes.
    Policy,
    /// All rows of the `granted` columns, and some rows of the others through a barrier view.
    Columns {
        granted: Vec<String>,
    },
}

impl Relation {
    /// Its plain columns that are among the names, or those that are not.
    fn narrowed(&self, name: String, names: &[String], among: bool) -> Relation {
        let stored = self.stored.iter().flatten().zip(&self.columns);
        let kept = stored.filter(|(column, _)| names.contains(&column.name) == among);
        Relation {
            bounded: self.bounded,
            ..Relation::new(name, kept.map(|(_, c)| c.clone()).collect(), self.rows)
        }
    }

    fn barrier_view(&self, granted: &[String]) -> Relation {
        self.narrowed(format!("visible_{}", self.name), granted, false)
    }
}

impl World<'_> {
    pub(super) fn restrict(&mut self) -> Result<(), Broken> {
        self.run("GRANT USAGE ON SCHEMA w TO reader")?;
        for place in 0..self.relations.len() {
            let relation = self.relations[place].clone();
            let name = &relation.name;
            let grant = format!("GRANT SELECT ON {name} TO reader");
            let (access, sql) = match self.rng.u8(..8) {
                choice if choice == 0 || relation.stored.is_none() => (Access::Whole, grant),
                1..5 => {
                    let policy = format!(
                        "{grant}; ALTER TABLE {name} ENABLE ROW LEVEL SECURITY; \
                         CREATE POLICY own ON {name} USING ({})",
                        self.visible_rows(&relation)
                    );
                    (Access::Policy, policy)
                }
                choice => self.grant_columns(&relation, if choice == 5 { 0 } else { 50 }),
            };
            if self.attempt(sql)? {
                self.relations[place].access = access;
            }
        }
        self.list_granted();
        Ok(())
    }

    /// Grants about `share` percent of the columns, but never the first.
    fn grant_columns(&mut self, table: &Relation, share: u8) -> (Access, String) {
        let names = table.stored.iter().flatten().map(|c| c.name.clone());
        let granted: Vec<String> = names.skip(1).filter(|_| self.chance(share)).collect();
        let (name, view) = (&table.name, table.barrier_view(&granted));
        let shown: Vec<String> = view.columns.iter().map(|c| c.unqualified()).collect();
        let mut sql = format!(
            "CREATE VIEW {0} WITH (security_barrier) AS SELECT {1} FROM {name} WHERE {2}; \
             GRANT SELECT ON {0} TO reader",
            view.name,
            shown.join(", "),
            self.visible_rows(table)
        );
        if !granted.is_empty() {
            sql += &format!(
                "; GRANT SELECT ({}) ON {name} TO reader",
                granted.join(", ")
            );
        }
        (Access::Columns { granted }, sql)
    }

    /// A condition that statistics can read, or one that they cannot.
    fn visible_rows(&mut self, table: &Relation) -> String {
        match self.rng.u8(..6) {
            0 => "n % 3 <> 0".to_owned(),
            1 => "n IN (SELECT generate_series(0, 20))".to_owned(),
            2 => "n < length(current_user) * 3".to_owned(),
            _ => query::condition(&mut self.rng, table),
        }
    }

    /// Finds what the role's queries can read, as the relations are now.
    pub(super) fn list_granted(&mut self) {
        (self.granted, self.sealed) = (Vec::new(), Vec::new());
        for relation in &self.relations {
            // A grant on a table is none on its parts.
            let whole = || Relation {
                parts: Vec::new(),
                ..relation.clone()
            };
            match &relation.access {
                Access::None => {}
                Access::Whole => self.granted.push(whole()),
                Access::Policy => self.sealed.push(whole()),
                Access::Columns { granted } => {
                    self.sealed.push(relation.barrier_view(granted));
                    if !granted.is_empty() {
                        let name = relation.name.clone();
                        self.granted.push(relation.narrowed(name, granted, true));
                    }
                }
            }
        }
        self.granted.extend(self.sealed.iter().cloned());
        // A query without subqueries needs a table.
        if self.granted.iter().all(|relation| relation.is_derived) {
            self.granted.clear();
        }
    }
}
