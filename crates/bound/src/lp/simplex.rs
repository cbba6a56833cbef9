//! A dense dual simplex method for small covering programs that grow a row at a time.
//!
//! Starting HiGHS takes longer than PostgreSQL takes to plan a triangle, and a cutting-plane method
//! would start it for every round. Nothing depends on this one's accuracy: its weights are checked.

use crate::budget::Budget;
use crate::error::Stop;

/// Minimise Σ cost · weight, with costs and weights non-negative, subject to rows Σ a · weight ≥ 1.
///
/// Variables are numbered with the weights first and then the surplus of each row.
pub struct Covering {
    /// The variable of each column, which is at zero, and what a unit of it would cost.
    nonbasic: Vec<usize>,
    costs: Vec<f64>,
    /// Row i says: basic[i] = values[i] + Σ tableau[i][j] · nonbasic[j].
    basic: Vec<usize>,
    values: Vec<f64>,
    tableau: Vec<f64>,
    scratch: Vec<f64>,
}

impl Covering {
    pub fn new(costs: Vec<f64>) -> Covering {
        Covering {
            nonbasic: (0..costs.len()).collect(),
            basic: Vec::with_capacity(16),
            values: Vec::with_capacity(16),
            tableau: Vec::with_capacity((8 * costs.len()).min(4096)),
            scratch: Vec::with_capacity(costs.len()),
            costs,
        }
    }

    /// Adds a row, given its coefficient for each weight.
    pub fn require(
        &mut self,
        coefficients: impl Iterator<Item = f64>,
        budget: &mut Budget,
    ) -> Result<(), Stop> {
        let width = self.costs.len();
        budget.spend(4 * width + self.tableau.len() / 4)?;
        budget.reserve(&mut self.tableau, width)?;
        self.scratch.clear();
        self.scratch.extend(coefficients);
        let coefficient = |variable: usize| self.scratch.get(variable).copied().unwrap_or(0.0);

        let end = self.tableau.len();
        (self.tableau).extend(self.nonbasic.iter().map(|&variable| coefficient(variable)));
        let (old, new) = self.tableau.split_at_mut(end);
        let mut value = -1.0;
        for (i, row) in old.chunks_exact(width).enumerate() {
            let times = coefficient(self.basic[i]);
            value += times * self.values[i];
            add_multiple(new, times, row);
        }
        self.basic.push(width + self.values.len());
        self.values.push(value);
        Ok(())
    }

    /// Writes optimal weights, or returns false if it finds none.
    pub fn optimise(&mut self, weights: &mut [f64], budget: &mut Budget) -> Result<bool, Stop> {
        let width = self.costs.len();
        for _ in 0..100 + 20 * self.values.len() {
            let worst = self.values.iter().enumerate();
            let worst = worst.min_by(|a, b| a.1.total_cmp(b.1));
            let Some((row, _)) = worst.filter(|(_, value)| **value < -1e-12) else {
                weights.fill(0.0);
                for (&variable, &value) in self.basic.iter().zip(&self.values) {
                    if variable < width {
                        weights[variable] = value;
                    }
                }
                return Ok(true);
            };
            budget.spend(3 * width + self.tableau.len() / 2)?;
            let Some(column) = self.entering(&self.tableau[row * width..][..width]) else {
                break;
            };
            self.pivot(row, column);
        }
        Ok(false)
    }

    /// The cheapest way to raise the row; among near ties, the largest pivot, for stability.
    fn entering(&self, row: &[f64]) -> Option<usize> {
        let raising = || {
            row.iter()
                .zip(&self.costs)
                .enumerate()
                .filter(|(_, (a, _))| **a > 1e-9)
        };
        let ratios = raising().map(|(_, (a, cost))| (cost.max(0.0) + 1e-12) / a);
        let limit = ratios.fold(f64::INFINITY, f64::min);
        raising()
            .filter(|&(_, (a, cost))| *cost <= limit * a)
            .max_by(|(i, (a, _)), (j, (b, _))| a.total_cmp(b).then(j.cmp(i)))
            .map(|(column, _)| column)
    }

    fn pivot(&mut self, row: usize, column: usize) {
        let width = self.costs.len();
        let pivot_row = &mut self.tableau[row * width..][..width];
        let inverse = 1.0 / std::mem::replace(&mut pivot_row[column], -1.0);
        pivot_row.iter_mut().for_each(|a| *a *= -inverse);
        self.scratch.copy_from_slice(pivot_row);
        let value = -self.values[row] * inverse;
        self.values[row] = value;

        for (i, other) in self.tableau.chunks_exact_mut(width).enumerate() {
            if i != row {
                let times = std::mem::take(&mut other[column]);
                self.values[i] += times * value;
                add_multiple(other, times, &self.scratch);
            }
        }
        let times = std::mem::take(&mut self.costs[column]);
        add_multiple(&mut self.costs, times, &self.scratch);
        std::mem::swap(&mut self.basic[row], &mut self.nonbasic[column]);
    }
}

fn add_multiple(to: &mut [f64], times: f64, row: &[f64]) {
    if times != 0.0 {
        to.iter_mut().zip(row).for_each(|(a, b)| *a += times * b);
    }
}
