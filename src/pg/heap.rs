//! The extension's own tables, read and written as PostgreSQL does its catalogs.
//!
//! That needs no planner, no privilege and no transaction snapshot: a reader sees what has been
//! committed by now, and its own changes.

use std::ptr::null_mut;

use pgrx::pg_sys::{self, Oid, SysCacheIdentifier as Cache};

use super::cell::{self, Cell, Readable};
use super::datum::TypedDatum;
use super::lock::Lock;
use super::report::{Code, Report};
use super::syscache::with_row;
use super::{compat, debug, list, session};

pub struct Heap {
    relation: pg_sys::Relation,
    index: Oid,
    writable: bool,
}

/// What a column of the primary key must equal.
#[derive(Clone, Copy)]
pub enum Key<'a> {
    Oid(Oid),
    Int4(i32),
    Int8(i64),
    Name(&'a str),
}

/// A row during a scan.
pub struct Row<'a> {
    heap: &'a Heap,
    tuple: pg_sys::HeapTuple,
}

/// Runs `read` if it can read these tables at once; `None` if it would have to wait for a lock.
///
/// A scan locks a table's index too, and reading a long value its TOAST table and that one's index.
/// `REINDEX` locks those alone. All are taken here first, as a lock that is held is granted again.
pub fn without_waiting<R>(tables: &[Oid], read: impl FnOnce() -> R) -> Option<R> {
    fn take(relid: Oid, held: &mut Vec<Oid>) -> bool {
        let is_taken = Lock::Read.try_take(relid);
        if is_taken {
            held.push(relid);
        }
        is_taken
    }
    fn take_table(relid: Oid, held: &mut Vec<Oid>) -> bool {
        if !take(relid, held) {
            return false;
        }
        // SAFETY: the relation is locked, and read only while it is open.
        let (indexes, toast) = unsafe {
            let relation = pg_sys::try_relation_open(relid, pg_sys::NoLock as i32);
            if relation.is_null() {
                return true;
            }
            let indexes = list::oids(pg_sys::RelationGetIndexList(relation));
            let toast = (*(*relation).rd_rel).reltoastrelid;
            pg_sys::relation_close(relation, pg_sys::NoLock as i32);
            (indexes, toast)
        };
        indexes.into_iter().all(|index| take(index, held))
            && (toast == Oid::INVALID || take_table(toast, held))
    }
    let mut held = Vec::new();
    let are_free = tables.iter().all(|&relid| take_table(relid, &mut held));
    let result = are_free.then(read);
    held.into_iter().for_each(|relid| Lock::Read.release(relid));
    result
}

impl Heap {
    /// `None` unless the table exists, with a primary key and columns of these types.
    pub fn open(relid: Oid, types: &[Oid], writable: bool) -> Option<Heap> {
        let lock = if writable {
            pg_sys::RowExclusiveLock
        } else {
            pg_sys::AccessShareLock
        };
        // SAFETY: the relation is read only while it is open.
        unsafe {
            let relation = pg_sys::try_relation_open(relid, lock as i32);
            let columns = relation.as_ref()?.rd_att;
            let heap = Heap {
                relation,
                index: compat::primary_key(relation),
                writable,
            };
            let found = compat::column_types(columns);
            let is_heap = (*relation).rd_tableam == pg_sys::GetHeapamTableAmRoutine();
            let is_logged =
                (*(*relation).rd_rel).relpersistence as u8 == pg_sys::RELPERSISTENCE_PERMANENT;
            let is_readable = is_heap && (is_logged || !session::is_standby());
            (is_readable && heap.index != Oid::INVALID && found.eq(types.iter().copied()))
                .then_some(heap)
        }
    }

    pub(super) fn catalog(relid: Oid, index: Oid) -> Heap {
        // SAFETY: raises an error if there is no such table.
        let relation = unsafe { pg_sys::table_open(relid, pg_sys::AccessShareLock as i32) };
        Heap {
            relation,
            index,
            writable: false,
        }
    }

    fn type_of(&self, column: i16) -> Oid {
        // SAFETY: the descriptor lives while the relation is open.
        let mut types = unsafe { compat::column_types((*self.relation).rd_att) };
        (types.nth(column as usize - 1)).expect("the table has that column")
    }

    /// Visits the rows whose columns, which lead the primary key, have these values.
    pub fn scan_by(&self, keys: &[(i16, Key<'_>)], mut each: impl FnMut(&Row<'_>)) {
        self.scan_while(keys, |row| {
            each(row);
            true
        });
    }

    /// The same, until `each` returns `false`.
    pub fn scan_while(&self, keys: &[(i16, Key<'_>)], mut each: impl FnMut(&Row<'_>) -> bool) {
        let by_index = !keys.is_empty() && self.is_indexed_by(keys);
        let keys = keys.iter().map(|&(column, key)| {
            let (equal, cell) = match key {
                Key::Oid(oid) => (pg_sys::F_OIDEQ, oid.into()),
                Key::Int4(number) => (pg_sys::F_INT4EQ, number.into()),
                Key::Int8(number) => (pg_sys::F_INT8EQ, number.into()),
                Key::Name(name) => (pg_sys::F_NAMEEQ, Cell::Name(name)),
            };
            let value = cell.datum(self.type_of(column)).expect("it is not NULL");
            let mut key = pg_sys::ScanKeyData::default();
            let strategy = pg_sys::BTEqualStrategyNumber as u16;
            // SAFETY: the function suits the value.
            unsafe { pg_sys::ScanKeyInit(&mut key, column, strategy, equal.into(), value) };
            key
        });
        let mut keys: Vec<_> = keys.collect();
        // SAFETY: the keys outlive the scan, and a tuple is used only until the next.
        unsafe {
            let (count, keys) = (keys.len() as i32, keys.as_mut_ptr());
            let scan = pg_sys::systable_beginscan(
                self.relation,
                self.index,
                by_index,
                self.snapshot(),
                count,
                keys,
            );
            loop {
                let tuple = pg_sys::systable_getnext(scan);
                debug::fault_point();
                if tuple.is_null() || !each(&Row { heap: self, tuple }) {
                    break;
                }
            }
            pg_sys::systable_endscan(scan);
        }
    }

    /// Null, for the catalogs' own. But in a serializable transaction that one takes predicate locks
    /// on our tables, and would make it conflict with others over nothing of the user's.
    fn snapshot(&self) -> pg_sys::Snapshot {
        // SAFETY: reads a global, and the relation is open.
        let is_watched = unsafe {
            pg_sys::XactIsoLevel == pg_sys::XACT_SERIALIZABLE as i32
                && (*self.relation).rd_id.to_u32() >= pg_sys::FirstNormalObjectId
        };
        match is_watched {
            true => &raw mut pg_sys::SnapshotSelfData,
            false => null_mut(),
        }
    }

    /// Whether the primary key still begins with these columns. A scan through another would fail.
    fn is_indexed_by(&self, keys: &[(i16, Key<'_>)]) -> bool {
        // SAFETY: that cache holds `pg_index` by OID, whose row lists each key column.
        let leads = unsafe {
            let leads = |row: &pg_sys::FormData_pg_index| {
                let columns = row.indkey.values.as_slice(row.indnkeyatts as usize);
                (columns.iter().take(keys.len())).eq(keys.iter().map(|(column, _)| column))
            };
            with_row(Cache::INDEXRELID, [self.index.into(), 0.into()], leads)
        };
        leads == Some(true)
    }

    /// PostgreSQL keeps the indexes of a catalog without an executor, and would crash on these.
    fn refuse_computed_indexes(&self) {
        // SAFETY: the relation is open, and each index is read only while it is.
        let is_computed = unsafe {
            let indexes = list::oids(pg_sys::RelationGetIndexList(self.relation));
            indexes.into_iter().any(|oid| {
                let index = pg_sys::index_open(oid, Lock::Read.mode());
                let has =
                    |column| !pg_sys::heap_attisnull((*index).rd_indextuple, column, null_mut());
                let is_computed = has(pg_sys::Anum_pg_index_indexprs as i32)
                    || has(pg_sys::Anum_pg_index_indpred as i32);
                pg_sys::index_close(index, Lock::Read.mode());
                is_computed
            })
        };
        if is_computed {
            Report::new(
                Code::ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE,
                "a table of extension \"lpbound\" has a partial index or an index on an expression",
            )
            .hint("Drop that index.")
            .raise();
        }
    }

    pub fn insert(&self, cells: &[Cell<'_>]) {
        assert!(self.writable);
        self.refuse_computed_indexes();
        // SAFETY: the values are those of the table's columns.
        unsafe {
            let columns = (*self.relation).rd_att;
            let (mut values, mut nulls) = cell::row(cells, compat::column_types(columns));
            let tuple = pg_sys::heap_form_tuple(columns, values.as_mut_ptr(), nulls.as_mut_ptr());
            pg_sys::CatalogTupleInsert(self.relation, tuple);
            pg_sys::heap_freetuple(tuple);
        }
    }
}

impl Drop for Heap {
    fn drop(&mut self) {
        if std::thread::panicking() {
            return;
        }
        // SAFETY: the relation is open, and nothing refers to it any more.
        unsafe {
            if self.writable {
                pg_sys::table_close(self.relation, pg_sys::NoLock as i32);
                pg_sys::CommandCounterIncrement();
            } else {
                pg_sys::table_close(self.relation, pg_sys::AccessShareLock as i32);
            }
        }
    }
}

impl Row<'_> {
    pub fn get<T: Readable>(&self, column: i16) -> Option<T> {
        self.value(column).map(T::of)
    }

    /// As the column's type prints it.
    pub fn output(&self, column: i16) -> Option<String> {
        self.value(column).map(TypedDatum::output)
    }

    pub(super) fn value(&self, column: i16) -> Option<TypedDatum<'_>> {
        let (type_oid, mut null) = (self.heap.type_of(column), false);
        // SAFETY: the tuple belongs to the relation, which has that column.
        unsafe {
            let columns = (*self.heap.relation).rd_att;
            let value = pg_sys::heap_getattr(self.tuple, column.into(), columns, &mut null);
            (!null).then(|| TypedDatum::new(value, type_oid))
        }
    }

    /// The transaction that inserted the row. Freezing leaves it as it is.
    pub fn inserted_by(&self) -> u32 {
        // SAFETY: the tuple is valid during the scan.
        unsafe { pg_sys::HeapTupleHeaderGetRawXmin((*self.tuple).t_data) }.into_inner()
    }

    /// The same, or a number that precedes every transaction once the row is frozen.
    pub fn xmin(&self) -> u32 {
        // SAFETY: the tuple is valid during the scan.
        unsafe { pg_sys::HeapTupleHeaderGetXmin((*self.tuple).t_data) }.into_inner()
    }

    /// Its page, and its place there.
    pub fn place(&self) -> [u16; 3] {
        // SAFETY: the tuple is valid during the scan.
        let place = unsafe { (*self.tuple).t_self };
        [place.ip_blkid.bi_hi, place.ip_blkid.bi_lo, place.ip_posid]
    }

    /// Whether this transaction inserted the row.
    pub fn is_ours(&self) -> bool {
        // SAFETY: reads this backend's state.
        unsafe { pg_sys::TransactionIdIsCurrentTransactionId(self.inserted_by().into()) }
    }

    pub fn replace(&self, columns: &[i16], cells: &[Cell<'_>]) {
        assert!(self.heap.writable);
        self.heap.refuse_computed_indexes();
        let types = columns.iter().map(|&column| self.heap.type_of(column));
        let (mut values, mut nulls) = cell::row(cells, types);
        let mut columns: Vec<i32> = columns.iter().copied().map(i32::from).collect();
        let relation = self.heap.relation;
        // SAFETY: the tuple belongs to the relation, and the arrays are equally long.
        unsafe {
            let new = pg_sys::heap_modify_tuple_by_cols(
                self.tuple,
                (*relation).rd_att,
                columns.len() as i32,
                columns.as_mut_ptr(),
                values.as_mut_ptr(),
                nulls.as_mut_ptr(),
            );
            pg_sys::CatalogTupleUpdate(relation, &raw mut (*self.tuple).t_self, new);
        }
    }

    pub fn delete(&self) {
        assert!(self.heap.writable);
        // SAFETY: the tuple belongs to the relation.
        unsafe { pg_sys::CatalogTupleDelete(self.heap.relation, &raw mut (*self.tuple).t_self) }
    }
}
