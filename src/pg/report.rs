//! Errors, warnings and notices.

use std::ffi::c_int;

pub use pgrx::PgSqlErrorCode as Code;
use pgrx::pg_sys;

use super::raw::{errcode, errdetail_internal, errfinish, errhint, errmsg_internal, errstart};
use super::text;

/// Not pgrx's `ereport!`, whose warnings and notices have no hint, and are always in UTF-8.
#[must_use]
pub struct Report {
    code: Code,
    message: String,
    detail: Option<String>,
    hint: Option<String>,
}

impl Report {
    pub fn new(code: Code, message: impl Into<String>) -> Report {
        Report {
            code,
            message: message.into(),
            detail: None,
            hint: None,
        }
    }

    pub fn detail(mut self, detail: impl Into<String>) -> Report {
        self.detail = Some(detail.into());
        self
    }

    pub fn hint(mut self, hint: impl Into<String>) -> Report {
        self.hint = Some(hint.into());
        self
    }

    pub fn raise(self) -> ! {
        self.send(pg_sys::PGERROR);
        unreachable!("an error does not return")
    }

    pub fn warn(self) {
        self.send(pg_sys::WARNING);
    }

    pub fn notice(self) {
        self.send(pg_sys::NOTICE);
    }

    pub fn info(self) {
        self.send(pg_sys::INFO);
    }

    pub fn log(self) {
        self.send(pg_sys::LOG);
    }

    fn send(self, level: u32) {
        let encode = match level {
            pg_sys::WARNING | pg_sys::NOTICE | pg_sys::INFO => text::to_client,
            _ => text::to_server,
        };
        let message = encode(&self.message);
        let detail = self.detail.as_deref().map(encode);
        let hint = self.hint.as_deref().map(encode);
        // SAFETY: the closure only borrows, and each format takes one string.
        unsafe {
            pg_sys::ffi::pg_guard_ffi_boundary(|| {
                if errstart(level as c_int, std::ptr::null()) {
                    errcode(self.code as c_int);
                    errmsg_internal(c"%s".as_ptr(), message.as_ptr());
                    if let Some(detail) = &detail {
                        errdetail_internal(c"%s".as_ptr(), detail.as_ptr());
                    }
                    if let Some(hint) = &hint {
                        errhint(c"%s".as_ptr(), hint.as_ptr());
                    }
                    errfinish(c"lpbound".as_ptr(), 0, std::ptr::null());
                }
            });
        }
    }
}
