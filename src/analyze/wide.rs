//! Has a table's statistics designed, and opens and locks the parents that the design asks for.

use std::rc::Rc;

use lpbound_choose::{
    self as choose, AttrNumber, Catalog, ColumnRef, Design, Extent, Origin, RelId,
};
use rustc_hash::FxHashMap;

use super::column::Column;
use super::omissions::{Omissions, Part};
use super::relation::Relation;
use super::schema::Schema;
use crate::pg::hidden::Hidden;
use crate::pg::lock::Lock;
use crate::pg::lookup::{Attribute, Class, Kind};
use crate::pg::privilege::may_read;
use crate::pg::report::{Code, Report};
use crate::pg::table::Table;
use crate::pg::transaction;
use crate::pg::types::Type;
use crate::settings;

/// A design, with the tables that it names.
pub struct WideTable {
    pub design: Design,
    pub own: Rc<Relation>,
    pub whole_tree: bool,
    /// For each link.
    pub parents: Vec<Rc<Relation>>,
    /// A parent was left out because it could not be locked.
    pub incomplete: bool,
}

impl WideTable {
    pub fn choose(
        table: Table,
        whole_tree: bool,
        schema: &mut Schema,
        omissions: &mut Omissions,
    ) -> WideTable {
        let extent = Extent {
            whole_tree,
            partitions: schema.partitions_beside(&table.class),
            pages: match whole_tree {
                true => schema.size(&table.class).pages,
                false => table.pages().into(),
            },
            effort: settings::analysis_effort(),
        };
        let mut catalog = ServerCatalog {
            child: table.class,
            schema,
            omissions,
            relations: FxHashMap::default(),
            locked: FxHashMap::default(),
        };
        let table = catalog.read(table, whole_tree);
        let own = catalog.relations[&table.relid].clone();
        let design = choose::choose(table, extent, &mut catalog);
        let parents = design
            .links
            .iter()
            .map(|link| &catalog.relations[&link.parent]);
        WideTable {
            parents: parents.cloned().collect(),
            incomplete: catalog.locked.values().any(|locked| !locked),
            design,
            own,
            whole_tree,
        }
    }

    /// As [`Design::narrow`].
    pub fn narrow(of: &Rc<Relation>, whole_tree: bool, places: &[usize]) -> WideTable {
        WideTable {
            design: Design::narrow(places),
            own: of.clone(),
            whole_tree,
            parents: Vec::new(),
            incomplete: false,
        }
    }

    /// As [`Design::with_first_links`].
    pub fn with_first_links(&self, count: usize) -> WideTable {
        WideTable {
            design: self.design.with_first_links(count),
            parents: self.parents[..count].to_vec(),
            ..WideTable::narrow(&self.own, self.whole_tree, &[])
        }
    }

    /// The table, or a link's parent.
    pub fn relation(&self, link: Option<usize>) -> &Relation {
        link.map_or(&self.own, |link| &self.parents[link])
    }

    pub fn column(&self, column: &ColumnRef) -> &Column {
        &self.relation(column.link).columns[column.place]
    }
}

struct ServerCatalog<'a> {
    /// The table that is analyzed. Its statistics may hold only what its owner may read.
    child: Class,
    schema: &'a mut Schema,
    omissions: &'a mut Omissions,
    relations: FxHashMap<RelId, Rc<Relation>>,
    /// The parents that it has tried to lock, and whether it could.
    locked: FxHashMap<RelId, bool>,
}

impl ServerCatalog<'_> {
    fn read(&mut self, table: Table, whole_tree: bool) -> choose::Table {
        let (relation, description) =
            Relation::read((table, whole_tree), self.schema, self.omissions);
        self.relations.insert(description.relid, Rc::new(relation));
        description
    }

    fn is_readable(&self, parent: &Class, origin: Origin) -> bool {
        match parent.kind {
            Kind::Table | Kind::Partitioned => {
                !parent.is_system()
                    && (!parent.temporary || parent.namespace == self.child.namespace)
            }
            Kind::MaterializedView => parent.populated,
            Kind::Foreign => origin == Origin::Stated,
            Kind::View | Kind::Other => false,
        }
    }
}

impl Catalog for ServerCatalog<'_> {
    fn column_name(&self, table: RelId, number: AttrNumber) -> Option<String> {
        Some(Attribute::of(table.0.into(), number)?.name())
    }

    fn can_join(&self, child: RelId, place: usize, parent: RelId, number: AttrNumber) -> bool {
        let theirs = Attribute::of(parent.0.into(), number).and_then(|column| {
            transaction::probe(|| Type::of(column.type_oid, column.collation)).ok()?
        });
        theirs.is_some_and(|theirs| theirs.joins(&self.relations[&child].columns[place].kind))
    }

    fn may_carry(&self, table: RelId, places: &[usize]) -> bool {
        let relation = &self.relations[&table];
        let (class, columns) = (&relation.table.class, relation.columns_at(places));
        let numbers = columns.iter().flat_map(|column| column.source.attributes());
        // Another owner's expressions could run code that this table's owner has not chosen.
        let is_trusted =
            class.owner == self.child.owner || columns.iter().all(|column| column.index.is_none());
        is_trusted
            && may_read(
                self.child.owner,
                class.relid,
                &numbers.copied().collect::<Vec<_>>(),
            )
    }

    fn lock(&mut self, parent: RelId, key: &[AttrNumber], origin: Origin) -> bool {
        let Some(class) = Class::of(parent.0.into()) else {
            return false;
        };
        self.is_readable(&class, origin)
            && !self.omissions.has(&Part::Parent(class.relid))
            && may_read(self.child.owner, class.relid, key)
            && *(self.locked.entry(parent)).or_insert_with(|| lock_or_warn(&class, &self.child))
            && Hidden::anywhere_in(&class).is_none()
    }

    fn pages(&mut self, parent: RelId) -> Option<u64> {
        let class = Class::of(parent.0.into())?;
        let part = Part::Parent(class.relid);
        self.omissions
            .unless(part, || self.schema.size(&class).pages)
    }

    fn open(&mut self, parent: RelId) -> Option<choose::Table> {
        // A materialized view may have been emptied before it was locked.
        let table =
            Table::open(parent.0.into(), Lock::Read).filter(|table| table.class.populated)?;
        Some(self.read(table, true))
    }
}

/// A migration may hold the parent and want the child next. It must not lose a deadlock.
fn lock_or_warn(parent: &Class, child: &Class) -> bool {
    let take = |class: &Class| Lock::read_politely(class.relid);
    let locked = take(parent) && parent.tree().iter().all(take);
    if !locked {
        let message = format!(
            "the statistics of \"{}\" leave out the columns of \"{}\"",
            child.name(),
            parent.name()
        );
        Report::new(Code::ERRCODE_WARNING, message)
            .detail("That table is locked, and another session is waiting for this one.")
            .warn();
    }
    locked
}
