//! Answers what the estimator asks while it works.

use std::cell::OnceCell;
use std::rc::Rc;

use lpbound_bound::Norms;
use lpbound_estimate::query::{ClauseSet, ExprId, LevelId, Operand, Output, RelId, Table, Writes};
use lpbound_estimate::{Columns, Effort, Ending, Partner, Propagated, Server, Translation};
use lpbound_summary::{ColumnId, Filter, Selection};
use pgrx::pg_sys::{TEXTOID, VARCHAROID};
use smallvec::SmallVec;

use super::filter::{Target, find_column, read_clauses};
use super::remark::Remark;
use super::scanned::Restrictions;
use super::statement::Reading;
use super::{rounded, upper};
use crate::pg::comparator::Comparator;
use crate::pg::datum::TypedDatum;
use crate::pg::operator::Family;
use crate::pg::plan::Expr;

impl<'p> Reading<'p> {
    fn restrictions(
        &self,
        table: &Table,
        from: RelId,
        columns: Columns,
        only: Option<ClauseSet>,
        effort: &Effort,
    ) -> Restrictions<'p> {
        let level = self.level(from.level);
        let holder = &level.scanned[table.rel.index];
        let read = |statistics| {
            read_clauses(
                &Target {
                    reader: &self.reader,
                    effort,
                    from: &level.scanned[from.index],
                    holder,
                    statistics,
                    columns,
                },
                only,
            )
        };
        holder.statistics.as_deref().map(read).unwrap_or_default()
    }

    fn may_read(&self, rel: RelId, attnums: &[i16]) -> bool {
        self.with_scanned(rel, |scanned| scanned.privileges.may_read(attnums))
    }
}

impl Server for Reading<'_> {
    fn own_filter(&self, table: &Table, effort: &Effort) -> Filter {
        self.with_scanned(table.rel, |scanned| {
            let own = scanned.own.get_or_init(|| {
                let own = self.restrictions(table, table.rel, Columns::Carried(None), None, effort);
                for &(clause, why) in &own.unread {
                    (self.reader).remark(Remark::Restriction(scanned.rel, clause, why));
                }
                if scanned.rel.is_sampled() {
                    self.reader.remark(Remark::Sample(scanned.rel));
                }
                own
            });
            own.filter.clone().unwrap_or_else(Filter::all)
        })
    }

    fn partial_filter(&self, table: &Table, clauses: ClauseSet, effort: &Effort) -> Option<Filter> {
        let read = self.restrictions(
            table,
            table.rel,
            Columns::Carried(None),
            Some(clauses),
            effort,
        );
        (read.unread.is_empty()).then(|| read.filter.unwrap_or_else(Filter::all))
    }

    fn propagated_filter(
        &self,
        table: &Table,
        from: RelId,
        columns: Columns,
        effort: &Effort,
    ) -> Propagated {
        let read = self.restrictions(table, from, columns, None, effort);
        Propagated {
            filter: read.filter,
            is_complete: read.unread.is_empty(),
        }
    }

    fn key_filter(&self, table: &Table, column: ColumnId, partner: &Partner<'_>) -> Option<Filter> {
        let level = self.level(table.rel.level);
        let [ours, theirs] = [table, partner.table].map(|table| &level.scanned[table.rel.index]);
        let (statistics, listing) = (ours.statistics.as_deref()?, theirs.statistics.as_deref()?);
        let (mut values, most) = (Vec::new(), partner.most_values);
        let keep = &mut |value| values.push(value);
        if !(partner.selection).resolve(listing.summary(), partner.column, most, keep) {
            return None;
        }
        let (our_column, key) = (statistics.column(column), listing.column(partner.column));
        if !ours.privileges.may_read(&our_column.attributes)
            || !theirs.privileges.may_read(&key.attributes)
        {
            return None;
        }
        let (our_type, key_type) = (
            statistics.type_of(column)?,
            listing.type_of(partner.column)?,
        );
        let mut comparator = Comparator::new(our_column.family(), key.opcintype)?;
        let equal_to = |value| {
            statistics.summary().equal(column, &mut |stored| {
                comparator.compare(our_type.datum(stored), key_type.datum(value))
            })
        };
        Some(Filter::any(values.into_iter().map(equal_to).collect()))
    }

    fn expression_column(&self, table: &Table, expr: ExprId) -> Option<ColumnId> {
        self.with_scanned(table.rel, |scanned| {
            find_column(scanned.statistics.as_deref()?, None, self.expr(expr).1)
        })
    }

    fn expression_values(
        &self,
        table: &Table,
        expr: ExprId,
        selection: &Selection,
    ) -> Option<(ColumnId, f64)> {
        let rounding = self.expr(expr).1.rounding()?;
        self.with_scanned(table.rel, |scanned| {
            let statistics = scanned.statistics.as_deref()?;
            let column = find_column(statistics, None, rounding.column)?;
            let is_allowed = scanned.rel.owns(rounding.column)
                && (scanned.privileges).may_read(&statistics.column(column).attributes);
            let values =
                || rounded::most_values(rounding, (statistics.summary(), column), selection);
            Some((column, is_allowed.then(values)??))
        })
    }

    fn carried_column(
        &self,
        table: &Table,
        link: Option<usize>,
        from: RelId,
        expr: ExprId,
    ) -> Option<ColumnId> {
        self.with_scanned(table.rel, |scanned| {
            let statistics = scanned.statistics.as_deref()?;
            let column = find_column(statistics, link, self.expr(expr).1)?;
            (self.may_read(from, &statistics.column(column).attributes)).then_some(column)
        })
    }

    fn may_follow(&self, table: &Table, link: usize, [child, parent]: [RelId; 2]) -> bool {
        let link = (table.statistics.as_ref()).and_then(|stored| stored.links[link].as_ref());
        link.is_some_and(|link| {
            let pairs = link.columns.iter().map(|pair| (pair.child, pair.parent));
            let (ours, theirs): (SmallVec<[i16; 4]>, SmallVec<[i16; 4]>) = pairs.unzip();
            self.may_read(parent, &theirs) && self.may_read(child, &ours)
        })
    }

    fn parent_writes(&self, table: &Table, link: usize) -> Rc<Writes> {
        self.with_scanned(table.rel, |scanned| {
            let stored = (scanned.statistics.as_deref()).expect("a link is of statistics");
            let unread = || vec![OnceCell::new(); stored.layout.links.len()];
            let read = || Rc::new(stored.changes(Some(link), &self.reader.now).writes);
            (scanned.parent_writes.get_or_init(unread)[link].get_or_init(read)).clone()
        })
    }

    fn values_degrees(&self, rel: RelId, column: &Operand) -> Option<Norms> {
        let input_type = match self.expr(column.expr).1.type_oid() {
            VARCHAROID => TEXTOID,
            other => other,
        };
        let family = Family::grouping_by(column.equality, input_type)?;
        let mut comparator = Comparator::new(family, input_type)?;
        // A stable function in each of many rows would take too long to run.
        let constants = (self.rel(rel).values(column.attnum?)).map(|expr| expr?.constant());
        let constants = constants.collect::<Option<Vec<_>>>()?;
        let mut values: Vec<TypedDatum<'_>> = constants.into_iter().flatten().collect();
        // A branch of UNION may have another type than the column that is asked about.
        if !values.iter().all(|&value| comparator.accepts(0, value)) {
            return None;
        }
        values.sort_by(|&a, &b| comparator.compare(a, b));
        let runs = values.chunk_by(|&a, &b| comparator.compare(a, b).is_eq());
        Some(Norms::of_degrees(runs.map(|run| run.len() as u64)))
    }

    fn are_equal(&self, a: ExprId, b: ExprId) -> bool {
        self.expr(a).1.equals(self.expr(b).1)
    }

    fn translate(&self, child: RelId, operand: &Operand) -> Option<Translation> {
        let child = self.rel(child);
        let expr = child.translate(self.expr(operand.expr).1)?;
        if expr.is_pseudoconstant() {
            return Some(Translation::Pseudoconstant);
        }
        let own = || Translation::Own(self.reader.operand(child.root(), expr, operand.equality));
        child.owns(expr).then(own)
    }

    fn output(&self, level: LevelId, column: &Operand) -> Option<Output> {
        let level = self.level(level);
        let (root, base_rels) = (level.root, &level.base_rels);
        let expr = root.query().output(column.attnum?)?;
        Some(upper::output(
            &self.reader,
            root,
            base_rels,
            expr,
            column.equality,
        ))
    }

    fn has_custom_step(&self, level: LevelId) -> bool {
        self.level(level).root.has_custom_step()
    }

    fn ending(&self, level: LevelId) -> Ending {
        let root = self.level(level).root;
        if root.is_empty() {
            return Ending {
                is_empty: true,
                ..Ending::default()
            };
        }
        let count = |expr: Option<_>| {
            let expr = expr.filter(|&expr| Expr::is_pseudoconstant(expr))?;
            Some(self.value(root, expr)??.bigint()?.max(0) as u64)
        };
        Ending {
            is_empty: false,
            offset: count(root.query().offset()),
            limit: count(root.query().limit()),
        }
    }
}
