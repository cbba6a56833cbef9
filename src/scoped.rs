//! Gives a variable of the backend a value for the length of a call.

use std::cell::Cell;
use std::thread::LocalKey;

/// The old value comes back after a panic too, and so after an error that pgrx has turned into one.
/// An error that jumps needs `pg::jump::finally`.
pub fn with<T: Copy, R>(
    variable: &'static LocalKey<Cell<T>>,
    value: T,
    work: impl FnOnce() -> R,
) -> R {
    struct Restore<T: Copy + 'static>(&'static LocalKey<Cell<T>>, T);
    impl<T: Copy> Drop for Restore<T> {
        fn drop(&mut self) {
            self.0.set(self.1);
        }
    }
    let _restore = Restore(variable, variable.replace(value));
    work()
}
