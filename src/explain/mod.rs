//! Puts a bound and its derivation into English, as text or JSON.

mod assemble;
mod factors;
mod findings;
mod json;
mod notes;
mod plans;
mod symbols;
mod text;
mod words;

pub use assemble::explanation;
pub use json::json;
pub use symbols::without_symbols;
pub use text::lines;
