//! What an explanation is made of.

use lpbound_bound::Solver;

use super::size::{product, sum};

pub struct Report {
    pub bound: f64,
    pub derivation: Derivation,
    pub notes: Vec<Note>,
}

/// A bound as a sum of products.
#[derive(Clone)]
pub struct Derivation {
    pub parts: Vec<Product>,
}

/// A q-inequality: some rows are at most the product of each factor's value to its weight.
#[derive(Clone)]
pub struct Product {
    /// The product, rounded down.
    pub bound: f64,
    pub solver: Solver,
    pub factors: Vec<Factor>,
    /// The weighted Shannon inequalities that prove it.
    pub steps: Vec<(f64, String)>,
}

#[derive(Clone)]
pub struct Factor {
    pub value: f64,
    pub weight: f64,
    /// Such as `ℓ2(b.userid)`.
    pub symbol: String,
    /// The same in words.
    pub meaning: String,
    /// The statistic that gave the value.
    pub source: String,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum NoteKind {
    /// The bound makes no use of something.
    Ignored,
    /// The bound allows for rows written since the analysis.
    Widened,
    /// The default mode gives the planner something other than the bound.
    Guard,
}

#[derive(Clone, PartialEq, Eq)]
pub struct Note {
    pub kind: NoteKind,
    pub subject: String,
    pub reason: String,
    /// A statement that would mend it.
    pub remedy: Option<String>,
}

impl Note {
    pub fn new(kind: NoteKind, subject: impl Into<String>, reason: impl Into<String>) -> Note {
        Note {
            kind,
            subject: subject.into(),
            reason: reason.into(),
            remedy: None,
        }
    }

    pub fn ignored(subject: impl Into<String>, reason: impl Into<String>) -> Note {
        Note::new(NoteKind::Ignored, subject, reason)
    }

    /// Adds the call of one of our functions on a table.
    #[must_use]
    pub fn mended_by(self, function: &str, table: &str, more_arguments: &str) -> Note {
        let table = quote(table);
        Note {
            remedy: Some(format!("SELECT {function}({table}{more_arguments});")),
            ..self
        }
    }
}

/// As an SQL string.
pub fn quote(text: &str) -> String {
    format!("'{}'", text.replace('\'', "''"))
}

impl Factor {
    /// A number of rows that needs no proof.
    pub fn plain(
        value: f64,
        symbol: impl Into<String>,
        meaning: impl Into<String>,
        source: impl Into<String>,
    ) -> Factor {
        Factor {
            value,
            weight: 1.0,
            symbol: symbol.into(),
            meaning: meaning.into(),
            source: source.into(),
        }
    }
}

/// Products of sums multiply out; past this many parts, a sum is shown as one factor.
const MAX_PARTS: usize = 64;

impl Derivation {
    pub fn of(factor: Factor) -> Derivation {
        let only = Product {
            bound: factor.value,
            solver: Solver::Tree,
            factors: vec![factor],
            steps: Vec::new(),
        };
        Derivation { parts: vec![only] }
    }

    pub fn bound(&self) -> f64 {
        self.parts
            .iter()
            .fold(0.0, |total, part| sum(total, part.bound))
    }

    pub fn plus(&self, other: &Derivation) -> Derivation {
        let nothing = |derivation: &Derivation| derivation.bound() == 0.0;
        match (nothing(self), nothing(other)) {
            (_, true) => self.clone(),
            (true, _) => other.clone(),
            _ => Derivation {
                parts: [&self.parts[..], &other.parts].concat(),
            },
        }
    }

    pub fn times(&self, other: &Derivation) -> Derivation {
        if self.parts.len() * other.parts.len() > MAX_PARTS {
            return self.condensed().times(&other.condensed());
        }
        let pairs = self
            .parts
            .iter()
            .flat_map(|a| other.parts.iter().map(move |b| a.times(b)));
        Derivation {
            parts: pairs.collect(),
        }
    }

    fn condensed(&self) -> Derivation {
        match self.parts.len() {
            1 => self.clone(),
            count => Derivation::of(Factor::plain(
                self.bound(),
                "Σ",
                format!("a sum of {count} bounds"),
                "too many to list",
            )),
        }
    }
}

impl Product {
    fn times(&self, other: &Product) -> Product {
        // Zero times infinity has no product that a reader could check.
        if self.bound == 0.0 || other.bound == 1.0 {
            return self.clone();
        }
        if other.bound == 0.0 {
            return other.clone();
        }
        Product {
            bound: product(self.bound, other.bound),
            solver: if self.solver == Solver::Tree {
                other.solver
            } else {
                self.solver
            },
            factors: [&self.factors[..], &other.factors].concat(),
            steps: [&self.steps[..], &other.steps].concat(),
        }
    }
}
