//! Background workers.

use std::ffi::{CStr, c_char, c_int};
use std::ptr::null_mut;

use pgrx::pg_sys::{self, Oid};

use super::heap::Heap;
use super::{compat, text};

/// Exports `fn(Oid)` as the main function of a worker.
macro_rules! export {
    ($symbol:literal, $function:path) => {
        #[allow(unsafe_code)]
        const _: () = {
            #[unsafe(export_name = $symbol)]
            unsafe extern "C-unwind" fn entry(argument: pgrx::pg_sys::Datum) {
                let database = pgrx::pg_sys::Oid::from(argument.value() as u32);
                // SAFETY: the guard turns panics into errors.
                unsafe { $crate::pg::guard::guarded(move || $function(database)) }
            }
        };
    };
}
pub(crate) use export;

/// A worker that connects to a database, or else reads the shared catalogs, on a primary.
fn describe(name: &CStr, symbol: &CStr, database: Oid) -> pg_sys::BackgroundWorker {
    let fill = |field: &mut [c_char], text: &CStr| {
        field
            .iter_mut()
            .zip(text.to_bytes())
            .for_each(|(to, &from)| *to = from as c_char);
    };
    let mut worker = pg_sys::BackgroundWorker {
        bgw_flags: (pg_sys::BGWORKER_SHMEM_ACCESS | pg_sys::BGWORKER_BACKEND_DATABASE_CONNECTION)
            as c_int,
        bgw_start_time: pg_sys::BgWorkerStartTime::BgWorkerStart_RecoveryFinished,
        bgw_restart_time: pg_sys::BGW_NEVER_RESTART,
        bgw_main_arg: database.into(),
        ..Default::default()
    };
    fill(&mut worker.bgw_name, name);
    fill(&mut worker.bgw_type, name);
    fill(&mut worker.bgw_library_name, c"lpbound");
    fill(&mut worker.bgw_function_name, symbol);
    worker
}

/// Has the server keep a worker running. Call it while the library is being preloaded.
pub fn register(name: &CStr, symbol: &CStr) {
    let mut worker = describe(name, symbol, Oid::INVALID);
    worker.bgw_restart_time = 10;
    // SAFETY: the server copies the description.
    unsafe { pg_sys::RegisterBackgroundWorker(&mut worker) }
}

/// Starts a worker and waits until it ends. `false` if the server has no slot for it.
pub fn run(name: &CStr, symbol: &CStr, database: Oid) -> bool {
    let (mut worker, mut handle) = (describe(name, symbol, database), null_mut());
    // SAFETY: the server copies the description, and allocates the handle.
    unsafe {
        worker.bgw_notify_pid = pg_sys::MyProcPid;
        if !pg_sys::RegisterDynamicBackgroundWorker(&mut worker, &mut handle) {
            return false;
        }
        if pg_sys::WaitForBackgroundWorkerShutdown(handle)
            == pg_sys::BgwHandleStatus::BGWH_POSTMASTER_DIED
        {
            pg_sys::proc_exit(1);
        }
        pg_sys::pfree(handle.cast());
    }
    true
}

/// Begins a worker's life, as the bootstrap superuser. With no database it sees the shared catalogs.
pub fn connect(database: Oid) {
    unsafe extern "C-unwind" {
        // The handlers themselves, not pgrx's guarded wrappers.
        fn die(signal: c_int);
        fn SignalHandlerForShutdownRequest(signal: c_int);
        fn SignalHandlerForConfigReload(signal: c_int);
    }
    // One with no database ends in `follow_signals`, so that a shutdown logs no FATAL.
    let end = if database == Oid::INVALID {
        SignalHandlerForShutdownRequest
    } else {
        die
    };
    compat::handle_signal(libc::SIGTERM, end);
    compat::handle_signal(libc::SIGHUP, SignalHandlerForConfigReload);
    // SAFETY: called once, at the start of a worker.
    unsafe {
        pg_sys::BackgroundWorkerUnblockSignals();
        pg_sys::BackgroundWorkerInitializeConnectionByOid(database, Oid::INVALID, 0);
    }
}

/// Ends the process, or reads the configuration file again, if it has been told to.
pub fn follow_signals() {
    // SAFETY: the flags are only ever set by the signals' handlers.
    unsafe {
        if (&raw const pg_sys::ShutdownRequestPending).read_volatile() != 0 {
            // With 0, the server would not start it again.
            pg_sys::proc_exit(1);
        }
        if (&raw const pg_sys::ConfigReloadPending).read_volatile() != 0 {
            pg_sys::ConfigReloadPending = 0;
            pg_sys::ProcessConfigFile(pg_sys::GucContext::PGC_SIGHUP);
        }
    }
}

/// Says in `pg_stat_activity` what the worker is doing.
pub fn report_activity(activity: &str) {
    // SAFETY: the server copies the string.
    unsafe {
        pg_sys::pgstat_report_activity(
            pg_sys::BackendState::STATE_RUNNING,
            text::to_server(activity).as_ptr(),
        )
    }
}

/// The databases that take connections, other than templates.
pub fn databases() -> Vec<Oid> {
    /// The connection limit of one that an interrupted `DROP DATABASE` has left behind.
    const INVALID: i32 = -2;
    let mut databases = Vec::new();
    Heap::catalog(pg_sys::DatabaseRelationId, Oid::INVALID).scan_by(&[], |row| {
        if row.get(pg_sys::Anum_pg_database_datallowconn as i16) == Some(true)
            && row.get(pg_sys::Anum_pg_database_datistemplate as i16) == Some(false)
            && row.get(pg_sys::Anum_pg_database_datconnlimit as i16) != Some(INVALID)
        {
            databases.extend(row.get::<Oid>(pg_sys::Anum_pg_database_oid as i16));
        }
    });
    databases
}
