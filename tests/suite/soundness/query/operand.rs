//! Columns and expressions, with what it takes to use them without an error.

use std::rc::Rc;

use fastrand::Rng;

use crate::soundness::types::{INTEGERS, Type, any};

#[derive(Clone)]
pub struct Operand {
    pub sql: String,
    pub ty: &'static Type,
    /// The plan decides which of some equal values it is, as 1.0 or 1.00 under `GROUP BY`. Only its
    /// type's own comparisons may look at it, or the query would have several right results.
    pub arbitrary: bool,
    /// The table whose `id` it is or refers to.
    pub key_of: Option<usize>,
    /// Values that it is likely to have.
    pub samples: Rc<[String]>,
    /// How much more often than a plain integer it is filtered or grouped on.
    pub weight: usize,
}

/// The weight of what a query or a change is about. Joins prefer it too.
const STRESSED: usize = 20;

impl Operand {
    pub fn new(sql: String, ty: &'static Type) -> Operand {
        Operand {
            sql,
            ty,
            arbitrary: false,
            key_of: None,
            samples: Rc::new([]),
            weight: if ty.is_in(&INTEGERS) { 1 } else { 2 },
        }
    }

    pub fn renamed(&self, sql: String) -> Operand {
        Operand {
            sql,
            ..self.clone()
        }
    }

    pub fn stressed(mut self) -> Operand {
        self.stress();
        self
    }

    pub fn stress(&mut self) {
        self.weight = STRESSED;
    }

    pub fn is_stressed(&self) -> bool {
        self.weight == STRESSED
    }

    /// A table's column or expression, as the table's own definitions write it.
    pub fn unqualified(&self) -> String {
        self.sql.replace("@.", "")
    }

    /// Whether any function may look at it, and the result has the default collation.
    pub fn is_convertible(&self) -> bool {
        !self.arbitrary && self.ty.collation.is_none()
    }

    /// An expression of it, if its type and collation will be certain.
    pub fn converted(&self, rng: &mut Rng) -> Operand {
        if !self.is_convertible() {
            return self.clone();
        }
        let (template, ty) = any(rng, self.ty.family().conversions);
        let mut converted = Operand::new(template.replace("{}", &self.sql), Type::named(ty));
        if converted.ty.is_in(self.ty.family()) || *ty == "text" {
            converted.samples = self.samples.clone();
        }
        converted
    }

    pub fn compares_with(&self, other: &Operand) -> bool {
        self.ty == other.ty
            || (!self.arbitrary && !other.arbitrary && self.ty.class() == other.ty.class())
    }

    /// For the right side of a comparison with `left`, where two collations would conflict.
    pub fn beside(&self, left: &Operand) -> String {
        match (left.ty.collation, self.ty.collation) {
            (Some(theirs), Some(own)) if theirs != own => format!("{} COLLATE {own}", self.sql),
            _ => self.sql.clone(),
        }
    }

    pub fn is_tenant(&self) -> bool {
        self.sql.ends_with(".tenant")
    }

    pub fn is_id(&self) -> bool {
        self.sql.ends_with(".id")
    }

    pub fn alias(&self) -> &str {
        self.sql.split('.').next().unwrap_or_default()
    }
}
