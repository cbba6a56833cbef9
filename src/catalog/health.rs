//! Whether a table's statistics still give a guarantee, and whether they are due for a refresh.

use super::load::Absence;
use super::store::Header;
use super::validate::Replaced;
use super::{Changes, Epoch, Member, Statistics, cache, waiting, witness};
use crate::pg::lookup::{self};
use crate::pg::session;
use crate::settings;

pub struct Health {
    /// The rows at the analysis and the changes since, if the statistics are in use.
    pub counts: Option<(f64, Changes)>,
    /// Why bounds may be too low, or are not given.
    pub flaw: Option<String>,
    pub needs_refresh: bool,
}

impl Health {
    pub fn of(header: &Header) -> Health {
        match waiting(|| cache::lookup(header.relid, header.whole_tree)) {
            Ok(statistics) => Health::in_use(&statistics),
            Err(absence) => Health {
                counts: None,
                flaw: Some(absence.to_string()),
                needs_refresh: !matches!(absence, Absence::Replaced(Replaced::Hidden(_))),
            },
        }
    }

    fn in_use(statistics: &Statistics) -> Health {
        let layout = &statistics.layout;
        let live = layout.links.iter().filter(|link| link.live);
        let sources = [(None, &layout.members)]
            .into_iter()
            .chain(live.map(|link| (Some(link.parent), &link.members)));
        let sources: Vec<_> = sources
            .map(|(parent, members)| (parent, members, Changes::of(members, Epoch::now())))
            .collect();
        let changed = sources
            .iter()
            .find(|(.., changes)| changes.total() > 0.0)
            .map(|(parent, ..)| match parent {
                None => "rows have changed since the analysis".to_owned(),
                Some(parent) => format!(
                    "rows of \"{}\", whose columns it carries, have changed",
                    lookup::relation_name(*parent)
                ),
            });
        let unverified = sources.iter().find(|(.., changes)| !changes.verified);
        let is_stale = |(_, members, changes): &(_, &Vec<Member>, Changes)| {
            changes.total()
                > settings::refresh_threshold(members.iter().map(|member| member.rows).sum())
        };
        Health {
            counts: Some((statistics.summary().rows(), sources[0].2)),
            flaw: changed.or_else(|| {
                unverified.map(|(_, members, _)| format!("unverified: {}", why_unverified(members)))
            }),
            needs_refresh: sources.iter().any(is_stale)
                || layout.incomplete
                || statistics.is_outdated,
        }
    }
}

fn why_unverified(members: &[Member]) -> &'static str {
    if witness::foreign(members).next().is_some() {
        "changes to a foreign table are not counted"
    } else if session::is_standby() {
        "a standby does not count changes"
    } else {
        "the server's counts of changes were lost, reset or turned off"
    }
}
