//! The two inner loops of dense linear algebra, written so that the compiler vectorises them.

/// Runs `work`, with all that is inlined into it, on the widest vectors at hand. No rounding
/// changes.
#[inline(always)]
pub fn on_wide_vectors<T>(work: impl FnOnce() -> T) -> T {
    pulp::Arch::new().dispatch(work)
}

#[inline(always)]
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    let (a, last_a) = a.as_chunks::<8>();
    let (b, last_b) = b.as_chunks::<8>();
    let mut sums = [0.0; 8];
    for (a, b) in a.iter().zip(b) {
        for k in 0..8 {
            sums[k] += a[k] * b[k];
        }
    }
    sums.iter().sum::<f64>() + last_a.iter().zip(last_b).map(|(a, b)| a * b).sum::<f64>()
}

/// target −= factor·source, as far as the shorter goes.
#[inline(always)]
pub fn subtract(target: &mut [f64], factor: f64, source: &[f64]) {
    for (entry, other) in target.iter_mut().zip(source) {
        *entry -= factor * other;
    }
}
