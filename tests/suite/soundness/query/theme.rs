//! What a query is about.
//!
//! A fault shows only where nothing else has loosened the bound. So most queries have much of
//! one rare construct, and little else.

use fastrand::Rng;

use super::Generator;
use super::from::From;
use super::union::merging_casts;
use crate::soundness::types::{any, percent};
use crate::soundness::world::Relation;

#[derive(Clone, Copy, PartialEq)]
pub enum Theme {
    General,
    /// One condition, whose bound is often exact.
    Filters,
    /// A join with a single row, which is bounded by the largest degree under a filter.
    Lookups,
    /// A join with a filtered parent.
    Parents,
    /// `UNION ALL` with constants in its branches.
    Unions,
    /// The same, with the columns of other tables.
    Lateral,
    /// Set operations that cast a branch.
    Casts,
    /// Queries of `WITH` that read earlier ones twice.
    Chains,
    /// Whole rows and system columns.
    Inputs,
    Volatile,
    /// Expressions that have a value where an outer join has found no row.
    Nulls,
    /// Joins of several tables on a key that none has once, and cycles.
    Heavy,
    /// A point within an interval, or within a distance.
    Bands,
    /// Filters and groupings on a rounded time.
    Rounding,
    /// Filters on the output of a CTE.
    Outputs,
}

pub const THEMES: [Theme; 15] = [
    Theme::General,
    Theme::Filters,
    Theme::Lookups,
    Theme::Parents,
    Theme::Unions,
    Theme::Lateral,
    Theme::Casts,
    Theme::Chains,
    Theme::Inputs,
    Theme::Volatile,
    Theme::Nulls,
    Theme::Heavy,
    Theme::Bands,
    Theme::Rounding,
    Theme::Outputs,
];

impl Theme {
    pub fn choose(rng: &mut Rng, relations: &[Relation]) -> Theme {
        // What has just changed is best seen through a single filter.
        let mut columns = relations.iter().flat_map(|relation| &relation.columns);
        if percent(rng, 40) && columns.any(|column| column.is_stressed()) {
            return *any(rng, &[Theme::Filters, Theme::Parents]);
        }
        match *any(rng, &THEMES[1..]) {
            _ if percent(rng, 30) => Theme::General,
            _ if percent(rng, 10) => Theme::Heavy,
            _ if percent(rng, 15) => Theme::Filters,
            Theme::Casts if merging_casts(relations).is_empty() => Theme::Filters,
            theme => theme,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Theme::General => "general queries",
            Theme::Filters => "single filters",
            Theme::Lookups => "joins with one row",
            Theme::Parents => "joins with a parent",
            Theme::Unions => "constants of UNION ALL",
            Theme::Lateral => "LATERAL",
            Theme::Casts => "casts of set operations",
            Theme::Chains => "chains of CTEs",
            Theme::Inputs => "whole rows and system columns",
            Theme::Volatile => "volatile functions",
            Theme::Nulls => "expressions above outer joins",
            Theme::Heavy => "many-to-many joins",
            Theme::Bands => "band joins",
            Theme::Rounding => "rounded times",
            Theme::Outputs => "filters on a CTE",
        }
    }

    /// The choices for the number of row sources in a block.
    pub fn tables(self, is_top: bool) -> &'static [usize] {
        match (self, is_top) {
            (Theme::Nulls, true) => &[1, 1, 1, 2, 3],
            (Theme::Nulls, false) => &[2],
            (Theme::Lookups | Theme::Parents | Theme::Heavy | Theme::Rounding, _) => &[1],
            (Theme::Bands | Theme::Outputs, true) => &[1, 1, 2],
            (Theme::Filters | Theme::Casts, _) => &[1, 1, 1, 2],
            (Theme::General, true) => &[1, 1, 2, 2, 2, 2, 3, 3, 4, 6],
            (Theme::Lateral, true) => &[2, 2, 3],
            (_, true) => &[1, 2, 2, 2, 3],
            (_, false) => &[1, 1, 2],
        }
    }

    /// The choices for the number of its conditions.
    pub fn conditions(self) -> &'static [u8] {
        match self {
            Theme::General => &[0, 0, 1, 1, 1, 1, 2, 2, 3],
            Theme::Filters => &[1],
            Theme::Lookups | Theme::Parents | Theme::Rounding => &[0],
            Theme::Outputs => &[1, 1, 2],
            Theme::Lateral | Theme::Heavy => &[0, 1, 1, 2],
            _ => &[0, 0, 1],
        }
    }

    /// The chance that the tables form a ring.
    pub fn cycles(self) -> u8 {
        match self {
            Theme::General => 16,
            Theme::Heavy => 30,
            _ => 0,
        }
    }

    pub fn groups_often(self) -> bool {
        matches!(self, Theme::Unions | Theme::Inputs | Theme::Volatile)
    }
}

impl Generator<'_> {
    /// Adjusts the chances that were drawn for a general query.
    pub fn follow_theme(&mut self) {
        if self.theme != Theme::General {
            self.nesting /= 4;
        }
        match self.theme {
            Theme::Filters => self.crossing = *any(self.rng, &[0, 90]),
            Theme::Unions => (self.outer_joins, self.spice) = (60, *any(self.rng, &[0, 40])),
            Theme::Nulls => (self.outer_joins, self.spice) = (70, 0),
            _ => {}
        }
    }

    pub fn themed_source(&mut self, depth: u8) -> Option<From> {
        let theme = self.theme;
        match theme {
            _ if depth == 0 || !self.has_room() => None,
            Theme::Unions if self.chance(50) => Some(self.union_all(&[])),
            Theme::Nulls if self.aliases == 0 && self.chance(70) => self.above_outer_join(),
            Theme::Nulls if self.chance(8) => Some(self.union_all(&[])),
            // The planner keeps such a query apart, and its degrees are passed up.
            Theme::Nulls if depth == 2 && self.chance(30) => {
                let mut query = self.query(&[], 1);
                if !query.is_limited {
                    query.sql += " OFFSET 0";
                }
                Some(self.aliased(&query))
            }
            Theme::Heavy if self.aliases == 0 => self.star(),
            Theme::Bands if self.aliases == 0 => self.band(),
            Theme::Rounding if self.aliases == 0 => self.rounded(),
            Theme::Outputs if depth == 2 => {
                let mut query = self.query(&[], 1);
                query.sql = format!("WITH m AS MATERIALIZED ({}) SELECT * FROM m", query.sql);
                Some(self.aliased(&query))
            }
            Theme::Lookups => Some(self.lookup()),
            Theme::Parents if self.aliases == 0 => self.family(),
            Theme::Casts if self.aliases == 0 => self.merging_operation(),
            Theme::Volatile if self.chance(25) => Some(self.volatile_source(&[])),
            _ => None,
        }
    }
}
