//! Feeds a wide table's rows to the builder.

use std::time::Instant;

use lpbound_summary::{
    Builder, Built, Carried, Carrier, ColumnId, ColumnSpec, Field, Options, Order, TableSpec,
};

use super::column::Column;
use super::host::{self, Backend, succeed};
use super::layout;
use super::parents::LockedParents;
use super::progress::Progress;
use super::rows::{self, Rows};
use super::wide::WideTable;
use crate::catalog::{Layout, Member};
use crate::pg::datum::Passing;
use crate::pg::progress::Phase;
use crate::pg::scale::Scale;
use crate::pg::scan::{Projection, Reader, Source};
use crate::pg::{estimates, transaction};

/// Statistics in the making, which wait for the table's rows.
pub struct Feed<'a> {
    wide: &'a WideTable,
    started: Instant,
    projection: Projection,
    parents: LockedParents<'a>,
    carrier: Carrier,
    builder: Builder,
}

/// `tree` is of a table above this one. It gets the same rows, and half of the memory.
pub fn build(
    wide: &WideTable,
    tree: Option<&mut Feed<'_>>,
    progress: &mut Progress,
) -> (Layout, Built) {
    let mut rows = Rows::lock(&wide.own.table, wide.whole_tree);
    let mut feed = Feed::new(wide, tree.is_some(), progress);
    let readers = [Some(feed.reader()), tree.map(Feed::reader)];
    scan(&mut rows, readers.into_iter().flatten().collect(), progress);
    feed.finish(rows.into_members(), progress)
}

fn scan(rows: &mut Rows<'_>, mut readers: Vec<Reader<'_>>, progress: &mut Progress) {
    progress.report(Phase::Scanning, 0.0);
    transaction::with_latest_snapshot(|| rows.scan(&mut readers, progress, true));
}

impl<'a> Feed<'a> {
    pub fn new(wide: &'a WideTable, shares_memory: bool, progress: &Progress) -> Feed<'a> {
        let (spec, mut options) = (spec(wide), options(wide, progress));
        options.memory /= 1 + usize::from(shares_memory);
        let parents = LockedParents::lock(wide);
        let own = wide.design.columns_of(None);
        let own: Vec<_> = own.map(|(_, place)| &wide.own.columns[place]).collect();
        Feed {
            wide,
            started: Instant::now(),
            projection: rows::projection(&wide.own.table, &own),
            carrier: succeed(Carrier::new(&spec, parents.link_specs(wide), &options)),
            builder: succeed(Builder::new(spec, options)),
            parents,
        }
    }

    /// Takes the rows of a member that gets no statistics of its own.
    pub fn read(&mut self, mut rows: Rows<'_>, progress: &mut Progress) -> Vec<Member> {
        scan(&mut rows, vec![self.reader()], progress);
        rows.into_members()
    }

    fn reader(&mut self) -> Reader<'_> {
        let (builder, carrier) = (&mut self.builder, &mut self.carrier);
        Reader {
            projection: &mut self.projection,
            take: Box::new(|fields| {
                for (column, &field) in (0..).map(ColumnId).zip(fields) {
                    succeed(builder.push(column, field));
                }
                succeed(builder.end_row());
                succeed(carrier.note_row(fields));
            }),
        }
    }

    /// Each relation is read under a snapshot that follows its own mark, so they need not share one.
    pub fn finish(self, members: Vec<Member>, progress: &mut Progress) -> (Layout, Built) {
        let (wide, design) = (self.wide, &self.wide.design);
        let (mut parents, mut builder) = (self.parents, self.builder);
        let Carried { orphans, groups } = transaction::with_latest_snapshot(|| {
            let push = &mut |column, field: Field<'_>| builder.push(column, field);
            succeed(self.carrier.carry(&mut parents.reader(progress), push))
        });
        for (columns, repeats) in groups {
            builder.repeat(&columns, repeats);
        }
        let links = orphans.into_iter().enumerate();
        let links = links
            .map(|(at, orphans)| layout::link(wide, at, parents.members(at), orphans))
            .collect();
        drop(parents);

        let columns = design.columns.iter();
        let mut backend = Backend::new(columns.clone().map(|column| wide.column(column)), progress);
        let built = succeed(builder.finish(&mut backend));
        let layout = Layout {
            members,
            columns: columns.map(|column| layout::column(wide, column)).collect(),
            keys: design.keys.clone(),
            links,
            learned: wide.own.learned.clone(),
            incomplete: wide.incomplete,
            elapsed: self.started.elapsed(),
            newcomers: Vec::new(),
            hidden: Vec::new(),
            is_rationed: built.is_rationed || design.is_rationed,
            definition: wide.own.definition,
            has_annex: true,
        };
        (layout, built)
    }
}

fn spec(wide: &WideTable) -> TableSpec {
    let design = &wide.design;
    // The user's own limits go before our floor.
    let is_limited = wide.own.config.size_budget.is_some() || wide.own.config.buckets.is_some();
    let columns = design.columns.iter().map(|column| {
        let Column { kind, source, .. } = wide.column(column);
        let least_steps = match (column.link, source) {
            (None, &Source::Attribute(number)) if !is_limited => {
                estimates::statistics_target(wide.own.table.relid(), number)
            }
            _ => 0,
        };
        ColumnSpec {
            order: kind.order,
            by_value: kind.stored.passing() == Passing::ByValue,
            text: kind.is_text(),
            hops: design.hops(column.link),
            wanted: column.wanted,
            packing: kind.packing(),
            least_steps,
        }
    });
    let counted = design.links.iter().filter(|link| link.is_counted);
    let counts = counted.map(|_| ColumnSpec::words(Order::Unsigned));
    TableSpec {
        fanouts: counts.clone().count(),
        columns: columns.chain(counts).collect(),
        cycles: design.cycles.clone(),
        intervals: intervals(wide),
        keys: design.keys.clone(),
        combinations: design.combinations.clone(),
        joined: design.joined.clone(),
        determined: design.determined(),
    }
}

/// The pairs of the table's own columns that may be a start and an end: each integer, date or time
/// with the next of its type, and two of one type that are filtered together.
fn intervals(wide: &WideTable) -> Vec<[ColumnId; 2]> {
    let scale = |id: ColumnId| {
        let column = &wide.design.columns[id.index()];
        Scale::of(wide.column(column).kind.oid).filter(|_| column.link.is_none())
    };
    let type_of = |id: ColumnId| wide.column(&wide.design.columns[id.index()]).kind.oid;
    let are_alike = |&[a, b]: &[ColumnId; 2]| {
        scale(a).is_some() && scale(b).is_some() && type_of(a) == type_of(b)
    };
    let own: Vec<ColumnId> = wide.design.columns_of(None).map(|(id, _)| id).collect();
    let neighbours = (0..own.len()).filter_map(|at| {
        own[at + 1..]
            .iter()
            .map(|&next| [own[at], next])
            .find(are_alike)
    });
    let together = (wide.design.combinations.iter()).filter_map(|ids| ids[..].try_into().ok());
    let mut pairs: Vec<[ColumnId; 2]> = neighbours.chain(together.filter(are_alike)).collect();
    pairs.sort_unstable();
    pairs.dedup();
    pairs
}

fn options(wide: &WideTable, progress: &Progress) -> Options {
    let (config, defaults) = (&wide.own.config, host::options(progress));
    Options {
        mcvs: config.mcvs.unwrap_or(defaults.mcvs),
        buckets: config.buckets.unwrap_or(defaults.buckets),
        size_budget: wide.design.size_budget,
        work: wide.design.work.unwrap_or(defaults.work),
        ..defaults
    }
}
