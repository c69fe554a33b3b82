use std::sync::Arc;

use proptest::prelude::*;

use super::*;
use crate::formula::testing::seeded;

fn cube(boundary: Boundary, counts: &[usize]) -> Grid {
    let axes = counts
        .iter()
        .map(|_| Axis {
            name: "x".into(),
            low: -1.0,
            high: 1.0,
            boundary,
        })
        .collect();
    Grid {
        window: Domain { axes },
        counts: counts.to_vec(),
    }
}

fn sampled(grid: Grid, function: impl Fn(Point) -> f64) -> Field {
    let support = Arc::new(Support::full(grid));
    Field::new(
        &support,
        (0..support.len()).map(|index| function(support.node(index))),
    )
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn cubic_weights_reproduce_cubics(point in prop::array::uniform4(-1.0..1.0)) {
        let cubic = |[x, y, z, w]: Point| x.powi(3) * y - y * y * z.powi(3) + w * w * x + 2.0;
        let field = sampled(cube(Boundary::Open, &[5, 4, 7, 3]), cubic);
        prop_assert!((field.interpolate(&point, Interpolation::Cubic) - cubic(point)).abs() < 1e-12);
    }

    #[test]
    fn weights_sum_to_one_at_every_kind_of_side(x in -3.0..3.0, y in -3.0..3.0, count in 1usize..7) {
        for boundary in [Boundary::Open, Boundary::Periodic, Boundary::Reflecting, Boundary::Absorbing] {
            let field = sampled(cube(boundary, &[count, 5]), |_| 1.0);
            prop_assert!((field.interpolate(&[x, y, 0.0, 0.0], Interpolation::Cubic) - 1.0).abs() < 1e-12);
        }
    }

    #[test]
    fn a_projection_onto_two_planes_is_orthogonal(x in -0.4..0.4, y in -0.4..0.4, z in -0.4..0.4) {
        let plane = |function: fn(Point) -> f64| Coordinate::Line(sampled(cube(Boundary::Open, &[6, 7, 8]), function));
        let conditions = vec![(plane(|p| p[0] + p[1]), 0.2), (plane(|p| p[0]), 0.5)];
        let line = LevelSet { region: cube(Boundary::Open, &[1; 3]).window, conditions };
        let image = line.project(&[x, y, z, 0.0]).unwrap();
        prop_assert!(line.region.distance(&image, &[0.5, -0.3, z, 0.0]) < 1e-3);
    }

    #[test]
    fn a_voronoi_box_has_the_nearest_centre(points in prop::collection::vec(prop::array::uniform4(-1.0..1.0), 40)) {
        for boundary in [Boundary::Open, Boundary::Periodic] {
            let boxes = Voronoi::covering(&cube(boundary, &[1; 4]).window, &points, 15);
            for point in &points {
                let found = boxes.squared_distance(&boxes.centres[boxes.box_of(point)], point);
                prop_assert!(boxes.centres.iter().all(|centre| boxes.squared_distance(centre, point) >= found));
            }
        }
    }
}

#[test]
fn a_phase_is_projected_along_its_circle() {
    let part = |k: usize| sampled(cube(Boundary::Open, &[10, 10]), move |point| point[k]);
    let ray = LevelSet {
        region: cube(Boundary::Open, &[1, 1]).window,
        conditions: vec![(Coordinate::Phase(part(0), part(1)), 3.1)],
    };
    let [x, y, ..] = ray
        .project(&[0.8 * (-3.1f64).cos(), 0.8 * (-3.1f64).sin(), 0.0, 0.0])
        .unwrap();
    assert!((y.atan2(x) - 3.1).abs() < 1e-4 && (x.hypot(y) - 0.8).abs() < 0.01);
}

#[test]
fn an_unused_box_takes_the_nearest_used_one() {
    let support = Support::filtered(cube(Boundary::Open, &[9]), |_, cell| cell == 2 || cell == 7);
    assert_eq!(
        (0..9).map(|cell| support.nearest(cell)).collect::<Vec<_>>(),
        [0, 0, 0, 0, 0, 1, 1, 1, 1]
    );
}
