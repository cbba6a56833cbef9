//! The values that a rounded column, such as `date_trunc('day', at)`, can have.

use lpbound_summary::{ColumnId, Selection, Summary};

use crate::pg::plan::{Rounding, Values};
use crate::pg::scale::DAY;
use crate::pg::zone;

/// A stretch of time of length d touches no more than d ÷ unit + 2 units.
///
/// In a time zone, days and longer units go by local time, in which the stretch is longer by at most the
/// difference between the zone's offsets. Shorter units keep their offset, so each change of the clocks
/// starts another stretch.
pub fn most_values(
    rounding: Rounding<'_>,
    (summary, column): (&Summary, ColumnId),
    selection: &Selection,
) -> Option<f64> {
    let unit = match rounding.values {
        Values::Few(count) => return Some(count.into()),
        Values::Rising(unit) => unit,
    };
    let scale = rounding.scale.unit();
    let (stretches, mut values) = selection.stretches(summary, column, (unit / scale) as u64)?;
    for stretch in stretches {
        let [first, last] =
            [stretch.start(), stretch.end()].map(|&it| i128::from(it) * i128::from(scale));
        let (mut length, mut pieces) = (last - first, 1.0);
        if length > 0 && rounding.is_zoned {
            // A date is a midnight, which is within a day of that in UTC.
            let [from, to] = [first - i128::from(DAY), last + i128::from(DAY)].map(i64::try_from);
            let changes = zone::changes(from.ok()?, to.ok()?)?;
            match unit < DAY {
                true => pieces += f64::from(changes.count),
                false => length += i128::from(changes.spread),
            }
        }
        values += if length > 0 {
            (length / i128::from(unit)) as f64 + 2.0 * pieces
        } else {
            1.0
        };
    }
    Some(values)
}
