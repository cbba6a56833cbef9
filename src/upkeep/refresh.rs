//! Builds the statistics that are due.

use std::time::Duration;

use pgrx::pg_sys::Oid;
use rustc_hash::FxHashSet;

use super::due::{Due, Judge, Standard, Task};
use crate::analyze::{LockPolicy, Outcome, Run};
use crate::catalog::Note;
use crate::catalog::store::{Header, Store};
use crate::pg::ddl::Analyze;
use crate::pg::lock::Lock;
use crate::pg::lookup::{self, Class};
use crate::pg::report::{Code, Report};
use crate::pg::transaction::{self, Failure};
use crate::pg::{guc, memory, privilege, session};
use crate::settings;

/// What is due of these tables. Only a cancel makes it fail.
pub fn due_of(judge: &mut Judge, headers: &[Header]) -> Vec<Task> {
    let mut tasks = Vec::new();
    for headers in headers.chunk_by(|a, b| a.relid == b.relid) {
        let judged = transaction::attempt(|| memory::scratch(|| judge.tasks(headers)));
        // Statistics that cannot even be checked are best replaced.
        tasks.extend(judged.unwrap_or_else(|_| {
            let task = |header: &Header| {
                let (class, whole_tree, why) = (header.class()?, header.whole_tree, Due::Outdated);
                Some(Task {
                    class,
                    whole_tree,
                    why,
                })
            };
            headers.iter().filter_map(task).collect()
        }));
    }
    tasks
}

/// Leaves out what may not be refreshed, and what the task of a tree covers.
pub fn distinct(store: &Store, mut tasks: Vec<Task>) -> Vec<Task> {
    tasks.retain(|task| is_allowed(store, &task.class));
    tasks.sort_by_key(|task| !task.whole_tree);
    let mut seen = FxHashSet::default();
    tasks.retain(
        |Task {
             class, whole_tree, ..
         }| {
            let is_new = seen.insert((class.relid, *whole_tree));
            if is_new && *whole_tree {
                seen.extend(class.tree().iter().map(|member| (member.relid, false)));
            }
            is_new
        },
    );
    tasks
}

fn is_allowed(store: &Store, class: &Class) -> bool {
    Class::of(class.relid).is_some()
        && !class.is_others_temporary()
        && privilege::may_analyze(class.relid)
        && store.effective_config(class).schedule.auto_refresh != Some(false)
}

impl Task {
    /// A failure leaves the old statistics, and the transaction usable. Only a cancel is raised.
    pub fn run(&self, run: &mut Run, wait_for_locks: bool) -> Outcome {
        let (store, relid) = (run.schema.store, self.class.relid);
        let outcome = transaction::attempt(|| {
            guc::nested(|| {
                if !wait_for_locks {
                    guc::set_for_now(c"lock_timeout", c"100ms");
                }
                Lock::Analyze.take(relid);
                // The table may have been forgotten, dropped or emptied since the task was made.
                let notes = store.notes();
                let is_wanted = |it: &Class| !notes.contains(&Note::forgotten(it));
                let class = Class::of(relid).filter(|class| class.populated && is_wanted(class))?;
                Some(match self.whole_tree {
                    true => run.table(&class, &|leaf| is_wanted(leaf) && is_allowed(&store, leaf)),
                    false => run.alone(&class),
                })
            })
        });
        let outcome = outcome.map(Option::unwrap_or_default);
        let outcome = outcome.unwrap_or_else(|failure| Outcome {
            failures: vec![(relid, failure)],
            ..Outcome::default()
        });
        (outcome.failures.iter()).for_each(|(relid, failure)| complain(*relid, failure));
        outcome
    }

    /// The lines that follow a message's first. `cpu` is the user's and the system's time.
    pub fn account(&self, outcome: &Outcome, [user, system]: [Duration; 2]) -> Option<String> {
        let counts = outcome.counts?;
        let [user, system, elapsed] = [user, system, outcome.elapsed].map(|it| it.as_secs_f64());
        Some(format!(
            "reason: {}\n\
             statistics: rows: {}, columns: {}, join keys: {}, links: {}, bytes: {}\n\
             system usage: CPU: user: {user:.2} s, system: {system:.2} s, elapsed: {elapsed:.2} s",
            self.why, counts.rows, counts.columns, counts.keys, counts.links, outcome.bytes
        ))
    }
}

pub fn complain(relid: Oid, failure: &Failure) {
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
    let tasks = transaction::with_latest_snapshot(|| due_after(&store, statement));
    let mut run = Run::new(store, LockPolicy::Hold);
    for (at, task) in tasks.iter().enumerate() {
        if let Some(boundary) = statement.boundary.as_ref().filter(|_| at > 0) {
            boundary.commit();
        }
        let (outcome, cpu) = session::with_cpu_time(|| {
            transaction::with_latest_snapshot(|| task.run(&mut run, !statement.skip_locked))
        });
        if let Some(account) = task.account(&outcome, cpu).filter(|_| statement.is_verbose) {
            let name = format!("{}.{}", task.class.schema(), task.class.name());
            let message = format!("refreshed the lpbound statistics of \"{name}\"\n{account}");
            Report::new(Code::ERRCODE_SUCCESSFUL_COMPLETION, message).info();
        }
    }
}

fn due_after(store: &Store, statement: &Analyze) -> Vec<Task> {
    let judge = &mut Judge::new(*store, Standard::Changed);
    let Some(tables) = &statement.tables else {
        let mut headers = store.headers(None);
        headers.retain(|it| it.class().is_some() && privilege::may_analyze(it.relid));
        return distinct(store, due_of(judge, &headers));
    };
    let mut tasks = Vec::new();
    let named = tables
        .iter()
        .filter_map(|&(relid, descend)| Some((Class::of(relid)?, descend)));
    for class in named.flat_map(|(class, descend)| if descend { class.tree() } else { vec![class] })
    {
        let headers = store.headers(Some(class.relid));
        let is_below_statistics =
            || (class.ancestors().into_iter()).any(|it| !store.headers(Some(it)).is_empty());
        if headers.is_empty() && class.has_rows() && is_below_statistics() {
            let (whole_tree, why) = (false, Due::New);
            tasks.push(Task {
                class,
                whole_tree,
                why,
            });
        }
        tasks.extend(due_of(judge, &headers));
    }
    distinct(store, tasks)
}
