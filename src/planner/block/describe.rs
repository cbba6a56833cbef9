//! Puts a solver's proof into the user's names.

use std::cell::OnceCell;
use std::rc::Rc;

use lpbound_bound::{Norm, Proof, Statistic, Step, VarSet};

use super::Block;
use super::atom::{Variant, operands_on};
use super::inner::with_query;
use super::lineage::chosen;
use crate::pg::plan::Root;
use crate::planner::context::Context;
use crate::planner::operand::Operand;
use crate::planner::report::{Factor, Product};

/// A step of a proof can name every table, so this limits the product of the two: about a megabyte.
const MAX_PROOF_SIZE: usize = 16_000;

/// An inner join as the solver was given it, and the bound that it found.
pub struct SolvedJoin {
    pub(super) root: Root,
    pub(super) variants: Vec<Rc<Variant>>,
    pub(super) joined: VarSet,
    pub(super) group_by: Option<VarSet>,
    pub bound: f64,
}

impl SolvedJoin {
    pub fn tables(&self) -> usize {
        self.variants.len()
    }

    /// Past the cap on work, a solver may find no proof, or that of another bound.
    pub fn proved(&self, cx: &Context) -> Product {
        let proof = with_query(&self.variants, self.joined, self.group_by, |query| {
            cx.solve(|session| session.prove(query))
        });
        let Some(proof) =
            proof.filter(|proof| (proof.bound - self.bound).abs() <= 1e-9 * self.bound)
        else {
            let meaning = format!("the bound of a join of {} tables", self.tables());
            return Product {
                lacks_steps: true,
                ..Product::of(Factor::plain(self.bound, "|join|", meaning, "the solver"))
            };
        };
        let level = cx.level(self.root);
        let block = level.block().expect("a join is of a block");
        block.describe(cx, &self.variants, &proof)
    }
}

impl Block {
    fn describe(&self, cx: &Context, variants: &[Rc<Variant>], proof: &Proof) -> Product {
        let names: Vec<OnceCell<String>> = vec![OnceCell::new(); VarSet::CAPACITY];
        let variable = |variable: usize| {
            let name = || {
                let mut ports = variants.iter().flat_map(|variant| &variant.ports);
                ports
                    .find(|port| port.variable == variable)
                    .map_or_else(String::new, |port| self.name(&port.operand))
            };
            names[variable].get_or_init(name).clone()
        };
        let aliases: Vec<String> = variants.iter().map(|variant| self.alias(variant)).collect();
        let atom = |place: usize| aliases[place].clone();
        let factor = |factor: &lpbound_bound::Factor| Factor {
            weight: factor.weight,
            ..self.factor(cx, &variants[factor.atom], factor.statistic, factor.value)
        };
        let step = |step: &Step| (step.weight, step.inequality.describe(&variable, &atom));
        let lacks_steps = proof.steps.len() * variants.len() > MAX_PROOF_SIZE;
        let steps = if lacks_steps { &[] } else { &proof.steps[..] };
        Product {
            bound: proof.bound,
            solver: proof.solver,
            factors: proof.factors.iter().map(factor).collect(),
            steps: steps.iter().map(step).collect(),
            lacks_steps,
        }
    }

    fn name(&self, operand: &Operand) -> String {
        self.root.deparse(operand.expr)
    }

    fn alias(&self, variant: &Variant) -> String {
        self.members[variant.member].source.rel.alias()
    }

    fn factor(&self, cx: &Context, variant: &Variant, statistic: Statistic, value: f64) -> Factor {
        let alias = self.alias(variant);
        let names = |on: VarSet| {
            operands_on(&variant.ports, on)
                .iter()
                .map(|operand| self.name(operand))
                .collect::<Vec<_>>()
                .join(", ")
        };
        let (on, norm, counted, scope) = match statistic {
            Statistic::Rows => (VarSet::EMPTY, Norm::P(1), None, String::new()),
            Statistic::Degrees { index, norm } => {
                (variant.atom.degrees()[index].on, norm, None, String::new())
            }
            Statistic::Prefix { index, level, norm } => (
                variant.atom.degrees()[index].on,
                norm,
                None,
                format!(", among the {} most common", 1u64 << level),
            ),
            Statistic::Distinct { index, norm } => {
                let degrees = &variant.atom.distinct()[index];
                (
                    degrees.on,
                    norm,
                    Some(names(degrees.counted)),
                    String::new(),
                )
            }
        };
        let things = counted
            .as_ref()
            .map_or(format!("rows of {alias}"), |counted| {
                format!("values of {counted}")
            });
        let key = names(on);
        let meaning = match norm {
            _ if on.is_empty() => format!("the {things}"),
            Norm::Distinct => format!("the distinct values of {key} in {alias}"),
            Norm::P(1) => format!("the {things} that have a value of {key}"),
            Norm::Max => format!("the most {things} for one value of {key}"),
            Norm::P(_) => format!("the {norm}-norm of the {things} for each value of {key}"),
        };
        let symbol = match on.is_empty() {
            true => format!("|{alias}|"),
            false => format!("{norm}({} | {key})", counted.unwrap_or(alias)),
        };
        Factor::plain(
            value,
            symbol,
            meaning + &scope + &self.circumstances(cx, variant),
            self.origin(cx, variant, on, norm),
        )
    }

    /// What the sub-join has made of the member.
    fn circumstances(&self, cx: &Context, variant: &Variant) -> String {
        let choice = variant.choice;
        let mut aliases: Vec<String> = chosen(
            self.relatives(cx, variant.member),
            choice.relatives | choice.folded,
        )
        .map(|relative| self.members[relative.member].source.rel.alias())
        .collect();
        aliases.sort();
        aliases.dedup();
        let pinned: Vec<String> = operands_on(&self.graph.ports[variant.member], choice.pinned)
            .iter()
            .map(|operand| self.name(operand))
            .collect();
        [
            (!aliases.is_empty()).then(|| format!(", given {}", aliases.join(" and "))),
            (!pinned.is_empty()).then(|| format!(", for one value of {}", pinned.join(", "))),
            choice
                .distinct_on
                .map(|_| ", without duplicates".to_owned()),
        ]
        .into_iter()
        .flatten()
        .collect()
    }

    fn origin(&self, cx: &Context, variant: &Variant, on: VarSet, norm: Norm) -> String {
        let source = &self.members[variant.member].source;
        let (operands, norm) = match on.is_empty() && !variant.choice.pinned.is_empty() {
            true => (
                operands_on(&self.graph.ports[variant.member], variant.choice.pinned),
                Norm::Max,
            ),
            false => (operands_on(&variant.ports, on), norm),
        };
        match source.table() {
            Some(table) if source.reads_parts() => format!(
                "{}, or the sum over its partitions",
                table.origin(cx, variant.view.as_deref(), &operands, norm)
            ),
            Some(table) => table.origin(cx, variant.view.as_deref(), &operands, norm),
            None if source.reads_parts() => "the sum over its parts".to_owned(),
            None => "the bound of the subquery or list".to_owned(),
        }
    }
}
