//! The degrees of a `VALUES` list.

use lpbound_bound::Norms;
use pgrx::pg_sys;

use super::refined;
use crate::pg::plan::Expr;
use crate::planner::operand::Operand;

pub fn degrees(rows: &[Vec<Expr>], operands: &[Operand]) -> Option<Norms> {
    let each = operands
        .iter()
        .filter_map(|operand| column_degrees(rows, operand));
    each.map(|norms| {
        if operands.len() == 1 {
            norms
        } else {
            refined(norms)
        }
    })
    .reduce(|a, b| a.min(&b))
}

fn column_degrees(rows: &[Vec<Expr>], operand: &Operand) -> Option<Norms> {
    let place = operand.attnum? as usize - 1;
    let input_type = match operand.expr.type_oid() {
        pg_sys::VARCHAROID => pg_sys::TEXTOID,
        other => other,
    };
    let mut comparator = operand
        .equality
        .family(input_type)?
        .comparator(input_type)?;
    // Running a stable function here could raise an error that the query never meets.
    let constants = rows.iter().map(|row| row[place].constant());
    let mut values: Vec<_> = constants
        .collect::<Option<Vec<_>>>()?
        .into_iter()
        .filter_map(|constant| constant.datum)
        .collect();
    values.sort_by(|&a, &b| comparator.compare(a, b));
    let runs = values.chunk_by(|&a, &b| comparator.compare(a, b).is_eq());
    Some(Norms::of_degrees(runs.map(|run| run.len() as u64)))
}
