//! What takes more than one server.

mod dump;
mod publication;
mod shards;
mod standby;
