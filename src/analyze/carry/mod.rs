//! Carries the columns of a table's ancestors to its rows.
//!
//! The scan of the table notes each row's key for each link. Then, a link at a time, those keys
//! are joined to the parent's rows, in the order of the scan; that yields the carried columns, and
//! the keys of the links that start at that parent. Parents are read in the same snapshot as the
//! table, never from their statistics, so the order of analyses does not matter.

mod join;
mod key;
mod record;
mod rows;
mod tape;

use std::rc::Rc;

use lpbound_summary::{ColumnId, Field};
use pgrx::pg_sys::Oid;
use smallvec::SmallVec;

use super::choose::{Candidate, Design, Profile, WideLink};
use super::watch::{Manners, Watch};
use crate::catalog::{self, Link};
use crate::pg::progress::Phase;
use crate::pg::table::Table;
use crate::pg::{guc, scan};
use join::Join;
use key::KeyType;
pub use rows::Rows;
use tape::Tape;

/// A carried value is repeated in every child, so a longer one is counted but not read.
const LONGEST_CARRIED: usize = 256;

pub struct Carrier<'a> {
    design: &'a Design,
    memory: usize,
    parents: Vec<Parent<'a>>,
    routes: Vec<Route>,
    buffer: Vec<u8>,
}

/// A parent under one key. Links that share both read it once.
struct Parent<'a> {
    profile: &'a Rc<Profile>,
    key: &'a [usize],
    /// The columns that any of those links carries, and whether a key is made of them.
    carried: Vec<(usize, bool)>,
    rows: Rows<'a>,
    /// Once it has been read: a record for each row, and whether every key could be read.
    records: Option<(Tape, bool)>,
}

/// The state of one link.
struct Route {
    parent: usize,
    key_type: KeyType,
    /// Where the key is among the fields of the table's row, or of the previous parent's record.
    key_places: Vec<usize>,
    keys: Tape,
    every_key_read: bool,
    /// Each carried column, with its place in the parent's record.
    outputs: Vec<(ColumnId, usize)>,
}

impl<'a> Carrier<'a> {
    /// Locks the parents' members. Call it before the snapshot is taken.
    ///
    /// Of `memory`, a quarter holds parents, a quarter the index of one, and an eighth keys.
    pub fn new(design: &'a Design, memory: usize) -> Carrier<'a> {
        let mut carrier = Carrier {
            design,
            memory,
            parents: Vec::new(),
            routes: Vec::new(),
            buffer: Vec::new(),
        };
        for (at, link) in design.links.iter().enumerate() {
            let route = carrier.route(at, link);
            carrier.routes.push(route);
        }
        carrier
    }

    fn route(&mut self, at: usize, link: &'a WideLink) -> Route {
        let design = self.design;
        let same = |parent: &Parent<'_>| {
            Rc::ptr_eq(parent.profile, &link.parent) && parent.key == link.parent_key
        };
        let parent = self.parents.iter().position(same).unwrap_or_else(|| {
            self.parents.push(Parent {
                profile: &link.parent,
                key: &link.parent_key,
                carried: Vec::new(),
                rows: Rows::lock(&link.parent.table, link.parent_whole_tree),
                records: None,
            });
            self.parents.len() - 1
        });
        let carried = &mut self.parents[parent].carried;
        let columns = (0..)
            .map(ColumnId)
            .zip(&design.columns)
            .filter(|(_, column)| column.link == Some(at));
        let outputs = columns.map(|(id, column)| {
            let place = carried
                .iter()
                .position(|&(known, _)| known == column.place)
                .unwrap_or_else(|| {
                    carried.push((column.place, false));
                    carried.len() - 1
                });
            let next_keys = design.links.iter().map(|link| &link.child);
            carried[place].1 |= design
                .keys
                .iter()
                .chain(next_keys)
                .any(|key| key.contains(&id));
            (id, place)
        });
        let outputs = outputs.collect();
        let place_of = |id: &ColumnId| match link.from {
            None => id.index(),
            Some(from) => {
                let mut outputs = self.routes[from].outputs.iter();
                outputs
                    .find(|(output, _)| output == id)
                    .expect("a link's key is carried")
                    .1
            }
        };
        Route {
            parent,
            key_type: KeyType::new(&link.parent.candidates(&link.parent_key)),
            key_places: link.child.iter().map(place_of).collect(),
            keys: Tape::new(self.memory / 8 / design.links.len()),
            every_key_read: true,
            outputs,
        }
    }

    /// Call it with the table's own fields of each row.
    #[inline]
    pub fn note_row(&mut self, fields: &[Field<'_>]) {
        for (route, link) in self.routes.iter_mut().zip(&self.design.links) {
            if link.from.is_none() {
                route.note_key(Some(fields), &mut self.buffer);
            }
        }
    }

    /// Pushes every carried column, for the rows in the order in which they were noted.
    pub fn carry(
        mut self,
        watch: &mut Watch,
        push: &mut impl FnMut(ColumnId, Field<'_>),
    ) -> Vec<Link> {
        let (links, parent_memory) = (
            &self.design.links,
            self.memory / 4 / self.parents.len().max(1),
        );
        let mut described = Vec::new();
        for (at, link) in links.iter().enumerate() {
            watch.report(Phase::Joining, at as f64 / links.len() as f64);
            let (route, later) = self.routes[at..]
                .split_first_mut()
                .expect("each link has a route");
            let parent = &mut self.parents[route.parent];
            let (records, every_key_read) =
                parent.records(&mut route.key_type, parent_memory, watch);
            let next = later
                .iter_mut()
                .zip(&links[at + 1..])
                .filter(|(_, link)| link.from == Some(at));
            let mut next: Vec<&mut Route> = next.map(|(route, _)| route).collect();
            let mut deliver = |found: Option<&[u8]>| {
                let fields =
                    found.map(|record| record::fields(record).collect::<SmallVec<[_; 32]>>());
                for &(column, place) in &route.outputs {
                    push(
                        column,
                        fields.as_ref().map_or(Field::Null, |fields| fields[place]),
                    );
                }
                for route in &mut next {
                    route.note_key(fields.as_deref(), &mut self.buffer);
                }
            };
            // A key that is too long to read can equal a short one, unless equality is bitwise.
            let readable = *every_key_read && (route.every_key_read || route.key_type.is_bitwise());
            let mut join = Join {
                key_type: &mut route.key_type,
                memory: self.memory / 4,
                watch,
            };
            let unique = readable && join.run(records, &mut route.keys, &mut deliver);
            if !unique {
                for _ in 0..route.keys.records() {
                    watch.row(|| None);
                    deliver(None);
                }
            }
            route.keys = Tape::new(0);
            if later.iter().all(|other| other.parent != route.parent) {
                parent.records = None;
            }
            described.push(describe(link, &parent.rows, unique));
        }
        described
    }
}

impl Route {
    /// `fields` is `None` for a row that found no parent on the way here.
    #[inline]
    fn note_key(&mut self, fields: Option<&[Field<'_>]>, buffer: &mut Vec<u8>) {
        buffer.clear();
        if let Some(fields) = fields {
            let key = self.key_places.iter().map(|&place| fields[place]);
            self.every_key_read &= self.key_type.write(key, buffer);
        }
        self.keys.push(buffer);
    }
}

impl Parent<'_> {
    fn records(
        &mut self,
        key_type: &mut KeyType,
        memory: usize,
        watch: &mut Watch,
    ) -> &mut (Tape, bool) {
        self.records.get_or_insert_with(|| {
            let carried = self
                .carried
                .iter()
                .map(|&(place, is_key)| (&self.profile.columns[place], is_key));
            let key = self.profile.candidates(self.key);
            read_parent(
                &mut self.rows,
                &key,
                key_type,
                &carried.collect::<Vec<_>>(),
                memory,
                watch,
            )
        })
    }
}

/// A record for each row that has a key, and whether every key could be read.
fn read_parent(
    rows: &mut Rows<'_>,
    key: &[&Candidate],
    key_type: &mut KeyType,
    carried: &[(&Candidate, bool)],
    memory: usize,
    watch: &mut Watch,
) -> (Tape, bool) {
    let columns: Vec<_> = key
        .iter()
        .copied()
        .chain(carried.iter().map(|&(column, _)| column))
        .collect();
    let (mut records, mut every_key_read, mut buffer) = (Tape::new(memory), true, Vec::new());
    rows.scan(&columns, watch, false, &mut |fields| {
        let (key, rest) = fields.split_at(key.len());
        buffer.clear();
        every_key_read &= key_type.write(key.iter().copied(), &mut buffer);
        if buffer.is_empty() {
            return;
        }
        for (&field, &(_, is_key)) in rest.iter().zip(carried) {
            let too_long =
                !is_key && matches!(field, Field::Bytes(image) if image.len() > LONGEST_CARRIED);
            record::write(if too_long { Field::Oversized } else { field }, &mut buffer);
        }
        records.push(&buffer);
    });
    (records, every_key_read)
}

fn describe(link: &WideLink, rows: &Rows<'_>, unique: bool) -> Link {
    let (parent, key) = (
        link.parent.table.relid(),
        link.parent.candidates(&link.parent_key),
    );
    let parent_columns: Vec<i16> = key
        .iter()
        .map(|column| column.source.attributes()[0])
        .collect();
    Link {
        from: link.from,
        child: link.child.clone(),
        parent,
        parent_whole_tree: link.parent_whole_tree,
        opfamilies: key.iter().map(|column| column.kind.opfamily).collect(),
        collations: key.iter().map(|column| column.kind.collation).collect(),
        members: rows.members().to_vec(),
        origin: link.origin,
        index: link.index,
        unique,
        fingerprint: catalog::fingerprint(parent, &parent_columns, Oid::INVALID, None)
            .unwrap_or_default(),
        parent_columns,
        live: unique,
    }
}

/// Whether no two rows of a table and its descendants agree on these columns, NULLs aside.
pub fn is_unique(table: &Table, columns: &[i16]) -> bool {
    let attributes = table.attributes();
    let candidate =
        |&number: &i16| Candidate::of(attributes.iter().find(|column| column.number == number)?);
    let Some(key) = columns.iter().map(candidate).collect::<Option<Vec<_>>>() else {
        return false;
    };
    let key: Vec<&Candidate> = key.iter().collect();
    let (memory, watch) = (
        guc::maintenance_memory() / 2,
        &mut Watch::new(Manners::Insist),
    );
    let (mut rows, key_type) = (
        Rows::lock(table, table.class.is_tree()),
        &mut KeyType::new(&key),
    );
    let (mut records, every_key_read) =
        scan::with_latest_snapshot(|| read_parent(&mut rows, &key, key_type, &[], memory, watch));
    every_key_read
        && Join {
            key_type,
            memory,
            watch,
        }
        .run(&mut records, &mut Tape::new(0), &mut |_| {})
}
