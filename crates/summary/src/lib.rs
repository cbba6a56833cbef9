//! Encoded rows in, statistics out; a filter in, norms out.
