//! Takes a table's rows over its links, one link at a time.

use std::collections::VecDeque;
use std::sync::Arc;

use smallvec::SmallVec;

use super::join::{Join, Poll, count_in};
use super::key::KeyType;
use super::parent::{Parent, ParentRows};
use super::recent::Recent;
use super::record;
use super::spec::{KeySpec, LinkSpec, Parents};
use super::tape::TapeWriter;
use crate::ColumnId;
use crate::repeats::{RepeatWriter, Repeats};
use crate::spec::{BuildError, Field, Options, Result, TableSpec};
use crate::spill::{Disk, Store, Writer};

/// Fills the carried columns of a [`Builder`](crate::Builder)'s table, as left joins would.
///
/// Of the builder's memory, a quarter holds parents, a quarter the index of one, and an eighth
/// keys; during the scan, recent keys have the share of the first two. The builder's input takes
/// another quarter, and its jobs have yet to start.
pub struct Carrier {
    disk: Arc<Disk>,
    memory: usize,
    parents: Vec<Parent>,
    /// Of the links that have yet to be followed.
    routes: VecDeque<Route>,
    /// For each link that starts at the table, with its place.
    recent: Vec<(usize, Recent)>,
    buffer: Vec<u8>,
}

pub struct Carried {
    /// For each link, the rows that have a key and no parent. Where a row might have two parents it
    /// is `None`, and every row has NULLs, since a filter on the other parent's value would miss it.
    pub orphans: Vec<Option<u64>>,
    /// For each link that starts at the table: the columns of it and of those beyond it, and the
    /// entries that their fields were pushed for.
    pub groups: Vec<(Vec<ColumnId>, Repeats)>,
}

/// The state of one link.
struct Route {
    from: Option<usize>,
    /// The first link on the way here, by its place among those that start at the table.
    group: usize,
    parent: usize,
    key_type: KeyType,
    /// Where the key is among the fields of the table's row, or of the previous parent's record.
    key_places: Vec<usize>,
    /// A record for each entry.
    keys: TapeWriter,
    every_key_read: bool,
    /// For each entry, whether its key has no NULL.
    has_key: Writer,
    /// Each carried column, with its place in the parent's record.
    outputs: Vec<(ColumnId, usize)>,
    counted: Option<ColumnId>,
}

impl Carrier {
    /// It takes the builder's table and options.
    pub fn new(table: &TableSpec, links: Vec<LinkSpec>, options: &Options) -> Result<Carrier> {
        let (disk, memory, count) = (options.disk.clone(), options.memory, links.len());
        let parents = links.iter().map(|link| link.parent + 1).max().unwrap_or(0);
        let mut parents: Vec<Parent> = (0..parents).map(Parent::new).collect();
        let children = links.iter().map(|link| &link.child);
        let keys = table.keys.iter().chain(children);
        let joined_on: Vec<ColumnId> = keys.flatten().copied().collect();

        let store = Store::new(&disk, memory / 8);
        let mut routes: VecDeque<Route> = VecDeque::new();
        let (mut recent, groups) = (
            Vec::new(),
            links.iter().filter(|it| it.from.is_none()).count(),
        );
        for (at, link) in links.into_iter().enumerate() {
            let place_of = |column: &ColumnId| match link.from {
                None => Some(column.index()),
                Some(from) => {
                    let mut outputs = routes.get(from)?.outputs.iter();
                    outputs.find_map(|&(output, place)| (output == *column).then_some(place))
                }
            };
            let key_places: Option<Vec<usize>> = link.child.iter().map(place_of).collect();
            let fits = |places: &Vec<usize>| places.len() == link.key.len() && !places.is_empty();
            let Some(key_places) = key_places.filter(fits) else {
                return Err(BuildError::InvalidSpec(format!(
                    "link {at} needs a known column for each of its key's"
                )));
            };
            let parent = &mut parents[link.parent];
            let outputs = link.carried.iter().map(|&(ours, theirs)| {
                (ours, parent.add_column(theirs, joined_on.contains(&ours)))
            });
            let group = link.from.map_or(recent.len(), |from| routes[from].group);
            if link.from.is_none() {
                let repeats = RepeatWriter::new(&store, memory / 8, 4 * count);
                recent.push((at, Recent::new(repeats, memory / 2 / groups)));
            }
            routes.push_back(Route {
                from: link.from,
                group,
                parent: link.parent,
                key_type: KeyType::new(link.key),
                key_places,
                keys: TapeWriter::new(&store, memory / 8, 4 * count),
                every_key_read: true,
                has_key: store.writer(memory / 8, 4 * count),
                outputs: outputs.collect(),
                counted: link.counted,
            });
        }
        Ok(Carrier {
            disk,
            memory,
            parents,
            routes,
            recent,
            buffer: Vec::new(),
        })
    }

    /// Call it with the table's own fields of each row, which are the builder's first columns.
    #[inline]
    pub fn note_row(&mut self, fields: &[Field<'_>]) -> Result<()> {
        for (at, recent) in &mut self.recent {
            let route = &mut self.routes[*at];
            if recent.note(fields, &route.key_places)? {
                route.note_key(Some(fields), &mut self.buffer)?;
            }
        }
        Ok(())
    }

    /// Pushes every carried column, a field for each entry of its group.
    pub fn carry(
        mut self,
        host: &mut dyn Parents,
        push: &mut impl FnMut(ColumnId, Field<'_>) -> Result<()>,
    ) -> Result<Carried> {
        let groups = self
            .recent
            .drain(..)
            .map(|(_, recent)| Ok((Vec::new(), recent.finish()?)));
        let mut groups: Vec<(Vec<ColumnId>, Repeats)> = groups.collect::<Result<_>>()?;
        let links = self.routes.len();
        let parent_memory = self.memory / 4 / self.parents.len().max(1);
        let mut kept: Vec<Option<ParentRows>> = self.parents.iter().map(|_| None).collect();
        let mut orphans = Vec::new();
        while let Some(mut route) = self.routes.pop_front() {
            let (at, parent) = (orphans.len(), route.parent);
            let done = at as f64 / links as f64;
            if !host.proceed(done) {
                return Err(BuildError::Cancelled);
            }
            let rows = match kept[parent].take() {
                Some(rows) => rows,
                None if route.counted.is_some() => {
                    let memory = [parent_memory, self.memory / 4];
                    self.parents[parent].count(host, &mut route.key_type, &self.disk, memory)?
                }
                None => self.parents[parent].read(
                    host,
                    &mut route.key_type,
                    &self.disk,
                    parent_memory,
                )?,
            };
            let (columns, repeats) = &mut groups[route.group];
            columns.extend(
                route
                    .outputs
                    .iter()
                    .map(|(column, _)| column)
                    .chain(&route.counted),
            );
            orphans.push(self.follow((at, route), repeats, &rows, Poll::new(host, done), push)?);
            if self.routes.iter().any(|later| later.parent == parent) {
                kept[parent] = Some(rows);
            }
        }
        Ok(Carried { orphans, groups })
    }

    /// Pushes the columns of one link, and notes the keys of those that start at its parent.
    fn follow(
        &mut self,
        (at, mut route): (usize, Route),
        repeats: &Repeats,
        parent: &ParentRows,
        poll: Poll<'_>,
        push: &mut impl FnMut(ColumnId, Field<'_>) -> Result<()>,
    ) -> Result<Option<u64>> {
        let (mut orphans, has_key) = (0, route.has_key.finish()?);
        let (mut has_key, mut weights) = (has_key.reader(), repeats.weights());
        let later = self.routes.iter_mut();
        let mut next: Vec<&mut Route> = later.filter(|next| next.from == Some(at)).collect();
        let mut deliver = |found: Option<&[u8]>| {
            let is_orphan = has_key.array()? == [1] && found.is_none();
            orphans += u64::from(weights.u32()?) * u64::from(is_orphan);
            if let Some(column) = route.counted {
                return push(column, Field::Word(found.map_or(0, count_in)));
            }
            let fields = found.map(|record| record::fields(record).collect::<SmallVec<[_; 32]>>());
            for &(column, place) in &route.outputs {
                let field = fields.as_ref().map_or(Field::Null, |fields| fields[place]);
                push(column, field)?;
            }
            for route in &mut next {
                route.note_key(fields.as_deref(), &mut self.buffer)?;
            }
            Ok(())
        };
        // A key that is too long to read can equal a short one, as 'k' with 5,000 blanks after it
        // does in `bpchar`, unless equality is bitwise.
        let readable =
            parent.every_key_read && (route.every_key_read || route.key_type.is_bitwise());
        let keys = route.keys.finish()?;
        let mut join = Join {
            key_type: &mut route.key_type,
            disk: &self.disk,
            memory: self.memory / 4,
            poll,
            adds: route.counted.is_some(),
        };
        let unique = readable && join.run(&parent.records, &keys, &mut deliver)?;
        if !unique {
            for _ in 0..keys.records() {
                join.poll.tick()?;
                deliver(None)?;
            }
        }
        Ok(unique.then_some(orphans))
    }
}

impl Route {
    /// `fields` is `None` for a row that found no parent on the way here.
    #[inline]
    fn note_key(&mut self, fields: Option<&[Field<'_>]>, buffer: &mut Vec<u8>) -> Result<()> {
        buffer.clear();
        let key = fields.map(|fields| self.key_places.iter().map(|&place| fields[place]));
        let is_read = key.is_none_or(|key| self.key_type.write(key, buffer));
        self.every_key_read &= is_read;
        self.has_key
            .put(&[u8::from(!is_read || !buffer.is_empty())])?;
        self.keys.push(buffer)
    }
}

/// Whether no two rows of the host's parent 0 have the same key, NULLs aside. A key that is too long
/// to read might be the same as any.
pub fn is_unique(key: KeySpec, options: &Options, host: &mut dyn Parents) -> Result<bool> {
    let (disk, memory) = (&options.disk, options.memory / 2);
    let key_type = &mut KeyType::new(key);
    let parent = Parent::new(0).read(host, key_type, disk, memory)?;
    let no_keys = TapeWriter::new(&Store::new(disk, 0), 0, 1).finish()?;
    let mut join = Join {
        key_type,
        disk,
        memory,
        poll: Poll::new(host, 0.0),
        adds: false,
    };
    Ok(parent.every_key_read && join.run(&parent.records, &no_keys, &mut |_| Ok(()))?)
}
