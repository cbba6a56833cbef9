//! An open table, and what its definition says about its columns.

use std::ptr::null_mut;

use pgrx::pg_sys::{self, Oid};

use super::heap::{Heap, Key};
use super::lock::Lock;
use super::lookup::{Attribute, Class};
use super::node_text::NodeText;
use super::{compat, list};

// `pg_attrdef`, which pgrx's bindings lack.
const DEFAULTS: Oid = Oid::from_u32(2604);
const DEFAULTS_BY_COLUMN: Oid = Oid::from_u32(2656);
const DEFAULT_RELID: i16 = 2;
const DEFAULT_NUMBER: i16 = 3;
const DEFAULT_TREE: i16 = 4;

/// Closed when dropped; its lock stays until the transaction ends.
pub struct Table {
    pub(super) relation: pg_sys::Relation,
    pub class: Class,
}

/// An immutable expression over a table's columns.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Expression {
    /// Simplified.
    pub tree: NodeText,
    pub attributes: Vec<i16>,
    pub type_oid: Oid,
    pub collation: Oid,
}

#[derive(Clone, Debug)]
pub enum IndexColumn {
    Attribute(i16),
    Expression(Expression),
    /// An expression that reads the whole row, or that was not asked for.
    Unreadable,
}

#[derive(Clone, Debug)]
pub struct Index {
    pub oid: Oid,
    pub columns: Vec<IndexColumn>,
    pub primary: bool,
    /// Declared unique. Only a scan of the rows shows whether they are.
    pub unique: bool,
    /// Unique at all times, over all of the table's own rows.
    pub enforced: bool,
    pub partial: bool,
}

pub struct ForeignKey {
    pub columns: Vec<i16>,
    pub parent: Oid,
    pub parent_columns: Vec<i16>,
}

impl Table {
    /// Of the heap: each row takes a header and a line pointer at least.
    pub const MOST_ROWS_IN_A_PAGE: f64 = (pg_sys::BLCKSZ / 28) as f64;

    /// `None` if the relation is gone.
    pub fn open(relid: Oid, lock: Lock) -> Option<Table> {
        // SAFETY: an open relation has its row of `pg_class`.
        unsafe {
            let relation = pg_sys::try_relation_open(relid, lock.mode());
            let class = Class::from_row(&*relation.as_ref()?.rd_rel);
            Some(Table { relation, class })
        }
    }

    pub fn relid(&self) -> Oid {
        self.class.relid
    }

    /// Its size now; 0 if it has no file here.
    pub fn pages(&self) -> u32 {
        // SAFETY: the relation is open, and has storage if it has an access method and a file.
        unsafe {
            if (*self.relation).rd_tableam.is_null() || self.class.relfilenode == Oid::INVALID {
                return 0;
            }
            pg_sys::RelationGetNumberOfBlocksInFork(self.relation, pg_sys::ForkNumber::MAIN_FORKNUM)
        }
    }

    pub fn attributes(&self) -> Vec<Attribute> {
        // SAFETY: the descriptor lives while the relation is open.
        unsafe {
            let columns = (*self.relation).rd_att;
            let rows = (0..(*columns).natts as usize).map(|at| compat::attribute(columns, at));
            rows.filter_map(Attribute::from_row).collect()
        }
    }

    /// What the planner sees in place of a virtual generated column.
    pub fn generation_expression(&self, attribute: &Attribute) -> Option<Expression> {
        // SAFETY: the default of a generated column is its expression, with varno 1.
        unsafe {
            simplified(pg_sys::build_column_default(
                self.relation,
                attribute.number.into(),
            ))
        }
    }

    /// The valid indexes, oldest first. Reading their expressions runs the functions in them.
    pub fn indexes(&self, with_expressions: bool) -> Vec<Index> {
        let lock = Lock::Read.mode();
        // SAFETY: each index is read only while it is open.
        unsafe {
            let oids = list::oids(pg_sys::RelationGetIndexList(self.relation));
            let described = oids.into_iter().filter_map(|oid| {
                let index = pg_sys::try_relation_open(oid, lock);
                let described = describe(index.as_mut()?, with_expressions);
                pg_sys::relation_close(index, lock);
                described
            });
            described.collect()
        }
    }

    /// Validated or not. One to a partitioned table has a copy for each partition.
    pub fn foreign_keys(&self) -> Vec<ForeignKey> {
        // SAFETY: the list belongs to the relation's cache entry, and is copied at once.
        let mut keys: Vec<ForeignKey> = unsafe {
            let keys = list::items::<pg_sys::ForeignKeyCacheInfo>(pg_sys::RelationGetFKeyList(
                self.relation,
            ));
            let copies = keys.map(|key| &*key).map(|key| ForeignKey {
                columns: key.conkey[..key.nkeys as usize].to_vec(),
                parent: key.confrelid,
                parent_columns: key.confkey[..key.nkeys as usize].to_vec(),
            });
            copies.collect()
        };
        keys.sort_by(|a, b| (&a.columns, a.parent.to_u32()).cmp(&(&b.columns, b.parent.to_u32())));
        keys
    }
}

impl Drop for Table {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            // SAFETY: the relation is open, and nothing refers to it any more.
            unsafe { pg_sys::relation_close(self.relation, pg_sys::NoLock as i32) }
        }
    }
}

/// Whether a virtual column of the relation has this expression. It takes no lock on the relation.
pub fn generates(relid: Oid, tree: &NodeText) -> bool {
    let mut found = false;
    let of_relation = [(DEFAULT_RELID, Key::Oid(relid))];
    Heap::catalog(DEFAULTS, DEFAULTS_BY_COLUMN).scan_while(&of_relation, |row| {
        let attribute = (row.get(DEFAULT_NUMBER)).and_then(|number| Attribute::of(relid, number));
        if !attribute.is_some_and(|attribute| attribute.is_virtual) {
            return true;
        }
        // SAFETY: the default of a generated column is its expression, with varno 1.
        let expression = row.value(DEFAULT_TREE).and_then(|stored| unsafe {
            let stored = pg_sys::text_to_cstring(stored.datum.cast_mut_ptr());
            simplified(pg_sys::stringToNode(stored).cast())
        });
        found = expression.is_some_and(|expression| expression.tree == *tree);
        !found
    });
    found
}

/// # Safety
///
/// `tree` is null, or an expression whose Vars have varno 1.
unsafe fn simplified(tree: *mut pg_sys::Node) -> Option<Expression> {
    // SAFETY: as the caller promises.
    unsafe {
        let tree = pg_sys::eval_const_expressions(null_mut(), tree.as_mut()?);
        pg_sys::fix_opfuncids(tree);
        expression(tree)
    }
}

/// # Safety
///
/// `index` is an open index.
unsafe fn describe(index: pg_sys::Relation, with_expressions: bool) -> Option<Index> {
    // SAFETY: an index has one expression for each key column that is numbered 0.
    unsafe {
        let trees =
            with_expressions.then(|| list::items(pg_sys::RelationGetIndexExpressions(index)));
        let mut expressions = trees.into_iter().flatten();
        let partial = !pg_sys::heap_attisnull(
            (*index).rd_indextuple,
            pg_sys::Anum_pg_index_indpred as i32,
            null_mut(),
        );
        let row = &*(*index).rd_index;
        let numbers = row
            .indkey
            .values
            .as_slice(row.indnkeyatts as usize)
            .to_vec();
        let (valid, primary) = (row.indisvalid, row.indisprimary);
        let (unique, immediate) = (row.indisunique && !row.indisexclusion, row.indimmediate);
        let columns = numbers.into_iter().map(|number| match number {
            0 => (expressions.next().and_then(|tree| expression(tree)))
                .map_or(IndexColumn::Unreadable, IndexColumn::Expression),
            _ => IndexColumn::Attribute(number),
        });
        valid.then(|| Index {
            oid: (*index).rd_id,
            columns: columns.collect(),
            primary,
            unique,
            enforced: unique && immediate && !partial,
            partial,
        })
    }
}

/// `None` unless it reads ordinary columns, and only those.
///
/// # Safety
///
/// `tree` is an expression whose Vars have varno 1.
unsafe fn expression(tree: *mut pg_sys::Node) -> Option<Expression> {
    // SAFETY: as the caller promises.
    unsafe {
        let mut read = null_mut();
        pg_sys::pull_varattnos(tree, 1, &mut read);
        let next = |&member: &i32| Some(pg_sys::bms_next_member(read, member)).filter(|&m| m >= 0);
        let members = std::iter::successors(next(&-1), next);
        let attributes: Vec<i16> = members
            .map(|member| (member + pg_sys::FirstLowInvalidHeapAttributeNumber) as i16)
            .collect();
        if *attributes.first()? <= 0 {
            return None;
        }
        Some(Expression {
            tree: NodeText::of(tree)?,
            attributes,
            type_oid: pg_sys::exprType(tree),
            collation: pg_sys::exprCollation(tree),
        })
    }
}
