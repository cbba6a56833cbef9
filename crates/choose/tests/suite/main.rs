//! Tests of the crate through its public interface, on schemas that are written down in a line.

mod budget;
mod columns;
mod keys;
mod links;
mod properties;
mod schema;
