//! Sums of the powers of degrees, which may be rounded up but never down.

/// Every whole number below this is an `f64`.
pub const EXACT_BELOW: f64 = (1u64 << 53) as f64;

/// From the first power on.
#[inline]
pub fn powers<const COUNT: usize>(degree: u32) -> [f64; COUNT] {
    let mut power = 1.0;
    std::array::from_fn(|_| {
        power *= f64::from(degree);
        power
    })
}

/// Makes up for the rounding of fewer than 2^32 additions of positive whole numbers.
///
/// Below 2^53 no step rounds. Above, each errs by at most 2^-53 of the sum.
pub fn raise(sums: &mut [f64]) {
    for sum in sums.iter_mut().filter(|sum| **sum >= EXACT_BELOW) {
        *sum *= 1.0 + 1.0 / f64::from(1 << 19);
    }
}
