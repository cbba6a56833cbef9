//! Tests of the crate through its public interface, against counts by brute force.

mod building;
mod carrying;
mod damage;
mod paper;
mod predicate;
mod soundness;
mod table;
mod text;
mod tightness;
