//! Arithmetic on non-negative upper bounds: exact where that is certain, else rounded up.

/// Every whole number below this is an `f64`.
const EXACT_BELOW: f64 = (1u64 << 53) as f64;

fn is_whole(x: f64) -> bool {
    (x as i64) as f64 == x
}

fn outward(result: f64, a: f64, b: f64) -> f64 {
    if result < EXACT_BELOW && is_whole(a) && is_whole(b) {
        result
    } else {
        result.next_up()
    }
}

pub fn add(a: f64, b: f64) -> f64 {
    outward(a + b, a, b)
}

/// Zero times an unknown is zero: an empty table joins with nothing.
pub fn mul(a: f64, b: f64) -> f64 {
    if a == 0.0 || b == 0.0 {
        return 0.0;
    }
    outward(a * b, a, b)
}

pub fn pow(x: f64, p: u8) -> f64 {
    (1..p).fold(x, |product, _| mul(product, x))
}

pub fn root(x: f64, p: u8) -> f64 {
    if p == 1 || x == 0.0 || x == 1.0 || x == f64::INFINITY {
        return x;
    }
    let root = x.powf(1.0 / f64::from(p));
    let whole = (root + 0.5) as i64 as f64;
    if x < EXACT_BELOW && pow(whole, p) == x {
        return whole;
    }
    // The error of 1/p is magnified by ln(root), which is below 400.
    root * (1.0 + 1e-13)
}

/// Stands for the logarithm of an unknown. No table is that large, so it is a true bound, and a
/// result that leans on it overflows to infinity.
pub const UNKNOWN_LOG: f64 = 16384.0;

/// The logarithm of a bound on something that is not empty, and so is at least 1.
pub fn log(x: f64) -> f64 {
    if x <= 1.0 {
        0.0
    } else if x < f64::INFINITY {
        x.log2()
    } else {
        UNKNOWN_LOG
    }
}

/// The largest count that a logarithm allows, with room for the rounding errors of a solver:
/// without it, 79851 comes back as 79850.9999 and is cut to 79850.
pub fn count(log: f64) -> f64 {
    (log + 1e-10 + log * 1e-12).exp2().floor()
}
