//! Whether a table's statistics give a guarantee, and how much has changed.

use super::store::Header;
use super::{Changes, Now, Statistics, cache, waiting};
use crate::pg::commit;
use crate::pg::lookup::{self, Class};
use crate::writes::Gap;

/// A row of `lpbound_status`.
pub struct Status {
    pub analyzed_at: Option<i64>,
    pub health: Health,
    pub bytes: i64,
    pub needs_refresh: bool,
}

pub struct Health {
    /// The rows at the analysis, and those inserted, updated and deleted since, if the statistics
    /// are in use.
    pub counts: Option<[f64; 4]>,
    /// Why bounds may be too low, or are not given.
    pub flaw: Option<String>,
}

impl Health {
    pub fn of(header: &Header, now: &Now) -> Health {
        waiting(|| match cache::lookup(header.relid, header.whole_tree) {
            Ok(statistics) => Health {
                counts: Some(counts(&statistics, now)),
                flaw: flaw(header, &statistics, now),
            },
            Err(absence) => Health {
                counts: None,
                flaw: Some(absence.to_string()),
            },
        })
    }
}

/// A tree's are those of its leaves, which are refreshed one by one.
fn counts(statistics: &Statistics, now: &Now) -> [f64; 4] {
    let layout = &statistics.layout;
    let of = |rows: f64, Changes { writes, slack, .. }: Changes| {
        [
            rows,
            writes.inserted - slack,
            writes.updated,
            writes.deleted,
        ]
    };
    let kept = layout.members.iter().filter(|member| !member.is_gone);
    let leaves = (kept.map(|member| (member.relid, member.rows)))
        .chain(layout.newcomers.iter().map(|&relid| (relid, 0.0)));
    let each = leaves.map(|(relid, rows)| match cache::statistics(relid, false) {
        Some(own) => of(own.summary().rows(), own.changes(None, now)),
        None => of(rows, statistics.changes_to([relid], now)),
    });
    each.fold([0.0; 4], |sum, more| {
        std::array::from_fn(|at| sum[at] + more[at])
    })
}

fn flaw(header: &Header, statistics: &Statistics, now: &Now) -> Option<String> {
    if let Some(&chunk) = statistics.layout.hidden.first() {
        let chunk = lookup::relation_name(chunk);
        return Some(format!(
            "a query that reads a compressed chunk, such as \"{chunk}\", has no bound"
        ));
    }
    let Some((link, class)) = statistics.uncounted(now) else {
        // A leaf may have been analyzed later than its tree.
        let members = statistics.layout.members.iter().map(|member| member.relid);
        let leaves = members.chain(statistics.layout.newcomers.iter().copied());
        let own = leaves.filter_map(|leaf| Some(cache::statistics(leaf, false)?.header.xmin));
        let mut writers = [header.xmin].into_iter().chain(own);
        return writers.any(commit::is_snapshot_older_than).then(|| {
            "this transaction's snapshot is older than the statistics, and may see other rows"
                .into()
        });
    };
    let gap = Gap::now(&class).unwrap_or(Gap::Past);
    Some(match link {
        None => format!("unverified: {gap}"),
        Some(link) => {
            let parent = lookup::relation_name(statistics.layout.links[link].parent);
            match statistics.layout.links[link].fanout {
                Some(_) => {
                    format!("unverified: {gap} (it has counted its matches in \"{parent}\")")
                }
                None => format!("unverified: {gap} (it carries columns of \"{parent}\")"),
            }
        }
    })
}

impl Statistics {
    /// A relation whose writes may not all be counted, with the link that it is read over.
    pub fn uncounted(&self, now: &Now) -> Option<(Option<usize>, Class)> {
        let links = self.layout.links.iter().enumerate();
        let live = links.filter_map(|(at, link)| link.live.then_some(Some(at)));
        let mut owners = [None].into_iter().chain(live);
        owners.find_map(|link| Some((link, Class::of(self.changes(link, now).uncounted?)?)))
    }
}
