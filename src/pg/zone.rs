//! The changes of the clocks in the session's time zone. Times are the server's microseconds.

use pgrx::pg_sys;

const SECOND: i64 = 1_000_000;
/// No real zone has moved its clocks by more.
const LARGEST_CHANGE: i64 = 26 * 3600 * SECOND;
/// A thousand years of summer time.
const MOST_CHANGES: u32 = 2000;
/// The start of 2100. Every zone's rules only repeat from then on.
const LAST_RULE: i64 = 36_525 * 86_400 * SECOND;

pub struct Changes {
    pub count: u32,
    /// The greatest offset from UTC less the least.
    pub spread: i64,
}

/// `None` if there are too many.
pub fn changes(from: i64, to: i64) -> Option<Changes> {
    // SAFETY: only arithmetic.
    let [mut at, to] = [from, to].map(|time| unsafe { pg_sys::timestamptz_to_time_t(time) });
    let (mut least, mut most) = (i64::MAX, i64::MIN);
    for count in 0..MOST_CHANGES {
        let (mut offsets, mut is_dst, mut next) = ([0; 2], [0; 2], 0);
        // SAFETY: every pointer is to a local, and the session always has a time zone.
        let found = unsafe {
            pg_sys::pg_next_dst_boundary(
                &at,
                &mut offsets[0],
                &mut is_dst[0],
                &mut next,
                &mut offsets[1],
                &mut is_dst[1],
                pg_sys::session_timezone,
            )
        };
        (least, most) = (least.min(offsets[0]), most.max(offsets[0]));
        match found {
            1 if next <= to + 1 => at = next,
            0 | 1 => {
                return Some(Changes {
                    count,
                    spread: (most - least) * SECOND,
                });
            }
            _ => return None,
        }
    }
    None
}

/// Whether the clocks do not change so near to a time that local times there could be out of order.
pub fn is_steady_around(time: i64) -> bool {
    let near = changes(
        time.saturating_sub(LARGEST_CHANGE),
        time.saturating_add(LARGEST_CHANGE),
    );
    near.is_some_and(|changes| changes.count == 0)
}

/// The most by which days that are added to a time can be longer or shorter than 24 hours each.
pub fn spread() -> Option<i64> {
    // Before its first rule, a zone has one offset.
    Some(changes(-3 * LAST_RULE, LAST_RULE)?.spread)
}
