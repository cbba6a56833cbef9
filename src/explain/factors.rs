//! Puts a derivation into the user's names.

use std::cell::OnceCell;

use lpbound_bound::{Norm, Solver, Step, VarSet};
use lpbound_estimate::query::{ExprId, RelId};
use lpbound_estimate::{JoinProof, Matching, Quantity, Reason, Statistic, Stored};

use super::words::{Factor, Product};
use crate::read::Reading;

pub fn product(reading: &Reading<'_>, term: &lpbound_estimate::Product) -> Product {
    let weighted = |of: &lpbound_estimate::Factor| Factor {
        weight: of.weight,
        ..factor(reading, of.value, &of.quantity)
    };
    Product {
        bound: term.bound,
        solver: term.solver,
        factors: term.factors.iter().map(weighted).collect(),
        steps: (term.proofs.iter().flat_map(|proof| steps(reading, proof))).collect(),
        lacks_steps: term.lacks_steps,
    }
}

pub fn unknown_query() -> Product {
    Product {
        bound: f64::INFINITY,
        solver: Solver::Tree,
        factors: vec![constant(f64::INFINITY, "a query of unknown shape")],
        steps: Vec::new(),
        lacks_steps: false,
    }
}

fn steps(reading: &Reading<'_>, proof: &JoinProof) -> Vec<(f64, String)> {
    let names: Vec<OnceCell<String>> = vec![OnceCell::new(); VarSet::CAPACITY];
    let variable = |variable: usize| {
        let first = proof.variables.iter().find(|(of, _)| *of == variable);
        let spell = || first.map_or_else(String::new, |&(_, expr)| list(reading, &[expr]));
        names[variable].get_or_init(spell).clone()
    };
    let aliases: Vec<String> = (proof.atoms.iter().map(|&rel| reading.rel(rel).alias())).collect();
    let atom = |place: usize| aliases[place].clone();
    let step = |step: &Step| (step.weight, step.inequality.describe(&variable, &atom));
    proof.steps.iter().map(step).collect()
}

fn factor(reading: &Reading<'_>, value: f64, quantity: &Quantity) -> Factor {
    match quantity {
        Quantity::Constant(reason) => constant(value, &meaning(*reason)),
        Quantity::TableRows(rel, stored) => {
            let alias = reading.rel(*rel).alias();
            let meaning = format!("the {}", rows_of(reading, *rel));
            Factor::plain(
                value,
                format!("|{alias}|"),
                meaning,
                source(reading, *rel, stored),
            )
        }
        Quantity::Statistic(statistic) => norm(reading, value, statistic),
        &Quantity::Fanout(rels, norm, how) => fanout(reading, value, rels, norm, how),
        &Quantity::Moment(rel, keys) => moment(reading, value, rel, keys),
        Quantity::UnprovedJoin(tables) => {
            let meaning = format!("the bound of a join of {tables} tables");
            Factor::plain(value, "|join|", meaning, "the solver")
        }
        Quantity::Sum => Factor::plain(value, "Σ", "a sum of bounds", "too many to list"),
        Quantity::Product => Factor::plain(value, "Π", "a product of bounds", "too many to list"),
    }
}

fn rows_of(reading: &Reading<'_>, rel: RelId) -> String {
    let alias = reading.rel(rel).alias();
    match reading.level(rel.level).query.relations[rel.index].is_filtered {
        true => format!("filtered rows of {alias}"),
        false => format!("rows of {alias}"),
    }
}

fn constant(rows: f64, meaning: &str) -> Factor {
    let symbol = match rows.is_finite() {
        true => rows.to_string(),
        false => "∞".to_owned(),
    };
    Factor::plain(rows, symbol, meaning, "the query")
}

fn meaning(reason: Reason) -> String {
    String::from(match reason {
        Reason::EmptyQuery => "a query that its conditions rule out",
        Reason::EmptyRelation => "a relation that its conditions rule out",
        Reason::SingleRow => "a single row",
        Reason::ValuesList => "the rows of a VALUES list",
        Reason::NoPartition => "no partition",
        Reason::AggregateRow => "the one row of an aggregate",
        Reason::SingleGroup => "a single group",
        Reason::BooleanKey => "true, false and NULL",
        Reason::UnmatchedRow => "a row that finds no match",
        Reason::RowOfNulls => "a row of NULLs",
        Reason::Limit => "a LIMIT",
        Reason::FixedOutput => "the rows of a subquery for the values that its filters name",
        Reason::Offset { rows, offset } => {
            return format!("at most {rows} rows, less an OFFSET of {offset}");
        }
        Reason::Assumed => "the planner's estimate",
        Reason::UnknownQuery => "a query with any number of rows",
        Reason::UnknownSource => "a source of any number of rows",
        Reason::UnknownTable => "a table without statistics",
        Reason::UnknownJoinInput => "a join with a relation of unknown size",
        Reason::UnplannedBranch => "a branch that was not planned",
        Reason::CustomStep => "another extension's step",
        Reason::SetReturningFunction => "a set-returning function",
        Reason::UnsolvedJoin => "a join that no solver took",
        Reason::DeepJoins => "joins that are nested too deeply",
        Reason::TooManyKeys => "too many keys to group by",
    })
}

fn norm(reading: &Reading<'_>, value: f64, statistic: &Statistic) -> Factor {
    let (alias, norm) = (reading.rel(statistic.rel).alias(), statistic.norm);
    let counted = (statistic.counted.as_ref()).map(|counted| list(reading, counted));
    let things = match &counted {
        Some(counted) => format!("values of {counted}"),
        None => rows_of(reading, statistic.rel),
    };
    let key = list(reading, &statistic.on);
    let meaning = match norm {
        _ if statistic.on.is_empty() => format!("the {things}"),
        Norm::Distinct => format!("the distinct values of {key} in {alias}"),
        Norm::P(1) => format!("the {things} that have a value of {key}"),
        Norm::Max => format!("the most {things} for one value of {key}"),
        Norm::P(_) => format!("the {norm}-norm of the {things} for each value of {key}"),
    };
    let symbol = match statistic.on.is_empty() {
        true => format!("|{alias}|"),
        false => format!("{norm}({} | {key})", counted.unwrap_or(alias)),
    };
    let stored = (statistic.origin.stored.as_ref()).map(|it| source(reading, statistic.rel, it));
    let origin = match (stored, statistic.origin.has_leaves) {
        (Some(stored), true) => format!("{stored}, or the sum over its partitions"),
        (Some(stored), false) => stored,
        (None, true) => "the sum over its parts".to_owned(),
        (None, false) => "the bound of the subquery or list".to_owned(),
    };
    Factor::plain(
        value,
        symbol,
        meaning + &circumstances(reading, statistic),
        origin,
    )
}

fn fanout(
    reading: &Reading<'_>,
    value: f64,
    rels: [RelId; 2],
    norm: Norm,
    how: Matching,
) -> Factor {
    let [from, to] = rels.map(|rel| reading.rel(rel).alias());
    let rows = rows_of(reading, rels[0]);
    let meaning = match norm {
        Norm::Distinct => format!("the {rows} that have a match in {to}"),
        Norm::P(1) => format!("the matches in {to} of all the {rows}"),
        Norm::Max => format!("the most matches in {to} for one of the {rows}"),
        Norm::P(_) => format!("the {norm}-norm of the matches in {to} for each of the {rows}"),
    };
    let origin = if how.is_band {
        "the spread of the values in a band"
    } else {
        "counted matches"
    };
    let symbol = format!("{norm}({to} | {from}.*)");
    Factor::plain(
        value,
        symbol,
        meaning,
        widened(origin.to_owned(), how.written),
    )
}

fn moment(reading: &Reading<'_>, value: f64, rel: RelId, keys: [(ExprId, u8); 2]) -> Factor {
    let [(a, p), (b, q)] = keys.map(|(key, power)| (list(reading, &[key]), power));
    let meaning = format!(
        "(Σ d({a})^{p} × d({b})^{q})^(1/{}) over the {}, where d counts those with the same value",
        1 + p + q,
        rows_of(reading, rel)
    );
    let symbol = format!("m{p},{q}({})", reading.rel(rel).alias());
    Factor::plain(value, symbol, meaning, "two-sided moments")
}

/// What the join has made of the relation.
fn circumstances(reading: &Reading<'_>, statistic: &Statistic) -> String {
    let given = statistic.given.iter().map(|&rel| reading.rel(rel).alias());
    let (mut given, pinned): (Vec<String>, _) = (given.collect(), &statistic.pinned);
    given.sort();
    given.dedup();
    let phrases = [
        (statistic.among_largest).map(|count| format!(", among the {count} most common")),
        (!given.is_empty()).then(|| {
            format!(
                ", among those that can join what is left of {}",
                given.join(" and ")
            )
        }),
        (!pinned.is_empty()).then(|| format!(", for one value of {}", list(reading, pinned))),
        (statistic.is_deduplicated).then(|| ", without duplicates".to_owned()),
    ];
    phrases.into_iter().flatten().collect()
}

fn source(reading: &Reading<'_>, rel: RelId, stored: &Stored) -> String {
    let (source, written) = match stored {
        Stored::UniqueIndex => return "unique index".to_owned(),
        Stored::Nothing => return "no statistics".to_owned(),
        Stored::Statistic(source, written) => (source, *written),
    };
    let statistics = reading.with_scanned(rel, |scanned| scanned.statistics.clone());
    let name = |&column| Some(statistics.as_ref()?.column_name(column));
    let names: Vec<String> = source.columns.iter().filter_map(name).collect();
    let mut words = source.kind.to_string();
    if !names.is_empty() {
        words += &format!(" of {}", names.join(", "));
    }
    widened(words, written)
}

fn widened(mut words: String, written: f64) -> String {
    if written > 0.0 {
        words += &format!(", widened for {written} changed rows");
    }
    words
}

fn list(reading: &Reading<'_>, exprs: &[ExprId]) -> String {
    let each = exprs.iter().map(|&expr| reading.expr(expr));
    let texts: Vec<String> = each.map(|(root, expr)| root.deparse(expr)).collect();
    texts.join(", ")
}
