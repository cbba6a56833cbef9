//! Feeds a table's rows to the builder, and describes the result.

use std::cmp::Ordering;
use std::time::Instant;

use lpbound_summary::{
    BuildError, Builder, Built, ColumnId, ColumnSpec, Host, Options, TableSpec, Value,
};

use super::carry::{Carrier, Rows};
use super::choose::{Design, WideColumn};
use super::watch::Watch;
use crate::catalog::{self, ColumnSource, Layout};
use crate::pg::datum::Passing;
use crate::pg::memory::Arena;
use crate::pg::progress::Phase;
use crate::pg::report::{Code, Report};
use crate::pg::scan::{self, Source};
use crate::pg::types::Comparator;
use crate::pg::{guc, session, temp};

pub fn build(design: &Design, watch: &mut Watch) -> (Layout, Built) {
    let started = Instant::now();
    let mut builder = succeed(Builder::new(spec(design), options(design)));
    let mut rows = Rows::lock(&design.profile.table, design.whole_tree);
    let mut carrier = Carrier::new(design, guc::maintenance_memory());
    let own = design
        .columns
        .iter()
        .take_while(|column| column.link.is_none());
    let own: Vec<_> = own.map(|column| &column.candidate).collect();
    let links = scan::with_latest_snapshot(|| {
        watch.report(Phase::Scanning, 0.0);
        rows.scan(&own, watch, true, &mut |fields| {
            for (column, &field) in (0..).map(ColumnId).zip(fields) {
                succeed(builder.push(column, field));
            }
            succeed(builder.end_row());
            carrier.note_row(fields);
        });
        carrier.carry(watch, &mut |column, field| {
            succeed(builder.push(column, field))
        })
    });
    let comparators = design
        .columns
        .iter()
        .map(|column| Comparator::new(&column.candidate.kind));
    let mut host = Backend {
        comparators: comparators.collect(),
        arena: Arena::new(),
        watch,
    };
    let built = succeed(builder.finish(&mut host));
    let layout = Layout {
        members: rows.into_members(),
        columns: design
            .columns
            .iter()
            .map(|column| describe(design, column))
            .collect(),
        keys: design.keys.clone(),
        links,
        learned: design.profile.learned.clone(),
        incomplete: design.incomplete,
        elapsed: started.elapsed(),
    };
    (layout, built)
}

fn spec(design: &Design) -> TableSpec {
    let columns = design.columns.iter().map(|column| ColumnSpec {
        order: column.candidate.kind.order,
        by_value: column.candidate.kind.passing == Passing::ByValue,
        text: column.candidate.kind.is_text(),
        hops: column.link.map_or(0, |link| design.links[link].hops),
        wanted: column.candidate.wanted,
    });
    TableSpec {
        columns: columns.collect(),
        keys: design.keys.clone(),
        combinations: design.combinations.clone(),
    }
}

fn options(design: &Design) -> Options {
    let (config, defaults) = (&design.profile.config, Options::default());
    Options {
        mcvs: config.mcvs.unwrap_or(defaults.mcvs),
        buckets: config.buckets.unwrap_or(defaults.buckets),
        size_budget: design.size_budget,
        memory: guc::maintenance_memory(),
        threads: guc::maintenance_workers(),
        spill_directory: temp::directory(),
        spill_limit: temp::limit(),
    }
}

fn describe(design: &Design, column: &WideColumn) -> catalog::Column {
    let (candidate, kind) = (&column.candidate, &column.candidate.kind);
    let owner = column
        .link
        .map_or(&design.profile, |link| &design.links[link].parent);
    let attributes = candidate.source.attributes().to_vec();
    let fingerprint = catalog::fingerprint(
        owner.table.relid(),
        &attributes,
        kind.collation,
        candidate.index,
    );
    catalog::Column {
        link: column.link,
        source: match &candidate.source {
            Source::Attribute(number) => ColumnSource::Attribute(*number),
            Source::Expression(expression) => ColumnSource::Expression(expression.tree.clone()),
        },
        attributes,
        index: candidate.index,
        type_oid: kind.oid,
        collation: kind.collation,
        opfamily: kind.opfamily,
        opcintype: kind.opcintype,
        ordered: kind.is_ordered(),
        by_value: kind.passing == Passing::ByValue,
        fingerprint: fingerprint.unwrap_or_default(),
        live: true,
    }
}

struct Backend<'a> {
    comparators: Vec<Comparator>,
    arena: Arena,
    watch: &'a mut Watch,
}

impl Host for Backend<'_> {
    fn compare(&mut self, column: ColumnId, a: Value<'_>, b: Value<'_>) -> Ordering {
        self.arena
            .run(|| self.comparators[column.index()].compare(a, b))
    }

    fn equal(&mut self, column: ColumnId, a: Value<'_>, b: Value<'_>) -> bool {
        self.arena
            .run(|| self.comparators[column.index()].equal(a, b))
    }

    fn proceed(&mut self, done: f64) -> bool {
        self.watch.report(Phase::Computing, done);
        true
    }

    fn spawning(&mut self, spawn: &mut dyn FnMut()) {
        session::with_signals_blocked(spawn);
    }
}

#[inline]
fn succeed<T>(result: Result<T, BuildError>) -> T {
    result.unwrap_or_else(|error| fail(&error))
}

#[cold]
fn fail(error: &BuildError) -> ! {
    let report = |code| Report::new(code, error.to_string());
    match error {
        BuildError::Cancelled => report(Code::ERRCODE_QUERY_CANCELED),
        BuildError::Spill(cause) if cause.kind() == std::io::ErrorKind::StorageFull => {
            report(Code::ERRCODE_DISK_FULL)
        }
        BuildError::Spill(_) => report(Code::ERRCODE_IO_ERROR),
        BuildError::SpillLimit => report(Code::ERRCODE_CONFIGURATION_LIMIT_EXCEEDED)
            .hint("Raise temp_file_limit or maintenance_work_mem."),
        BuildError::OutOfMemory => report(Code::ERRCODE_OUT_OF_MEMORY)
            .detail("Too little is left for lpbound to compute statistics."),
        BuildError::TooManyRows => report(Code::ERRCODE_PROGRAM_LIMIT_EXCEEDED),
        BuildError::InvalidSpec(_) => report(Code::ERRCODE_INTERNAL_ERROR),
    }
    .raise()
}
