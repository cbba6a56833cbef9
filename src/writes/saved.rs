//! Takes the ledger over a clean restart.
//!
//! The file is good only if nothing can have been written since it was. So it names the checkpoint
//! that the server stopped at, which any run without the library moves. And it is not used by a
//! server that starts as a standby, which will replay what another has written.

use lpbound_summary::{seal, unseal};

use super::ledger::{self, Contents};
use crate::pg::restart;

const FILE: &str = "pg_stat/lpbound.stat";

pub fn restore() {
    restart::at_exit(save);
    if let Some(sealed) = restart::take_file(FILE)
        && let Ok((stop, contents)) = unseal::<([u64; 2], Contents)>(&sealed)
        && restart::clean_stop() == Some(stop)
        && !restart::will_recover()
    {
        ledger::fill(contents);
    }
}

fn save() {
    if let Some(stop) = restart::clean_stop() {
        restart::leave_file(FILE, &seal(&(stop, ledger::contents())));
    }
}
