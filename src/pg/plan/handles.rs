//! Pointers into the planner's memory, each with how long it may be followed.
//!
//! `'p` lasts until the statement has been planned. `'h` lasts for one call of a hook: GEQO frees a
//! join as soon as it has been costed, and `add_path` frees any path that a better one replaces. A
//! hook is generic over both, so the compiler rejects a state that keeps a handle for too long.
//!
//! Only this folder makes handles, and only of pointers that are good for that long. So its private
//! methods trust them, and the folder as a whole is what keeps the public ones safe.
//!
//! Whatever returns a new node with the lifetime `'p` allocates it through [`Root::lasting`].

use std::marker::PhantomData;

use lpbound_estimate::Stage;
use pgrx::pg_sys;

use crate::pg::memory;

type Lasts<'m> = PhantomData<&'m ()>;

macro_rules! handles {
    ($($(#[$doc:meta])* $name:ident($target:ident);)*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, PartialEq, Eq, Hash)]
        pub struct $name<'m>(pub(super) *mut pg_sys::$target, Lasts<'m>);

        #[allow(dead_code, reason = "not every kind is read whole")]
        impl<'m> $name<'m> {
            /// The caller chooses a lifetime for which the pointer is good.
            pub(super) fn new(pointer: *mut pg_sys::$target) -> $name<'m> {
                $name(pointer, PhantomData)
            }

            pub(super) fn get(&self) -> &pg_sys::$target {
                // SAFETY: see the top of this file.
                unsafe { &*self.0 }
            }
        }
    )*};
}

handles! {
    /// One query level.
    Root(PlannerInfo);
    /// Its parse tree.
    Query(Query);
    Expr(Node);
    /// A conjunct of `WHERE` or `ON`.
    Clause(RestrictInfo);
    /// Expressions that the query makes equal.
    Class(EquivalenceClass);
    /// A join that is not an inner join. Right joins have become left joins.
    SpecialJoin(SpecialJoinInfo);
    /// A set of range table indexes. The empty one is NULL.
    Relids(Bitmapset);
    /// What a relation yields for one row of some other relations.
    Parameterization(ParamPathInfo);
    /// A finished plan.
    Planned(PlannedStmt);
}

/// A base relation or a child of one, as the query describes it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Rel<'p> {
    pub(super) root: Root<'p>,
    pub(super) rel: *mut pg_sys::RelOptInfo,
}

/// Any relation with its paths: a scan, a join, or a step above the joins.
#[derive(Clone, Copy)]
pub struct PathRel<'h> {
    pub(super) root: Root<'h>,
    pub(super) rel: *mut pg_sys::RelOptInfo,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Path<'h> {
    pub(super) root: Root<'h>,
    pub(super) path: *mut pg_sys::Path,
}

/// A join that has just got the paths from one pair of inputs.
pub struct Join<'h> {
    pub rel: PathRel<'h>,
    pub outer: PathRel<'h>,
    pub inner: PathRel<'h>,
    pub(super) kind: pg_sys::JoinType::Type,
    pub(super) extra: *mut pg_sys::JoinPathExtraData,
}

/// A step above the joins that has just got its paths.
pub struct Upper<'h> {
    pub stage: Stage,
    pub rel: PathRel<'h>,
    pub(super) input: *mut pg_sys::RelOptInfo,
    pub(super) extra: *mut std::ffi::c_void,
}

/// Tells nodes apart within one planning, and can be kept since it cannot be followed.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Address(pub(super) usize);

impl Root<'_> {
    pub fn address(self) -> Address {
        Address(self.0.addr())
    }

    /// Runs `work` so that what PostgreSQL allocates for it lasts until planning ends, even if
    /// GEQO is trying a join order in memory that it is about to free.
    pub(super) fn lasting<R>(self, work: impl FnOnce() -> R) -> R {
        // SAFETY: the context lasts as long as the level that it holds.
        unsafe { memory::within(self.get().planner_cxt, work) }
    }
}

impl Relids<'_> {
    pub fn iter(self) -> impl Iterator<Item = usize> + Clone {
        // SAFETY: the handle is NULL, which is the empty set, or points to a set.
        let words = unsafe {
            match self.0.as_ref() {
                Some(set) => set.words.as_slice(set.nwords as usize),
                None => &[],
            }
        };
        words.iter().enumerate().flat_map(|(index, &word)| {
            let mut rest = word;
            std::iter::from_fn(move || {
                let bit = (rest != 0).then(|| rest.trailing_zeros() as usize)?;
                rest &= rest - 1;
                Some(index * pg_sys::BITS_PER_BITMAPWORD as usize + bit)
            })
        })
    }

    /// The member, if there is exactly one.
    pub fn only(self) -> Option<usize> {
        let mut members = self.iter();
        members.next().filter(|_| members.next().is_none())
    }
}
