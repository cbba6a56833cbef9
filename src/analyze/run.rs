//! Analyzes a table and what lies below it, and stores the results.

use std::time::{Duration, Instant};

use lpbound_summary::Built;
use pgrx::pg_sys::Oid;

use super::blame::blame;
use super::build::{Feed, build};
use super::omissions::Omissions;
use super::progress::{LockPolicy, Progress};
use super::rows::{Rows, lock_members};
use super::schema::Schema;
use super::wide::WideTable;
use crate::catalog::Layout;
use crate::catalog::store::Store;
use crate::pg::hidden::Hidden;
use crate::pg::lock::Lock;
use crate::pg::lookup::Class;
use crate::pg::progress::{self, Phase};
use crate::pg::report::Code;
use crate::pg::table::Table;
use crate::pg::transaction::{self, Failure};
use crate::pg::{memory, privilege};
use crate::settings;

/// What one set of statistics covers.
#[derive(Clone, Copy, Default)]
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

/// One or more analyses. They share what is known of the schema, also across commits, as that only steers
/// their choices.
pub struct Run {
    pub schema: Schema,
    progress: Progress,
}

impl Run {
    pub fn new(store: Store, lock_policy: LockPolicy) -> Run {
        Run {
            schema: Schema::new(store),
            progress: Progress::new(lock_policy),
        }
    }

    pub fn set_cost_delay(&mut self, delay: Duration) {
        self.progress.cost_delay = delay;
    }

    /// Analyzes a table. If it has descendants, then it with them, and alone each of them that is
    /// `chosen`. One that fails does not stop the others. Tables that the user may not analyze are
    /// passed over, and so are those whose rows a scan does not show.
    pub fn table(&mut self, class: &Class, chosen: &dyn Fn(&Class) -> bool) -> Outcome {
        if !class.is_tree() {
            return self.alone(class);
        }
        self.reporting(class.relid, |run| {
            let at_once =
                transaction::attempt(|| memory::scratch(|| run.tree(class.relid, chosen)));
            run.progress.report_files();
            match at_once {
                Ok(Some(outcome)) => outcome,
                Err(failure)
                    if failure.code == Code::ERRCODE_LOCK_NOT_AVAILABLE
                        && run.progress.lock_policy == LockPolicy::GiveWay =>
                {
                    let failures = vec![(class.relid, failure)];
                    Outcome {
                        failures,
                        ..Outcome::default()
                    }
                }
                _ => {
                    let members = class
                        .tree()
                        .into_iter()
                        .filter(|it| it.has_rows() && chosen(it));
                    let alone = members.map(|member| (member.relid, false));
                    let targets: Vec<_> = [(class.relid, true)].into_iter().chain(alone).collect();
                    run.one_by_one(&targets)
                }
            }
        })
    }

    /// Analyzes a table without its descendants.
    pub fn alone(&mut self, class: &Class) -> Outcome {
        self.reporting(class.relid, |run| run.one_by_one(&[(class.relid, false)]))
    }

    fn reporting(&mut self, root: Oid, work: impl FnOnce(&mut Run) -> Outcome) -> Outcome {
        let started = Instant::now();
        self.progress.begin(root);
        let outcome = work(self);
        progress::end();
        Outcome {
            elapsed: started.elapsed(),
            ..outcome
        }
    }

    /// Reads each member once, for its own statistics and for the tree's. That is all or nothing, and
    /// is not tried unless one role owns them all, since each table's expressions run as its owner.
    fn tree(&mut self, relid: Oid, chosen: &dyn Fn(&Class) -> bool) -> Option<Outcome> {
        self.progress.resume();
        let class = lock_if_allowed(relid, true)?;
        let root = Table::open(relid, Lock::Analyze)?;
        let tables = lock_members(&root, true);
        let is_chosen =
            |table: &Table| chosen(&table.class) && privilege::may_analyze(table.relid());
        let tables: Vec<(bool, Table)> =
            tables.into_iter().map(|it| (is_chosen(&it), it)).collect();
        if tables
            .iter()
            .any(|(_, table)| table.class.owner != class.owner)
        {
            return None;
        }
        let work = || {
            let mut omissions = Omissions::default();
            let whole = WideTable::choose(root, true, &mut self.schema, &mut omissions);
            let mut feed = Feed::new(&whole, true, &self.progress);
            let (mut members, mut bytes, share) = (Vec::new(), 0, 0.5 / tables.len() as f64);
            for (at, (is_chosen, table)) in tables.into_iter().enumerate() {
                self.progress.start(table.relid(), at as f64 * share, share);
                members.extend(memory::scratch(|| {
                    if !is_chosen {
                        return feed.read(Rows::lock(&table, false), &mut self.progress);
                    }
                    Lock::Analyze.take(table.relid());
                    let (class, mut omissions) = (table.class, Omissions::default());
                    let wide = WideTable::choose(table, false, &mut self.schema, &mut omissions);
                    let (layout, built) = build(&wide, Some(&mut feed), &mut self.progress);
                    let members = layout.members.clone();
                    bytes += self.store(&class, false, (layout, built), &omissions).1;
                    members
                }));
            }
            self.progress.start(relid, 0.5, 0.5);
            let built = feed.finish(members, &mut self.progress);
            let (counts, own_bytes) = self.store(&class, true, built, &omissions);
            Outcome {
                counts: Some(counts),
                bytes: bytes + own_bytes,
                ..Outcome::default()
            }
        };
        Some(settings::with_stock_planner(|| {
            privilege::as_owner(&class, work)
        }))
    }

    /// Builds each by a scan of its own: of a table alone, or of its whole tree. The counts are
    /// those of the first.
    fn one_by_one(&mut self, targets: &[(Oid, bool)]) -> Outcome {
        let weight = |whole_tree: bool| if whole_tree { targets.len() } else { 1 } as f64;
        let total: f64 = targets.iter().map(|&(_, tree)| weight(tree)).sum();
        let (mut outcome, mut done) = (Outcome::default(), 0.0);
        for (at, &(relid, whole_tree)) in targets.iter().enumerate() {
            let share = (done / total, weight(whole_tree) / total);
            done += weight(whole_tree);
            match memory::scratch(|| self.target(relid, whole_tree, share)) {
                Ok(Some((counts, bytes))) => {
                    outcome.counts = outcome.counts.or((at == 0).then_some(counts));
                    outcome.bytes += bytes;
                }
                Ok(None) => {}
                Err(failure) => outcome.failures.push((relid, failure)),
            }
        }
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
        let mut omissions = Omissions::default();
        let built = transaction::attempt(|| {
            self.progress.resume();
            self.progress.start(relid, start, size);
            let class = lock_if_allowed(relid, whole_tree)?;
            let work = || self.build(relid, whole_tree, &mut omissions);
            let built = settings::with_stock_planner(|| privilege::as_owner(&class, work))?;
            self.progress.report(Phase::Storing, 0.0);
            Some((class, built))
        });
        self.progress.report_files();
        Ok(built?.map(|(class, built)| self.store(&class, whole_tree, built, &omissions)))
    }

    /// Each round that fails leaves out more, of which there is only so much, or raises an error.
    fn build(
        &mut self,
        relid: Oid,
        whole_tree: bool,
        omissions: &mut Omissions,
    ) -> Option<(Layout, Built)> {
        loop {
            let table = Table::open(relid, Lock::Analyze)?;
            let wide = WideTable::choose(table, whole_tree, &mut self.schema, omissions);
            match self.progress.probe(|progress| build(&wide, None, progress)) {
                Ok(built) => return Some(built),
                Err(failure) => blame(&wide, failure, omissions, &mut self.progress),
            }
        }
    }

    fn store(
        &mut self,
        class: &Class,
        whole_tree: bool,
        (mut layout, built): (Layout, Built),
        omissions: &Omissions,
    ) -> (Counts, usize) {
        omissions.warn(class);
        if omissions.count() > 0 {
            layout.definition = 0;
        }
        for link in 0..layout.links.len() {
            layout.links[link].wanted = self.schema.wanted_over(class, &layout, link);
        }
        let store = self.schema.store;
        let bytes = store.write(class, whole_tree, &layout, &built);
        if !class.is_tree() {
            store.delete(class.relid, |header| header.whole_tree);
        }
        let counts = Counts {
            rows: built.rows,
            columns: layout.columns.len(),
            keys: layout.keys.len(),
            links: layout.links.iter().filter(|link| link.unique).count(),
        };
        (counts, bytes)
    }
}

fn lock_if_allowed(relid: Oid, whole_tree: bool) -> Option<Class> {
    Lock::Analyze.take(relid);
    Class::of(relid)
        .filter(|class| privilege::may_analyze(relid) && Hidden::of(class, whole_tree).is_none())
}
