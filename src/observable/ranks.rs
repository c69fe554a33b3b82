//! The rank of a value within a sample, as a continuous function.

/// Intervals between the quantiles that stand in for the sample.
const INTERVALS: usize = 1024;

#[derive(Clone)]
pub struct Ranks {
    /// Evenly spaced quantiles, from the least value to the greatest.
    knots: Vec<f64>,
}

impl Ranks {
    /// Ranks run from −`REACH` to `REACH`. The paper scales θ so, to compare it with its x.
    pub const REACH: f64 = 4.0;

    /// There must be a value.
    pub fn among(values: impl Iterator<Item = f64>) -> Self {
        let mut values: Vec<f64> = values.collect();
        values.sort_by(f64::total_cmp);
        let knots = (0..=INTERVALS).map(|knot| values[knot * (values.len() - 1) / INTERVALS]);
        Self {
            knots: knots.collect(),
        }
    }

    /// The least and the greatest value.
    pub fn range(&self) -> [f64; 2] {
        [self.knots[0], self.knots[INTERVALS]]
    }

    /// Equal values share the middle of their ranks.
    pub fn rank_of(&self, value: f64) -> f64 {
        let knots = &self.knots;
        let below = knots.partition_point(|&knot| knot < value);
        let not_above = knots.partition_point(|&knot| knot <= value);
        let position = if not_above > below {
            0.5 * (below + not_above - 1) as f64
        } else if below == 0 {
            0.0
        } else if below > INTERVALS {
            INTERVALS as f64
        } else {
            (below - 1) as f64 + (value - knots[below - 1]) / (knots[below] - knots[below - 1])
        };
        Self::REACH * (2.0 * position / INTERVALS as f64 - 1.0)
    }

    pub fn value_at(&self, rank: f64) -> f64 {
        let position = (0.5 + 0.5 * rank / Self::REACH).clamp(0.0, 1.0) * INTERVALS as f64;
        let knot = (position as usize).min(INTERVALS - 1);
        self.knots[knot] + (position - knot as f64) * (self.knots[knot + 1] - self.knots[knot])
    }
}
