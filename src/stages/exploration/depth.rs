//! How rarely the system visits each box, from the hops of walkers that visit all alike. It is only
//! good enough to keep them from climbing the tails for ever.

use nalgebra::DMatrix;

/// A hop that was seen counts as this many hops back, so that a well that has just been found does
/// not take all mass.
const HOPS_BACK: f64 = 0.1;

pub struct Depths {
    /// For each box, the logarithm of how much heavier the heaviest of its piece is.
    pub depths: Vec<f64>,
    /// For each box, a number that the boxes of one connected piece share.
    pub pieces: Vec<usize>,
}

impl Depths {
    /// By the elimination of Grassmann, Taksar and Heyman, which never subtracts, and so keeps
    /// the smallest masses. Entry (j, i) of `hops` counts those from box i to box j.
    pub fn of(hops: &DMatrix<f64>) -> Self {
        let count = hops.nrows();
        let mut chances = hops + hops.transpose().map(|seen| HOPS_BACK * seen.min(1.0));
        for mut column in chances.column_iter_mut() {
            column /= column.sum().max(f64::MIN_POSITIVE);
        }
        let mut leaving = vec![0.0; count];
        for last in (0..count).rev() {
            let onward = chances.column(last).rows(0, last).into_owned();
            leaving[last] = onward.sum();
            for from in 0..last {
                let share = chances[(last, from)] / leaving[last];
                if share > 0.0 && share.is_finite() {
                    chances
                        .column_mut(from)
                        .rows_mut(0, last)
                        .axpy(share, &onward, 1.0);
                }
            }
        }
        let mut masses = vec![1.0; count];
        let mut pieces: Vec<usize> = (0..count).collect();
        for to in (0..count).filter(|&to| leaving[to] > 0.0) {
            let feeders = (0..to).filter(|&from| chances[(to, from)] > 0.0);
            let inflow: f64 = feeders
                .clone()
                .map(|from| masses[from] * chances[(to, from)])
                .sum();
            masses[to] = inflow / leaving[to];
            pieces[to] = feeders.map(|from| pieces[from]).next().unwrap_or(to);
        }
        let mut heaviest = vec![0.0f64; count];
        for (&piece, &mass) in pieces.iter().zip(&masses) {
            heaviest[piece] = heaviest[piece].max(mass);
        }
        Self {
            depths: (0..count)
                .map(|at| (heaviest[pieces[at]] / masses[at]).ln())
                .collect(),
            pieces,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_biased_walk_falls_off_geometrically_and_each_piece_has_its_own_top() {
        // Two lines of 30 boxes, on which a hop down is e times as likely as a hop up.
        let hops = DMatrix::from_fn(60, 60, |to, from| {
            let down = 1e9 * 1f64.exp();
            match (to / 30 == from / 30, to as isize - from as isize, from % 30) {
                (true, 1, _) | (true, 0, 29) => 1e9,
                (true, -1, _) | (true, 0, 0) => down,
                _ => 0.0,
            }
        });
        let Depths { depths, pieces } = Depths::of(&hops);
        for (at, depth) in depths.iter().enumerate() {
            assert!((depth - (at % 30) as f64).abs() < 1e-6, "{at}: {depth}");
            assert_eq!(pieces[at], at / 30 * 30);
        }
    }
}
