//! Feeds a wide table's rows to the builder.

use std::time::Instant;

use lpbound_summary::{Builder, Built, Carrier, ColumnId, ColumnSpec, Options, TableSpec};

use super::host::{self, Backend, succeed};
use super::layout;
use super::parents::LockedParents;
use super::progress::Progress;
use super::rows::Rows;
use super::wide::WideTable;
use crate::catalog::Layout;
use crate::pg::datum::Passing;
use crate::pg::progress::Phase;
use crate::pg::transaction;

pub fn build(wide: &WideTable, progress: &mut Progress) -> (Layout, Built) {
    let (started, design) = (Instant::now(), &wide.design);
    let (spec, options) = (spec(wide), options(wide));
    let mut rows = Rows::lock(&wide.own.table, wide.whole_tree);
    let mut parents = LockedParents::lock(wide);
    let mut carrier = succeed(Carrier::new(&spec, parents.link_specs(wide), &options));
    let mut builder = succeed(Builder::new(spec, options));
    let own = design.columns_of(None);
    let own: Vec<_> = own.map(|(_, place)| &wide.own.columns[place]).collect();
    let unique = transaction::with_latest_snapshot(|| {
        progress.report(Phase::Scanning, 0.0);
        rows.scan(&own, progress, true, &mut |fields| {
            for (column, &field) in (0..).map(ColumnId).zip(fields) {
                succeed(builder.push(column, field));
            }
            succeed(builder.end_row());
            succeed(carrier.note_row(fields));
        });
        let parents = &mut parents.reader(progress);
        succeed(carrier.carry(parents, &mut |column, field| builder.push(column, field)))
    });
    let links = unique.into_iter().enumerate();
    let links = links
        .map(|(at, unique)| layout::link(wide, at, parents.members(at), unique))
        .collect();
    drop(parents);

    let columns = design.columns.iter();
    let mut backend = Backend::new(columns.clone().map(|column| wide.column(column)), progress);
    let built = succeed(builder.finish(&mut backend));
    let layout = Layout {
        members: rows.into_members(),
        columns: columns.map(|column| layout::column(wide, column)).collect(),
        keys: design.keys.clone(),
        links,
        learned: wide.own.learned.clone(),
        incomplete: wide.incomplete,
        elapsed: started.elapsed(),
    };
    (layout, built)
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
        }
    });
    TableSpec {
        columns: columns.collect(),
        keys: design.keys.clone(),
        combinations: design.combinations.clone(),
    }
}

fn options(wide: &WideTable) -> Options {
    let (config, defaults) = (&wide.own.config, host::options());
    Options {
        mcvs: config.mcvs.unwrap_or(defaults.mcvs),
        buckets: config.buckets.unwrap_or(defaults.buckets),
        size_budget: wide.design.size_budget,
        ..defaults
    }
}
