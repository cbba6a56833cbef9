//! Says what a bound has left out, and what would mend that.

use lpbound_estimate::JoinUse;
use lpbound_estimate::query::Operand;
use rustc_hash::FxHashMap;

use super::words::{List, Note, NoteKind};
use crate::catalog::config::Config;
use crate::catalog::{self, Usage, store::Store};
use crate::pg::hidden::Hidden;
use crate::pg::lookup::{Attribute, Class};
use crate::pg::plan::{Clause, Rel};
use crate::pg::text::quote_literal;
use crate::pg::types::Type;
use crate::read::{Reading, Remark, Unread};
use crate::shards;
use crate::steer::Guard;
use crate::workload::{awaits_fanout, learning};

const ANY_ROWS: &str = "it can return any number of rows";

pub fn on_reading(remark: Remark<'_>) -> Note {
    let table = match remark {
        Remark::RestrictedPartitions(rel)
        | Remark::TooManyPartitions(rel, ..)
        | Remark::Sample(rel)
        | Remark::Restriction(rel, ..) => rel.base().table_oid(),
        _ => None,
    };
    let note = of_reading(remark);
    Note {
        table: table.or(note.table),
        ..note
    }
}

fn of_reading(remark: Remark<'_>) -> Note {
    let partitions = |rel: Rel<'_>| format!("the partitions of {}", rel.alias());
    match remark {
        Remark::NoStatistics { rel, whole_tree } => no_statistics(rel, whole_tree),
        Remark::Unbounded(rel) => Note::ignored(rel.alias(), ANY_ROWS),
        Remark::RestrictedPartitions(rel) => Note::ignored(
            partitions(rel),
            "you may not read every row, so only the whole table's statistics are read",
        ),
        Remark::TooManyPartitions(rel, count, limit) => Note::ignored(
            partitions(rel),
            format!(
                "{count} are scanned, and the statistics of at most {limit} are read one by one"
            ),
        ),
        Remark::Sample(rel) => Note::ignored(
            format!("the TABLESAMPLE of {}", rel.alias()),
            "a sample can have any of the rows",
        ),
        Remark::Restriction(rel, clause, why) => unread(rel, clause, why),
        Remark::LongList(count, limit) => Note::ignored(
            format!("the values in a list of {count}"),
            format!("past {limit} values, only the length of a list counts"),
        ),
        Remark::RecursiveCte => Note::ignored("a recursive CTE", ANY_ROWS),
        Remark::TooManyTables(count, limit) => Note::ignored(
            "a join",
            format!("it has {count} tables, and the limit is {limit}"),
        ),
        Remark::Class(root, class) => {
            let sides: Vec<String> = class
                .members()
                .map(|(expr, ..)| root.deparse(expr))
                .collect();
            Note::ignored(
                sides.join(" = "),
                "not all of it equates the columns of different tables in a way that keeps their \
                 degrees",
            )
        }
        Remark::JoinClause(root, clause) => Note::ignored(
            root.deparse(clause.expr()),
            "of the conditions between tables or above an outer join, only a join's equalities \
             tighten a bound, and bands on integers, dates or timestamps",
        ),
    }
}

fn no_statistics(rel: Rel<'_>, whole_tree: bool) -> Note {
    let (relid, table) = (rel.table_oid().unwrap_or_default(), rel.table_name());
    let subject = format!("table {table}");
    match Class::of(relid).and_then(|class| Hidden::of(&class, whole_tree)) {
        Some(_) if shards::of(relid).is_some() => Note::ignored(
            subject,
            "it is distributed, so only its shards have statistics, on their nodes",
        ),
        Some(hidden) => Note::ignored(subject, hidden.to_string()),
        None => analyzing(
            Note::ignored(subject, catalog::absence(relid, whole_tree)),
            rel,
        ),
    }
}

fn analyzing(note: Note, rel: Rel<'_>) -> Note {
    Note {
        table: rel.base().table_oid(),
        ..note.mended_by("lpbound_analyze", &rel.table_name(), "")
    }
}

fn configuring(
    note: Note,
    rel: Rel<'_>,
    argument: &'static str,
    elements: Vec<Vec<String>>,
) -> Note {
    Note {
        table: rel.base().table_oid(),
        list: Some(List {
            table: rel.table_name(),
            argument,
            elements,
        }),
        ..note
    }
}

/// An argument of `lpbound_configure` replaces its list. So each remedy repeats what is there, and has
/// what all the others add.
pub fn merge_lists(notes: &mut [Note]) {
    let mut merged = FxHashMap::<(String, &str), Vec<String>>::default();
    for list in notes.iter().filter_map(|note| note.list.as_ref()) {
        let all = merged
            .entry((list.table.clone(), list.argument))
            .or_default();
        for element in list.elements.iter().map(|it| quote_literal(&it.join(", "))) {
            if !all.contains(&element) {
                all.push(element);
            }
        }
    }
    for note in notes {
        if let Some(List {
            table, argument, ..
        }) = note.list.take()
        {
            let arguments = format!(
                ", {argument} => ARRAY[{}]",
                merged[&(table.clone(), argument)].join(", ")
            );
            *note = (note
                .clone()
                .mended_by("lpbound_configure", &table, &arguments))
            .mended_by("lpbound_analyze", &table, "");
        }
    }
}

fn config_of(rel: Rel<'_>) -> Option<Config> {
    Some(Store::find()?.effective_config(&Class::of(rel.table_oid()?)?))
}

/// A first list of filter columns would leave out all others. A combination leaves out none.
fn adding_column(note: Note, rel: Rel<'_>, name: String) -> Note {
    let column = rel
        .table_oid()
        .and_then(|relid| Attribute::named(relid, &name));
    let is_possible =
        !rel.is_foreign() && column.is_some_and(|it| Type::of(it.type_oid, it.collation).is_some());
    let Some(config) = config_of(rel).filter(|_| is_possible) else {
        return note;
    };
    let (argument, mut elements) = match config.filter_columns {
        Some(names) => (
            "filter_columns",
            names.into_iter().map(|it| vec![it]).collect(),
        ),
        None => ("combinations", config.combinations),
    };
    if elements.contains(&vec![name.clone()]) {
        return analyzing(note, rel);
    }
    elements.push(vec![name]);
    configuring(note, rel, argument, elements)
}

fn unread<'p>(rel: Rel<'p>, clause: Clause<'p>, why: Unread<'p>) -> Note {
    let ignored = |reason: &str| Note::ignored(rel.root().deparse(clause.expr()), reason);
    match why {
        Unread::Form => ignored("the statistics cannot evaluate a condition of this form"),
        Unread::Operator => {
            ignored("its operator or collation is not the one that the column's statistics use")
        }
        Unread::Parameter => {
            ignored("the value that it compares with is not known before the query runs")
        }
        Unread::Privilege => {
            ignored("you may not read every row, so the bound must not depend on what it asks for")
        }
        Unread::Depth(limit) => ignored(&format!("AND and OR are nested over {limit} deep")),
        Unread::NoTable => ignored("it is on the output of a subquery or function"),
        Unread::NoStatistics(column) => adding_column(
            ignored("its column has no statistics"),
            rel,
            rel.column_name(column),
        ),
    }
}

pub fn on_bounding(reading: &Reading<'_>, remark: lpbound_estimate::Remark) -> Note {
    use lpbound_estimate::Remark;
    match remark {
        Remark::CustomStep => Note::ignored(
            "a step that another extension adds above the joins",
            ANY_ROWS,
        ),
        Remark::SetReturningFunction => {
            Note::ignored("a set-returning function in a select list", ANY_ROWS)
        }
        Remark::UnlimitedKey(key) => {
            let (root, expr) = reading.expr(key);
            Note::ignored(
                format!("grouping by {}", root.deparse(expr)),
                "nothing limits its values but the number of rows",
            )
        }
        Remark::Written(rel, rows) => {
            let rel = reading.rel(rel);
            let subject = format!("table {}", rel.table_name());
            let reason = format!("{rows} rows were inserted or updated after the analysis");
            analyzing(Note::new(NoteKind::Widened, subject, reason), rel)
        }
        Remark::ParentsWritten(rel) => {
            let rel = reading.rel(rel);
            let subject = format!("what {} carries", rel.table_name());
            let reason = "rows that it refers to have changed in those columns since the analysis";
            analyzing(Note::new(NoteKind::Widened, subject, reason), rel)
        }
        Remark::ParentChanged { table, parent } => {
            let [child, parent] = [table, parent].map(|rel| reading.rel(rel).table_name());
            let note = Note::ignored(
                format!("what {child} carries from {parent}"),
                format!(
                    "{parent} has new keys since {child} was analyzed, and no index keeps them unique"
                ),
            );
            analyzing(note, reading.rel(table))
        }
    }
}

/// `None` if the statistics have all that the join needs.
pub fn on_join(reading: &Reading<'_>, join: &JoinUse<'_>) -> Option<Note> {
    let [rel, partner] = [join.table, join.partner].map(|table| reading.rel(table.rel));
    let ignored = |reason: &str| {
        let subject = format!("the join of {} to {}", rel.alias(), partner.alias());
        Note::ignored(subject, reason)
    };
    let names = |rel: Rel<'_>, operands: &[Operand]| -> Vec<String> {
        operands
            .iter()
            .map(|it| rel.column_name(reading.expr(it.expr).1))
            .collect()
    };
    let is_filtered = |rel: Rel<'_>| rel.restrictions().next().is_some();
    if join.lacks_key {
        let note =
            ignored("filters do not tighten the degrees of its columns, which are no join key");
        return Some(
            match config_of(rel).and_then(|config| config.join_columns) {
                Some(mut keys) => {
                    keys.push(names(rel, &join.ours));
                    configuring(note, rel, "join_columns", keys)
                }
                None if is_newly_learned(join, None) => analyzing(note, rel),
                None => note,
            },
        );
    }
    if awaits_fanout(join) && is_newly_learned(join, Some(join.partner.relid)) {
        let note =
            ignored("its matches were not counted, so the common keys of both may be the same");
        return Some(analyzing(note, rel));
    }
    if !join.lacks_link || !is_filtered(partner) {
        return None;
    }
    let [ours, theirs] = [(rel, &join.ours), (partner, &join.theirs)].map(|(rel, operands)| {
        let literals: Vec<String> = names(rel, operands)
            .iter()
            .map(|it| quote_literal(it))
            .collect();
        literals.join(", ")
    });
    let (alias, parent) = (partner.alias(), quote_literal(&partner.table_name()));
    let note = ignored(&format!(
        "it follows no link, so the filters of {alias} do not carry over"
    ));
    let arguments = format!(", ARRAY[{ours}], {parent}, ARRAY[{theirs}]");
    Some(analyzing(
        note.mended_by("lpbound_link", &rel.table_name(), &arguments),
        rel,
    ))
}

/// Whether the next analysis will hear of a join that the last one did not know, to any table or to that one.
fn is_newly_learned(join: &JoinUse<'_>, partner: Option<u32>) -> bool {
    let ours: Vec<i16> = join.ours.iter().filter_map(|it| it.attnum).collect();
    let is_it = |usage: &Usage| {
        (usage.joined_to.as_ref()).is_some_and(|(other, _)| partner.is_none_or(|it| it == *other))
            && usage.columns.len() == ours.len()
            && ours.iter().all(|it| usage.columns.contains(it))
    };
    let statistics = catalog::statistics(join.table.relid.into(), join.table.whole_tree);
    learning::takes_join_on(ours.len())
        && statistics.is_some_and(|it| !it.layout.learned.iter().any(is_it))
}

pub fn on_guard(guard: Guard<'_>) -> Note {
    let note = |name: &str, reason: &str| Note::new(NoteKind::Guard, name, reason);
    let scaled = |by: &str, share: f64, what: String| {
        note(
            "unread filter",
            &format!("the bound is scaled {by} {share:.3} for {what}"),
        )
    };
    match guard {
        Guard::FreshRows {
            rel,
            passing,
            written,
        } => note(
            "fresh rows",
            &format!(
                "{passing} of the {written} rows written to {} since the analysis count as passing \
                 its filters",
                rel.alias()
            ),
        ),
        Guard::UnreadRestriction(root, clause, share) => {
            scaled("by up to", share, root.deparse(clause.expr()))
        }
        Guard::UnreadJoinClause(root, clause, share) => {
            scaled("by", share, root.deparse(clause.expr()))
        }
        Guard::Sample(rel, share) => {
            scaled("by", share, format!("the TABLESAMPLE of {}", rel.alias()))
        }
        Guard::CoarseStatistics { rel, rows, bound } => note(
            "coarse statistics",
            &format!("{} counts as {rows:.0} rows, not {bound}", rel.alias()),
        ),
        Guard::AssumedRows(rel, rows) => note(
            "no bound",
            &format!("{} counts as {rows} rows", rel.alias()),
        ),
        Guard::AssumedValues(root, expr, keys) => note(
            "no bound",
            &format!(
                "{} counts as {keys} equally common values",
                root.deparse(expr)
            ),
        ),
    }
}
