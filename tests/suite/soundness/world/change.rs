//! What happens to a world after its analysis.

use super::table::insertion;
use super::{ALTERED, Alteration, Broken, WRITTEN, WRITTEN_ELSEWHERE, World};
use crate::soundness::data::value;
use crate::soundness::query::Operand;
use crate::soundness::types::any;

impl World<'_> {
    /// Alters tables and writes to them: in another session, in this transaction or in an earlier
    /// one. The server has counted every write, so the bounds must still hold.
    pub fn change(&mut self) -> Result<(), Broken> {
        if self.chance(30) {
            self.zone = any::<&str>(&mut self.rng, &["UTC", "America/New_York", "Asia/Tokyo"]);
            self.run(self.settings())?;
        }
        let mut alteration = self.alteration;
        if self.chance(30) {
            let theirs = alteration.take_if(|alteration| *alteration != Alteration::Reindex);
            self.elsewhere(|world| match theirs {
                Some(alteration) => world.alter(alteration),
                None => world.write_some(&[1, 1, 2, 3], WRITTEN_ELSEWHERE),
            })?;
        }
        if let Some(alteration) = alteration {
            self.alter(alteration)?;
        }
        // Writes loosen the bounds, which would hide what an earlier change has done to them.
        let counts: &[u8] = match self.events.is_empty() {
            true => &[0, 1, 1, 1, 2, 3],
            false => &[0, 0, 0, 1],
        };
        self.write_some(counts, WRITTEN)?;
        if self.events.iter().all(|&event| event == WRITTEN) {
            self.break_deferred_keys()?;
        }
        // A session remembers a collation that it has seen.
        let forgets = self.alteration == Some(Alteration::DropCollation) || self.chance(5);
        // Committing would fail on the duplicates that a deferred key allows.
        let commits = (forgets || self.chance(50))
            && self.attempt("SET CONSTRAINTS ALL IMMEDIATE".to_owned())?;
        if commits {
            self.commit()?;
            if forgets {
                self.reconnect()?;
            }
            self.begin()?;
        }
        // This analysis also covers what the queries so far have taught.
        match *any(&mut self.rng, &[0, 0, 0, 0, 50, 100]) {
            0 => {}
            share if commits && self.chance(30) => self.elsewhere(|world| world.analyze(share))?,
            share => self.analyze(share)?,
        }
        self.write_some(&[0, 0, 0, 0, 0, 1], WRITTEN)?;
        if self.events.contains(&ALTERED) {
            self.find_lost_statistics()?;
        }
        self.list_granted();
        Ok(())
    }

    fn write_some(&mut self, counts: &[u8], event: &'static str) -> Result<(), Broken> {
        for _ in 0..*any(&mut self.rng, counts) {
            if self.write()? && !self.events.contains(&event) {
                self.events.push(event);
            }
        }
        Ok(())
    }

    /// Loads some tables again, which their keys allow until the transaction ends.
    fn break_deferred_keys(&mut self) -> Result<(), Broken> {
        for place in 0..self.tables().len() {
            let table = &mut self.relations[place];
            if self.deferring.contains(&table.name) && table.rows < 400.0 {
                let ids = table.columns.iter_mut().filter(|column| column.is_id());
                ids.for_each(Operand::stress);
                let columns = table.stored.as_ref().expect("tables come first");
                let load = insertion(&table.name, columns, 0, table.rows as usize);
                table.rows *= 2.0;
                self.attempt(load)?;
            }
        }
        Ok(())
    }

    /// Mostly to a parent, whose children's statistics then describe it wrongly.
    fn write(&mut self) -> Result<bool, Broken> {
        let tables = self.tables().len();
        let rng = &mut self.rng;
        let place = rng.usize(..tables).min(rng.usize(..tables));
        let table = &self.relations[place];
        let name = table.name.clone();
        let columns = table.stored.as_ref().expect("tables come first");
        let some = format!("WHERE n % {} = 0", any(rng, &[2, 5, 5000]));
        let statement = match rng.u8(..8) {
            0 => format!("DELETE FROM {name} {some}"),
            1 => insertion(&name, columns, 0, rng.usize(1..4)),
            2 => format!(
                "ALTER TABLE {name} DROP CONSTRAINT {name}_pkey CASCADE; {}",
                insertion(&name, columns, 0, 2)
            ),
            3 => insertion(&name, columns, table.rows as usize, rng.usize(1..10)),
            _ => {
                let position = rng.usize(1..columns.len()).max(rng.usize(1..columns.len()));
                let column = columns[position].name.clone();
                let new = self.new_value(place, position);
                format!("UPDATE {name} SET {column} = {new} {some}")
            }
        };
        self.attempt(statement)
    }

    /// A value to put into a column. Later queries will look for it there.
    pub(super) fn new_value(&mut self, table: usize, column: usize) -> String {
        let operand = &mut self.relations[table].columns[column];
        let new = value(operand.ty, &self.rng.u8(..23).to_string());
        operand.samples = self.db.rows(&format!("SELECT {new}")).into();
        operand.stress();
        new
    }
}
