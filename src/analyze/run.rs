//! Analyzes a table and what lies below it, and stores the results.

use std::time::{Duration, Instant};

use lpbound_summary::Built;
use pgrx::pg_sys::Oid;

use super::build::build;
use super::choose::{Schema, design};
use super::watch::{Manners, Watch};
use crate::catalog::Layout;
use crate::catalog::store::Store;
use crate::pg::lock::Lock;
use crate::pg::lookup::Class;
use crate::pg::progress::{self, Phase};
use crate::pg::report::{Code, Report};
use crate::pg::table::Table;
use crate::pg::{memory, privilege, transaction};
use crate::settings;

/// The classes of SQLSTATE that a user's function raises when it is at fault: bad data, an
/// unknown name, a routine's error, and PL/pgSQL's own.
const FUNCTION_ERRORS: [&[u8; 2]; 6] = [b"22", b"2F", b"38", b"39", b"42", b"P0"];

/// What an analysis built. The bytes include those of the table's partitions or children.
#[derive(Clone, Copy, Default)]
pub struct Outcome {
    pub rows: u64,
    pub columns: usize,
    pub keys: usize,
    pub links: usize,
    pub bytes: usize,
    pub elapsed: Duration,
}

/// One or more analyses in one transaction. They share what is known of the schema.
pub struct Run {
    store: Store,
    schema: Schema,
    watch: Watch,
}

impl Run {
    pub fn new(store: Store, manners: Manners) -> Run {
        Run {
            store,
            schema: Schema::new(store),
            watch: Watch::new(manners),
        }
    }

    /// Analyzes a table. If it has descendants, then it with them, and each of them alone.
    pub fn table(&mut self, table: &Table) -> Outcome {
        let mut targets = vec![(table.class, table.class.is_tree())];
        if table.class.is_tree() {
            let members = table.class.tree().into_iter().filter(Class::has_rows);
            targets.extend(members.map(|member| (member, false)));
        }
        self.targets(table.relid(), &targets)
    }

    /// Builds just these statistics: each of a table alone, or of its whole tree. The outcome is
    /// that of the first. Tables that the user may not analyze are passed over.
    pub fn targets(&mut self, root: Oid, targets: &[(Class, bool)]) -> Outcome {
        let started = Instant::now();
        self.watch.begin(root);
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
        let (mut outcomes, mut done) = (Vec::new(), 0.0);
        for &(class, whole_tree) in targets {
            self.watch
                .start(class.relid, done / total, weight(whole_tree) / total);
            done += weight(whole_tree);
            outcomes.extend(memory::scratch(|| self.target(class.relid, whole_tree)));
        }
        progress::end();
        Outcome {
            bytes: outcomes.iter().map(|outcome| outcome.bytes).sum(),
            elapsed: started.elapsed(),
            ..outcomes.first().copied().unwrap_or_default()
        }
    }

    fn target(&mut self, relid: Oid, whole_tree: bool) -> Option<Outcome> {
        Lock::Analyze.take(relid);
        let class = Class::of(relid).filter(|_| privilege::may_analyze(relid))?;
        let (layout, built) = match transaction::attempt(|| self.build(&class, whole_tree, true)) {
            Ok(built) => built?,
            Err(failure) if FUNCTION_ERRORS.contains(&&failure.class()) => {
                self.watch.resume();
                let built = self.build(&class, whole_tree, false)?;
                let message = format!(
                    "the statistics of \"{}\" leave out the expressions of indexes",
                    class.name()
                );
                Report::new(Code::ERRCODE_WARNING, message)
                    .detail(format!("Computing one failed: {}.", failure.message))
                    .hint("Their functions run with search_path set to pg_catalog.")
                    .warn();
                built
            }
            Err(failure) => failure.raise(),
        };
        self.watch.report(Phase::Storing, 0.0);
        let bytes = self.store.write(&class, whole_tree, &layout, &built);
        if !class.is_tree() {
            self.store.delete(relid, |header| header.whole_tree);
        }
        Some(Outcome {
            rows: built.rows,
            columns: layout.columns.len(),
            keys: layout.keys.len(),
            links: layout.links.iter().filter(|link| link.unique).count(),
            bytes,
            elapsed: Duration::ZERO,
        })
    }

    fn build(
        &mut self,
        class: &Class,
        whole_tree: bool,
        with_expressions: bool,
    ) -> Option<(Layout, Built)> {
        let table = Table::open(class.relid, Lock::Analyze)?;
        self.schema.with_expressions = with_expressions;
        let work = || {
            build(
                &design(table, whole_tree, &mut self.schema),
                &mut self.watch,
            )
        };
        Some(settings::with_stock_planner(|| {
            privilege::as_owner(class, work)
        }))
    }
}
