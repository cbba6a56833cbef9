//! Norms and the shape of a query in; a bound and its proof out.
