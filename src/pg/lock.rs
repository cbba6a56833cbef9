//! Locks on relations, held until the transaction ends.

use std::time::{Duration, Instant};

use pgrx::pg_sys::{self, Oid};

use super::memory::scratch;
use super::report::{Code, Report};
use super::{compat, guc, session};

const PAUSE: Duration = Duration::from_millis(50);
const PATIENCE: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Lock {
    /// That of `SELECT`.
    Read,
    /// That of `ANALYZE`. Its holder alone may change a table's statistics and settings.
    Analyze,
}

impl Lock {
    pub(super) fn mode(self) -> pg_sys::LOCKMODE {
        (match self {
            Lock::Read => pg_sys::AccessShareLock,
            Lock::Analyze => pg_sys::ShareUpdateExclusiveLock,
        }) as pg_sys::LOCKMODE
    }

    pub fn take(self, relid: Oid) {
        // SAFETY: the relation need not exist.
        unsafe { pg_sys::LockRelationOid(relid, self.mode()) }
    }

    /// Takes the lock if that needs no wait.
    pub fn try_take(self, relid: Oid) -> bool {
        // SAFETY: the relation need not exist.
        unsafe { pg_sys::ConditionalLockRelationOid(relid, self.mode()) }
    }

    /// Waits for [`Lock::Read`] outside its queue, where no deadlock can make another session its victim.
    /// `false` if it gives up, having kept another session waiting for a second meanwhile.
    pub fn read_politely(relid: Oid) -> bool {
        // Only the strongest mode conflicts with this one, and whoever wants that is waiting for any
        // lock of ours. The server then grants a request at once, but before 17 refuses a mere try.
        if (pg_sys::AccessShareLock..=pg_sys::AccessExclusiveLock).any(|mode| holds(relid, mode)) {
            Lock::Read.take(relid);
            return true;
        }
        let timeout = guc::current(c"lock_timeout").and_then(|value| value.parse().ok());
        let timeout = timeout
            .filter(|&limit| limit > 0)
            .map(Duration::from_millis);
        let (started, mut in_the_way) = (Instant::now(), Duration::ZERO);
        while !Lock::Read.try_take(relid) {
            if timeout.is_some_and(|timeout| started.elapsed() >= timeout) {
                Report::new(
                    Code::ERRCODE_LOCK_NOT_AVAILABLE,
                    "canceling statement due to lock timeout",
                )
                .raise();
            }
            in_the_way = if is_in_the_way() {
                in_the_way + PAUSE
            } else {
                Duration::ZERO
            };
            if in_the_way >= PATIENCE {
                return false;
            }
            session::sleep(PAUSE);
        }
        true
    }

    /// Whether this session has the lock that dropping the relation takes.
    pub fn is_held_exclusively(relid: Oid) -> bool {
        holds(relid, pg_sys::AccessExclusiveLock)
    }

    pub fn release(self, relid: Oid) {
        // SAFETY: a lock that is not held gets only a warning.
        unsafe { pg_sys::UnlockRelationOid(relid, self.mode()) }
    }
}

fn holds(relid: Oid, mode: u32) -> bool {
    let tag = pg_sys::LOCKTAG {
        locktag_field1: session::database().to_u32(),
        locktag_field2: relid.to_u32(),
        locktag_type: pg_sys::LockTagType::LOCKTAG_RELATION as u8,
        locktag_lockmethodid: pg_sys::DEFAULT_LOCKMETHOD as u8,
        ..Default::default()
    };
    compat::holds_lock(&tag, mode as pg_sys::LOCKMODE)
}

/// Whether another session waits for a lock on a relation because of one that this session holds,
/// or for this transaction to end, as `CREATE INDEX CONCURRENTLY` does for every older snapshot, or
/// for this session to leave a database that it means to drop, rename or copy.
pub fn is_in_the_way() -> bool {
    // SAFETY: the result is a copy of the lock table, with `nelements` entries.
    scratch(|| unsafe {
        let status = &*pg_sys::GetLockStatusData();
        let locks = std::slice::from_raw_parts(status.locks, status.nelements as usize);
        let target = |lock: &pg_sys::LockInstanceData| {
            use pg_sys::LockTagType::{LOCKTAG_RELATION, LOCKTAG_VIRTUALTRANSACTION};
            let (tag, kind) = (&lock.locktag, lock.locktag.locktag_type.into());
            [LOCKTAG_RELATION, LOCKTAG_VIRTUALTRANSACTION]
                .contains(&kind)
                .then_some((kind, tag.locktag_field1, tag.locktag_field2))
        };
        let claims_database = |lock: &pg_sys::LockInstanceData| {
            let tag = &lock.locktag;
            tag.locktag_type == pg_sys::LockTagType::LOCKTAG_OBJECT as u8
                && tag.locktag_field2 == pg_sys::DatabaseRelationId.to_u32()
                && tag.locktag_field3 == pg_sys::MyDatabaseId.to_u32()
                && lock.holdMask >> pg_sys::ShareLock != 0
        };
        let mut waiting = locks
            .iter()
            .filter(|lock| lock.waitLockMode != 0 && target(lock).is_some());
        locks.iter().any(claims_database)
            || waiting.any(|waiter| {
                let conflicts = |held: &pg_sys::LockInstanceData| {
                    let mut modes = (1..=pg_sys::MaxLockMode as i32)
                        .filter(|mode| held.holdMask >> mode & 1 == 1);
                    modes.any(|mode| pg_sys::DoLockModesConflict(mode, waiter.waitLockMode))
                };
                let mut ours = locks.iter().filter(|lock| lock.pid == pg_sys::MyProcPid);
                ours.any(|held| target(held) == target(waiter) && conflicts(held))
            })
    })
}
