//! A schema in memory, and a design by the names of its columns.

use std::collections::HashSet;
use std::rc::Rc;

use lpbound_choose::{
    AttrNumber, Catalog, Category, Column, Design, Extent, Index, Join, Namespace, Origin, RelId,
    Settings, Table, UniqueKey, Workload, choose,
};
use lpbound_summary::ColumnId;

pub struct Relation {
    pub name: String,
    pub table: Table,
    pub pages: u64,
    /// It cannot be locked.
    pub busy: bool,
    /// The places of the columns that its children's owner may not read.
    pub secret: Vec<usize>,
}

#[derive(Default)]
pub struct Schema {
    pub relations: Vec<Relation>,
    pub opened: Vec<RelId>,
}

pub fn names(list: &str) -> Vec<String> {
    list.split(", ").map(str::to_owned).collect()
}

impl Schema {
    /// Each table is like `users(id*, name:text, born:date, tags:json)`. Starred columns are the
    /// primary key, and a column without a type is an integer.
    pub fn of(tables: &[impl AsRef<str>]) -> Schema {
        let mut schema = Schema::default();
        for (relid, text) in (0..).map(RelId).zip(tables) {
            let (name, list) = text.as_ref().trim_end_matches(')').split_once('(').unwrap();
            let (mut columns, mut primary) = (Vec::new(), Vec::new());
            for (number, text) in (1..).zip(list.split(", ")) {
                let (name, kind) = text.split_once(':').unwrap_or((text, "int"));
                primary.extend(name.strip_suffix('*'));
                columns.push(Column {
                    name: name.trim_end_matches('*').to_owned(),
                    number: Some(number),
                    category: match kind {
                        "int" => Category::Identifier,
                        "text" => Category::Text,
                        "date" => Category::Scalar,
                        _ => Category::Compound,
                    },
                    images: None,
                });
            }
            schema.relations.push(Relation {
                name: name.to_owned(),
                table: Table {
                    relid,
                    ancestors: Vec::new(),
                    namespace: Rc::default(),
                    columns,
                    rows: 100.0,
                    indexes: Vec::new(),
                    foreign_keys: Vec::new(),
                    settings: Settings::default(),
                    workload: Workload::default(),
                },
                pages: 1,
                busy: false,
                secret: Vec::new(),
            });
            if !primary.is_empty() {
                schema.unique(name, &primary.join(", ")).primary = true;
            }
        }
        schema
    }

    pub fn get(&self, relid: RelId) -> &Relation {
        &self.relations[relid.0 as usize]
    }

    pub fn relation(&mut self, name: &str) -> &mut Relation {
        let mut relations = self.relations.iter_mut();
        relations.find(|relation| relation.name == name).unwrap()
    }

    pub fn table(&mut self, name: &str) -> &mut Table {
        &mut self.relation(name).table
    }

    pub fn places(&mut self, table: &str, list: &str) -> Vec<usize> {
        let columns = &self.table(table).columns;
        let place = |name: &str| columns.iter().position(|column| column.name == name);
        list.split(", ").map(|name| place(name).unwrap()).collect()
    }

    pub fn numbers(&mut self, table: &str, list: &str) -> Vec<AttrNumber> {
        let places = self.places(table, list).into_iter();
        let columns = &self.table(table).columns;
        places.map(|at| columns[at].number.unwrap()).collect()
    }

    pub fn index(&mut self, table: &str, list: &str) -> &mut Index {
        let columns = self.places(table, list).into_iter().map(Some).collect();
        let indexes = &mut self.table(table).indexes;
        indexes.push(Index {
            relid: RelId(1000 + indexes.len() as u32),
            columns,
            primary: false,
            unique: false,
            enforced: false,
            partial: false,
        });
        indexes.last_mut().unwrap()
    }

    pub fn unique(&mut self, table: &str, list: &str) -> &mut Index {
        let index = self.index(table, list);
        (index.unique, index.enforced) = (true, true);
        index
    }

    /// From `child(a, b)` to `parent(x, y)`.
    pub fn join(&mut self, origin: Origin, from: &str, to: &str) {
        let [(child, ours), (parent, theirs)] =
            [from, to].map(|side| side.trim_end_matches(')').split_once('(').unwrap());
        let join = Join {
            columns: self.numbers(child, ours),
            other: self.table(parent).relid,
            other_columns: self.numbers(parent, theirs),
        };
        let table = self.table(child);
        match origin {
            Origin::Stated => table.settings.links.push(join),
            Origin::Declared => table.foreign_keys.push(join),
            Origin::Learned => table.workload.joins.push(join),
            Origin::Guessed => panic!("nobody is told a guess"),
        }
    }

    pub fn filter(&mut self, table: &str, list: &str) {
        let numbers = self.numbers(table, list);
        self.table(table).workload.filters.push(numbers);
    }

    /// Leaves a column out, as an analysis does that has failed on it.
    pub fn omit(&mut self, table: &str, column: &str) {
        let gone = self.places(table, column)[0];
        let table = self.table(table);
        table.columns.remove(gone);
        for place in table
            .indexes
            .iter_mut()
            .flat_map(|index| &mut index.columns)
        {
            *place = place
                .filter(|&at| at != gone)
                .map(|at| at - usize::from(at > gone));
        }
    }

    fn namespace(&self) -> Namespace {
        let (mut namespace, mut seen) = (Namespace::default(), HashSet::new());
        for Relation { name, table, .. } in &self.relations {
            for index in table.indexes.iter().filter(|index| index.unique) {
                let columns = index.columns.iter().map(|&place| {
                    let column = &table.columns[place?];
                    Some((column.number?, column.name.clone()))
                });
                if let Some(columns) = columns.collect::<Option<Vec<_>>>() {
                    let key = UniqueKey::new(table.relid, name, &columns, index.primary);
                    namespace.unique_keys.push(key);
                }
            }
            let names = table.columns.iter().map(|column| column.name.clone());
            let shared = names.filter(|name| !seen.insert(name.clone()));
            namespace.shared_names.extend(shared);
        }
        namespace
    }

    pub fn design(&mut self, table: &str) -> Chosen<'_> {
        self.design_among(table, 1)
    }

    /// For one of so many partitions.
    pub fn design_among(&mut self, table: &str, partitions: usize) -> Chosen<'_> {
        let namespace = Rc::new(self.namespace());
        for relation in &mut self.relations {
            relation.table.namespace = namespace.clone();
        }
        let extent = Extent {
            whole_tree: false,
            pages: self.relation(table).pages,
            partitions,
            effort: 1.0,
        };
        let table = self.table(table).clone();
        let relid = table.relid;
        self.opened = vec![relid];
        Chosen {
            design: choose(table, extent, self),
            relid,
            schema: self,
        }
    }

    fn column(&self, table: RelId, number: AttrNumber) -> Option<&Column> {
        let mut columns = self.get(table).table.columns.iter();
        columns.find(|column| column.number == Some(number))
    }
}

impl Catalog for Schema {
    fn column_name(&self, table: RelId, number: AttrNumber) -> Option<String> {
        Some(self.column(table, number)?.name.clone())
    }

    fn can_join(&self, child: RelId, place: usize, parent: RelId, number: AttrNumber) -> bool {
        assert!(self.opened.contains(&child));
        let ours = self.get(child).table.columns[place].category;
        let theirs = self.column(parent, number);
        theirs.is_some_and(|theirs| theirs.category == ours)
    }

    fn may_carry(&self, table: RelId, places: &[usize]) -> bool {
        assert!(self.opened.contains(&table));
        let secret = &self.get(table).secret;
        !places.iter().any(|place| secret.contains(place))
    }

    fn lock(&mut self, parent: RelId, _: &[AttrNumber], _: Origin) -> bool {
        !self.get(parent).busy
    }

    fn pages(&mut self, parent: RelId) -> Option<u64> {
        assert!(!self.get(parent).busy);
        Some(self.get(parent).pages)
    }

    fn open(&mut self, parent: RelId) -> Option<Table> {
        assert!(!self.get(parent).busy && !self.opened.contains(&parent));
        self.opened.push(parent);
        Some(self.get(parent).table.clone())
    }
}

pub struct Chosen<'a> {
    pub design: Design,
    relid: RelId,
    schema: &'a Schema,
}

impl Chosen<'_> {
    /// The table, or a link's parent.
    pub fn relation(&self, link: Option<usize>) -> &Relation {
        let relid = link.map_or(self.relid, |link| self.design.links[link].parent);
        self.schema.get(relid)
    }

    /// A carried column has its table's name before its own.
    fn name(&self, id: ColumnId) -> String {
        let column = self.design.columns[id.index()];
        let relation = self.relation(column.link);
        let name = &relation.table.columns[column.place].name;
        match column.link {
            None => name.clone(),
            Some(_) => format!("{}.{name}", relation.name),
        }
    }

    fn list(&self, ids: &[ColumnId]) -> String {
        Vec::from_iter(ids.iter().map(|&id| self.name(id))).join(", ")
    }

    pub fn columns(&self) -> Vec<String> {
        let ids = (0..self.design.columns.len() as u16).map(ColumnId);
        ids.map(|id| self.name(id)).collect()
    }

    pub fn carried(&self) -> Vec<String> {
        self.columns()
            .split_off(self.design.columns_of(None).count())
    }

    pub fn keys(&self) -> Vec<String> {
        self.design.keys.iter().map(|key| self.list(key)).collect()
    }

    pub fn combinations(&self) -> Vec<String> {
        let combinations = self.design.combinations.iter();
        combinations.map(|columns| self.list(columns)).collect()
    }

    /// Each is like `user_id > users`.
    pub fn links(&self) -> Vec<String> {
        self.joins(false)
    }

    pub fn fanouts(&self) -> Vec<String> {
        self.joins(true)
    }

    fn joins(&self, is_counted: bool) -> Vec<String> {
        let links = self
            .design
            .links
            .iter()
            .filter(|it| it.is_counted == is_counted);
        let parent = |relid| &self.schema.get(relid).name;
        links
            .map(|link| format!("{} > {}", self.list(&link.child), parent(link.parent)))
            .collect()
    }

    pub fn origins(&self) -> Vec<Origin> {
        self.design.links.iter().map(|link| link.origin).collect()
    }
}

/// `c0, c1, …`, each with this ending.
pub fn numbered(count: usize, ending: &str) -> String {
    Vec::from_iter((0..count).map(|at| format!("c{at}{ending}"))).join(", ")
}
