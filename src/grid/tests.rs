use proptest::prelude::*;

use super::testing::{cube, sampled};
use super::*;
use crate::formula::testing::seeded;
use crate::space::Boundary::{Absorbing, Open, Periodic, Reflecting};

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn cubic_weights_reproduce_cubics(point in prop::array::uniform4(-1.0..1.0)) {
        let cubic = |p: &[f64]| {
            p[0].powi(3) * p[1] - p[1] * p[1] * p[2].powi(3) + p[3] * p[3] * p[0] + 2.0
        };
        let field = sampled(cube(Open, &[5, 4, 7, 3]), cubic);
        let interpolated = field.interpolate(&point, Interpolation::Cubic);
        prop_assert!((interpolated - cubic(&point)).abs() < 1e-12);
    }

    #[test]
    fn weights_sum_to_one_at_every_kind_of_side(
        x in -3.0..3.0,
        y in -3.0..3.0,
        count in 1usize..7,
    ) {
        for boundary in [Open, Periodic, Reflecting, Absorbing] {
            let field = sampled(cube(boundary, &[count, 5]), |_| 1.0);
            prop_assert!((field.interpolate(&[x, y], Interpolation::Cubic) - 1.0).abs() < 1e-12);
        }
    }

    #[test]
    fn the_gradient_of_a_multilinear_function_is_exact(
        [x, y, z] in prop::array::uniform3(-1.0..1.0),
    ) {
        let field = sampled(cube(Open, &[5, 4, 7]), |p| p[0] * p[1] - 2.0 * p[2]);
        let mut gradient = [0.0; 3];
        let value = field.with_gradient(&[x, y, z], &mut gradient);
        prop_assert!((value - (x * y - 2.0 * z)).abs() < 1e-12);
        prop_assert!(field.support.grid.window.distance(&gradient, &[y, x, -2.0]) < 1e-12);
    }
}

#[test]
fn an_unused_box_takes_the_nearest_used_one() {
    let support = Support::filtered(cube(Open, &[9]), |_, cell| cell == 2 || cell == 7);
    let nearest: Vec<usize> = (0..9).map(|cell| support.nearest(cell)).collect();
    assert_eq!(nearest, [0, 0, 0, 0, 0, 1, 1, 1, 1]);
}
