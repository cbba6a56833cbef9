//! Reads how a level's base relations are joined: equivalence classes, special joins, other clauses.

use lpbound_bound::VarSet;
use lpbound_estimate::query::{self, Band, ClauseId, JoinKind, Joins, Operand, RelSet, Variable};
use pgrx::pg_sys::{Oid, TIMESTAMPTZOID};
use smallvec::{SmallVec, smallvec};

use super::bands::{self, Inequality};
use super::reader::Reader;
use super::relations::Relations;
use super::remark::Remark;
use crate::pg::plan::{Class, Clause, Expr, Relids, Root, Shape, SpecialJoin};

/// Each pair of them is tried as a band.
const MAX_INEQUALITIES: usize = 16;

/// By range table index: the base relation that it is, or descends from, as its place in the joins.
#[derive(Default)]
pub struct BaseRels(Vec<RelSet>);

impl BaseRels {
    fn new(root: Root<'_>) -> BaseRels {
        let mut places = vec![RelSet::EMPTY; root.range_table_length()];
        for (place, rel) in root.base_rels().enumerate() {
            places[rel.rti()] = RelSet::single(place);
        }
        for child in root.rels().filter(|rel| rel.is_child()) {
            places[child.rti()] = places[child.base().rti()];
        }
        BaseRels(places)
    }

    pub fn of(&self, rti: usize) -> Option<usize> {
        self.0.get(rti)?.last()
    }

    /// Indexes that stand for outer joins are skipped.
    pub fn set_of(&self, relids: Relids<'_>) -> RelSet {
        let each = relids.iter().filter_map(|rti| self.0.get(rti));
        each.fold(RelSet::EMPTY, |all, &rel| all | rel)
    }

    /// The one whose row alone gives an expression its value.
    pub fn owner(&self, expr: Expr<'_>) -> Option<usize> {
        self.of(expr.owner()?)
    }
}

pub struct ReadJoins<'p> {
    pub joins: Joins,
    pub base_rels: BaseRels,
    /// The clause behind each variable of a special join.
    pub equations: Vec<(usize, Clause<'p>)>,
}

/// The level has no more base relations than a [`RelSet`] holds.
pub fn read_joins<'p>(
    reader: &Reader<'p>,
    root: Root<'p>,
    relations: &mut Relations<'_, 'p>,
) -> ReadJoins<'p> {
    let base_rels = BaseRels::new(root);
    let special = |join: SpecialJoin<'p>| query::SpecialJoin {
        kind: join.kind(),
        left: base_rels.set_of(join.sides().0),
        right: base_rels.set_of(join.sides().1),
        needs: needs(root, join, &base_rels),
        conditions: Vec::new(),
    };
    let joins = Joins {
        base_rels: root
            .base_rels()
            .map(|rel| relations.add_base(rel))
            .collect(),
        specials: root.special_joins().map(special).collect(),
        ..Joins::default()
    };
    let mut builder = Builder {
        reader,
        root,
        relations,
        inequalities: Vec::new(),
        read: ReadJoins {
            joins,
            base_rels,
            equations: Vec::new(),
        },
    };
    for class in root.classes().filter(|class| class.equates_at_joins()) {
        builder.add_class(class);
    }
    for (place, rel) in root.base_rels().enumerate() {
        for clause in rel.join_clauses() {
            let required = builder.set_of(clause.required());
            // Each of its relations lists the clause.
            let is_first = required.iter().next() == Some(place);
            if is_first && !clause.is_clone() && !clause.is_pseudoconstant() {
                builder.add_clause(clause, required);
            }
        }
    }
    builder.add_bands();
    builder.read
}

struct Builder<'a, 'r, 'p> {
    reader: &'a Reader<'p>,
    root: Root<'p>,
    relations: &'a Relations<'r, 'p>,
    inequalities: Vec<Inequality<'p>>,
    read: ReadJoins<'p>,
}

impl<'p> Builder<'_, '_, 'p> {
    fn set_of(&self, relids: Relids<'_>) -> RelSet {
        self.read.base_rels.set_of(relids)
    }

    /// The relation whose degrees one side of an equality has. `relids` are those that it uses.
    fn holder(&self, expr: Expr<'p>, relids: Relids<'p>) -> Option<usize> {
        let rel = self.read.base_rels.owner(expr)?;
        let relation = &self.relations.described[self.read.joins.base_rels[rel]];
        let is_alone = self.set_of(relids) == RelSet::single(rel);
        (is_alone && !relation.is_lateral_or_volatile).then_some(rel)
    }

    fn add_class(&mut self, class: Class<'p>) {
        type Member<'p> = (Expr<'p>, Relids<'p>, Oid);
        let (reader, root, equality) = (self.reader, self.root, class.equality());
        let is_zoned = |(.., type_oid): Member<'p>| type_oid == TIMESTAMPTZOID;
        // Two local times can be one instant, so a join on instants merges their keys.
        let has_one_zone = class.members().all(is_zoned) || !class.members().any(is_zoned);
        // Two foreign tables may be joined where they are, and 'a' be equal to 'A' there.
        let is_remote = |&(expr, relids, _): &Member<'p>| {
            let place = relids.only().and_then(|rti| self.relations.places[rti]);
            place.is_some_and(|place| self.relations.scanned[place].is_compared_elsewhere(expr))
        };
        let is_remote =
            self.relations.has_foreign_tables && class.members().filter(is_remote).count() > 1;
        let operand = |(expr, relids, _): Member<'p>| {
            relids.only().filter(|_| has_one_zone)?;
            Some((
                self.holder(expr, relids)?,
                reader.operand(root, expr, equality),
            ))
        };
        let operands: SmallVec<[(usize, Operand); 3]> =
            class.members().filter_map(operand).collect();
        let has_all = operands.len() == class.members().count();
        let mut holders: RelSet = operands.iter().map(|&(rel, _)| rel).collect();
        let variable = Variable {
            operands,
            special: None,
            is_remote,
        };
        if holders.len() < 2 || self.add_variable(variable).is_none() {
            holders = RelSet::EMPTY;
        } else if has_all && !is_remote {
            return;
        }

        let mut joins_any = false;
        for clause in class.clauses() {
            let required = self.set_of(clause.required());
            let is_read = !holders.is_empty()
                && (has_all || (required.len() == 2 && required.is_subset(holders)));
            joins_any |= required.len() > 1;
            if required.len() > 1 && !is_read {
                let clause = reader.name_clause(root, clause);
                self.read.joins.other_clauses.push((required, clause));
            }
        }
        if joins_any {
            reader.remark(Remark::Class(root, class));
        }
    }

    fn add_clause(&mut self, clause: Clause<'p>, required: RelSet) {
        let (reader, root) = (self.reader, self.root);
        // The clause needs just what its own join does, so that is the innermost one that it spans.
        let spans = |special: &query::SpecialJoin| {
            special.kind != JoinKind::Semi
                && required.is_subset(special.left | special.right)
                && required.intersects(special.left)
                && required.intersects(special.right)
        };
        let special = self.read.joins.specials.iter().position(spans);
        let special = special.filter(|_| clause.is_outer_join_condition());
        if let Some(variable) = special.and_then(|special| self.add_equation(clause, special)) {
            self.read.equations.push((variable, clause));
            return;
        }
        let (joins, shape) = (&mut self.read.joins, clause.expr().shape());
        let name = reader.name_clause(root, clause);
        match special {
            Some(special) => joins.specials[special].conditions.push(name),
            // Above an outer join, the planner's idea of how often a column is NULL is the trouble.
            None if matches!(shape, Shape::IsNull { .. }) => {}
            None => joins.other_clauses.push((required, name)),
        }
        let is_between_two = special.is_some() || required.len() == 2;
        let before = self.inequalities.len();
        if is_between_two && self.inequalities.len() < MAX_INEQUALITIES {
            let found = bands::inequalities(reader, root, clause.expr(), name, special);
            self.inequalities.extend(found);
        }
        // That of an inequality waits until it is known to be in no band.
        if !matches!(shape, Shape::Constant(_)) && self.inequalities.len() == before {
            reader.remark(Remark::JoinClause(root, clause));
        }
    }

    fn add_bands(&mut self) {
        let ReadJoins {
            joins, base_rels, ..
        } = &mut self.read;
        let mut found: Vec<([ClauseId; 2], Band)> = Vec::new();
        for &above in &self.inequalities {
            let table = |column: Expr<'p>| {
                let rel = base_rels.owner(column)?;
                let is_nullable = |(place, join): (usize, &query::SpecialJoin)| match join.kind {
                    JoinKind::Left if above.special == Some(place) => false,
                    JoinKind::Full => (join.left | join.right).contains(rel),
                    _ => join.right.contains(rel),
                };
                let scanned = &self.relations.scanned[joins.base_rels[rel]];
                (!joins.specials.iter().enumerate().any(is_nullable)).then_some((rel, scanned))
            };
            for &below in &self.inequalities {
                // Two columns within a distance enclose each other, and one band says both.
                if !(found.iter()).any(|(clauses, _)| *clauses == [below.clause, above.clause]) {
                    let band = bands::band(self.reader, [above, below], table);
                    found.extend(band.map(|band| ([above.clause, below.clause], band)));
                }
            }
        }
        let is_read = |clause| found.iter().any(|(clauses, _)| clauses.contains(&clause));
        for unread in self.inequalities.iter().filter(|it| !is_read(it.clause)) {
            (self.reader).remark(Remark::JoinClause(
                self.root,
                self.reader.clause(unread.clause).1,
            ));
        }
        joins.other_clauses.retain(|&(_, clause)| !is_read(clause));
        for join in &mut joins.specials {
            join.conditions.retain(|&clause| !is_read(clause));
        }
        joins.bands = found.into_iter().map(|(_, band)| band).collect();
    }

    /// Makes a variable of an equality between the two sides of a special join.
    fn add_equation(&mut self, clause: Clause<'p>, special: usize) -> Option<usize> {
        let (left, right, equality) = clause.equation()?;
        let Shape::Binary { operator, .. } = clause.expr().shape() else {
            return None;
        };
        let a = self.holder(left, clause.sides().0)?;
        let b = self.holder(right, clause.sides().1)?;
        let inner_side = self.read.joins.specials[special].right;
        let crosses = inner_side.contains(a) != inner_side.contains(b);
        if !crosses || !operator.is_strict() || operator.depends_on_zone() {
            return None;
        }
        let operand = |expr| self.reader.operand(self.root, expr, equality);
        self.add_variable(Variable {
            operands: smallvec![(a, operand(left)), (b, operand(right))],
            special: Some(special),
            is_remote: false,
        })
    }

    /// `None` if there are too many. Dropping an equality only enlarges a join.
    fn add_variable(&mut self, variable: Variable) -> Option<usize> {
        let variables = &mut self.read.joins.variables;
        let number = Some(variables.len()).filter(|&number| number < VarSet::CAPACITY)?;
        variables.push(variable);
        Some(number)
    }
}

/// Among what a join needs there may be outer joins, which need relations in turn.
fn needs<'p>(root: Root<'p>, join: SpecialJoin<'p>, base_rels: &BaseRels) -> RelSet {
    let mut rels = RelSet::EMPTY;
    let mut waiting = vec![join];
    let mut seen = Vec::new();
    while let Some(join) = waiting.pop() {
        for rti in join.least_sides().into_iter().flat_map(Relids::iter) {
            match base_rels.of(rti) {
                Some(rel) => rels |= RelSet::single(rel),
                None if !seen.contains(&rti) => {
                    seen.push(rti);
                    waiting.extend(root.special_joins().find(|other| other.rti() == Some(rti)));
                }
                None => {}
            }
        }
    }
    rels
}
