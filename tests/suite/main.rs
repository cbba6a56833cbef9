//! The tests that need a server. They are one program, so that they can share one.

mod server_script;
