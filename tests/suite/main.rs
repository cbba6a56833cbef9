//! The tests that need a server. They are one program, so that they can share one.

mod accuracy;
mod cluster;
mod coexistence;
mod control;
mod extensions;
mod faults;
mod load;
mod manual;
mod memory;
mod packaging;
mod planner;
mod regress;
mod server_log;
mod server_script;
mod soundness;
mod stand_in;
mod statistics;
mod trial;
mod writes;
