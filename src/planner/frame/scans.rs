//! Gives scans their rows.

use super::Frame;
use super::figures::{Bounded, Key};
use crate::pg::plan::{Parameterization, Path, Rel};
use crate::planner::guards;
use crate::settings::Mode;

impl Frame {
    pub(super) fn size_scan(&self, bounded: &Bounded, rel: Rel) {
        let key = bounded.key(rel);
        if rel.is_empty() || bounded.figures.borrow().contains_key(&key) {
            return;
        }
        let stock = (rel.rows() * self.share_below(rel)).max(1.0);
        self.cx.keep_stock_rows(rel, rel.rows());
        let figures = bounded.record(rel, key, &self.cx.source(rel).size, stock);
        figures.rows.into_iter().for_each(|rows| rel.set_rows(rows));
    }

    /// The planner's estimate for a subquery rests on the rows that we gave its joins.
    fn share_below(&self, rel: Rel) -> f64 {
        let share = || {
            let below = rel.derived_from()?;
            let query = below.query();
            let passes_rows =
                !below.is_grouped() && query.distinct_keys().is_none() && query.limit().is_none();
            let bounded = self.known(below).filter(|_| passes_rows)?;
            let figures = *bounded.figures.borrow().get(&Key {
                members: bounded.block().all(),
                part: 0,
            })?;
            Some(figures.stock / figures.rows?)
        };
        if rel.relid().is_some() {
            1.0
        } else {
            share().unwrap_or(1.0)
        }
    }

    pub fn scan(&self, rel: Rel) {
        let Some(bounded) = self.enter(rel.root()).filter(|_| !rel.is_empty()) else {
            return;
        };
        if rel.is_part() {
            if !self.cx.source(rel.base()).reads_parts() {
                return;
            }
            self.size_scan(&bounded, rel);
        }
        let key = bounded.key(rel);
        let Some(rows) = bounded
            .figures
            .borrow()
            .get(&key)
            .and_then(|figures| figures.rows)
        else {
            return;
        };
        rel.set_rows(rows);
        match bounded.mode == Mode::On && bounded.block().is_join() {
            true => self.resize_joined_scan(&bounded, rel, key),
            false => self.resize_paths(&bounded, rel, key),
        }
    }

    /// Keeps the planner from escaping into the paths whose rows and costs no bound has touched.
    fn resize_joined_scan(&self, bounded: &Bounded, rel: Rel, key: Key) {
        let mut loops = bounded.loops.borrow_mut();
        let per_loop = |parameterization: &Parameterization| {
            let stock = parameterization.rows();
            let average = (key.part == 0).then(|| {
                bounded
                    .block()
                    .rows_per_average_loop(&self.cx, key.members, parameterization)
            });
            let rows = average
                .flatten()
                .map_or(stock, |average| guards::discounted_loop(average, stock));
            loops.extend((rows > stock).then_some((*parameterization, stock)));
            rows
        };
        rel.resize_paths(per_loop);
        // A generic plan's rows are a worst case, for which no index should be given up.
        if rel.relid().is_none()
            || rel
                .restrictions()
                .any(|clause| clause.expr().has_statement_parameter())
        {
            return;
        }
        let stock = |path: Path| match path.parameterization() {
            Some(own) => loops
                .iter()
                .find(|&&(raised, _)| raised == own)
                .map(|&(_, stock)| stock),
            None => Some(self.cx.stock_rows(rel)),
        };
        let paths = rel.paths().chain(rel.partial_paths());
        if paths
            .filter(|&path| stock(path).is_some_and(|stock| guards::charge_scan(path, stock)))
            .count()
            > 0
        {
            rel.sort_paths();
            bounded
                .figures
                .borrow_mut()
                .entry(key)
                .and_modify(|figures| figures.is_charged = true);
        }
    }
}
