//! What has been chosen.

use lpbound_summary::{Allowance, ColumnId};

use crate::ids::RelId;

/// The wide table: a table's own columns, and then those that are carried to it.
#[derive(Clone, Debug, Default)]
pub struct Design {
    /// Indexed by `ColumnId`. The table's own come first, then those that links start from, in the
    /// order of the links, and then the rest.
    pub columns: Vec<ColumnRef>,
    /// The columns of one key share their `link`.
    pub keys: Vec<Vec<ColumnId>>,
    /// The nearest first, and last those that are counted.
    pub links: Vec<Link>,
    /// Columns that are likely to be filtered together.
    pub combinations: Vec<Vec<ColumnId>>,
    /// In bytes; `None` leaves it to the table's size.
    pub size_budget: Option<usize>,
    /// The places in `keys` of those that queries are known to join on.
    pub joined: Vec<usize>,
    /// Pairs of places in `keys`, which queries are known to join on in a cycle.
    pub cycles: Vec<[usize; 2]>,
    /// What the budget of work leaves for the statistics of two columns or more.
    pub work: Option<Allowance>,
    /// The budget of work has left out a column or a link.
    pub is_rationed: bool,
}

/// Where a column of the wide table comes from.
#[derive(Clone, Copy, Debug)]
pub struct ColumnRef {
    /// `None` for the table's own column.
    pub link: Option<usize>,
    /// Among the columns of the table, or of the link's parent.
    pub place: usize,
    /// Queries are known to filter on it.
    pub wanted: bool,
}

/// A join to what should be a unique key, over which the parent's columns are carried.
#[derive(Clone, Debug)]
pub struct Link {
    /// The link whose parent is this link's child; always an earlier one.
    pub from: Option<usize>,
    /// The links from the table to the parent, this one included.
    pub hops: u8,
    pub child: Vec<ColumnId>,
    pub parent: RelId,
    /// For each of `child`, the place of the parent's column that it equals.
    pub parent_key: Vec<usize>,
    pub origin: Origin,
    /// An index that keeps the key unique at all times.
    pub index: Option<RelId>,
    /// Queries are known to make this join, and each one before it.
    pub is_joined: bool,
    /// Neither side is unique, so `parent` is only a partner. Nothing is carried but a *fan-out*:
    /// the number of its rows that each row joins.
    pub is_counted: bool,
}

/// How a link became known, most trusted first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    /// In the table's settings.
    Stated,
    /// By a foreign key.
    Declared,
    /// From the joins of queries.
    Learned,
    /// From names.
    Guessed,
}

impl Design {
    /// Just these columns of a table, with no key or link.
    pub fn narrow(places: &[usize]) -> Design {
        let columns = places.iter().map(|&place| ColumnRef {
            link: None,
            place,
            wanted: false,
        });
        Design {
            columns: columns.collect(),
            ..Design::default()
        }
    }

    /// So many of its links, with no key, and the columns up to the last that leads to one. By the
    /// order of `columns`, none of those is carried over a later link.
    pub fn with_first_links(&self, count: usize) -> Design {
        let links = &self.links[..count];
        let ids = links.iter().flat_map(|link| &link.child);
        let columns = ids.map(|id| id.index() + 1).max().unwrap_or(0);
        Design {
            columns: self.columns[..columns].to_vec(),
            links: links.to_vec(),
            ..Design::default()
        }
    }

    /// Only these columns and links, with the keys and combinations that are made of them.
    pub(crate) fn retaining(&self, columns: &[bool], links: &[bool]) -> Design {
        fn kept<'a, T>(all: &'a [T], are_kept: &'a [bool]) -> impl Iterator<Item = &'a T> {
            (all.iter().zip(are_kept)).filter_map(|(it, &is_kept)| is_kept.then_some(it))
        }
        let place = |are_kept: &[bool], at: usize| are_kept[..at].iter().filter(|&&is| is).count();
        let renumber = |ids: &Vec<ColumnId>| -> Option<Vec<ColumnId>> {
            let new = |id: &ColumnId| ColumnId(place(columns, id.index()) as u16);
            (ids.iter().map(|id| columns[id.index()].then(|| new(id)))).collect()
        };
        let has_key: Vec<bool> = self.keys.iter().map(|it| renumber(it).is_some()).collect();
        let joined = self.joined.iter().filter(|&&at| has_key[at]);
        let cycles = (self.cycles.iter()).filter(|keys| keys.iter().all(|&at| has_key[at]));
        let column = |column: &ColumnRef| ColumnRef {
            link: column.link.map(|at| place(links, at)),
            ..*column
        };
        let link = |link: &Link| Link {
            from: link.from.map(|at| place(links, at)),
            child: renumber(&link.child).expect("a link is kept with its columns"),
            ..link.clone()
        };
        Design {
            columns: kept(&self.columns, columns).map(column).collect(),
            keys: self.keys.iter().filter_map(renumber).collect(),
            links: kept(&self.links, links).map(link).collect(),
            combinations: self.combinations.iter().filter_map(renumber).collect(),
            joined: joined.map(|&at| place(&has_key, at)).collect(),
            cycles: cycles
                .map(|keys| keys.map(|at| place(&has_key, at)))
                .collect(),
            is_rationed: columns.contains(&false) || links.contains(&false),
            ..*self
        }
    }

    /// Each key's place with each carried column whose way starts at that key's columns.
    pub fn determined(&self) -> Vec<(usize, ColumnId)> {
        let mut pairs = Vec::new();
        for (id, column) in (0..).map(ColumnId).zip(&self.columns) {
            let path = std::iter::successors(column.link, |&at| self.links[at].from);
            let starts = |key: &[ColumnId]| {
                (path.clone()).any(|at| self.links[at].child.iter().all(|it| key.contains(it)))
            };
            let keys = self.keys.iter().enumerate();
            pairs.extend(keys.filter_map(|(at, key)| starts(key).then_some((at, id))));
        }
        pairs
    }

    /// The table's own columns, or those carried over a link, each with its place.
    pub fn columns_of(&self, link: Option<usize>) -> impl Iterator<Item = (ColumnId, usize)> {
        let columns = self.columns.iter().zip((0..).map(ColumnId));
        columns.filter_map(move |(column, id)| (column.link == link).then_some((id, column.place)))
    }

    /// A counted link's place among those, which is that of its fan-out in the summary.
    pub fn fanout_of(&self, link: usize) -> Option<usize> {
        let earlier = self.links[..link].iter().filter(|it| it.is_counted);
        self.links[link].is_counted.then(|| earlier.count())
    }

    /// The links that a column was carried over.
    pub fn hops(&self, link: Option<usize>) -> u8 {
        link.map_or(0, |link| self.links[link].hops)
    }
}
