//! A request that cannot be met ends the process through the host, from whichever thread it comes.

use std::hint::black_box;
use std::process::{Command, exit};
use std::time::Duration;

use lpbound_memory::{Allocator, Host, attend, has_room, in_cxx, install, require};

#[global_allocator]
static ALLOCATOR: Allocator = Allocator;

const TOO_MUCH: usize = 1 << 62;
const GAVE_UP: i32 = 53;

fn host() {
    install(Host {
        refuse: |bytes| std::panic::resume_unwind(Box::new(bytes)),
        give_up: |_| exit(GAVE_UP),
    });
}

/// Runs the calling test again in a process of its own, and there `work`.
fn assert_gives_up(work: fn()) {
    if std::env::var_os("LPBOUND_DOOMED").is_some() {
        host();
        return work();
    }
    let mut again = Command::new(std::env::current_exe().expect("this program"));
    again.arg(std::thread::current().name().expect("the test's name"));
    let ended = again.env("LPBOUND_DOOMED", "").output().expect("it runs");
    assert_eq!(ended.status.code(), Some(GAVE_UP), "{ended:?}");
}

fn allocate() {
    black_box(Vec::<u8>::with_capacity(TOO_MUCH));
}

#[test]
fn asking_first_is_an_error() {
    host();
    assert!(has_room(20 << 20) && !has_room(TOO_MUCH) && !has_room(usize::MAX));
    let refusal = std::panic::catch_unwind(|| require(TOO_MUCH)).expect_err("a refusal");
    assert_eq!(refusal.downcast_ref(), Some(&TOO_MUCH));
}

#[test]
fn on_the_hosts_thread() {
    assert_gives_up(allocate);
}

#[test]
fn on_another_thread() {
    assert_gives_up(|| {
        let other = std::thread::spawn(allocate);
        while !other.is_finished() {
            attend();
            std::thread::sleep(Duration::from_millis(10));
        }
    });
}

#[test]
#[allow(unsafe_code)]
fn in_operator_new() {
    unsafe extern "C-unwind" {
        #[link_name = "_Znwm"]
        safe fn new(bytes: usize) -> *mut u8;
    }
    assert_gives_up(|| {
        black_box(in_cxx(|| new(TOO_MUCH)));
    });
}
