//! Facts from the system catalogs. None of these takes a lock on a user's table.

use pgrx::pg_sys::{self, Oid, SysCacheIdentifier as Cache};

use super::node_text::NodeText;
use super::syscache::with_row;
use super::{ffi, heap, list, text};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Table,
    Partitioned,
    MaterializedView,
    Foreign,
    View,
    Other,
}

/// A row of `pg_class`.
#[derive(Clone, Copy)]
pub struct Class {
    pub relid: Oid,
    name: pg_sys::NameData,
    pub namespace: Oid,
    pub owner: Oid,
    pub kind: Kind,
    pub relfilenode: Oid,
    pub row_type: Oid,
    pub is_heap: bool,
    pub temporary: bool,
    pub populated: bool,
    pub partition: bool,
    pub may_have_children: bool,
}

impl Class {
    pub fn of(relid: Oid) -> Option<Class> {
        // SAFETY: that cache holds `pg_class` by OID.
        unsafe { with_row(Cache::RELOID, [relid.into(), 0.into()], Class::from_row) }
    }

    pub(super) fn from_row(row: &pg_sys::FormData_pg_class) -> Class {
        Class {
            relid: row.oid,
            name: row.relname,
            namespace: row.relnamespace,
            owner: row.relowner,
            kind: match row.relkind as u8 {
                pg_sys::RELKIND_RELATION => Kind::Table,
                pg_sys::RELKIND_PARTITIONED_TABLE => Kind::Partitioned,
                pg_sys::RELKIND_MATVIEW => Kind::MaterializedView,
                pg_sys::RELKIND_FOREIGN_TABLE => Kind::Foreign,
                pg_sys::RELKIND_VIEW => Kind::View,
                _ => Kind::Other,
            },
            relfilenode: row.relfilenode,
            row_type: row.reltype,
            is_heap: row.relam == pg_sys::HEAP_TABLE_AM_OID,
            temporary: row.relpersistence as u8 == pg_sys::RELPERSISTENCE_TEMP,
            populated: row.relispopulated,
            partition: row.relispartition,
            may_have_children: row.relhassubclass,
        }
    }

    /// Every relation of this database, in the order of their OIDs.
    pub fn all() -> Vec<Class> {
        let mut relids: Vec<u32> = Vec::new();
        heap::Heap::catalog(pg_sys::RelationRelationId, Oid::INVALID).scan_by(&[], |row| {
            relids.extend(row.get(pg_sys::Anum_pg_class_oid as i16).map(Oid::to_u32));
        });
        relids.sort_unstable();
        relids
            .into_iter()
            .filter_map(|relid| Class::of(relid.into()))
            .collect()
    }

    pub fn named(schema: &str, name: &str) -> Option<Class> {
        // SAFETY: takes a terminated string, and raises no error for a missing schema.
        let namespace =
            unsafe { pg_sys::get_namespace_oid(text::to_server(schema).as_ptr(), true) };
        Class::of(relation_in(namespace, name)?)
    }

    pub fn name(&self) -> String {
        text::name(&self.name)
    }

    pub fn schema(&self) -> String {
        schema_name(self.namespace)
    }

    /// The schema and name, as SQL needs them written.
    pub fn qualified_name(&self) -> String {
        [self.schema(), self.name()]
            .map(|name| text::quote_identifier(&name))
            .join(".")
    }

    /// Whether it has rows of its own.
    pub fn has_rows(&self) -> bool {
        matches!(
            self.kind,
            Kind::Table | Kind::MaterializedView | Kind::Foreign
        )
    }

    pub fn is_system(&self) -> bool {
        self.relid.to_u32() < pg_sys::FirstNormalObjectId
    }

    /// Whether it is another session's temporary table, which cannot be read.
    pub fn is_others_temporary(&self) -> bool {
        // SAFETY: takes only an OID.
        self.temporary && unsafe { pg_sys::isOtherTempNamespace(self.namespace) }
    }

    pub fn children(&self) -> Vec<Oid> {
        if !self.may_have_children {
            return Vec::new();
        }
        // SAFETY: the result is a list of OIDs.
        unsafe {
            list::oids(ffi::find_inheritance_children(
                self.relid,
                pg_sys::NoLock as i32,
            ))
        }
    }

    /// Whether a query on it reads other relations, unless it says `ONLY`.
    pub fn is_tree(&self) -> bool {
        self.kind == Kind::Partitioned || !self.children().is_empty()
    }

    /// Itself and then its descendants, as far as this session's queries read them.
    pub fn tree(&self) -> Vec<Class> {
        let (unlocked, no_counts) = (pg_sys::NoLock as i32, std::ptr::null_mut());
        // SAFETY: the result is a list of OIDs.
        let all = unsafe { list::oids(ffi::find_all_inheritors(self.relid, unlocked, no_counts)) };
        let classes = all.into_iter().filter_map(Class::of);
        classes
            .filter(|class| !class.is_others_temporary())
            .collect()
    }

    /// The partitioned tables above it, the nearest first. A chunk counts as its hypertable's partition.
    pub fn ancestors(&self) -> Vec<Oid> {
        if !self.partition && !super::timescale::is_chunk(self) {
            return Vec::new();
        }
        // SAFETY: the result is a list of OIDs.
        unsafe { list::oids(ffi::get_partition_ancestors(self.relid)) }
    }
}

/// Empty for one that is gone.
pub fn schema_name(namespace: Oid) -> String {
    // SAFETY: the result is null or a terminated string.
    let name = unsafe {
        pg_sys::get_namespace_name(namespace)
            .as_ref()
            .map(|it| text::from_server(it))
    };
    name.unwrap_or_default()
}

/// A relation's name for a message, even if it is gone.
pub fn relation_name(relid: Oid) -> String {
    Class::of(relid).map_or_else(|| relid.to_u32().to_string(), |class| class.name())
}

pub fn relation_in(namespace: Oid, name: &str) -> Option<Oid> {
    // SAFETY: takes a terminated string.
    let relid = unsafe { pg_sys::get_relname_relid(text::to_server(name).as_ptr(), namespace) };
    (relid != Oid::INVALID).then_some(relid)
}

/// A row of `pg_attribute`.
#[derive(Clone, Copy)]
pub struct Attribute {
    pub number: i16,
    name: pg_sys::NameData,
    pub type_oid: Oid,
    pub collation: Oid,
    /// Generated when it is read, and so not in the stored rows.
    pub is_virtual: bool,
}

impl Attribute {
    /// `None` if it was dropped.
    pub fn of(relid: Oid, number: i16) -> Option<Attribute> {
        // SAFETY: that cache holds `pg_attribute` by relation and number.
        unsafe {
            with_row(
                Cache::ATTNUM,
                [relid.into(), number.into()],
                Attribute::from_row,
            )?
        }
    }

    /// `None` for a system column too.
    pub fn named(relid: Oid, name: &str) -> Option<Attribute> {
        // SAFETY: takes a terminated string.
        let number = unsafe { pg_sys::get_attnum(relid, text::to_server(name).as_ptr()) };
        Attribute::of(relid, number).filter(|attribute| attribute.number > 0)
    }

    pub(super) fn from_row(row: &pg_sys::FormData_pg_attribute) -> Option<Attribute> {
        (!row.attisdropped).then_some(Attribute {
            number: row.attnum,
            name: row.attname,
            type_oid: row.atttypid,
            collation: row.attcollation,
            is_virtual: row.attgenerated as u8 == b'v',
        })
    }

    pub fn name(&self) -> String {
        text::name(&self.name)
    }

    /// The column of the same name in a relation above or below this one's.
    pub fn number_in(&self, relid: Oid) -> Option<i16> {
        // SAFETY: a name is always terminated.
        let number = unsafe { pg_sys::get_attnum(relid, self.name.data.as_ptr()) };
        (number > 0).then_some(number)
    }
}

/// The schema that the extension is installed in, if it is.
pub fn extension_schema() -> Option<Oid> {
    let catalog = heap::Heap::catalog(
        pg_sys::ExtensionRelationId,
        pg_sys::ExtensionNameIndexId.into(),
    );
    let mut schema = None;
    let name = [(
        pg_sys::Anum_pg_extension_extname as i16,
        heap::Key::Name("lpbound"),
    )];
    catalog.scan_by(&name, |row| {
        schema = row.get(pg_sys::Anum_pg_extension_extnamespace as i16);
    });
    schema
}

pub fn database_exists(database: Oid) -> bool {
    // SAFETY: that cache holds `pg_database` by OID.
    unsafe {
        with_row(
            Cache::DATABASEOID,
            [database.into(), 0.into()],
            |_: &Oid| (),
        )
    }
    .is_some()
}

pub fn collation_exists(collation: Oid) -> bool {
    // SAFETY: that cache holds `pg_collation` by OID.
    unsafe { with_row(Cache::COLLOID, [collation.into(), 0.into()], |_: &Oid| ()) }.is_some()
}

/// The version of the library behind a collation that exists. Another may order text otherwise.
pub fn collation_version(collation: Oid) -> Option<String> {
    // SAFETY: both functions take an OID and return text or NULL.
    unsafe {
        match collation {
            Oid::INVALID | pg_sys::C_COLLATION_OID => None,
            pg_sys::DEFAULT_COLLATION_OID => pgrx::direct_function_call(
                pg_sys::pg_database_collation_actual_version,
                &[Some(pg_sys::MyDatabaseId.into())],
            ),
            _ => pgrx::direct_function_call(
                pg_sys::pg_collation_actual_version,
                &[Some(collation.into())],
            ),
        }
    }
}

/// The text of an expression that [`Table`](super::table::Table) gave for that relation. All that
/// it names must exist. Unlike the rest here, it locks the relation for a moment.
pub fn deparse(expression: &NodeText, relid: Oid) -> String {
    let alias = text::to_server(&relation_name(relid));
    // SAFETY: the expression's Vars belong to `relid`.
    unsafe {
        let context = pg_sys::deparse_context_for(alias.as_ptr(), relid);
        let tree = expression.parse();
        text::from_server(pg_sys::deparse_expression(tree, context, false, false))
    }
}

pub fn type_name(type_oid: Oid) -> String {
    // SAFETY: the result is a terminated string.
    unsafe { text::from_server(pg_sys::format_type_be(type_oid)) }
}
