//! Cuts a design down to its table's budget of work.
//!
//! First come the table's keys and whatever its settings name, whatever they cost. Then its other
//! columns, then the carried columns that queries have used, the fan-outs, and the likely columns.
//! What is left goes to the builder, for the statistics of two columns or more.

use std::rc::Rc;

use lpbound_summary::{Allowance, ColumnId};
use rustc_hash::FxHashMap;

use crate::budget::{
    COPYING, JOINING, NOTING, PARENT_FIELD, PARENT_ROW, REMEMBERED_FIELDS, ROW, TUPLE, WORD,
};
use crate::design::{Design, Link, Origin};
use crate::ids::RelId;
use crate::profile::Profile;
use crate::table::Table;

/// The share of the budget that may have been spent once each kind of column is in.
const WITH_OWN: f64 = 0.75;
const WITH_USED: f64 = 0.95;
const WITH_LIKELY: f64 = 0.75;
/// The most that counting the partners' keys takes.
const FOR_FANOUTS: f64 = 0.15;
/// The builder gets this share even if the columns have taken more than the rest.
const LEAST_FOR_BUILDER: f64 = 0.2;
/// The share that sorting one column's images may take. Long, varied text is dear and seldom
/// compared. A table's own column has no such limit if it is indexed or queries filter on it.
const FOR_OWN_VARIETY: f64 = 0.02;
const FOR_USED_VARIETY: f64 = 0.1;
const FOR_LIKELY_VARIETY: f64 = 0.004;
/// A link is taken to serve so many columns, each of which is charged its share in their order.
const COLUMNS_OF_A_LINK: f64 = 4.0;

struct Rationer<'a> {
    design: &'a Design,
    own: &'a Profile,
    profiles: &'a FxHashMap<RelId, Rc<Profile>>,
    has_column: Vec<bool>,
    has_link: Vec<bool>,
    spent: f64,
}

/// `waits` has for each carried column how many others of its parent were likelier.
pub fn ration(
    design: &Design,
    (own, profiles): (&Profile, &FxHashMap<RelId, Rc<Profile>>),
    waits: &FxHashMap<ColumnId, usize>,
    budget: Allowance,
) -> Design {
    let rows = own.table.rows.max(1.0);
    let composites = design.keys.iter().filter(|key| key.len() > 1).count();
    let mut this = Rationer {
        design,
        own,
        profiles,
        has_column: vec![false; design.columns.len()],
        has_link: vec![false; design.links.len()],
        spent: rows * (ROW + TUPLE * composites as f64),
    };
    let all = budget.with_rows(rows);
    let ids = (0..design.columns.len() as u16).map(ColumnId);
    let (own_ids, carried): (Vec<_>, Vec<_>) = ids.partition(|&id| this.link_of(id).is_none());

    let keys = design.keys.iter().flatten();
    let named = own_ids.iter().filter(|&&id| this.is_named(id));
    let needed: Vec<ColumnId> = keys.chain(named).copied().collect();
    for id in needed
        .into_iter()
        .filter(|&id| design.columns[id.index()].link.is_none())
    {
        this.take(id, f64::INFINITY);
    }
    for link in (0..design.links.len()).filter(|&at| design.links[at].origin == Origin::Stated) {
        this.take_link(link);
    }
    let is_wanted = |id: &ColumnId| design.columns[id.index()].wanted;
    let (wanted, mut others): (Vec<_>, Vec<_>) = own_ids.into_iter().partition(is_wanted);
    this.take_cheapest(wanted, |_| 1.0, WITH_USED * all);
    let is_indexed = |id: ColumnId| own.filters.indexed[design.columns[id.index()].place];
    others.retain(|&id| is_indexed(id) || this.cost_of_variety(id) <= FOR_OWN_VARIETY * all);
    this.take_cheapest(
        others,
        |id| if is_indexed(id) { 0.25 } else { 1.0 },
        WITH_OWN * all,
    );
    let is_used = |id: &ColumnId| {
        is_wanted(id)
            && this
                .link_of(*id)
                .is_some_and(|at| design.links[at].is_joined)
    };
    let (mut used, mut likely): (Vec<_>, Vec<_>) = carried.into_iter().partition(is_used);
    used.retain(|&id| this.cost_of_variety(id) <= FOR_USED_VARIETY * all);
    likely.retain(|&id| this.cost_of_variety(id) <= FOR_LIKELY_VARIETY * all);
    this.take_cheapest(used, |_| 1.0, WITH_USED * all);
    let (counted, followed): (Vec<_>, Vec<_>) =
        (0..design.links.len()).partition(|&at| design.links[at].is_counted);
    this.take_links(counted, (this.spent + FOR_FANOUTS * all).min(all));
    let wait = |id: ColumnId| waits.get(&id).map_or(2.0, |&wait| wait as f64);
    this.take_cheapest(likely, wait, WITH_LIKELY * all);
    this.take_links(followed, WITH_LIKELY * all);

    let mut kept = design.retaining(&this.has_column, &this.has_link);
    // The rows were only estimated. The builder always gets its share of those that there are.
    let left = (1.0 - this.spent / all).max(LEAST_FOR_BUILDER);
    kept.work = Some(Allowance {
        least: left * budget.least,
        for_a_row: left * budget.for_a_row,
    });
    kept
}

impl Rationer<'_> {
    fn link_of(&self, id: ColumnId) -> Option<usize> {
        self.design.columns[id.index()].link
    }

    fn parent(&self, link: usize) -> &Table {
        &self.profiles[&self.design.links[link].parent].table
    }

    fn is_named(&self, id: ColumnId) -> bool {
        let table = &self.own.table;
        let name = &table.columns[self.design.columns[id.index()].place].name;
        let lists = table.settings.filter_columns.iter();
        (lists.chain(&table.settings.combinations)).any(|names| names.contains(name))
    }

    /// The keys that are joined over a link: the recent ones of the first link on its way.
    fn entries(&self, link: usize) -> f64 {
        let (rows, links) = (self.own.table.rows, &self.design.links);
        // A partner's rows say little of the keys. A parent over the same columns has them all.
        let is_alike = |it: &Link| !it.is_counted && it.child == links[link].child;
        let link = match links.iter().position(is_alike) {
            Some(alike) if links[link].is_counted => alike,
            _ => link,
        };
        let fields = self.parent(link).rows * self.design.links[link].child.len() as f64;
        match self.design.links[link].from {
            Some(from) => self.entries(from),
            None if fields > REMEMBERED_FIELDS => rows,
            None => rows.min(self.parent(link).rows),
        }
    }

    fn cost_of_column(&self, id: ColumnId) -> f64 {
        let (place, rows) = (self.design.columns[id.index()].place, self.own.table.rows);
        match self.link_of(id) {
            _ if self.has_column[id.index()] => 0.0,
            None => self.own.table.columns[place].cost(rows),
            Some(link) => {
                let parent = self.parent(link);
                parent.columns[place].cost(self.entries(link))
                    + PARENT_FIELD * parent.rows
                    + COPYING * rows
            }
        }
    }

    fn cost_of_variety(&self, id: ColumnId) -> f64 {
        let (place, own) = (self.design.columns[id.index()].place, &self.own.table);
        match self.link_of(id) {
            None => own.columns[place].cost_of_variety(own.rows),
            Some(link) => self.parent(link).columns[place].cost_of_variety(self.entries(link)),
        }
    }

    /// Of the links up to this one that have not been taken, with the columns that they start from.
    fn cost_of_path(&self, link: Option<usize>) -> f64 {
        let Some(at) = link.filter(|&at| !self.has_link[at]) else {
            return 0.0;
        };
        let link = &self.design.links[at];
        let noted = if link.from.is_none() {
            self.own.table.rows
        } else {
            0.0
        };
        let columns = link.child.iter().map(|&id| self.cost_of_column(id));
        let count = WORD * self.entries(at) + COPYING * self.own.table.rows;
        NOTING * noted
            + if link.is_counted { count } else { 0.0 }
            + JOINING * self.entries(at) * link.child.len() as f64
            + PARENT_ROW * self.parent(at).rows
            + columns.sum::<f64>()
            + self.cost_of_path(link.from)
    }

    fn take_link(&mut self, link: usize) {
        self.spent += self.cost_of_path(Some(link));
        for at in std::iter::successors(Some(link), |&at| self.design.links[at].from) {
            self.has_link[at] = true;
            for id in &self.design.links[at].child {
                self.has_column[id.index()] = true;
            }
        }
    }

    fn take_links(&mut self, links: Vec<usize>, limit: f64) {
        for link in links {
            if self.spent + self.cost_of_path(Some(link)) <= limit {
                self.take_link(link);
            }
        }
    }

    /// Takes a column unless more than `limit` would then have been spent.
    fn take(&mut self, id: ColumnId, limit: f64) {
        let (link, cost) = (self.link_of(id), self.cost_of_column(id));
        if self.spent + cost + self.cost_of_path(link) <= limit {
            link.into_iter().for_each(|link| self.take_link(link));
            self.spent += cost;
            self.has_column[id.index()] = true;
        }
    }

    /// Each column's cost is weighed by how `unlikely` it is to be used.
    fn take_cheapest(
        &mut self,
        mut ids: Vec<ColumnId>,
        unlikely: impl Fn(ColumnId) -> f64,
        limit: f64,
    ) {
        let price = |&id: &ColumnId| {
            let link = self.cost_of_path(self.link_of(id)) / COLUMNS_OF_A_LINK;
            unlikely(id) * (self.cost_of_column(id) + link)
        };
        ids.sort_by(|a, b| price(a).total_cmp(&price(b)));
        ids.into_iter().for_each(|id| self.take(id, limit));
    }
}
