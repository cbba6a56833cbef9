//! Which of a table's keys some operands cover.
//!
//! A key is covered if each of its columns is an operand or is fixed by a filter. If the fixed
//! columns can take c combinations of values, the rows for one value of the operands lie on at most
//! c keys, so their norms are at most c times the key's. With a unique index on `(tenant, id)` and
//! `tenant IN (1, 2)`, an `id` has up to two rows, not one.

use lpbound_summary::{ColumnId, KeyId};
use smallvec::SmallVec;

use crate::norms::product;
use crate::query::{Fixed, IndexKey, Operand, Table};
use crate::server::Server;

/// Further operands are not used.
const MAX_OPERANDS: usize = u32::BITS as usize;

pub struct Cover {
    /// A bit for each operand that is in the key.
    pub operands: u32,
    /// The c above.
    pub copies: f64,
}

/// The place of each of some operands in the statistics.
pub type Places = SmallVec<[Option<ColumnId>; 4]>;

/// The column of the table's statistics that has the operand's values, grouped in the same way.
pub fn column_of(server: &dyn Server, table: &Table, operand: &Operand) -> Option<ColumnId> {
    let statistics = table.statistics.as_deref()?;
    let column = match (operand.carried, operand.attnum) {
        (Some(carried), _) => carried.column,
        (None, Some(attnum)) => statistics.column(None, attnum)?,
        (None, None) => server.expression_column(table, operand.expr)?,
    };
    Some(column).filter(|&column| statistics.is_grouped_by(column, operand.equality))
}

pub fn unique_covers<'a>(
    server: &'a dyn Server,
    table: &'a Table,
    operands: &'a [Operand],
) -> impl Iterator<Item = Cover> + 'a {
    table.unique_keys.iter().filter_map(move |keys| {
        let is_operand = |key: &IndexKey, place: usize| is_key(server, &operands[place], key);
        let is_fixed =
            |key: &IndexKey, place: usize| is_key(server, &table.fixed[place].operand, key);
        cover(keys, operands.len(), is_operand, &table.fixed, is_fixed)
    })
}

/// The keys whose degrees the statistics keep. `fixed` has the places of the table's fixed columns.
pub fn stored_covers<'a>(
    table: &'a Table,
    operands: &'a [Option<ColumnId>],
    fixed: &'a [Option<ColumnId>],
) -> impl Iterator<Item = (KeyId, Cover)> + 'a {
    let keys = table.statistics.iter().flat_map(|stored| &stored.keys);
    (0..).zip(keys).filter_map(move |(id, key)| {
        let is_operand = |&column: &ColumnId, place: usize| operands[place] == Some(column);
        let is_fixed = |&column: &ColumnId, place: usize| fixed[place] == Some(column);
        let cover = cover(key, operands.len(), is_operand, &table.fixed, is_fixed)?;
        // A key of fixed columns alone limits the rows. For one column, the filter has done so.
        let is_useful = cover.operands != 0 || (operands.is_empty() && key.len() > 1);
        is_useful.then_some((KeyId(id), cover))
    })
}

fn cover<K>(
    keys: &[K],
    operands: usize,
    is_operand: impl Fn(&K, usize) -> bool,
    fixed: &[Fixed],
    is_fixed: impl Fn(&K, usize) -> bool,
) -> Option<Cover> {
    let mut cover = Cover {
        operands: 0,
        copies: 1.0,
    };
    for key in keys {
        let matching = (0..operands.min(MAX_OPERANDS)).filter(|&place| is_operand(key, place));
        let bits = matching.fold(0, |bits, place| bits | 1 << place);
        if bits == 0 {
            let fixing = (0..fixed.len()).filter(|&place| is_fixed(key, place));
            let values = fixing.map(|place| fixed[place].count).reduce(f64::min)?;
            cover.copies = product(cover.copies, values);
        }
        cover.operands |= bits;
    }
    Some(cover)
}

/// Whether equal values of the operand are equal keys in an index.
fn is_key(server: &dyn Server, operand: &Operand, key: &IndexKey) -> bool {
    // Comparing numbers lets one table stand for another scan of itself, but not for its parent.
    let is_own = operand.carried.is_none_or(|carried| carried.link.is_none());
    let is_same = || match operand.attnum {
        Some(_) => operand.attnum == key.attnum,
        None => server.are_equal(operand.expr, key.expr),
    };
    is_own && is_same() && operand.equality.agrees_with(key.equality)
}
