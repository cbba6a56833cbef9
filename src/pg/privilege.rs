//! Who may do what.

use pgrx::pg_sys::{self, AclMode, AclResult::ACLCHECK_OK, Oid};

use super::lookup::Class;
use super::{compat, guc, raw};

const SELECT: AclMode = pg_sys::ACL_SELECT as AclMode;

pub fn current_user() -> Oid {
    // SAFETY: reads a global.
    unsafe { raw::GetUserId() }
}

/// Whether the user may read every column of every row. `false` if the table is gone.
pub fn may_read_table(user: Oid, relid: Oid) -> bool {
    // SAFETY: takes OIDs, and sets its last argument instead of raising an error.
    let granted = unsafe { pg_sys::pg_class_aclcheck_ext(relid, user, SELECT, &mut false) };
    granted == ACLCHECK_OK && !has_row_security(user, relid)
}

/// Whether the user may read these columns of every row: with `SELECT` on the table or on each of
/// them, and under no row security. With no columns, any one will do. `false` if the table is gone.
pub fn may_read(user: Oid, relid: Oid, attnums: &[i16]) -> bool {
    // SAFETY: these take OIDs, and raise no error for a table or column that is gone.
    let has_columns = || unsafe {
        let any = pg_sys::AclMaskHow::ACLMASK_ANY;
        let is_granted = |&number: &i16| {
            pg_sys::pg_attribute_aclcheck_ext(relid, number, user, SELECT, &mut false)
                == ACLCHECK_OK
        };
        match attnums {
            [] => pg_sys::pg_attribute_aclcheck_all(relid, user, SELECT, any) == ACLCHECK_OK,
            _ => attnums.iter().all(is_granted),
        }
    };
    may_read_table(user, relid)
        || (Class::of(relid).is_some() && has_columns() && !has_row_security(user, relid))
}

fn has_row_security(user: Oid, relid: Oid) -> bool {
    // SAFETY: takes only OIDs.
    let verdict = unsafe { pg_sys::check_enable_rls(relid, user, true) };
    verdict == pg_sys::CheckEnableRlsResult::RLS_ENABLED as i32
}

/// Whether `ANALYZE` would let the current user analyze the relation, which must exist.
pub fn may_analyze(relid: Oid) -> bool {
    role_may_analyze(current_user(), relid)
}

pub fn role_may_analyze(role: Oid, relid: Oid) -> bool {
    compat::may_maintain(role, relid) || compat::owns_database(role)
}

/// Runs `work` as `ANALYZE` runs a table's index expressions: as its owner, unable to change the
/// session, and finding no object of a user's by an unqualified name. An abort undoes all that.
pub fn as_owner<R>(class: &Class, work: impl FnOnce() -> R) -> R {
    let (mut user, mut context) = (Oid::INVALID, 0);
    // SAFETY: the user is put back below, or by the abort.
    unsafe {
        pg_sys::GetUserIdAndSecContext(&mut user, &mut context);
        pg_sys::SetUserIdAndSecContext(
            class.owner,
            context | pg_sys::SECURITY_RESTRICTED_OPERATION as i32,
        );
    }
    let result = guc::nested(|| {
        guc::set_for_now(c"search_path", c"pg_catalog, pg_temp");
        work()
    });
    // SAFETY: these are the values that were read above.
    unsafe { pg_sys::SetUserIdAndSecContext(user, context) };
    result
}

pub fn is_superuser() -> bool {
    // SAFETY: reads the current user's role.
    unsafe { pg_sys::superuser() }
}

/// A superuser counts as its owner.
pub fn owns_database() -> bool {
    compat::owns_database(current_user())
}

/// As `pg_monitor` may.
pub fn may_read_all_stats() -> bool {
    // SAFETY: the role is built in.
    unsafe {
        let role = pg_sys::get_role_oid(c"pg_read_all_stats".as_ptr(), false);
        pg_sys::has_privs_of_role(current_user(), role)
    }
}
