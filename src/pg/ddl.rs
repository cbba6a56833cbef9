//! Hooks on utility statements and on the objects that they touch.

use std::ffi::{CStr, c_char, c_int, c_void};
use std::mem::ManuallyDrop;
use std::ptr::null_mut;
use std::sync::OnceLock;

use pgrx::pg_sys::{self, NodeTag, Oid};

use super::exec::{timing, updates};
use super::guard::guarded;
use super::transaction::Boundary;
use super::{extension, foresight, list, session};

/// An `ANALYZE` or `VACUUM ANALYZE` that has run.
pub struct Analyze {
    /// Each with whether its descendants are meant too; `None` for the whole database.
    pub tables: Option<Vec<(Oid, bool)>>,
    pub skip_locked: bool,
    pub is_verbose: bool,
    pub boundary: Option<Boundary>,
}

pub type Afterwards = Box<dyn FnOnce()>;

pub struct Listeners {
    pub analyzed: fn(&Analyze),
    /// Called before a statement that may rename a table, column or schema. What it returns is
    /// called after that statement, or leaked if that fails.
    pub renaming: fn() -> Option<Afterwards>,
    /// The tables that stay in their schema when the extension is moved to another.
    pub staying: fn() -> Option<[Oid; 3]>,
    pub dropping: fn(Oid),
    pub truncating: fn(Oid),
}

struct Hooks {
    listeners: Listeners,
    earlier_utility: pg_sys::ProcessUtility_hook_type,
    earlier_access: pg_sys::object_access_hook_type,
}

static HOOKS: OnceLock<Hooks> = OnceLock::new();

pub fn listen(listeners: Listeners) {
    // SAFETY: only this thread uses the hooks.
    HOOKS.get_or_init(|| unsafe {
        Hooks {
            listeners,
            earlier_utility: (&raw mut pg_sys::ProcessUtility_hook).replace(Some(utility)),
            earlier_access: (&raw mut pg_sys::object_access_hook).replace(Some(access)),
        }
    });
}

fn hooks() -> &'static Hooks {
    HOOKS
        .get()
        .expect("the hooks were set with their listeners")
}

unsafe extern "C-unwind" {
    /// Unguarded, unlike pgrx's.
    fn standard_ProcessUtility(
        statement: *mut pg_sys::PlannedStmt,
        source: *const c_char,
        read_only_tree: bool,
        context: pg_sys::ProcessUtilityContext::Type,
        parameters: pg_sys::ParamListInfo,
        environment: *mut pg_sys::QueryEnvironment,
        destination: *mut pg_sys::DestReceiver,
        completion: *mut pg_sys::QueryCompletion,
    );
}

/// The statement itself runs with no guard around it, for the reason that `jump` gives.
/// That is sound because this frame has nothing to drop.
#[allow(clippy::too_many_arguments)]
unsafe extern "C-unwind" fn utility(
    statement: *mut pg_sys::PlannedStmt,
    source: *const c_char,
    read_only_tree: bool,
    context: pg_sys::ProcessUtilityContext::Type,
    parameters: pg_sys::ParamListInfo,
    environment: *mut pg_sys::QueryEnvironment,
    destination: *mut pg_sys::DestReceiver,
    completion: *mut pg_sys::QueryCompletion,
) {
    let next = hooks().earlier_utility.unwrap_or(standard_ProcessUtility);
    // SAFETY: the arguments are the server's, and each node is read as its tag says.
    unsafe {
        let node = (*statement).utilityStmt;
        let go_on = || {
            next(
                statement,
                source,
                read_only_tree,
                context,
                parameters,
                environment,
                destination,
                completion,
            )
        };
        // As in pg_stat_statements, what `EXECUTE` runs counts as the client's own statement.
        let run = || match (*node).type_ {
            NodeTag::T_ExecuteStmt | NodeTag::T_TransactionStmt => go_on(),
            _ => timing::nesting(go_on),
        };
        updates::check_counting();
        match (*node).type_ {
            NodeTag::T_VacuumStmt => {
                run();
                guarded(|| {
                    let top_level =
                        context == pg_sys::ProcessUtilityContext::PROCESS_UTILITY_TOPLEVEL;
                    if session::is_ordinary()
                        && let Some(analyze) = read_analyze(&*node.cast(), top_level)
                    {
                        (hooks().listeners.analyzed)(&analyze);
                    }
                });
            }
            NodeTag::T_AlterObjectSchemaStmt if moves_extension(&*node.cast()) => {
                let staying = guarded(hooks().listeners.staying);
                guarded(|| staying.into_iter().flatten().for_each(extension::leave));
                run();
                guarded(|| staying.into_iter().flatten().for_each(extension::join));
            }
            NodeTag::T_RenameStmt | NodeTag::T_AlterObjectSchemaStmt if session::is_ordinary() => {
                let afterwards = ManuallyDrop::new(guarded(hooks().listeners.renaming));
                run();
                guarded(|| {
                    if let Some(afterwards) = ManuallyDrop::into_inner(afterwards) {
                        pg_sys::CommandCounterIncrement();
                        afterwards();
                    }
                });
            }
            NodeTag::T_ExplainStmt => foresight::with(run),
            NodeTag::T_ExecuteStmt if (*node.cast::<pg_sys::ExecuteStmt>()).params.is_null() => {
                foresight::with(run)
            }
            _ => run(),
        }
    }
}

/// The server refuses to move an extension whose objects are in two schemas.
unsafe fn moves_extension(statement: &pg_sys::AlterObjectSchemaStmt) -> bool {
    statement.objectType == pg_sys::ObjectType::OBJECT_EXTENSION
        // SAFETY: an extension is named by a string.
        && unsafe { CStr::from_ptr((*statement.object.cast::<pg_sys::String>()).sval) } == extension::NAME
        && session::is_ordinary()
        && session::is_writable()
}

/// # Safety
///
/// `statement` has been run, so its options are valid.
unsafe fn read_analyze(statement: &pg_sys::VacuumStmt, top_level: bool) -> Option<Analyze> {
    // SAFETY: the lists hold nodes of these types.
    unsafe {
        let options = list::items::<pg_sys::DefElem>(statement.options);
        let is_on = |name: &CStr| {
            let last = (options.clone()).rfind(|&option| CStr::from_ptr((*option).defname) == name);
            last.is_some_and(|option| pg_sys::defGetBoolean(option))
        };
        if statement.is_vacuumcmd && !is_on(c"analyze") {
            return None;
        }
        let named = list::items::<pg_sys::VacuumRelation>(statement.rels);
        let tables = named.clone().filter_map(|table| {
            let (name, missing_ok) = (
                (*table).relation.as_ref()?,
                pg_sys::RVROption::RVR_MISSING_OK,
            );
            let relid = pg_sys::RangeVarGetRelidExtended(
                name,
                pg_sys::NoLock as i32,
                missing_ok,
                None,
                null_mut(),
            );
            Some((relid, name.inh))
        });
        Some(Analyze {
            tables: (named.len() > 0).then(|| tables.collect()),
            skip_locked: is_on(c"skip_locked"),
            is_verbose: is_on(c"verbose"),
            boundary: (!pg_sys::IsInTransactionBlock(top_level)).then_some(Boundary(())),
        })
    }
}

unsafe extern "C-unwind" fn access(
    event: pg_sys::ObjectAccessType::Type,
    catalog: Oid,
    object: Oid,
    column: c_int,
    argument: *mut c_void,
) {
    // SAFETY: the arguments are the server's, and this frame owns nothing.
    unsafe {
        if let Some(earlier) = hooks().earlier_access {
            earlier(event, catalog, object, column, argument);
        }
        let listener = match event {
            pg_sys::ObjectAccessType::OAT_DROP => hooks().listeners.dropping,
            pg_sys::ObjectAccessType::OAT_TRUNCATE => hooks().listeners.truncating,
            _ => return,
        };
        if catalog == pg_sys::RelationRelationId && column == 0 && session::is_ordinary() {
            guarded(|| listener(object));
        }
    }
}
