//! Runs jobs on the calling thread and on rayon's, with progress and cancellation.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::spec::{BuildError, Host, Result};
use crate::spill::{Disk, Store};

/// Units of work, about a row each, between two looks at the stop flag.
const WORK_BETWEEN_POLLS: usize = 1 << 15;

pub struct Workers<'h> {
    host: &'h mut dyn Host,
    pool: Option<ThreadPool>,
    threads: Vec<JoinHandle<()>>,
    disk: Arc<Disk>,
    /// What the jobs that run at one time may use together.
    memory: usize,
    done: f64,
}

/// The state of one batch of jobs.
struct Batch {
    stop: AtomicBool,
    next: AtomicUsize,
    finished: AtomicUsize,
    jobs: usize,
    progress: Range<f64>,
}

/// What a job has of its thread.
pub struct Worker<'a> {
    host: Option<&'a mut dyn Host>,
    batch: &'a Batch,
    disk: &'a Arc<Disk>,
    work: usize,
    /// Half is for the job's tables, a quarter for its scratch store, a quarter for its buffers.
    pub memory: usize,
}

impl Worker<'_> {
    #[inline]
    pub fn tick(&mut self, work: usize) -> Result<()> {
        self.work += work;
        if self.work < WORK_BETWEEN_POLLS {
            return Ok(());
        }
        self.poll()
    }

    #[cold]
    fn poll(&mut self) -> Result<()> {
        self.work = 0;
        let Batch { progress, stop, .. } = self.batch;
        if let Some(host) = &mut self.host {
            let share = self.batch.finished.load(Relaxed) as f64 / self.batch.jobs as f64;
            if !host.proceed(progress.start + share * (progress.end - progress.start)) {
                stop.store(true, Relaxed);
            }
        }
        if stop.load(Relaxed) {
            return Err(BuildError::Cancelled);
        }
        Ok(())
    }

    pub fn host(&mut self) -> &mut dyn Host {
        let host = self.host.as_deref_mut();
        host.expect("a job that needs the host runs on its thread")
    }

    pub fn scratch(&self) -> Arc<Store> {
        Store::new(self.disk, self.memory / 4)
    }
}

/// Stops the other threads when this one unwinds.
struct StopOnPanic<'a>(&'a Batch);

impl Drop for StopOnPanic<'_> {
    fn drop(&mut self) {
        if thread::panicking() {
            self.0.stop.store(true, Relaxed);
        }
    }
}

/// The results of the other threads. It waits for them in the scope's place, which would wait
/// forever for one that has run out of memory.
struct Inbox<T>(Receiver<T>);

impl<T> Inbox<T> {
    fn next(&self) -> std::result::Result<T, RecvTimeoutError> {
        lpbound_memory::attend();
        self.0.recv_timeout(Duration::from_millis(10))
    }
}

impl<T> Drop for Inbox<T> {
    fn drop(&mut self) {
        while !matches!(self.next(), Err(RecvTimeoutError::Disconnected)) {}
    }
}

impl<'h> Workers<'h> {
    /// If threads cannot be created, the calling thread does all the work.
    pub fn new(host: &'h mut dyn Host, wanted: usize, disk: Arc<Disk>, memory: usize) -> Self {
        let (mut pool, mut threads) = (None, Vec::new());
        if wanted > 0 {
            host.spawning(&mut || {
                let builder = ThreadPoolBuilder::new().num_threads(wanted);
                let builder = builder.spawn_handler(|worker| {
                    threads.push(thread::Builder::new().spawn(|| worker.run())?);
                    Ok(())
                });
                pool = builder.build().ok();
            });
        }
        Workers {
            host,
            pool,
            threads,
            disk,
            memory,
            done: 0.0,
        }
    }

    /// A store that outlasts a job.
    pub fn store(&self, memory: usize) -> Arc<Store> {
        Store::new(&self.disk, memory)
    }

    /// Runs jobs `0..jobs`, which take progress to `until`, and returns their results in order.
    pub fn run<T: Send>(
        &mut self,
        jobs: usize,
        until: f64,
        job: impl Fn(&mut Worker<'_>, usize) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        self.run_with_host(jobs, until, |_| false, job)
    }

    /// As [`Workers::run`], with the jobs that need the host on the calling thread.
    pub fn run_with_host<T: Send>(
        &mut self,
        jobs: usize,
        until: f64,
        needs_host: impl Fn(usize) -> bool,
        job: impl Fn(&mut Worker<'_>, usize) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let (own, free): (Vec<usize>, Vec<usize>) = (0..jobs).partition(|&at| needs_host(at));
        let helpers = self
            .pool
            .as_ref()
            .map_or(0, ThreadPool::current_num_threads);
        let helpers = helpers.min(free.len()).min(jobs.saturating_sub(1));
        let batch = Batch {
            stop: AtomicBool::new(false),
            next: AtomicUsize::new(0),
            finished: AtomicUsize::new(0),
            jobs,
            progress: self.done..until.max(self.done),
        };
        self.done = batch.progress.end;
        let (disk, memory) = (&self.disk, self.memory / (helpers + 1));
        let worker = |host| Worker {
            host,
            batch: &batch,
            disk,
            work: 0,
            memory,
        };
        let work = |worker: &mut Worker<'_>, own: &[usize]| -> Result<Vec<(usize, T)>> {
            let _guard = StopOnPanic(&batch);
            let shared = std::iter::from_fn(|| free.get(batch.next.fetch_add(1, Relaxed)));
            let results = own.iter().chain(shared).map(|&at| {
                worker.poll()?;
                let result = job(worker, at).inspect_err(|_| batch.stop.store(true, Relaxed))?;
                batch.finished.fetch_add(1, Relaxed);
                Ok((at, result))
            });
            results.collect()
        };
        let mut caller = worker(Some(&mut *self.host as &mut dyn Host));
        let outcomes = match &self.pool {
            None => vec![work(&mut caller, &own)],
            Some(pool) => pool.in_place_scope(|scope| {
                let (sender, receiver) = mpsc::channel();
                let inbox = Inbox(receiver);
                // Dropped first, so that the inbox does not wait for whole jobs.
                let _guard = StopOnPanic(&batch);
                for sender in std::iter::repeat_n(sender, helpers) {
                    let (work, worker) = (&work, &worker);
                    scope.spawn(move |_| drop(sender.send(work(&mut worker(None), &[]))));
                }
                let mut outcomes = vec![work(&mut caller, &own)];
                loop {
                    match inbox.next() {
                        Ok(outcome) => outcomes.push(outcome),
                        Err(RecvTimeoutError::Disconnected) => return outcomes,
                        Err(RecvTimeoutError::Timeout) => {
                            outcomes.extend(caller.poll().err().map(Err));
                        }
                    }
                }
            }),
        };
        in_order(outcomes)
    }
}

/// One failure cancels the other threads, so any other error is the cause of `Cancelled`.
fn in_order<T>(mut outcomes: Vec<Result<Vec<(usize, T)>>>) -> Result<Vec<T>> {
    outcomes.sort_by_key(|outcome| matches!(outcome, Err(BuildError::Cancelled)));
    let outcomes = outcomes.into_iter().collect::<Result<Vec<_>>>()?;
    let mut results: Vec<(usize, T)> = outcomes.into_iter().flatten().collect();
    results.sort_by_key(|(at, _)| *at);
    Ok(results.into_iter().map(|(_, result)| result).collect())
}

impl Drop for Workers<'_> {
    fn drop(&mut self) {
        self.pool = None;
        for thread in self.threads.drain(..) {
            while !thread.is_finished() {
                lpbound_memory::attend();
                thread::sleep(Duration::from_micros(50));
            }
            // A job's panic has already reached the caller through the scope.
            drop(thread.join());
        }
    }
}
