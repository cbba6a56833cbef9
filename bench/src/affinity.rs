//! Keeping a client and its backend on one core. On two they wake each other at every statement. On a
//! virtual machine that can take longer than a short statement does, and hides what we add to it.

use rustix::process::Pid;
use rustix::thread::{CpuSet, sched_getaffinity, sched_getcpu, sched_setaffinity};

/// During `work`, this thread, the processes and whatever they start share a core.
pub fn on_one_core<T>(processes: [i32; 2], work: impl FnOnce() -> T) -> T {
    let allow = |cores: &CpuSet| {
        let this_thread = None;
        for process in processes
            .map(Pid::from_raw)
            .into_iter()
            .chain([this_thread])
        {
            sched_setaffinity(process, cores).expect("the process is ours");
        }
    };
    let all = sched_getaffinity(None).expect("this thread has cores");
    let mut one = CpuSet::new();
    one.set(sched_getcpu());
    allow(&one);
    let result = work();
    allow(&all);
    result
}
