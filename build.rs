//! Links the library so that `src/pg/allocator.rs` stands between pgrx and `CopyErrorData`.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rustc-cdylib-link-arg=-Wl,--wrap=CopyErrorData");
}
