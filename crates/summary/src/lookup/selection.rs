//! Every statistic that covers a filter, and the least of what they say.

use lpbound_bound::Norms;
use smallvec::SmallVec;

use super::combination::Tuples;
use super::condition::Condition;
use super::conditional::Conditional;
use super::filter::{Filter, MOST_WEIGHT, Node};
use super::grids::tightest_pair;
use super::small::Rows;
use super::summary::Summary;
use super::union::{Keys, outward};
use crate::format::{COMBINED_COLUMNS, KeyHead, SMALL_TABLE};
use crate::{ColumnId, KeyId};

/// A filter with more conditions than this may search a combination once for each alternative, so
/// its conditions share [`MOST_SEARCHES`].
const FEW_CONDITIONS: usize = 64;
const MOST_SEARCHES: usize = 1 << 16;

/// The rows that may pass a filter. Its methods take the summary that made it.
#[derive(Clone)]
pub struct Selection {
    rows: f64,
    /// Each with its rows.
    pub(super) covers: Vec<(Cover, f64)>,
}

/// A set of rows that holds all the selected ones.
#[derive(Clone)]
pub(super) enum Cover {
    Cells(Condition),
    Unknown { column: ColumnId, count: f64 },
    Gram { column: ColumnId },
    Tuples(Tuples),
    Grid([ColumnId; 2]),
    Rows(Rows),
    Union(Vec<Selection>),
}

/// How many of the statistics on several columns a selection consults.
#[derive(Clone, Copy)]
struct Effort {
    /// The most selective conditions, so many, are paired in two-column histograms.
    paired: usize,
    /// A combination is searched once for each cell that passes in its leading columns.
    searches: usize,
}

impl Summary {
    pub fn select(&self, filter: &Filter) -> Selection {
        self.select_with(
            filter,
            Effort {
                paired: 6,
                searches: usize::MAX,
            },
        )
    }

    /// May be looser where wide ranges on several columns meet, and is then several times quicker.
    pub fn select_quickly(&self, filter: &Filter) -> Selection {
        self.select_with(
            filter,
            Effort {
                paired: 2,
                searches: 16,
            },
        )
    }

    fn select_with(&self, filter: &Filter, mut effort: Effort) -> Selection {
        let weight = filter.0.weight();
        let lightened = (weight > MOST_WEIGHT).then(|| filter.0.lightened());
        let node = lightened.as_ref().unwrap_or(&filter.0);
        let mut conditions = 0;
        node.each_condition(&mut |_| conditions += 1);
        if conditions > FEW_CONDITIONS {
            effort.searches = effort.searches.min(MOST_SEARCHES / conditions);
        }
        let mut selection = self.select_node(node, effort);
        if conditions > 1
            && let Some(rows) = selection.passing_rows(self)
        {
            selection.add(rows.count(), Cover::Rows(rows));
        }
        selection
    }

    fn select_node(&self, node: &Node, effort: Effort) -> Selection {
        let mut selection = Selection {
            rows: self.rows(),
            covers: Vec::new(),
        };
        self.add_conjuncts(node, effort, &mut selection);
        if node.conjuncts().len() > 1 {
            self.add_combinations(node.conjuncts(), effort, &mut selection);
            selection.add_grid(self.rows(), effort);
        }
        selection
    }

    fn add_conjuncts(&self, node: &Node, effort: Effort, to: &mut Selection) {
        match *node {
            Node::Cells(ref condition) => to.add(condition.rows(), Cover::Cells(condition.clone())),
            Node::Unknown { column, count } => {
                let own = self.own_norms(column);
                let rows = Norms::from_limits(own.rows(), count, own.max).rows();
                to.add(rows, Cover::Unknown { column, count });
            }
            Node::Gram { column, rows } => to.add(rows, Cover::Gram { column }),
            Node::And(ref parts) => parts
                .iter()
                .for_each(|part| self.add_conjuncts(part, effort, to)),
            Node::Or(ref parts) => {
                let parts: Vec<Selection> =
                    parts.iter().map(|p| self.select_node(p, effort)).collect();
                let rows = parts
                    .iter()
                    .fold(0.0, |rows, part| outward(rows + part.rows));
                to.add(rows, Cover::Union(parts));
            }
        }
    }

    fn add_combinations(&self, conjuncts: &[Node], effort: Effort, to: &mut Selection) {
        let condition = |column: &ColumnId| {
            conjuncts.iter().find_map(|node| match node {
                Node::Cells(condition) if condition.column.id == *column => Some(condition),
                _ => None,
            })
        };
        for (at, columns) in self.combinations().iter().enumerate() {
            let conditions: SmallVec<[_; COMBINED_COLUMNS]> =
                columns.iter().map(condition).collect();
            let searches = || {
                let leading = conditions.iter().flatten().rev().skip(1);
                let cells = leading
                    .map(|condition| condition.all_spans().map(|span| span.len()).sum::<usize>());
                cells.fold(1, usize::saturating_mul)
            };
            if conditions.iter().flatten().count() > 1
                && searches() <= effort.searches
                && let Some(combination) = self.combination(at)
            {
                let tuples = combination.passing(&conditions);
                to.add(tuples.rows(), Cover::Tuples(tuples));
            }
        }
    }
}

impl Selection {
    fn add(&mut self, rows: f64, cover: Cover) {
        self.rows = self.rows.min(rows);
        self.covers.push((cover, rows));
    }

    fn add_grid(&mut self, table_rows: f64, effort: Effort) {
        let conditions = self.covers.iter().filter_map(|(cover, rows)| match cover {
            Cover::Cells(condition) if *rows < table_rows => Some((condition, *rows)),
            _ => None,
        });
        if let Some((rows, columns)) = tightest_pair(conditions, effort.paired) {
            self.add(rows, Cover::Grid(columns));
        }
    }

    /// Runs the filter on each row; `None` unless the table is small.
    pub(super) fn passing_rows(&self, summary: &Summary) -> Option<Rows> {
        let rows = summary.header.rows;
        (rows <= SMALL_TABLE).then(|| {
            let mut passing = vec![true; rows as usize];
            restrict(&mut passing, self);
            Rows(passing)
        })
    }

    /// Counts rows with a NULL key too.
    pub fn rows(&self) -> f64 {
        self.rows
    }

    /// The degrees of a key. Rows with a NULL in it are left out.
    pub fn norms(&self, summary: &Summary, key: KeyId) -> Norms {
        let Some(head) = summary.key(key) else {
            return Norms::UNKNOWN.capped(self.rows);
        };
        match (self.readable(summary, key, head), head.unread) {
            (norms, 0) => norms,
            (norms, unread) => norms.widened(unread.into()).capped(self.rows),
        }
    }

    /// As [`Selection::norms`], without the rows that have an oversized value in the key.
    fn readable(&self, summary: &Summary, key: KeyId, head: &KeyHead) -> Norms {
        if self.covers.is_empty() {
            return head.norms();
        }
        let covers = self
            .covers
            .iter()
            .map(|(cover, _)| cover.norms(summary, key, head));
        covers
            .fold(head.norms(), |a, b| a.min(&b))
            .capped(self.rows)
    }

    /// `[i]` describes the `2^i` largest degrees of a key. The list ends where it stops helping.
    pub fn prefixes(&self, summary: &Summary, key: KeyId) -> Vec<Norms> {
        let Some(head) = summary.key(key).filter(|head| !head.prefixes.is_empty()) else {
            return Vec::new();
        };
        let all = self.norms(summary, key);
        let prefixes = (0..head.prefixes.len().min(32)).map_while(|level| {
            let mut prefix = head.prefixes.get(level).widened(head.unread.into());
            prefix.distinct = f64::from(1u32 << level);
            let helps = prefix.distinct < all.distinct && prefix.rows() < all.rows();
            helps.then(|| match self.covers.is_empty() {
                true => prefix,
                false => prefix.min(&all).capped(self.rows),
            })
        });
        prefixes.collect()
    }

    /// Whether [`Selection::rows`] is mostly the slack of the statistics' resolution: that of a
    /// narrow range, of values that are unknown or not listed, or of a 3-gram.
    pub fn coarse(&self) -> bool {
        2.0 * self.slack() > self.rows
    }

    fn slack(&self) -> f64 {
        let slacks = self.covers.iter().map(|(cover, rows)| {
            let slack = match cover {
                Cover::Cells(condition) => condition.slack(),
                Cover::Unknown { .. } | Cover::Gram { .. } => *rows,
                Cover::Union(parts) => parts.iter().map(Selection::slack).sum(),
                Cover::Tuples(_) | Cover::Grid(_) | Cover::Rows(_) => 0.0,
            };
            // What another cover has already excluded is no longer slack.
            (slack - (rows - self.rows)).min(self.rows)
        });
        slacks.fold(0.0, f64::max)
    }
}

impl Cover {
    /// Without NULL and oversized keys.
    pub fn norms(&self, summary: &Summary, key: KeyId, head: &KeyHead) -> Norms {
        if head.max <= 1 {
            return Norms::UNKNOWN;
        }
        let norms = match self {
            Cover::Cells(condition) => {
                Conditional::new(&condition.column, key, head).map(|sets| sets.passing(condition))
            }
            Cover::Unknown { column, count } if head.columns == [*column] => Some(Norms {
                distinct: *count,
                ..Norms::UNKNOWN
            }),
            Cover::Unknown { column, count } => summary.column(*column).and_then(|column| {
                Conditional::new(column, key, head).map(|sets| sets.worst(*count))
            }),
            Cover::Gram { .. } | Cover::Grid(_) => None,
            Cover::Tuples(tuples) => Some(tuples.norms(key)),
            Cover::Rows(rows) => match head.columns[..] {
                [column] => summary.column(column).map(|column| rows.norms(column)),
                _ => None,
            },
            Cover::Union(parts) => {
                Some(Keys::Shared.union(parts.iter().map(|part| part.readable(summary, key, head))))
            }
        };
        norms.unwrap_or(Norms::UNKNOWN)
    }
}

fn restrict(passing: &mut [bool], selection: &Selection) {
    for (cover, _) in &selection.covers {
        match cover {
            Cover::Cells(condition) => {
                let passes = condition.passing_cells();
                for (row, &cell) in passing.iter_mut().zip(&condition.column.row_cells) {
                    *row &= passes[usize::from(cell)];
                }
            }
            Cover::Union(parts) => restrict_to_any(passing, parts, restrict),
            _ => {}
        }
    }
}

/// Keeps the flags that survive `restrict` for at least one of the parts.
pub fn restrict_to_any(
    flags: &mut [bool],
    parts: &[Selection],
    restrict: impl Fn(&mut [bool], &Selection),
) {
    let before = flags.to_vec();
    flags.fill(false);
    for part in parts {
        let mut these = before.clone();
        restrict(&mut these, part);
        flags
            .iter_mut()
            .zip(these)
            .for_each(|(flag, kept)| *flag |= kept);
    }
}
