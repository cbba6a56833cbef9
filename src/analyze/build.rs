//! Feeds a wide table's rows to the builder.

use std::time::Instant;

use lpbound_summary::{
    Builder, Built, Carried, Carrier, ColumnId, ColumnSpec, Field, Options, TableSpec,
};

use super::host::{self, Backend, succeed};
use super::layout;
use super::parents::LockedParents;
use super::progress::Progress;
use super::rows::{self, Rows};
use super::wide::WideTable;
use crate::catalog::{Layout, Member};
use crate::pg::datum::Passing;
use crate::pg::progress::Phase;
use crate::pg::scan::{Projection, Reader};
use crate::pg::transaction;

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
            is_rationed: built.is_rationed || design.is_rationed,
            definition: wide.own.definition,
            has_annex: true,
        };
        (layout, built)
    }
}

fn spec(wide: &WideTable) -> TableSpec {
    let design = &wide.design;
    let columns = design.columns.iter().map(|column| {
        let kind = &wide.column(column).kind;
        ColumnSpec {
            order: kind.order,
            by_value: kind.stored.passing() == Passing::ByValue,
            text: kind.is_text(),
            hops: design.hops(column.link),
            wanted: column.wanted,
            packing: kind.packing(),
        }
    });
    TableSpec {
        columns: columns.collect(),
        keys: design.keys.clone(),
        combinations: design.combinations.clone(),
        joined: design.joined.clone(),
        determined: design.determined(),
    }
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
