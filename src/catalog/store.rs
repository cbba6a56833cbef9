//! The tables that hold statistics: a header for each summary, and its parts.

use lpbound_summary::{Built, seal, unseal};
use pgrx::pg_sys::{BOOLOID, BYTEAOID, INT4OID, INT8OID, OIDOID, Oid, TIMESTAMPTZOID};

use super::annex::Annex;
use super::witness::Witness;
use super::{Layout, Member};
use crate::pg::cell::Cell;
use crate::pg::heap::{Heap, Key, Row};
use crate::pg::lookup::{self, Class, Kind};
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
/// The witness and the annex. A summary numbers its own parts from 0.
const ADDITIONS: [i32; 2] = [-1, -2];
pub(super) type Additions = [Option<Vec<u8>>; ADDITIONS.len()];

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
    /// The same, while some snapshot may not see it.
    pub(super) xmin: u32,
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

#[derive(Default)]
pub(super) struct Contents<'a> {
    pub whole_tree: bool,
    pub bytes: usize,
    pub layout: &'a [u8],
    pub summary: &'a [u8],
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
            xmin: row.xmin(),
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
    const SCHEMA: &str = "lpbound_store";
    pub const HEADERS: &str = "lpbound_header";

    /// `None` without the extension.
    pub fn find() -> Option<Store> {
        // Until `ALTER EXTENSION UPDATE` the tables are where views stand for them afterwards, and
        // a schema with the new name could be anybody's.
        let beside = Class::of(lookup::relation_in(
            lookup::extension_schema()?,
            Store::HEADERS,
        )?)?;
        let headers = match beside.kind {
            Kind::View => Class::named(Store::SCHEMA, Store::HEADERS)?,
            _ => beside,
        };
        Some(Store {
            headers: headers.relid,
            parts: lookup::relation_in(headers.namespace, "lpbound_part")?,
            settings: lookup::relation_in(headers.namespace, "lpbound_settings")?,
        })
    }

    /// Its tables, if they are not in the extension's schema.
    pub fn tables_apart(&self) -> Option<[Oid; 3]> {
        let is_apart = Some(Class::of(self.headers)?.namespace) != lookup::extension_schema();
        is_apart.then_some([self.headers, self.parts, self.settings])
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
                let is_wanted = |header: &Header| relid.is_some() || header.relid != Oid::INVALID;
                (Header::read(row).filter(is_wanted)).is_none_or(|header| each(header, row))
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

    pub(super) fn read_additions(&self, header: &Header) -> Additions {
        ADDITIONS.map(|number| self.part(header.generation, number))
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
        let additions = [witness, Some(seal(&Annex::of(layout)))];
        let additions = (ADDITIONS.into_iter().zip(&additions))
            .filter_map(|(number, sealed)| Some((number, sealed.as_ref()?)));
        let contents = Contents {
            whole_tree,
            bytes: built.bytes(),
            layout: &seal(layout),
            summary: &built.header,
        };
        let generation = self.insert_header(Some(class), &contents);
        let parts = Heap::open(self.parts, &PART_TYPES, true).unwrap_or_else(|| missing_tables());
        for (index, data) in (0i32..).zip(&built.parts).chain(additions) {
            parts.insert(&[generation.into(), index.into(), Cell::Bytea(data)]);
        }
        self.remember(class.relid);
        LAST_WRITER.set(transaction::top_id());
        contents.bytes
    }

    /// Returns its generation. A row of no table is a note.
    pub(super) fn insert_header(&self, class: Option<&Class>, contents: &Contents<'_>) -> i64 {
        let headers = Heap::open(self.headers, &HEADER_TYPES, true);
        let (relid, row_type) = class.map_or_else(Default::default, |it| (it.relid, it.row_type));
        let generation = session::random();
        let values: [Cell<'_>; HEADER_TYPES.len()] = [
            relid.into(),
            generation.into(),
            contents.whole_tree.into(),
            session::system_identifier().into(),
            session::database().into(),
            compat::MAJOR.into(),
            i64::from(session::transaction_id()).into(),
            row_type.into(),
            Cell::Timestamp(session::now()),
            (contents.bytes as i64).into(),
            Cell::Bytea(contents.layout),
            Cell::Bytea(contents.summary),
        ];
        headers.unwrap_or_else(|| missing_tables()).insert(&values);
        generation
    }

    /// Calls `each` with the bytes of every note, and deletes those for which it returns `true`.
    pub(super) fn scan_notes(&self, writable: bool, mut each: impl FnMut(&[u8]) -> bool) {
        self.scan_headers(Some(Oid::INVALID), writable, |_, row| {
            if each(&row.get::<Vec<u8>>(header::LAYOUT).unwrap_or_default()) {
                row.delete();
            }
            true
        });
    }

    pub fn was_written_in_this_transaction() -> bool {
        LAST_WRITER
            .get()
            .is_some_and(|writer| Some(writer) == transaction::top_id())
    }

    /// Makes what this transaction has stored of a table's rows look as if the table had been
    /// rewritten since.
    pub fn mark_rewritten(&self, relid: Oid) {
        let is_unmarked = |it: &Member| it.relid == relid && it.relfilenode != Oid::INVALID;
        self.scan_headers(None, true, |header, row| {
            let stored: Option<Vec<u8>> = row.is_ours().then(|| row.get(header::LAYOUT)).flatten();
            if let Some(mut layout) = stored.and_then(|stored| unseal::<Layout>(&stored).ok())
                && layout.all_members().any(is_unmarked)
            {
                for member in layout
                    .all_members_mut()
                    .filter(|member| is_unmarked(member))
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
