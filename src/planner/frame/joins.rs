//! Gives joins their rows.

use super::Frame;
use super::figures::{Bounded, Key, Serial};
use crate::pg::plan::{self, Costs, Join, Path, Rel};
use crate::planner::guards;
use crate::planner::size::Size;
use crate::settings::Mode;

impl Frame {
    pub fn join(&self, join: &Join) {
        let rel = join.rel;
        let Some(bounded) = self.known(rel.root()).filter(|_| !self.is_replanning.get()) else {
            return;
        };
        let key = bounded.key(rel);
        let known = bounded.figures.borrow().get(&key).copied();
        let figures = known.unwrap_or_else(|| {
            let [outer, inner] = [join.outer, join.inner].map(|input| {
                bounded
                    .figures_of(input)
                    .map_or(input.rows(), |figures| figures.stock)
            });
            let is_unchanged = outer == join.outer.rows() && inner == join.inner.rows();
            let stock = if is_unchanged {
                rel.rows()
            } else {
                join.estimate(outer, inner)
            };
            bounded.record(rel, key, &self.join_size(&bounded, rel, key), stock)
        });
        match figures.rows {
            Some(rows) if rows != rel.rows() && !rel.is_empty() => {
                // A join is costed for the rows that the planner's selectivity lets it emit, so a
                // large one would look cheap. The last join's rows are the same in every plan.
                if rows > rel.rows() && key.members != bounded.block().all() {
                    rel.charge_rows(Costs::current().tuple * (1.0 - rel.rows() / rows));
                }
                rel.set_rows(rows);
                self.is_replanning.set(true);
                join.replan_if_foreign();
                self.is_replanning.set(false);
                rel.set_rows(rows);
                self.resize_paths(&bounded, rel, key);
            }
            // This pair of inputs may have brought a new parameterization.
            Some(_) if bounded.mode == Mode::Strict && !rel.is_empty() => {
                self.resize_paths(&bounded, rel, key)
            }
            _ => {}
        }
        if bounded.mode == Mode::On && rel.partial_paths().next().is_some() {
            self.keep_serial(&bounded, rel, key, figures.serial);
        }
    }

    fn keep_serial(&self, bounded: &Bounded, rel: Rel, key: Key, before: Serial) {
        let Some(cheapest) = rel.paths().find(|path| !path.is_parameterized()) else {
            return;
        };
        // A join gets paths from many pairs of inputs, and few of those are much cheaper.
        let serial = match before {
            Serial::NotAt(cost) if cheapest.cost() < 0.5 * cost => {
                let is_serial = guards::is_for_one_process(cheapest, &|path| self.inflation(path));
                let serial = if is_serial {
                    Serial::Yes
                } else {
                    Serial::NotAt(cheapest.cost())
                };
                bounded
                    .figures
                    .borrow_mut()
                    .entry(key)
                    .and_modify(|figures| figures.serial = serial);
                serial
            }
            known => known,
        };
        if matches!(serial, Serial::Yes) {
            rel.drop_partial_paths();
        }
    }

    /// Gives its bound to a join for which the hook was skipped.
    pub fn after_search(&self, rel: Rel) {
        let Some(bounded) = self
            .known(rel.root())
            .filter(|bounded| bounded.figures_of(rel).is_none() && !rel.is_empty())
        else {
            return;
        };
        let key = bounded.key(rel);
        if let Some(rows) = bounded
            .record(rel, key, &self.join_size(&bounded, rel, key), rel.rows())
            .rows
        {
            rel.set_rows(rows);
            self.resize_paths(&bounded, rel, key);
        }
    }

    fn join_size(&self, bounded: &Bounded, rel: Rel, key: Key) -> Size {
        let root = rel.root();
        self.cx.effort.earn(key.members.len());
        let parts: Vec<Rel> = rel
            .relids()
            .iter()
            .filter(|_| key.part != 0)
            .filter_map(|rti| root.rel(rti))
            .collect();
        root.with_lasting_memory(|| {
            let known: Vec<Rel> = parts
                .into_iter()
                .filter(|part| self.cx.source(part.base()).reads_parts())
                .collect();
            bounded.block().size_of_parts(&self.cx, key.members, &known)
        })
    }

    /// Gives the joins in a finished path their whole figures, in place of those they were costed for.
    pub(super) fn show_bounds(&self, bounded: &Bounded, path: Path, is_hashed: bool) {
        if plan::is_stack_low() {
            return;
        }
        let rel = path.rel();
        if let Some((costed, shown)) = bounded.figures_of(rel).and_then(|figures| figures.rows.zip(figures.undiscounted))
            // The executor would split the hash table for rows that the plan was not chosen for.
            && !(is_hashed && path.overflows_hash_memory(shown))
        {
            path.relabel(costed, shown);
        }
        let kind = path.kind();
        let hashed = kind.hashed_input();
        // A subquery has done its own.
        for input in kind
            .inputs()
            .into_iter()
            .filter(|input| input.rel().root() == rel.root() && input.rel().rti() == 0)
        {
            self.show_bounds(bounded, input, Some(input) == hashed);
        }
    }
}
