//! Analyzes a table and what lies below it, and stores the results.

use std::time::{Duration, Instant};

use lpbound_summary::Built;
use pgrx::pg_sys::Oid;

use super::blame::blame;
use super::build::build;
use super::omissions::Omissions;
use super::progress::{LockPolicy, Progress};
use super::schema::Schema;
use super::wide::WideTable;
use crate::catalog::Layout;
use crate::catalog::store::Store;
use crate::pg::hidden::Hidden;
use crate::pg::lock::Lock;
use crate::pg::lookup::Class;
use crate::pg::progress::{self, Phase};
use crate::pg::table::Table;
use crate::pg::transaction::{self, Failure};
use crate::pg::{memory, privilege};
use crate::settings;

/// What one set of statistics covers.
#[derive(Clone, Copy)]
pub struct Counts {
    pub rows: u64,
    pub columns: usize,
    pub keys: usize,
    pub links: usize,
}

/// What an analysis built. The bytes include those of the table's partitions or children.
#[derive(Default)]
pub struct Outcome {
    /// Those of the table with its descendants, if they were built.
    pub counts: Option<Counts>,
    pub bytes: usize,
    pub elapsed: Duration,
    /// The tables whose statistics stay as they were.
    pub failures: Vec<(Oid, Failure)>,
}

/// One or more analyses in one transaction. They share what is known of the schema.
pub struct Run {
    schema: Schema,
    /// Those of the analysis in progress.
    omissions: Omissions,
    progress: Progress,
}

impl Run {
    pub fn new(store: Store, lock_policy: LockPolicy) -> Run {
        Run {
            schema: Schema::new(store),
            omissions: Omissions::default(),
            progress: Progress::new(lock_policy),
        }
    }

    /// Analyzes a table. If it has descendants, then it with them, and each of them alone.
    pub fn table(&mut self, class: &Class) -> Outcome {
        let mut targets = vec![(*class, class.is_tree())];
        if class.is_tree() {
            let members = class.tree().into_iter().filter(Class::has_rows);
            targets.extend(members.map(|member| (member, false)));
        }
        self.targets(class.relid, &targets)
    }

    /// Builds just these statistics: each of a table alone, or of its whole tree. The counts are
    /// those of the first. One that fails does not stop the others. Tables that the user may not
    /// analyze are passed over, and so are those whose rows a scan does not show.
    pub fn targets(&mut self, root: Oid, targets: &[(Class, bool)]) -> Outcome {
        let started = Instant::now();
        self.progress.begin(root);
        let weight = |whole_tree: bool| {
            if whole_tree {
                targets.len() as f64
            } else {
                1.0
            }
        };
        let total: f64 = targets
            .iter()
            .map(|&(_, whole_tree)| weight(whole_tree))
            .sum();
        let (mut outcome, mut done) = (Outcome::default(), 0.0);
        for (at, &(class, whole_tree)) in targets.iter().enumerate() {
            let share = (done / total, weight(whole_tree) / total);
            done += weight(whole_tree);
            match memory::scratch(|| self.target(class.relid, whole_tree, share)) {
                Ok(Some((counts, bytes))) => {
                    outcome.counts = outcome.counts.or((at == 0).then_some(counts));
                    outcome.bytes += bytes;
                }
                Ok(None) => {}
                Err(failure) => outcome.failures.push((class.relid, failure)),
            }
        }
        progress::end();
        outcome.elapsed = started.elapsed();
        outcome
    }

    /// It writes outside the subtransaction. Each that writes takes a transaction ID, and more than
    /// 64 of those slow down the snapshots of every session.
    fn target(
        &mut self,
        relid: Oid,
        whole_tree: bool,
        (start, size): (f64, f64),
    ) -> Result<Option<(Counts, usize)>, Failure> {
        let built = transaction::attempt(|| {
            self.progress.resume();
            self.progress.start(relid, start, size);
            Lock::Analyze.take(relid);
            let class = Class::of(relid).filter(|class| {
                privilege::may_analyze(relid) && Hidden::of(class, whole_tree).is_none()
            })?;
            let work = || privilege::as_owner(&class, || self.build(relid, whole_tree));
            let built = settings::with_stock_planner(work)?;
            self.progress.report(Phase::Storing, 0.0);
            Some((class, built))
        });
        let Some((class, (layout, built))) = built? else {
            return Ok(None);
        };
        self.omissions.warn(&class);
        let store = self.schema.store;
        let bytes = store.write(&class, whole_tree, &layout, &built);
        if !class.is_tree() {
            store.delete(relid, |header| header.whole_tree);
        }
        let counts = Counts {
            rows: built.rows,
            columns: layout.columns.len(),
            keys: layout.keys.len(),
            links: layout.links.iter().filter(|link| link.unique).count(),
        };
        Ok(Some((counts, bytes)))
    }

    /// Each round that fails leaves out more, of which there is only so much, or raises an error.
    fn build(&mut self, relid: Oid, whole_tree: bool) -> Option<(Layout, Built)> {
        self.omissions = Omissions::default();
        loop {
            let table = Table::open(relid, Lock::Analyze)?;
            let wide = WideTable::choose(table, whole_tree, &mut self.schema, &mut self.omissions);
            match self.progress.probe(|progress| build(&wide, progress)) {
                Ok(built) => return Some(built),
                Err(failure) => blame(&wide, failure, &mut self.omissions, &mut self.progress),
            }
        }
    }
}
