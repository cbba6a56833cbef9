//! Reads the steps above a level's joins: grouping, `DISTINCT` and set operations.

use lpbound_estimate::query::{
    AttNumber, Equality, GroupKey, Grouping, Operand, Output, SetOperation, SetStep,
};
use pgrx::pg_sys::{self, Oid};
use rustc_hash::FxHashMap;

use super::joins::{BaseRels, ReadJoins};
use super::reader::Reader;
use super::relations::Relations;
use crate::pg::operator::is_deterministic;
use crate::pg::plan::{self, Expr, Root};
use crate::pg::{session, types};

#[derive(Default)]
pub struct Keys {
    pub keys: Vec<GroupKey>,
    pub grouping: Option<Grouping>,
    pub distinct: Option<Vec<usize>>,
}

pub fn read_keys<'p>(
    reader: &Reader<'p>,
    root: Root<'p>,
    relations: &Relations<'_, 'p>,
    joins: &ReadJoins<'p>,
) -> Keys {
    let (query, mut keys) = (root.query(), Vec::new());
    let mut add = |key: &plan::GroupKey<'p>| {
        keys.push(read_key(reader, root, relations, joins, key));
        keys.len() - 1
    };
    let grouping = root.is_grouped().then(|| {
        let listed = query.group_keys();
        let all: Vec<usize> = listed.iter().map(&mut add).collect();
        let has_grouping_sets = query.has_grouping_sets();
        if !has_grouping_sets {
            let sets = vec![all];
            return Grouping {
                sets,
                has_grouping_sets,
            };
        }
        let references = listed.iter().map(|key| key.reference);
        let places: FxHashMap<u32, usize> = references.zip(all).collect();
        let set = |references: Vec<u32>| {
            session::check_for_interrupts();
            // The planner drops a key that the others determine.
            let known = references.iter().filter_map(|key| places.get(key).copied());
            let mut set: Vec<usize> = known.collect();
            set.sort_unstable();
            set.dedup();
            set
        };
        let sets = query.grouping_sets().map(set).collect();
        Grouping {
            sets,
            has_grouping_sets,
        }
    });
    let distinct = (query.distinct_keys()).map(|listed| listed.iter().map(add).collect());
    Keys {
        keys,
        grouping,
        distinct,
    }
}

pub fn output<'p>(
    reader: &Reader<'p>,
    root: Root<'p>,
    base_rels: &BaseRels,
    expr: Expr<'p>,
    equality: Equality,
) -> Output {
    let operand = reader.operand(root, expr, equality);
    Output {
        operand,
        owner: base_rels.owner(reader.expr(operand.expr).1),
        is_pseudoconstant: expr.is_pseudoconstant(),
    }
}

fn read_key<'p>(
    reader: &Reader<'p>,
    root: Root<'p>,
    relations: &Relations<'_, 'p>,
    ReadJoins {
        joins, base_rels, ..
    }: &ReadJoins<'p>,
    &plan::GroupKey { expr, equality, .. }: &plan::GroupKey<'p>,
) -> GroupKey {
    // A group starts wherever the key changes, and another server's order may part equal strings
    // any number of times.
    let is_grouped_here = |rel: usize, operand: &Operand| {
        let scanned = &relations.scanned[joins.base_rels[rel]];
        !scanned.is_compared_elsewhere(reader.expr(operand.expr).1)
    };
    let mut value = output(reader, root, base_rels, expr, equality);
    value.owner = (value.owner).filter(|&rel| is_grouped_here(rel, &value.operand));

    let is_computed = expr.column().is_none();
    let is_volatile = is_computed && expr.is_volatile();
    let returns_set = is_computed && expr.returns_set();
    let column = |variable: Expr<'p>| {
        variable
            .column()
            .filter(|_| equal_means_identical(variable))?;
        let (rel, operand) = (
            base_rels.owner(variable)?,
            reader.natural_operand(root, variable),
        );
        is_grouped_here(rel, &operand).then_some((rel, operand))
    };
    let is_function_of_columns =
        is_computed && !is_volatile && !returns_set && !expr.has_outside_input();
    let is_remote_text = relations.has_foreign_tables && types::holds_text(expr.type_oid());
    GroupKey {
        expr: reader.name(root, expr),
        value,
        determined_by: is_function_of_columns
            .then(|| expr.variables().into_iter().map(column).collect())
            .flatten(),
        is_boolean: is_computed && expr.type_oid() == pg_sys::BOOLOID,
        returns_set,
        identifies_groups: !is_volatile && !is_remote_text,
    }
}

/// Whether no function can tell two equal values apart, as `::text` does 1.0 and 1.00.
fn equal_means_identical(expr: Expr<'_>) -> bool {
    use pg_sys::{
        BOOLOID, DATEOID, INT2OID, INT4OID, INT8OID, OIDOID, TEXTOID, TIMEOID, TIMESTAMPOID,
        TIMESTAMPTZOID, UUIDOID, VARCHAROID,
    };
    match expr.type_oid() {
        BOOLOID | INT2OID | INT4OID | INT8OID | OIDOID | DATEOID | TIMEOID | TIMESTAMPOID
        | TIMESTAMPTZOID | UUIDOID => true,
        TEXTOID | VARCHAROID => is_deterministic(expr.collation()),
        _ => false,
    }
}

pub fn read_set_operations<'p>(
    root: Root<'p>,
    steps: Vec<plan::SetStep>,
    relations: &mut Relations<'_, 'p>,
) -> Vec<SetStep> {
    // The column types of each result that no step has used yet.
    let mut results: Vec<Vec<Oid>> = Vec::new();
    let read = |step: plan::SetStep| match step {
        plan::SetStep::Branch(rti) => {
            let subquery = root.rel(rti).and_then(|rel| rel.subquery());
            results.push(subquery.map_or_else(Vec::new, |below| below.query().output_types()));
            SetStep::Branch(root.rel(rti).map(|rel| relations.add_base(rel)))
        }
        plan::SetStep::Combine(operation) => {
            let (right, left) = results.pop().zip(results.pop()).expect("two inputs");
            let merged = [left, right].map(|own| {
                let is_kept = |at: usize| {
                    (own.get(at)).is_some_and(|&from| plan::keeps_apart(from, operation.types[at]))
                };
                let columns = (0..operation.types.len()).filter(|&at| !is_kept(at));
                columns.map(|at| at as AttNumber + 1).collect()
            });
            // Duplicates survive if another server has sorted them apart.
            let is_sorted_elsewhere = relations.has_foreign_tables
                && operation.types.iter().copied().any(types::holds_text);
            results.push(operation.types);
            SetStep::Combine(SetOperation {
                operator: operation.operator,
                is_distinct: !operation.all && !is_sorted_elsewhere,
                equalities: operation.equalities,
                merged,
            })
        }
    };
    steps.into_iter().map(read).collect()
}
