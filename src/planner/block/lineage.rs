//! Filters that reach a table from the members that it is joined to.

use std::cell::OnceCell;
use std::rc::Rc;

use lpbound_bound::VarSet;
use lpbound_summary::Filter;
use smallvec::SmallVec;

use super::Block;
use super::graph::Port;
use crate::catalog::{ColumnSource, Link, Statistics};

use super::keys::{FEW_ROWS, may_resolve, resolved};
use crate::pg::plan::Clause;
use crate::planner::context::Context;
use crate::planner::filter::{Columns, Reader, both};
use crate::planner::operand::{Carrier, Operand};
use crate::planner::report::Note;
use crate::planner::set::Members;
use crate::planner::source::{Table, View};

/// A choice has a bit for each.
const MAX_RELATIVES: usize = u64::BITS as usize;

/// Another member, whose filters say something about this one's rows.
pub struct Relative {
    pub member: usize,
    pub tie: Tie,
    /// The relative through which it is reached.
    pub through: Option<usize>,
    /// The variables of the last step.
    pub key: VarSet,
    /// It counts in the sub-joins that have all these members and equalities.
    members: Members,
    variables: VarSet,
    reading: OnceCell<Reading>,
    pub gains: OnceCell<SmallVec<[Port; 2]>>,
}

#[derive(Clone, Copy)]
pub enum Tie {
    /// Our row determines its row.
    Row(Carrier),
    /// One of our columns equals one of its columns.
    Value { ours: Operand, theirs: Operand },
}

#[derive(Default)]
struct Reading {
    filter: Option<Filter>,
    is_whole: bool,
}

/// Two columns, one of each member, that an equality of this btree family must join.
struct Pair {
    attnums: [i16; 2],
    family: pgrx::pg_sys::Oid,
    collation: pgrx::pg_sys::Oid,
}

impl Relative {
    pub fn counts_in(&self, members: Members, variables: VarSet) -> bool {
        self.members.is_subset(members) && self.variables.is_subset(variables)
    }
}

impl Block {
    pub(super) fn table(&self, member: usize) -> Option<&Table> {
        self.members[member].source.table()
    }

    pub(super) fn relatives(&self, cx: &Context, member: usize) -> &[Relative] {
        self.members[member].relatives.get_or_init(|| {
            let mut found = Vec::new();
            if let Some(table) = self.table(member).filter(|table| !table.is_settled(cx))
                && let Some(statistics) = &table.statistics
            {
                self.find_same_rows(member, table, &mut found);
                self.find_ancestors(cx, member, statistics, &mut found);
                self.find_neighbours(cx, member, &mut found);
                found.truncate(MAX_RELATIVES);
            }
            found
        })
    }

    pub(super) fn neighbours(&self, member: usize) -> Members {
        let all = self.graph.variables[member]
            .iter()
            .fold(Members::NONE, |all, variable| {
                all | self.graph.holders[variable]
            });
        all - Members::single(member)
    }

    /// Other scans of the table that are joined to it on a unique key.
    fn find_same_rows(&self, member: usize, table: &Table, found: &mut Vec<Relative>) {
        let is_twin = |&other: &usize| {
            self.table(other).is_some_and(|twin| {
                twin.relid == table.relid && twin.whole_tree == table.whole_tree
            })
        };
        for other in self.neighbours(member).iter().filter(is_twin) {
            let joins = table.unique_keys.iter().find_map(|keys| {
                let pairs = keys.iter().map(|key| {
                    Some(Pair {
                        attnums: [key.expr.column()?.1; 2],
                        family: key.family.oid,
                        collation: key.family.collation,
                    })
                });
                self.joining([member, other], pairs)
            });
            found.extend(joins.map(|key| relative(other, Tie::Row(None), None, key, found)));
        }
    }

    fn find_ancestors(
        &self,
        cx: &Context,
        member: usize,
        statistics: &Statistics,
        found: &mut Vec<Relative>,
    ) {
        // A link comes after the one that it continues.
        for (index, link) in statistics
            .layout
            .links
            .iter()
            .enumerate()
            .filter(|(_, link)| link.live)
        {
            let carries_child = |&(_, relative): &(usize, &Relative)| matches!(relative.tie, Tie::Row(carrier) if carrier == link.from);
            let further = found
                .iter()
                .enumerate()
                .filter(carries_child)
                .map(|(place, relative)| (Some(place), relative.member));
            let children: SmallVec<[_; 4]> = link
                .from
                .is_none()
                .then_some((None, member))
                .into_iter()
                .chain(further)
                .collect();
            for (through, child) in children {
                for parent in self
                    .neighbours(child)
                    .iter()
                    .filter(|&parent| parent != member)
                {
                    let is_new = || {
                        !found.iter().any(|known| {
                            known.member == parent
                                && matches!(known.tie, Tie::Row(Some(other)) if other == index)
                        })
                    };
                    if let Some(key) = self
                        .linking(cx, [child, parent], statistics, link)
                        .filter(|_| found.len() < MAX_RELATIVES && is_new())
                        && self.is_current(cx, member, parent, statistics, index)
                    {
                        found.push(relative(parent, Tie::Row(Some(index)), through, key, found));
                    }
                }
            }
        }
    }

    /// The variables by which the query joins two members as the link does.
    fn linking(
        &self,
        cx: &Context,
        [child, parent]: [usize; 2],
        statistics: &Statistics,
        link: &Link,
    ) -> Option<VarSet> {
        let table = self.table(parent).filter(|table| {
            table.relid == link.parent && (link.parent_whole_tree || !table.whole_tree)
        })?;
        let attnum =
            |place: usize| match statistics.layout.columns[link.child[place].index()].source {
                ColumnSource::Attribute(attnum) => Some(attnum),
                ColumnSource::Expression(_) => None,
            };
        let child_columns: SmallVec<[i16; 2]> =
            (0..link.child.len()).map(attnum).collect::<Option<_>>()?;
        let pairs = (0..link.child.len()).map(|i| {
            Some(Pair {
                attnums: [child_columns[i], link.parent_columns[i]],
                family: link.opfamilies[i],
                collation: link.collations[i],
            })
        });
        let key = self.joining([child, parent], pairs)?;
        (cx.may_read(table.rel, &link.parent_columns)
            && cx.may_read(self.members[child].source.rel, &child_columns))
        .then_some(key)
    }

    /// Carried columns describe the parent as it was, and one changed row moves all its children.
    fn is_current(
        &self,
        cx: &Context,
        member: usize,
        parent: usize,
        statistics: &Statistics,
        link: usize,
    ) -> bool {
        if cx.is_guarded() {
            return true;
        }
        let changes = statistics.parent_changes(link);
        let is_current = changes.inserted + changes.updated == 0.0;
        if !is_current {
            cx.note(|| {
                let [table, parent] =
                    [member, parent].map(|member| self.members[member].source.rel.table_name());
                Note::ignored(
                    format!("what {table} carries from {parent}"),
                    format!("{parent} has changed since {table} was analyzed"),
                )
                .mended_by("lpbound_analyze", &table, "")
            });
        }
        is_current
    }

    /// The variables that equate each pair. Filters that hold both to one value do as well, but one
    /// pair must be joined: only that shows the two rows to be in the result together.
    fn joining(
        &self,
        members: [usize; 2],
        pairs: impl Iterator<Item = Option<Pair>>,
    ) -> Option<VarSet> {
        let mut key = VarSet::EMPTY;
        for pair in pairs {
            let pair = pair?;
            let suits = |side: usize, operand: &Operand| {
                operand.attnum == Some(pair.attnums[side])
                    && operand.equality.is(pair.family, pair.collation)
            };
            let variables = |side: usize| {
                self.graph.ports[members[side]]
                    .iter()
                    .filter(|port| suits(side, &port.operand))
                    .map(|port| port.variable)
                    .collect::<VarSet>()
            };
            let value = |side: usize| {
                self.table(members[side])?
                    .fixed
                    .iter()
                    .find_map(|(fixed, _)| fixed.value.filter(|_| suits(side, &fixed.operand)))
            };
            match (variables(0) & variables(1)).iter().next() {
                Some(variable) => key |= VarSet::single(variable),
                None if value(0)?.equals(value(1)?) => {}
                None => return None,
            }
        }
        (!key.is_empty()).then_some(key)
    }

    fn find_neighbours(&self, cx: &Context, member: usize, found: &mut Vec<Relative>) {
        for ours in &self.graph.ports[member] {
            let others = self.graph.holders[ours.variable] - Members::single(member);
            for other in others.iter() {
                if found.len() >= MAX_RELATIVES {
                    return;
                }
                let narrows = |theirs: &&Port| {
                    self.is_narrowed(cx, other, &theirs.operand)
                        || self.table(member).zip(self.table(other)).is_some_and(
                            |(table, other)| {
                                may_resolve(cx, table, &ours.operand, other, &theirs.operand)
                            },
                        )
                };
                let theirs = self.graph.ports[other]
                    .iter()
                    .filter(|port| port.variable == ours.variable && port.operand.attnum.is_some());
                for theirs in theirs.filter(narrows) {
                    let tie = Tie::Value {
                        ours: ours.operand,
                        theirs: theirs.operand,
                    };
                    found.push(relative(
                        other,
                        tie,
                        None,
                        VarSet::single(ours.variable),
                        found,
                    ));
                }
            }
        }
    }

    /// Whether a member's filters may leave the operand few values: they are on it, or leave few rows.
    fn is_narrowed(&self, cx: &Context, member: usize, operand: &Operand) -> bool {
        let source = &self.members[member].source;
        let leaves_few = !cx.is_planning() || source.size.bound <= FEW_ROWS;
        let is_on_it = |clause: Clause| {
            let mut columns = source.rel.columns_in(clause.expr());
            columns.any(|attnum| Some(attnum) == operand.attnum)
        };
        source
            .rel
            .restrictions()
            .any(|clause| leaves_few || is_on_it(clause))
    }

    /// A bit for each relative that narrows the member where these members and equalities are.
    pub(super) fn filtering_relatives(
        &self,
        cx: &Context,
        member: usize,
        members: Members,
        variables: VarSet,
    ) -> u64 {
        if cx.effort.is_spent() {
            return 0;
        }
        let relatives = self.relatives(cx, member).iter().enumerate();
        let narrowing = relatives.filter(|(_, relative)| {
            relative.counts_in(members, variables)
                && self.reading(cx, member, relative).filter.is_some()
        });
        narrowing.fold(0, |bits, (place, _)| bits | 1 << place)
    }

    fn reading<'a>(&self, cx: &Context, member: usize, relative: &'a Relative) -> &'a Reading {
        relative
            .reading
            .get_or_init(|| self.read(cx, member, relative).unwrap_or_default())
    }

    fn read(&self, cx: &Context, member: usize, relative: &Relative) -> Option<Reading> {
        let table = self.table(member)?;
        let statistics = table.statistics.as_deref()?;
        let rel = self.members[relative.member].source.rel;
        let read = |columns| {
            Reader {
                cx,
                rel,
                holder: table.rel,
                statistics,
                columns,
            }
            .read_all()
        };
        match relative.tie {
            // Filters that pass all of a table's rows would only make a variant that is no tighter.
            Tie::Row(_)
                if self
                    .table(relative.member)
                    .is_some_and(|other| other.passes_all(cx)) =>
            {
                Some(Reading {
                    filter: None,
                    is_whole: true,
                })
            }
            Tie::Row(carrier) => {
                let all = read(Columns::Of(carrier));
                Some(Reading {
                    filter: all.filter,
                    is_whole: all.unread.is_empty(),
                })
            }
            Tie::Value { ours, theirs } => {
                let is_carried = |other: &Relative| {
                    other.member == relative.member
                        && other.through.is_none()
                        && matches!(other.tie, Tie::Row(_))
                        && other.key.intersects(relative.key)
                        && self.reading(cx, member, other).is_whole
                };
                if self.relatives(cx, member).iter().any(is_carried) {
                    return None;
                }
                let (attnum, column) = (theirs.attnum?, ours.column_in(statistics)?);
                let equated = read(Columns::Equated { attnum, column }).filter;
                let filter = match self
                    .table(relative.member)
                    .and_then(|other| resolved(cx, table, &ours, other, &theirs))
                {
                    Some(keys) => Some(both(equated, keys)),
                    None => equated,
                };
                Some(Reading {
                    filter,
                    is_whole: false,
                })
            }
        }
    }

    /// The member's table under its own filters and those of some relatives.
    pub(super) fn view(&self, cx: &Context, member: usize, relatives: u64) -> Option<Rc<View>> {
        let views = &self.members[member].views;
        if relatives == 0 {
            return None;
        }
        if let Some((_, known)) = views.borrow().iter().find(|(bits, _)| *bits == relatives) {
            return known.clone();
        }
        let chosen = chosen(self.relatives(cx, member), relatives);
        let filter = chosen
            .clone()
            .filter_map(|relative| self.reading(cx, member, relative).filter.clone())
            .reduce(Filter::and)?;
        let view = self
            .table(member)?
            .narrowed(
                cx,
                filter,
                chosen.filter_map(|relative| self.table(relative.member)),
            )
            .map(Rc::new);
        views.borrow_mut().push((relatives, view.clone()));
        view
    }
}

pub fn chosen(relatives: &[Relative], bits: u64) -> impl Iterator<Item = &Relative> + Clone {
    relatives
        .iter()
        .enumerate()
        .filter(move |(place, _)| bits >> place & 1 == 1)
        .map(|(_, relative)| relative)
}

fn relative(
    member: usize,
    tie: Tie,
    through: Option<usize>,
    key: VarSet,
    found: &[Relative],
) -> Relative {
    let (members, variables) = through.map_or((Members::NONE, VarSet::EMPTY), |place| {
        (found[place].members, found[place].variables)
    });
    Relative {
        member,
        tie,
        through,
        key,
        members: members | Members::single(member),
        variables: variables | key,
        reading: OnceCell::new(),
        gains: OnceCell::new(),
    }
}
