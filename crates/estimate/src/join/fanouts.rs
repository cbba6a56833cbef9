//! For each row of one table, the rows of another that it is joined to.
//!
//! Over an equality they were counted by the analysis. Over a band they follow from how the values are
//! spread. Either way they hold for any subset of the second table, so its filters are no obstacle.

use std::cell::OnceCell;
use std::rc::Rc;

use lpbound_bound::{Matches, Norms, VarSet};
use lpbound_summary::ColumnId;
use smallvec::SmallVec;

use super::atom::{AtomEntry, Matched};
use super::graph::{JoinGraph, operands_on};
use super::propagation::Propagation;
use super::sources::{self, Tie};
use crate::context::Context;
use crate::effort::LOOKUP_STEPS;
use crate::explanation::Matching;
use crate::norms::{beside, product};
use crate::query::{Band, RelSet, SpecialSet};
use crate::writes::{self, ColumnIds};

/// Each with the positions of its two atoms.
pub type Found = Vec<([usize; 2], Rc<Matched>)>;

/// By base relation.
pub struct Fanouts(Vec<OnceCell<SmallVec<[Partner; 1]>>>);

/// What an inner join has. Folding takes atoms away, and none of this.
#[derive(Clone, Copy)]
pub struct Holding {
    pub rels: RelSet,
    pub joined: VarSet,
    pub matched: SpecialSet,
}

struct Partner {
    rel: usize,
    by: By,
    /// If it is a parent that is joined to the partner, its place among the sources.
    through: Option<usize>,
}

enum By {
    /// A link of the statistics, and its variables.
    Link(usize, VarSet),
    /// A place among the level's bands.
    Band(usize),
}

impl Fanouts {
    pub fn new(graph: &JoinGraph) -> Fanouts {
        Fanouts(graph.nodes.iter().map(|_| OnceCell::new()).collect())
    }

    /// Those between the atoms of a sub-join.
    pub fn among(
        &self,
        cx: &Context,
        propagation: &Propagation,
        entries: &[Rc<AtomEntry>],
        Holding {
            rels,
            joined,
            matched,
        }: Holding,
    ) -> Found {
        let (graph, mut found) = (&propagation.graph, Found::new());
        for (from, entry) in entries
            .iter()
            .enumerate()
            .take_while(|_| !cx.effort.is_spent())
        {
            let rel = entry.key.rel;
            let partners = self.0[rel].get_or_init(|| partners(cx, propagation, rel));
            for (place, partner) in partners.iter().enumerate() {
                let holds = match partner.by {
                    By::Link(_, key) => key.is_subset(joined),
                    By::Band(band) => {
                        (graph.bands()[band].special).is_none_or(|it| matched.contains(it))
                    }
                };
                let is_reached = |at: usize| {
                    propagation.sources(cx, rel)[at]
                        .source
                        .holds_in(rels, joined)
                };
                if holds
                    && partner.through.is_none_or(is_reached)
                    && let Some(to) = entries.iter().position(|it| it.key.rel == partner.rel)
                    && let Some(matched) = partner.matched(cx, graph, entry, place)
                {
                    found.push(([from, to], matched));
                }
            }
        }
        cx.effort.spend(found.len());
        found
    }
}

fn partners(cx: &Context, propagation: &Propagation, rel: usize) -> SmallVec<[Partner; 1]> {
    let (graph, mut partners) = (&propagation.graph, SmallVec::new());
    let scan = graph.table(rel).filter(|scan| !scan.is_single_row(cx));
    let Some((table, statistics)) = scan.and_then(|it| Some((&it.table, it.statistics()?))) else {
        return partners;
    };
    for (index, link) in statistics.links.iter().enumerate() {
        let Some(link) = link.as_ref().filter(|link| link.fanout.is_some()) else {
            continue;
        };
        let sources = propagation
            .sources(cx, rel)
            .iter()
            .map(|read| &read.source)
            .enumerate();
        let parents = sources.filter(|(_, it)| {
            link.from.is_some() && matches!(it.tie, Tie::Row(by) if by == link.from)
        });
        let own = link.from.is_none().then_some((None, rel));
        for (through, near) in own
            .into_iter()
            .chain(parents.map(|(at, it)| (Some(at), it.rel)))
        {
            for other in (graph.neighbours(near) - RelSet::single(rel)).iter() {
                if let Some(key) =
                    sources::following(cx, graph, table, (index, link), [near, other])
                {
                    partners.push(Partner {
                        rel: other,
                        by: By::Link(index, key),
                        through,
                    });
                }
            }
        }
    }
    for (place, band) in graph.bands().iter().enumerate() {
        if let Some(side) = band.rels.iter().position(|&it| it == rel) {
            partners.push(Partner {
                rel: band.rels[1 - side],
                by: By::Band(place),
                through: None,
            });
        }
    }
    partners
}

impl Partner {
    fn matched(
        &self,
        cx: &Context,
        graph: &JoinGraph,
        entry: &AtomEntry,
        place: usize,
    ) -> Option<Rc<Matched>> {
        if let Some((_, known)) = entry.matches.borrow().iter().find(|(of, _)| *of == place) {
            return known.clone();
        }
        cx.effort.spend(LOOKUP_STEPS / 2);
        let found = match self.by {
            By::Link(link, key) => self.counted(cx, graph, entry, link, key),
            By::Band(band) => self.banded(cx, graph, entry, &graph.bands()[band]),
        };
        let matched = found.map(|(norms, written)| {
            let is_band = matches!(self.by, By::Band(_));
            Rc::new(Matched {
                matches: Matches::new(norms),
                how: Matching { is_band, written },
            })
        });
        entry.matches.borrow_mut().push((place, matched.clone()));
        matched
    }

    /// Writes to either table widen the count.
    ///
    /// The partner's n rows that are new, or have another key, may all have our most common key. Each
    /// of its d rows then gains n matches, and norms add. Our own changed rows are further entries of
    /// the sequence, each of which may have the partner's most common key.
    fn counted(
        &self,
        cx: &Context,
        graph: &JoinGraph,
        entry: &AtomEntry,
        index: usize,
        key: VarSet,
    ) -> Option<(Norms, f64)> {
        let scan = graph.table(entry.key.rel)?;
        let (statistics, filtered) = (
            scan.statistics()?,
            scan.filtered(cx, entry.filtered.as_deref())?,
        );
        let link = statistics.links[index].as_ref()?;
        let mut norms = filtered
            .selection
            .fanout(&statistics.summary, link.fanout?)?;
        let columns = link
            .columns
            .iter()
            .map(|pair| statistics.column(link.from, pair.child));
        let columns: ColumnIds = columns.collect::<Option<_>>()?;
        let writes = cx.server.parent_writes(&scan.table, index);
        let theirs = writes.inserted + writes.updated_in(&link.parent_key());
        if theirs > 0.0 {
            let degree = scan.largest_degree(cx, filtered, &columns);
            let gained = Norms {
                distinct: product(degree, theirs),
                ..each_with(degree, theirs)
            };
            norms = norms.plus(&gained);
        }
        let ours = scan.changed_rows(cx, filtered, &columns);
        if ours > 0.0 {
            let (partner, keys) = (graph.scan(self.rel), &graph.nodes[self.rel].keys);
            let degrees = partner.degrees(cx, None, &operands_on(keys, key));
            norms = beside(
                norms,
                each_with(ours, degrees.map_or(partner.rows.most, |it| it.max)),
            );
        }
        Some((norms, ours + theirs))
    }

    /// An interval holds no more points than the fullest stretch as long as the widest interval, and a
    /// point is in no more intervals than ever overlap. With a margin, a point also reaches those
    /// that start within it.
    ///
    /// A changed point or interval is one more match for each row of the other table. And a changed
    /// interval may be of any width.
    fn banded(
        &self,
        cx: &Context,
        graph: &JoinGraph,
        entry: &AtomEntry,
        band: &Band,
    ) -> Option<(Norms, f64)> {
        let (points, intervals) = (graph.table(band.rels[0])?, graph.table(band.rels[1])?);
        let ends: [ColumnId; 2] = [
            intervals.column(cx, &band.ends[0])?,
            intervals.column(cx, &band.ends[1])?,
        ];
        let summary = &intervals.statistics()?.summary;
        let interval = match ends[0] == ends[1] {
            true => None,
            false => Some(summary.interval(ends)?),
        };
        let (rows, changed) = (
            entry.atom.rows(),
            writes::changed_rows(cx, &intervals.table, &ends),
        );
        if self.rel == band.rels[1] {
            let starting = || summary.rows_within(ends[0], band.margin);
            let most = match interval {
                None => starting()?,
                Some(it) if band.margin > 0 => f64::from(it.closed_depth) + starting()?,
                Some(it) if band.is_open => it.open_depth.into(),
                Some(it) => it.closed_depth.into(),
            };
            return Some((each_with(rows, most + changed), changed));
        }
        let point = points.column(cx, &band.point)?;
        let width = band
            .margin
            .saturating_add(interval.map_or(0, |it| it.widest));
        let new_points = writes::changed_rows(cx, &points.table, &[point]);
        let most = points.statistics()?.summary.rows_within(point, width)? + new_points;
        let unmeasured = interval.map_or(0.0, |_| changed.min(rows));
        let norms = beside(
            each_with(rows, most),
            each_with(unmeasured, graph.scan(self.rel).rows.most),
        );
        Some((norms, new_points + unmeasured))
    }
}

/// So many rows, each with up to so many matches.
fn each_with(rows: f64, matches: f64) -> Norms {
    Norms::from_limits(product(rows, matches), rows, matches)
}
