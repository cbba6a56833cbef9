//! Builds again the statistics that a table already has.

use pgrx::pg_sys::Oid;
use rustc_hash::FxHashSet;

use crate::analyze::{LockPolicy, Run};
use crate::catalog::store::{Header, Store};
use crate::pg::ddl::Analyze;
use crate::pg::hidden::Hidden;
use crate::pg::lock::Lock;
use crate::pg::lookup::{self, Class};
use crate::pg::report::{Code, Report};
use crate::pg::transaction::{self, Failure};
use crate::pg::{guc, privilege, session};
use crate::settings;

/// One set of statistics to build.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Task {
    pub relid: Oid,
    whole_tree: bool,
    /// The table whose statistics are the reason: this one, or one above it.
    covered: Oid,
}

/// The tasks for those of these headers that are due, and for the members of their trees that have
/// no statistics yet. Only a cancel makes it fail.
pub fn tasks(store: &Store, headers: &[Header], is_due: impl Fn(&Header) -> bool) -> Vec<Task> {
    let (mut tasks, mut seen) = (Vec::new(), FxHashSet::default());
    for header in headers {
        // Statistics that cannot even be checked are best replaced.
        if !transaction::attempt(|| is_due(header)).unwrap_or(true) {
            continue;
        }
        match transaction::attempt(|| targets(store, header)) {
            Ok(targets) => {
                let new = targets.into_iter().filter(|&target| seen.insert(target));
                tasks.extend(new.map(|(relid, whole_tree)| Task {
                    relid,
                    whole_tree,
                    covered: header.relid,
                }));
            }
            Err(failure) => complain(header.relid, &failure),
        }
    }
    tasks
}

fn targets(store: &Store, header: &Header) -> Vec<(Oid, bool)> {
    let Some(class) = header.class() else {
        return Vec::new();
    };
    let mut targets = vec![(class, header.whole_tree && class.is_tree())];
    if class.is_tree() {
        let is_new =
            |member: &Class| member.has_rows() && store.headers(Some(member.relid)).is_empty();
        targets.push((class, true));
        let members = class.tree().into_iter().filter(is_new);
        targets.extend(members.map(|member| (member, false)));
    }
    targets.retain(|(target, whole_tree)| {
        target.populated
            && !target.is_others_temporary()
            && privilege::may_analyze(target.relid)
            && Hidden::of(target, *whole_tree).is_none()
    });
    let targets = targets.into_iter();
    targets
        .map(|(target, whole_tree)| (target.relid, whole_tree))
        .collect()
}

impl Task {
    /// A failure leaves the old statistics, and the transaction usable. Only a cancel is raised.
    pub fn run(&self, store: &Store, run: &mut Run, wait_for_locks: bool) {
        let failures = transaction::attempt(|| {
            guc::nested(|| {
                if !wait_for_locks {
                    guc::set_for_now(c"lock_timeout", c"100ms");
                }
                Lock::Analyze.take(self.relid);
                // The table may have been forgotten, dropped or emptied since the task was made.
                let is_covered = store
                    .headers(Some(self.covered))
                    .iter()
                    .any(|header| header.class().is_some());
                let class = Class::of(self.relid).filter(|class| is_covered && class.populated);
                let target = class.map(|class| (class, self.whole_tree && class.is_tree()));
                run.targets(self.relid, target.as_slice()).failures
            })
        });
        for (relid, failure) in failures.unwrap_or_else(|failure| vec![(self.relid, failure)]) {
            complain(relid, &failure);
        }
    }
}

fn complain(relid: Oid, failure: &Failure) {
    let name = lookup::relation_name(relid);
    let message = format!(
        "could not refresh the lpbound statistics of \"{name}\": {}",
        failure.message
    );
    let report = Report::new(failure.code, message);
    match failure.code {
        Code::ERRCODE_LOCK_NOT_AVAILABLE => report.log(),
        _ => report.warn(),
    }
}

/// `ANALYZE` has succeeded, so only a cancel makes it fail here.
pub fn after_analyze(statement: &Analyze) {
    let wanted = settings::auto_refresh() && session::is_writable();
    let Some(store) = wanted.then(Store::find).flatten() else {
        return;
    };
    let headers = match &statement.tables {
        None => store.headers(None),
        Some(tables) => {
            let classes = tables
                .iter()
                .filter_map(|&(relid, descend)| Some((Class::of(relid)?, descend)));
            let classes = classes
                .flat_map(|(class, descend)| if descend { class.tree() } else { vec![class] });
            classes
                .flat_map(|class| store.headers(Some(class.relid)))
                .collect()
        }
    };
    let mut run = Run::new(store, LockPolicy::Hold);
    for (at, task) in tasks(&store, &headers, |_| true).iter().enumerate() {
        if let Some(boundary) = statement.boundary.as_ref().filter(|_| at > 0) {
            boundary.commit();
        }
        transaction::with_latest_snapshot(|| task.run(&store, &mut run, !statement.skip_locked));
    }
}
