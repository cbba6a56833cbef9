//! Locks on relations, held until the transaction ends.

use pgrx::pg_sys::{self, Oid};

use super::memory::scratch;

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

    pub fn release(self, relid: Oid) {
        // SAFETY: a lock that is not held gets only a warning.
        unsafe { pg_sys::UnlockRelationOid(relid, self.mode()) }
    }
}

/// Whether another session waits for a lock on a relation because of one that this session holds,
/// or waits for this one to leave a database that it means to drop, rename or copy.
pub fn is_in_the_way() -> bool {
    // SAFETY: the result is a copy of the lock table, with `nelements` entries.
    scratch(|| unsafe {
        let status = &*pg_sys::GetLockStatusData();
        let locks = std::slice::from_raw_parts(status.locks, status.nelements as usize);
        let relation = |lock: &pg_sys::LockInstanceData| {
            let tag = &lock.locktag;
            let is_relation = tag.locktag_type == pg_sys::LockTagType::LOCKTAG_RELATION as u8;
            is_relation.then_some((tag.locktag_field1, tag.locktag_field2))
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
            .filter(|lock| lock.waitLockMode != 0 && relation(lock).is_some());
        locks.iter().any(claims_database)
            || waiting.any(|waiter| {
                let conflicts = |held: &pg_sys::LockInstanceData| {
                    let mut modes = (1..=pg_sys::MaxLockMode as i32)
                        .filter(|mode| held.holdMask >> mode & 1 == 1);
                    modes.any(|mode| pg_sys::DoLockModesConflict(mode, waiter.waitLockMode))
                };
                let mut ours = locks.iter().filter(|lock| lock.pid == pg_sys::MyProcPid);
                ours.any(|held| relation(held) == relation(waiter) && conflicts(held))
            })
    })
}
