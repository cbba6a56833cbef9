//! Generated tables and views, with their keys, links and statistics, and what later befalls them.

mod access;
mod change;
mod ddl;
mod foreign;
mod session;
mod table;

use fastrand::Rng;
use lpbound_tests::Db;

use access::Access;
use ddl::{ALTERATIONS, Alteration};
pub use session::Broken;
use session::Session;

use super::query::{self, Operand, Statement, Theme};
use super::types::{FAMILIES, Family, INTEGERS, STRINGS, Type, any, percent, quote};

#[derive(Clone)]
pub struct Relation {
    pub name: String,
    /// With `@` for the alias. The expressions of indexes are among them.
    pub columns: Vec<Operand>,
    pub rows: f64,
    /// Whether all its rows come from analyzed tables.
    pub bounded: bool,
    /// Its partitions or children.
    pub parts: Vec<String>,
    /// For each partition, its place in the table.
    bounds: Vec<String>,
    /// None unless it is a table, of which all columns may be read.
    pub stored: Option<Vec<Column>>,
    /// Whether it is a query, which may be of any form.
    pub is_derived: bool,
    pub is_remote: bool,
    /// Whether the plan can decide which of its rows pass a condition.
    pub varies: bool,
    access: Access,
}

impl Relation {
    pub fn new(name: String, columns: Vec<Operand>, rows: f64) -> Relation {
        Relation {
            name,
            columns,
            rows,
            bounded: true,
            parts: Vec::new(),
            bounds: Vec::new(),
            stored: None,
            is_derived: false,
            is_remote: false,
            varies: false,
            access: Access::None,
        }
    }
}

#[derive(Clone)]
pub struct Column {
    name: String,
    ty: &'static Type,
    /// An expression of `n`.
    values: String,
    /// The table whose `id` it is or refers to.
    key_of: Option<usize>,
}

const RESTRICTED: &str = "a restricted role";
const REMOTE: &str = "foreign tables";
const ALTERED: &str = "queries after DDL";
const WRITTEN_ELSEWHERE: &str = "queries after another session's writes";
const WRITTEN: &str = "queries after the session's own writes";

/// What can set a statement apart, beside its theme.
pub const CIRCUMSTANCES: [&str; 5] = [RESTRICTED, REMOTE, ALTERED, WRITTEN_ELSEWHERE, WRITTEN];

/// Its statements can be replayed: the script holds all that took effect.
pub struct World<'a> {
    pub db: &'a mut Db,
    pub script: Vec<String>,
    /// The tables come first.
    relations: Vec<Relation>,
    /// The relations as the restricted role has them, and those among them with hidden rows.
    granted: Vec<Relation>,
    sealed: Vec<Relation>,
    /// A table that is never analyzed.
    unanalyzed: Option<String>,
    /// The DDL that follows the analysis. It is chosen first, so that there is something to alter.
    alteration: Option<Alteration>,
    has_remote: bool,
    /// Of many of the columns.
    family: &'static Family,
    /// The tables whose keys are checked only at a commit.
    deferring: Vec<String>,
    /// What has happened since the analysis.
    events: Vec<&'static str>,
    rng: Rng,
    zone: &'static str,
    session: Session,
}

impl<'a> World<'a> {
    pub fn new(db: &'a mut Db, seed: u64) -> World<'a> {
        let mut rng = Rng::with_seed(seed);
        // The rare kinds of world take turns, so that a short run has each of them.
        let turn = (seed % (2 * ALTERATIONS.len() as u64 + 2)) as usize;
        let has_remote = turn >= 2 * ALTERATIONS.len();
        World {
            db,
            script: Vec::new(),
            relations: Vec::new(),
            granted: Vec::new(),
            sealed: Vec::new(),
            unanalyzed: None,
            alteration: ALTERATIONS.get(turn).copied(),
            has_remote,
            family: match has_remote {
                true => &STRINGS,
                false => FAMILIES[(seed % FAMILIES.len() as u64) as usize],
            },
            deferring: Vec::new(),
            events: Vec::new(),
            zone: any::<&str>(&mut rng, &["UTC", "America/New_York", "America/New_York"]),
            rng,
            session: Session::Idle,
        }
    }

    fn chance(&mut self, chance: u8) -> bool {
        percent(&mut self.rng, chance)
    }

    /// Creates and analyzes everything, and begins the transaction that queries run in.
    pub fn build(&mut self) -> Result<(), Broken> {
        self.run("DROP SCHEMA IF EXISTS w CASCADE; CREATE SCHEMA w; SELECT setval('ticks', 1)")?;
        self.run(self.settings())?;
        self.prepare_alteration()?;
        // Views, policies and foreign tables stand in the way of most DDL.
        let is_bare = self.alteration.is_some() && self.chance(70);
        let families = [&INTEGERS, self.family, *any(&mut self.rng, &FAMILIES)];
        let tenants = self.chance(25);
        // Tables that are partitioned alike can be joined part by part.
        let is_parted = self.alteration.is_some_and(Alteration::needs_parts);
        let partitioning = self.chance(if is_parted { 80 } else { 30 });
        let partitioning = partitioning.then(|| self.rng.u8(..3));
        for _ in 0..self.rng.usize(2..=4) {
            self.create_table(&families, tenants, partitioning)?;
        }
        for child in 0..self.relations.len() {
            self.link(child, tenants)?;
        }
        if self.chance(70) {
            self.run(format!("ANALYZE {}", self.tables().join(", ")))?;
        }
        if self.chance(10) {
            let last = self.relations.last_mut().expect("a table");
            (last.bounded, self.unanalyzed) = (false, Some(last.name.clone()));
        }
        self.analyze(100)?;
        for _ in 0..if is_bare { 0 } else { self.rng.u8(..3) } {
            self.create_view()?;
        }
        if !is_bare && self.chance(45) {
            self.restrict()?;
        }
        if self.has_remote {
            self.create_foreign_table()?;
        }
        self.begin()
    }

    fn tables(&self) -> Vec<String> {
        let tables = self.relations.iter().filter(|r| r.stored.is_some());
        tables.map(|table| table.name.clone()).collect()
    }

    /// Analyzes about `share` percent of the tables, in any order.
    fn analyze(&mut self, share: u8) -> Result<(), Broken> {
        let mut tables = self.tables();
        tables.retain(|table| {
            Some(table) != self.unanalyzed.as_ref() && percent(&mut self.rng, share)
        });
        self.rng.shuffle(&mut tables);
        tables.iter().try_for_each(|table| self.analyze_one(table))
    }

    /// Most often with few MCVs and buckets.
    fn analyze_one(&mut self, table: &str) -> Result<(), Broken> {
        if self.chance(70) {
            let mcvs = any(&mut self.rng, &[0, 1, 2, 3, 5, 10]);
            let buckets = any(&mut self.rng, &[1, 2, 3, 4, 8, 16]);
            self.run(format!(
                "SELECT lpbound_configure('{table}', mcvs => {mcvs}, buckets => {buckets})"
            ))?;
        }
        // So little work leaves out some columns, links and sets.
        let effort = any(&mut self.rng, &["1", "1", "1", "4e-5", "4e-4"]);
        self.run(format!("SET lpbound.analysis_effort = {effort}"))?;
        self.run(format!("SELECT lpbound_analyze('{table}')"))
    }

    /// Plans the statements that are to come, and analyzes again. Only that gives fan-outs and moments.
    pub fn learn(&mut self, statements: impl Iterator<Item = Rng>) -> Result<(), Broken> {
        if self.chance(40) {
            return Ok(());
        }
        for mut rng in statements {
            if let Some(statement) = self
                .statement(&mut rng, false)
                .filter(|it| it.theme == Theme::Heavy)
            {
                self.attempt(format!(
                    "SELECT lpbound_estimate({})",
                    quote(&statement.with_constants())
                ))?;
            }
        }
        self.analyze(100)?;
        self.commit()?;
        self.begin()
    }

    fn create_view(&mut self) -> Result<(), Broken> {
        let name = format!("v{}", self.relations.len());
        let Some((definition, mut view)) = query::view(&mut self.rng, &self.relations, &name)
        else {
            return Ok(());
        };
        let materialized = self.chance(30);
        let statement = match self.chance(20) {
            _ if materialized => format!("CREATE MATERIALIZED VIEW {name} AS {definition}"),
            true => format!("CREATE VIEW {name} WITH (security_barrier) AS {definition}"),
            false => format!("CREATE VIEW {name} AS {definition}"),
        };
        if self.attempt(statement)? {
            if materialized {
                self.run(format!("SELECT lpbound_analyze('{name}')"))?;
                view.bounded = true;
            }
            self.relations.push(view);
        }
        Ok(())
    }

    /// None if the statement would be slow.
    pub fn statement(&self, rng: &mut Rng, may_write: bool) -> Option<Statement> {
        if may_write && let Some(modification) = query::modification(rng, &self.relations) {
            return Some(modification);
        }
        if self.granted.is_empty() || percent(rng, 55) {
            return query::select(rng, &self.relations);
        }
        let statement = match !self.sealed.is_empty() && rng.bool() {
            true => query::select_twice(rng, &self.sealed),
            false => query::select(rng, &self.granted),
        };
        statement.map(|statement| Statement {
            restricted: true,
            ..statement
        })
    }

    /// The kinds that a statement is of. The first is the likeliest cause of a failure.
    pub fn kinds(&self, statement: &Statement) -> Vec<&'static str> {
        let mut kinds = Vec::new();
        kinds.extend(statement.is_remote.then_some(REMOTE));
        kinds.extend(&self.events);
        kinds.extend(statement.restricted.then_some(RESTRICTED));
        kinds.push(statement.theme.name());
        kinds
    }
}
