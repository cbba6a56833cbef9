//! What is known of the database as a whole, gathered once for all the analyses of a run.

use std::rc::Rc;

use lpbound_choose::{Namespace, RelId, UniqueKey};
use pgrx::pg_sys::Oid;
use rustc_hash::FxHashMap;

use crate::catalog::store::Store;
use crate::catalog::{Layout, Usage};
use crate::pg::lock::Lock;
use crate::pg::lookup::{Attribute, Class};
use crate::pg::session;
use crate::pg::table::Table;
use crate::workload::learning::{self, Learned};

/// The most uses of one table that steer its analysis.
const MOST_USES: usize = 64;

pub struct Schema {
    pub store: Store,
    learned: Vec<Learned>,
    namespaces: FxHashMap<Oid, Rc<Namespace>>,
    partitions: FxHashMap<Oid, usize>,
    pages: FxHashMap<Oid, u64>,
    remembered: FxHashMap<Oid, Vec<Usage>>,
}

impl Schema {
    pub fn new(store: Store) -> Schema {
        Schema {
            store,
            learned: learning::learned(),
            namespaces: FxHashMap::default(),
            partitions: FxHashMap::default(),
            pages: FxHashMap::default(),
            remembered: FxHashMap::default(),
        }
    }

    pub fn namespace(&mut self, oid: Oid) -> Rc<Namespace> {
        self.namespaces
            .entry(oid)
            .or_insert_with(|| Rc::new(read_namespace(oid)))
            .clone()
    }

    /// How many partitions the topmost table above this one has; 1 if there is none.
    pub fn partitions_beside(&mut self, class: &Class) -> usize {
        let Some(root) = class.ancestors().last().copied().and_then(Class::of) else {
            return 1;
        };
        let count = || {
            root.tree()
                .iter()
                .filter(|class| class.has_rows())
                .count()
                .max(1)
        };
        *self.partitions.entry(root.relid).or_insert_with(count)
    }

    /// The size of a table with its descendants. An empty one counts as a page, for opening it.
    pub fn pages(&mut self, class: &Class) -> u64 {
        *self.pages.entry(class.relid).or_insert_with(|| {
            let tables = class
                .tree()
                .into_iter()
                .filter_map(|member| Table::open(member.relid, Lock::Read));
            tables.map(|table| u64::from(table.pages().max(1))).sum()
        })
    }

    /// How queries have used a table or those above it, the most frequent first.
    pub fn uses(&mut self, class: &Class) -> Vec<Usage> {
        let mut uses: Vec<Usage> = Vec::new();
        for relid in [class.relid].into_iter().chain(class.ancestors()) {
            let noted = self.learned.iter().filter(|learned| learned.relid == relid);
            let remembered = self
                .remembered
                .entry(relid)
                .or_insert_with(|| remembered(&self.store, relid));
            for usage in noted.map(|learned| &learned.usage).chain(&*remembered) {
                let translate =
                    |&number: &i16| Attribute::of(relid, number)?.number_in(class.relid);
                let columns = usage.columns.iter().map(translate).collect::<Option<_>>();
                let usage = columns.map(|columns| Usage {
                    columns,
                    joined_to: usage.joined_to.clone(),
                });
                if let Some(usage) =
                    usage.filter(|usage| uses.len() < MOST_USES && !uses.contains(usage))
                {
                    uses.push(usage);
                }
            }
        }
        uses
    }
}

/// The uses that steered a table's last analysis.
fn remembered(store: &Store, relid: Oid) -> Vec<Usage> {
    let stored = store.read(relid, true).or_else(|| store.read(relid, false));
    let layout = stored.and_then(|stored| lpbound_summary::unseal::<Layout>(&stored.layout).ok());
    layout.map(|layout| layout.learned).unwrap_or_default()
}

fn read_namespace(oid: Oid) -> Namespace {
    let tables = format!(
        "c.relnamespace = {} AND c.relkind IN ('r', 'p', 'm', 'f') AND NOT c.relispartition",
        oid.to_u32()
    );
    let keys = session::query(&format!(
        "SELECT c.oid, i.indkey, i.indnkeyatts, i.indisprimary \
         FROM pg_class c JOIN pg_index i ON i.indrelid = c.oid \
         WHERE {tables} AND i.indisunique AND i.indisvalid AND i.indpred IS NULL AND i.indexprs IS NULL \
         ORDER BY c.relname, i.indkey::text"
    ));
    let shared = session::query(&format!(
        "SELECT a.attname FROM pg_class c JOIN pg_attribute a ON a.attrelid = c.oid \
         WHERE {tables} AND a.attnum > 0 AND NOT a.attisdropped AND a.attinhcount = 0 \
         GROUP BY a.attname HAVING count(*) > 1"
    ));
    let keys = keys.iter().filter_map(|row| {
        let class = Class::of(row[0].parse::<u32>().ok()?.into())?;
        let numbers = row[1].split(' ').take(row[2].parse().ok()?);
        let columns = numbers.map(|number| {
            let column = Attribute::of(class.relid, number.parse().ok()?)?;
            Some((column.number, column.name()))
        });
        let (relid, columns) = (
            RelId(class.relid.to_u32()),
            columns.collect::<Option<Vec<_>>>()?,
        );
        Some(UniqueKey::new(
            relid,
            &class.name(),
            &columns,
            row[3] == "t",
        ))
    });
    Namespace {
        unique_keys: keys.collect(),
        shared_names: shared.into_iter().flatten().collect(),
    }
}
