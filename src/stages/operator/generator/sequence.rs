//! The error that is left in a number, from what the last two refinements did to it.

/// One refinement cuts a sixth-order error to this part. A change that falls further is luck.
pub const FASTEST_FALL: f64 = 0.11;
/// Changes that keep their sign and size stand for this many more to come.
const MOST_TO_COME: f64 = 100.0;
/// One that grows by more is no part of a slow convergence, but may be the start of one.
const STEADY_GROWTH: f64 = 1.2;
const TO_COME_AFTER_GROWTH: f64 = 5.0;

/// Changes of one sign are summed as a geometric series, whose ratio tells the order. The result is
/// never less than the last change.
pub fn error_left(earlier: f64, last: f64) -> f64 {
    let ratio = last / earlier;
    let to_come = if ratio > STEADY_GROWTH {
        TO_COME_AFTER_GROWTH
    } else if ratio > 0.0 {
        (ratio / (1.0 - ratio).max(0.0)).clamp(1.0, MOST_TO_COME)
    } else {
        1.0
    };
    if (earlier + last).is_nan() {
        return f64::NAN;
    }
    (to_come * last.abs()).max(FASTEST_FALL * earlier.abs())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::formula::testing::seeded;
    use crate::stages::operator::generator::refinement::REFINEMENT;

    #[test]
    fn two_values_that_agree_by_luck_have_not_converged() {
        assert!(error_left(-0.5, 0.0) > 0.05);
        assert_eq!(error_left(0.0, 0.0), 0.0);
        assert!(error_left(f64::NAN, 0.0).is_nan());
    }

    proptest! {
        #![proptest_config(seeded(300))]

        #[test]
        fn an_error_of_any_order_is_covered_and_a_slow_one_exactly(
            order in 0.03..6.0f64,
            size in -1.0..1.0f64,
        ) {
            let errors = [0, 1, 2].map(|level| size * REFINEMENT.powf(-order * f64::from(level)));
            let ratio = error_left(errors[1] - errors[0], errors[2] - errors[1]) / errors[2].abs();
            prop_assert!(ratio > 0.999);
            prop_assert!(order > 1.8 || ratio < 1.001);
        }
    }
}
