//! Safe wrappers over PostgreSQL's C interface.
//!
//! Everything here must be called on the backend's own thread. An error in
//! PostgreSQL unwinds as a panic, so wrappers release what they hold on the
//! normal path only, and leave the rest to the transaction's abort.

#![allow(unsafe_code)]

pub mod guc;
