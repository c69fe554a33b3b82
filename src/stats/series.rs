//! Estimates from an ensemble of independent orbits, with errors from the spread between them.

use num_complex::Complex64;

use super::Moments;

#[derive(Clone, Copy, Debug)]
pub struct Measured {
    pub value: f64,
    /// One standard error.
    pub error: f64,
}

/// Σa / Σb over independent pairs (a, b).
pub fn ratio_of_sums(pairs: &[(f64, f64)]) -> Option<Measured> {
    let (above, below) = pairs
        .iter()
        .fold((0.0, 0.0), |sums, pair| (sums.0 + pair.0, sums.1 + pair.1));
    let (value, count) = (above / below, pairs.len() as f64);
    let scatter: f64 = pairs.iter().map(|(a, b)| (a - value * b).powi(2)).sum();
    value.is_finite().then(|| Measured {
        value,
        error: (scatter * count / (count - 1.0)).sqrt() / below,
    })
}

/// The lag, in samples, at which the modulus of the autocorrelation first falls to 1/e. The error is the
/// jackknife's over groups of orbits.
pub fn correlation_time(orbits: &[Vec<Complex64>]) -> Option<Measured> {
    const GROUPS: usize = 24;
    /// Lags grow by this factor, and the decay between two of them is taken to be exponential.
    const GROWTH: f64 = 1.25;
    let samples = orbits.iter().map(Vec::len).sum::<usize>() as f64;
    let mean = orbits.iter().flatten().sum::<Complex64>() / samples;
    let groups = GROUPS.min(orbits.len());
    // The covariance of all orbits, and after it that with each group left out.
    let covariances = |lag: usize| -> Vec<f64> {
        let mut sums = vec![(Complex64::ZERO, 0.0); groups];
        for (index, orbit) in orbits
            .iter()
            .enumerate()
            .filter(|(_, orbit)| orbit.len() > lag)
        {
            let (sum, count) = &mut sums[index % groups];
            *sum += orbit
                .iter()
                .zip(&orbit[lag..])
                .map(|(a, b)| (a - mean).conj() * (b - mean))
                .sum::<Complex64>();
            *count += (orbit.len() - lag) as f64;
        }
        let all = sums.iter().fold((Complex64::ZERO, 0.0), |all, part| {
            (all.0 + part.0, all.1 + part.1)
        });
        [(Complex64::ZERO, 0.0)]
            .iter()
            .chain(&sums)
            .map(|out| (all.0 - out.0).norm() / (all.1 - out.1))
            .collect()
    };
    let variances = covariances(0);
    let (mut lag, mut decays, mut times) = (0, vec![0.0; groups + 1], vec![None; groups + 1]);
    while times.contains(&None) {
        let next = (lag + 1).max((lag as f64 * GROWTH) as usize);
        for (index, covariance) in covariances(next).into_iter().enumerate() {
            let decay = (variances[index] / covariance).ln();
            if decay.is_nan() {
                return None;
            }
            if decay >= 1.0 {
                times[index].get_or_insert(
                    lag as f64
                        + (next - lag) as f64 * (1.0 - decays[index]) / (decay - decays[index]),
                );
            }
            decays[index] = decay;
        }
        lag = next;
    }
    let left_out: Moments = times[1..]
        .iter()
        .flatten()
        .map(|&time| (time, 1.0))
        .collect();
    Some(Measured {
        value: times[0]?,
        error: (left_out.variance() * (groups - 1) as f64).sqrt(),
    })
}
