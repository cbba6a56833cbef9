//! Joins that only fetch a row by its key, and so leave a bound as it is.
//!
//! Most joins of an application are such. Planning leaves them out, which is always sound, and then
//! finds the bound of the rest already computed.

use lpbound_bound::VarSet;
use smallvec::SmallVec;

use super::Block;
use super::graph::Port;
use crate::planner::context::Context;
use crate::planner::set::Members;

/// A join also drops the rows with a NULL key, which matters if they are more than this share.
const FEW_NULLS: f64 = 0.1;

/// For each variable on which a member is unique, the members all of whose keys it can have.
pub type Lookups = SmallVec<[(VarSet, Members); 1]>;

impl Block {
    /// A member that the others only look up.
    pub(super) fn looked_up(
        &self,
        cx: &Context,
        members: Members,
        shared: VarSet,
    ) -> Option<usize> {
        members.iter().find(|&member| {
            let joined_on = self.graph.variables[member] & shared;
            let lookups = self.members[member]
                .lookups
                .get_or_init(|| self.lookups(cx, member));
            lookups
                .iter()
                .any(|&(key, from)| key == joined_on && from.intersects(members))
        })
    }

    fn lookups(&self, cx: &Context, member: usize) -> Lookups {
        let is_unfiltered = self.members[member]
            .source
            .rel
            .restrictions()
            .next()
            .is_none();
        let Some(table) = self
            .table(member)
            .filter(|table| is_unfiltered && table.is_covered(cx))
        else {
            return Lookups::new();
        };
        let keys = self.graph.ports[member]
            .iter()
            .filter(|port| table.is_unique_on(&[port.operand]));
        let from = |key: &Port| {
            let others = self.graph.holders[key.variable] - Members::single(member);
            others
                .iter()
                .filter(|&other| {
                    self.could_all_match(
                        other,
                        key.variable,
                        self.members[member].source.size.bound,
                    ) == Some(true)
                })
                .collect()
        };
        keys.map(|key| (VarSet::single(key.variable), from(key)))
            .collect()
    }

    fn could_all_match(&self, member: usize, variable: usize, keys: f64) -> Option<bool> {
        let statistics = self.table(member)?.statistics.as_deref()?;
        let port = self.graph.ports[member]
            .iter()
            .find(|port| port.variable == variable)?;
        let norms = statistics
            .summary
            .own_norms(port.operand.column_in(statistics)?);
        Some(
            norms.distinct <= keys && norms.rows() >= (1.0 - FEW_NULLS) * statistics.summary.rows(),
        )
    }
}
