//! Where rows come from: tables, their parts, subqueries and the rest.
//!
//! Operands are always written over the base relation. A part translates them for itself.

mod fixed;
mod parts;
mod table;
mod values;

use lpbound_bound::Norms;

pub use fixed::Fixed;
use parts::Parts;
pub use table::{Table, View};

use super::context::Context;
use super::guards;
use super::operand::{Operand, Operands};
use super::report::{Factor, Note};
use super::size::Size;
use crate::catalog;
use crate::pg::hidden::Hidden;
use crate::pg::lookup::Class;
use crate::pg::plan::{Expr, Rel, RelKind, Root};

/// The values of a list that can be sorted in one step of work.
const VALUES_IN_A_STEP: usize = 16;

pub struct Source {
    pub rel: Rel,
    kind: Kind,
    /// After the relation's own filters.
    pub size: Size,
    /// Whether every table below has statistics.
    pub is_covered: bool,
    /// Whether it has the same rows each time that it is scanned. If not, `size` is that of one
    /// scan, and nothing is known of its values over all scans.
    pub is_steady: bool,
}

enum Kind {
    Table(Box<Table>),
    Parts(Parts),
    Derived(Root),
    Values(Vec<Vec<Expr>>),
    Opaque,
}

impl Source {
    pub fn new(cx: &Context, rel: Rel) -> Source {
        crate::pg::session::check_for_interrupts();
        let of = |kind, size| Source {
            rel,
            kind,
            size,
            is_covered: true,
            is_steady: !rel.is_lateral_or_volatile(),
        };
        if rel.is_empty() {
            return of(
                Kind::Opaque,
                cx.constant(0.0, "a relation that its conditions rule out"),
            );
        }
        let filtered = |size: Size| {
            size.scaled(guards::unread_share(
                cx,
                rel,
                guards::unread_restrictions(cx, rel),
            ))
        };
        let mut source = match rel.kind() {
            RelKind::Table {
                relid,
                whole_tree: false,
            } => {
                let table = Table::new(cx, rel, relid, false, None);
                let (size, is_covered) = (table.size(cx), table.is_covered(cx));
                if table.statistics.is_none() {
                    cx.note(|| unanalyzed(rel, relid, false));
                }
                return Source {
                    is_covered,
                    is_steady: true,
                    ..of(Kind::Table(Box::new(table)), size)
                };
            }
            RelKind::Table { .. } | RelKind::UnionAll => {
                let parts = Parts::new(cx, rel);
                let (size, is_covered, is_steady) = (
                    parts.size(cx),
                    parts.is_covered(cx),
                    parts.is_steady() && !rel.is_lateral_or_volatile(),
                );
                Source {
                    is_covered,
                    is_steady,
                    ..of(Kind::Parts(parts), size)
                }
            }
            RelKind::Derived(root) => {
                let level = cx.level(root);
                let (size, is_covered) = (filtered(level.size(cx)), level.is_covered());
                Source {
                    is_covered,
                    ..of(Kind::Derived(root), size)
                }
            }
            RelKind::Values(rows) => {
                let size = filtered(cx.constant(rows.len() as f64, "the rows of a VALUES list"));
                of(Kind::Values(rows), size)
            }
            RelKind::OneRow => of(Kind::Opaque, cx.constant(1.0, "a single row")),
            RelKind::Other => {
                cx.note(|| Note::ignored(rel.alias(), "it can return any number of rows"));
                of(
                    Kind::Opaque,
                    cx.constant(f64::INFINITY, "a source of any number of rows"),
                )
            }
        };
        if source.is_covered
            && let Some(guess) = guards::guess_rows(cx, rel, &source.size)
        {
            source.size = guess;
        }
        source
    }

    /// The statistics of the whole relation, if it is a table.
    pub fn table(&self) -> Option<&Table> {
        match &self.kind {
            Kind::Table(table) => Some(table),
            Kind::Parts(parts) => parts.whole.as_deref(),
            _ => None,
        }
    }

    /// The norms of the rows for each value of the operands, leaving out rows with a NULL there.
    ///
    /// `view` is a narrower selection of [`Source::table`].
    pub fn degrees(
        &self,
        cx: &Context,
        view: Option<&View>,
        operands: &[Operand],
    ) -> Option<Norms> {
        if !self.is_steady {
            return None;
        }
        if operands.iter().any(|operand| operand.borrowed.is_some()) {
            return self
                .table()
                .filter(|_| !self.rel.is_part())?
                .degrees(cx, view, operands);
        }
        let rows = self.size.bound;
        let mut translated: Operands;
        let own = match self.rel.is_part() {
            true => {
                let moved =
                    |operand: &Operand| Some(operand.moved_to(self.rel.translate(operand.expr)?));
                translated = operands.iter().map(moved).collect::<Option<_>>()?;
                translated.retain(|operand| !operand.expr.is_invariant());
                if !translated.iter().all(|operand| self.rel.owns(operand.expr)) {
                    return None;
                }
                &translated[..]
            }
            false => operands,
        };
        let norms = match &self.kind {
            _ if own.is_empty() || rows == 0.0 => Some(Norms::from_limits(rows, 1.0, rows)),
            Kind::Table(table) => return table.degrees(cx, view, own),
            Kind::Parts(parts) => {
                let whole = parts
                    .whole
                    .as_ref()
                    .and_then(|whole| whole.degrees(cx, view, own));
                tighter(whole, parts.degrees(cx, operands))
            }
            Kind::Derived(root) => cx.level(*root).degrees(cx, own),
            Kind::Values(_) if cx.effort.is_spent() => None,
            Kind::Values(list) => {
                cx.effort.spend(own.len() * list.len() / VALUES_IN_A_STEP);
                values::degrees(list, own)
            }
            Kind::Opaque => None,
        };
        norms.map(|norms| norms.capped(rows))
    }
}

/// Both describe one degree sequence.
pub fn tighter(a: Option<Norms>, b: Option<Norms>) -> Option<Norms> {
    match (a, b) {
        (Some(a), Some(b)) => Some(a.min(&b)),
        _ => a.or(b),
    }
}

/// What the degrees of some columns say of the degrees of more columns: those split each key.
pub fn refined(norms: Norms) -> Norms {
    Norms {
        distinct: norms.rows(),
        ..norms
    }
}

fn unanalyzed(rel: Rel, relid: pgrx::pg_sys::Oid, whole_tree: bool) -> Note {
    let table = rel.table_name();
    let subject = format!("table {table}");
    match Class::of(relid).and_then(|class| Hidden::of(&class, whole_tree)) {
        Some(hidden) => Note::ignored(subject, hidden.to_string()),
        None => Note::ignored(subject, catalog::absence(relid, whole_tree)).mended_by(
            "lpbound_analyze",
            &table,
            "",
        ),
    }
}

fn rows_of(rel: Rel, rows: f64, source: String) -> Factor {
    let alias = rel.alias();
    Factor::plain(
        rows,
        format!("|{alias}|"),
        format!("the rows of {alias} that pass its filters"),
        source,
    )
}

impl Source {
    /// Whether its parts have bounds of their own.
    pub fn reads_parts(&self) -> bool {
        matches!(&self.kind, Kind::Parts(parts) if parts.reads_leaves())
    }
}
