//! The tables that hold statistics: a header for each summary, and its parts.

use lpbound_summary::{Built, seal, unseal};
use pgrx::pg_sys::{BOOLOID, BYTEAOID, INT4OID, INT8OID, OIDOID, Oid, TIMESTAMPTZOID};

use super::Layout;
use super::witness::Witness;
use crate::pg::cell::Cell;
use crate::pg::heap::{Heap, Key, Row};
use crate::pg::lookup::{self, Class};
use crate::pg::report::{Code, Report};
use crate::pg::{compat, inval, session, transaction};

/// The columns of `lpbound_header`.
mod header {
    pub const RELID: i16 = 1;
    pub const GENERATION: i16 = 2;
    pub const WHOLE_TREE: i16 = 3;
    pub const SYSTEM_IDENTIFIER: i16 = 4;
    pub const DATABASE: i16 = 5;
    pub const MAJOR: i16 = 6;
    pub const WRITTEN_BY: i16 = 7;
    pub const ROW_TYPE: i16 = 8;
    pub const ANALYZED_AT: i16 = 9;
    pub const BYTES: i16 = 10;
    pub const LAYOUT: i16 = 11;
    pub const SUMMARY: i16 = 12;
}
const HEADER_TYPES: [Oid; 12] = [
    OIDOID,
    INT8OID,
    BOOLOID,
    INT8OID,
    OIDOID,
    INT4OID,
    INT8OID,
    OIDOID,
    TIMESTAMPTZOID,
    INT8OID,
    BYTEAOID,
    BYTEAOID,
];

/// The columns of `lpbound_part`.
mod part {
    pub const GENERATION: i16 = 1;
    pub const PART: i16 = 2;
    pub const DATA: i16 = 3;
}
const PART_TYPES: [Oid; 3] = [INT8OID, INT4OID, BYTEAOID];
/// A summary numbers its parts from 0, so a library that knows no witness passes over this one.
const WITNESS_PART: i32 = -1;

thread_local! {
    static LAST_WRITER: std::cell::Cell<Option<u64>> = const { std::cell::Cell::new(None) };
}

/// The extension's tables in this database.
#[derive(Clone, Copy)]
pub struct Store {
    pub headers: Oid,
    pub(super) parts: Oid,
    pub(super) settings: Oid,
}

/// What can be known of stored statistics without decoding them.
#[derive(Clone, Copy, Debug)]
pub struct Header {
    pub relid: Oid,
    pub whole_tree: bool,
    /// A random number that names this analysis.
    pub generation: i64,
    pub major: i32,
    pub(super) written_by: u32,
    row_type: Oid,
    pub analyzed_at: i64,
    pub bytes: i64,
}

/// A header with its sealed layout and the header of its summary.
pub struct Stored {
    pub header: Header,
    pub layout: Vec<u8>,
    pub summary: Vec<u8>,
}

impl Header {
    /// `None` for a row that logical replication brought, whose OIDs are another database's.
    ///
    /// A row that came with the files, by `CREATE DATABASE` or `pg_upgrade`, is ours. It alone
    /// still bears the ID of the transaction that wrote it.
    fn read(row: &Row<'_>) -> Option<Header> {
        let major = row.get(header::MAJOR)?;
        let same_cluster = row.get(header::SYSTEM_IDENTIFIER) == Some(session::system_identifier());
        let same_database = same_cluster && row.get(header::DATABASE) == Some(session::database());
        let copied = row.get(header::WRITTEN_BY) == Some(i64::from(row.inserted_by()));
        if !(same_database || copied && (same_cluster || major < compat::MAJOR)) {
            return None;
        }
        Some(Header {
            relid: row.get(header::RELID)?,
            whole_tree: row.get(header::WHOLE_TREE)?,
            generation: row.get(header::GENERATION)?,
            major,
            written_by: row.get::<i64>(header::WRITTEN_BY)? as u32,
            row_type: row.get(header::ROW_TYPE)?,
            analyzed_at: row.get(header::ANALYZED_AT)?,
            bytes: row.get(header::BYTES)?,
        })
    }

    /// Its table, unless that was dropped, even if another has its OID by now.
    pub fn class(&self) -> Option<Class> {
        Class::of(self.relid).filter(|class| class.row_type == self.row_type)
    }
}

impl Store {
    pub const HEADERS: &str = "lpbound_header";

    /// `None` without the extension.
    pub fn find() -> Option<Store> {
        let schema = lookup::extension_schema()?;
        Some(Store {
            headers: lookup::relation_in(schema, Store::HEADERS)?,
            parts: lookup::relation_in(schema, "lpbound_part")?,
            settings: lookup::relation_in(schema, "lpbound_settings")?,
        })
    }

    /// For the extension's own functions.
    pub fn require() -> Store {
        Store::find().unwrap_or_else(|| missing_tables())
    }

    pub fn owns(&self, relid: Oid) -> bool {
        [self.headers, self.parts, self.settings].contains(&relid)
    }

    fn scan_headers(
        &self,
        relid: Option<Oid>,
        writable: bool,
        mut each: impl FnMut(Header, &Row<'_>) -> bool,
    ) {
        let key = relid.map(|relid| (header::RELID, Key::Oid(relid)));
        if let Some(headers) = Heap::open(self.headers, &HEADER_TYPES, writable) {
            headers.scan_while(key.as_slice(), |row| {
                Header::read(row).is_none_or(|header| each(header, row))
            });
        }
    }

    pub fn is_empty(&self) -> bool {
        let mut empty = true;
        self.scan_headers(None, false, |_, _| {
            empty = false;
            false
        });
        empty
    }

    /// Those of one table, or of all in the order of their OIDs.
    pub fn headers(&self, relid: Option<Oid>) -> Vec<Header> {
        let mut headers = Vec::new();
        self.scan_headers(relid, false, |header, _| {
            headers.push(header);
            true
        });
        headers.sort_by_key(|header| (header.relid.to_u32(), header.whole_tree));
        headers
    }

    pub fn read(&self, relid: Oid, whole_tree: bool) -> Option<Stored> {
        let mut stored = None;
        self.scan_headers(Some(relid), false, |header, row| {
            if header.whole_tree == whole_tree && header.class().is_some() {
                let bytes = |column| row.get(column).unwrap_or_default();
                stored = Some(Stored {
                    header,
                    layout: bytes(header::LAYOUT),
                    summary: bytes(header::SUMMARY),
                });
            }
            stored.is_none()
        });
        stored
    }

    pub fn read_part(&self, generation: i64, index: usize) -> Option<Vec<u8>> {
        self.part(generation, index.try_into().ok()?)
    }

    pub(super) fn read_witness(&self, generation: i64) -> Option<Vec<u8>> {
        self.part(generation, WITNESS_PART)
    }

    fn part(&self, generation: i64, number: i32) -> Option<Vec<u8>> {
        let key = [
            (part::GENERATION, Key::Int8(generation)),
            (part::PART, Key::Int4(number)),
        ];
        let mut data = None;
        Heap::open(self.parts, &PART_TYPES, false)?.scan_by(&key, |row| data = row.get(part::DATA));
        data
    }

    /// Replaces a table's statistics, and returns the size of their summary. The caller holds `Lock::Analyze`.
    pub fn write(&self, class: &Class, whole_tree: bool, layout: &Layout, built: &Built) -> usize {
        inval::announce(class.relid);
        self.delete(class.relid, |old| {
            old.whole_tree == whole_tree || old.row_type != class.row_type
        });
        let witness = Witness::of(class.relid, layout);
        let witness = (!witness.is_empty()).then(|| seal(&witness));
        let (generation, layout) = (session::random(), seal(layout));
        let bytes = built.bytes();
        let open =
            |relid, types| Heap::open(relid, types, true).unwrap_or_else(|| missing_tables());
        let (headers, parts) = (
            open(self.headers, &HEADER_TYPES),
            open(self.parts, &PART_TYPES),
        );
        let witness = witness.as_ref().map(|sealed| (WITNESS_PART, sealed));
        for (index, data) in (0i32..).zip(&built.parts).chain(witness) {
            parts.insert(&[generation.into(), index.into(), Cell::Bytea(data)]);
        }
        let values: [Cell<'_>; HEADER_TYPES.len()] = [
            class.relid.into(),
            generation.into(),
            whole_tree.into(),
            session::system_identifier().into(),
            session::database().into(),
            compat::MAJOR.into(),
            i64::from(session::transaction_id()).into(),
            class.row_type.into(),
            Cell::Timestamp(session::now()),
            (bytes as i64).into(),
            Cell::Bytea(&layout),
            Cell::Bytea(&built.header),
        ];
        headers.insert(&values);
        LAST_WRITER.set(transaction::top_id());
        bytes
    }

    pub fn was_written_in_this_transaction() -> bool {
        LAST_WRITER
            .get()
            .is_some_and(|writer| Some(writer) == transaction::top_id())
    }

    /// Makes what this transaction has stored of a table's rows look as if the table had been
    /// rewritten since.
    pub fn mark_rewritten(&self, relid: Oid) {
        self.scan_headers(None, true, |header, row| {
            let stored: Option<Vec<u8>> = row.is_ours().then(|| row.get(header::LAYOUT)).flatten();
            if let Some(mut layout) = stored.and_then(|stored| unseal::<Layout>(&stored).ok())
                && layout.all_members().any(|member| member.relid == relid)
            {
                let linked = layout.links.iter_mut().flat_map(|link| &mut link.members);
                for member in layout
                    .members
                    .iter_mut()
                    .chain(linked)
                    .filter(|member| member.relid == relid)
                {
                    member.relfilenode = Oid::INVALID;
                }
                let writer = i64::from(session::transaction_id());
                row.replace(
                    &[header::LAYOUT, header::WRITTEN_BY],
                    &[Cell::Bytea(&seal(&layout)), writer.into()],
                );
                inval::announce(header.relid);
            }
            true
        });
    }

    /// Deletes those of a table's statistics that `chosen` picks. The caller holds `Lock::Analyze`.
    pub fn delete(&self, relid: Oid, chosen: impl Fn(&Header) -> bool) {
        if !self.headers(Some(relid)).iter().any(&chosen) {
            return;
        }
        inval::announce(relid);
        let parts = Heap::open(self.parts, &PART_TYPES, true);
        self.scan_headers(Some(relid), true, |header, row| {
            if chosen(&header) {
                row.delete();
                if let Some(parts) = &parts {
                    parts.scan_by(&[(part::GENERATION, Key::Int8(header.generation))], |row| {
                        row.delete()
                    });
                }
            }
            true
        });
    }
}

pub(super) fn missing_tables() -> ! {
    Report::new(
        Code::ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE,
        "the tables of extension \"lpbound\" are missing or were altered",
    )
    .hint("Drop the extension and create it again.")
    .raise()
}
