use proptest::prelude::*;

use super::*;
use crate::formula::testing::seeded;
use crate::grid::testing::{cube, sampled};
use crate::space::Boundary::Open;

fn observable(counts: &[usize], function: impl Fn(&[f64]) -> f64) -> Observable {
    Observable::Field(sampled(cube(Open, counts), function))
}

fn space(dimension: usize, conditions: Vec<Condition>) -> LevelSet {
    let region = cube(Open, &vec![1; dimension]).window;
    LevelSet {
        conditions,
        ..LevelSet::whole(&region)
    }
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn a_projection_onto_two_planes_is_orthogonal_in_any_dimension(
        state in prop::collection::vec(-0.4..0.4, 3..40),
    ) {
        let plane = |function: fn(&[f64]) -> f64, level| {
            let function = observable(&[6, 7, 8], function);
            let coordinate = Coordinate::Line { function, low: -4.0, high: 4.0 };
            Condition { coordinate, level }
        };
        let set = space(state.len(), vec![plane(|p| p[0] + p[1], 0.2), plane(|p| p[0], 0.5)]);
        let image = set.projector().project(&state).unwrap().to_vec();
        let expected = [&[0.5, -0.3], &state[2..]].concat();
        prop_assert!(set.region.distance(&image, &expected) < 1e-3);
    }

    #[test]
    fn a_rank_is_the_distribution_function_and_can_be_undone(value in 0.01..0.99f64) {
        // The squares of evenly spread numbers have the distribution function √x.
        let ranks = Ranks::among((0..=10_240).map(|n| (f64::from(n) / 10_240.0).powi(2)));
        let rank = ranks.rank_of(value);
        prop_assert!((rank - (8.0 * value.sqrt() - 4.0)).abs() < 1e-4);
        prop_assert!((ranks.value_at(rank) - value).abs() < 1e-12);
    }
}

#[test]
fn a_phase_is_projected_along_its_circle() {
    let coordinate = Coordinate::Phase {
        real: observable(&[10, 10], |point| point[0]),
        imaginary: observable(&[10, 10], |point| point[1]),
    };
    let ray = space(
        2,
        vec![Condition {
            coordinate,
            level: 3.1,
        }],
    );
    let start = [0.8 * (-3.1f64).cos(), 0.8 * (-3.1f64).sin()];
    let image = ray.projector().project(&start).unwrap().to_vec();
    assert!((image[1].atan2(image[0]) - 3.1).abs() < 1e-4);
    assert!((image[0].hypot(image[1]) - 0.8).abs() < 0.01);
}

#[test]
fn a_flat_function_has_no_level_set_to_project_onto() {
    let function = observable(&[4, 4], |_| 1.0);
    let coordinate = Coordinate::Line {
        function,
        low: -4.0,
        high: 4.0,
    };
    let set = space(
        2,
        vec![Condition {
            coordinate,
            level: 0.0,
        }],
    );
    assert_eq!(set.projector().project(&[0.1, 0.2]), None);
}

#[test]
fn a_projection_with_directions_moves_along_them_alone() {
    let function = observable(&[6, 7], |p| p[0] + 5.0 * p[1]);
    let coordinate = Coordinate::Line {
        function,
        low: -4.0,
        high: 4.0,
    };
    let set = LevelSet {
        directions: vec![vec![2.0, 0.0, 1.0]],
        ..space(
            3,
            vec![Condition {
                coordinate,
                level: 0.9,
            }],
        )
    };
    let image = set.projector().project(&[0.0, 0.1, 0.0]).unwrap().to_vec();
    assert!(
        set.region.distance(&image, &[0.4, 0.1, 0.2]) < 1e-3,
        "{image:?}"
    );
}
