//! The law of waiting times, when the ends of orbits cut some waits short.

#[derive(Clone, Copy, Debug)]
pub struct Wait {
    pub time: f64,
    /// False if the orbit ended first.
    pub complete: bool,
}

/// For each complete wait, in rising order, the time and −ln of the probability to wait longer
/// (Nelson-Aalen). Cut waits count for as long as they lasted; dropping them would favour short
/// ones.
pub fn survival(waits: &[Wait]) -> Vec<(f64, f64)> {
    let mut waits = waits.to_vec();
    waits.sort_by(|a, b| a.time.total_cmp(&b.time).then(b.complete.cmp(&a.complete)));
    let mut hazard = 0.0;
    let mut curve = Vec::new();
    for (rank, wait) in waits.iter().enumerate() {
        if wait.complete {
            hazard += 1.0 / (waits.len() - rank) as f64;
            curve.push((wait.time, hazard));
        }
    }
    curve
}

/// τ₀ of the law 1 − exp(−τ/τ₀), by least squares through the origin on a `survival` curve.
pub fn fit_exponential(curve: &[(f64, f64)]) -> Option<f64> {
    if curve.len() < 2 {
        return None;
    }
    let mut across = 0.0;
    let mut along = 0.0;
    for (time, hazard) in curve {
        across += time * hazard;
        along += hazard * hazard;
    }
    Some(across / along)
}
