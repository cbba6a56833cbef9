//! An expression in the form in which it is stored.

use std::ffi::{CStr, CString};

use pgrx::pg_sys::{self, Node};
use serde::{Deserialize, Serialize};

/// What `nodeToString` made of an expression whose Vars have varno 1.
///
/// `stringToNode` trusts its input, so this comes only from a tree or from stored statistics, which
/// carry a checksum and the server's major version.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct NodeText(String);

impl NodeText {
    /// `None` if it is not UTF-8.
    ///
    /// # Safety
    /// `tree` is an expression.
    pub(super) unsafe fn of(tree: *mut Node) -> Option<NodeText> {
        // SAFETY: the result is a terminated string.
        let text = unsafe { CStr::from_ptr(pg_sys::nodeToString(tree.cast())) };
        Some(NodeText(text.to_str().ok()?.to_owned()))
    }

    pub(super) fn as_str(&self) -> &str {
        &self.0
    }

    /// A new tree, in the current memory context.
    pub(super) fn parse(&self) -> *mut Node {
        let text = CString::new(self.as_str()).expect("it was a C string");
        // SAFETY: see the type.
        unsafe { pg_sys::stringToNode(text.as_ptr()).cast() }
    }
}
