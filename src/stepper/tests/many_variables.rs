use super::examples::*;
use super::*;
use crate::formula::testing::assert_close;

fn scattered(dimension: usize, count: usize) -> States {
    let mut rng = rng(5);
    let state = |_| Vec::from_iter((0..dimension).map(|_| rng.random_range(-1.0..1.0)));
    States::collect(dimension, (0..count).map(state))
}

#[test]
fn every_scheme_gives_the_same_bits_on_every_back_end() {
    let mut walled = hidden_well(30);
    walled.domain.axes[3].boundary = Boundary::Reflecting;
    for system in [stiff_ring(131), hidden_well(70), walled] {
        for &scheme in Scheme::all_for(Kind::Sde) {
            let [first, others @ ..] =
                [Backend::Auto, Backend::Avx2, Backend::Portable].map(|backend| {
                    let mut states = scattered(system.dimension(), 53);
                    let stepper = Stepper::new(&system, scheme.with_dt(2e-4), backend);
                    for steps in [3, 49] {
                        stepper
                            .advance(&mut states, steps, &mut rng(0), &Stop::default())
                            .unwrap();
                    }
                    states
                });
            assert!(others.iter().all(|other| *other == first), "{scheme:?}");
        }
    }
}

#[test]
fn matrices_within_matrices_keep_the_value_of_a_map() {
    let mut map = hidden_well(23);
    let chart = map.chart.take().unwrap();
    let mut graph = crate::formula::Graph::default();
    let mut state = graph.variables(23);
    let squash = numbered(
        23,
        (0..23).map(|i| format!("tanh(x{i}) + x{}", (i + 5) % 23)),
    );
    for part in [&chart.inverse, &chart.inverse, &squash, &chart.forward] {
        state = graph.substitute(part, &state);
    }
    map.kind = Kind::Map;
    map.motion = graph.extract(&state);
    map.noise = Default::default();
    let starts = scattered(23, 50);
    let ends = flowed(&map, usual(&map, 1.0), 2.0, starts.clone());
    for (start, end) in starts.iter().zip(ends.iter()) {
        assert_close(end, &map.motion.evaluate(&map.motion.evaluate(start)));
    }
}

#[test]
fn a_wall_or_a_period_keeps_the_chart_out_of_the_step_where_it_can() {
    let mut system = diagonal(6, |i| match i {
        0 => [
            "9 + sin(pi*x0/5)".replace("pi", &std::f64::consts::PI.to_string()),
            "1".into(),
        ],
        1 => ["9".into(), "1".into()],
        _ => [format!("-x{i}"), "1".into()],
    });
    let chart = |sign: &str| {
        numbered(
            6,
            [&format!("x0 {sign} x2^2"), "x1", "x2", "x3", "x4", "x5"],
        )
    };
    system.chart = Some(Chart {
        forward: chart("+"),
        inverse: chart("-"),
    });
    system.domain.axes[0].boundary = Boundary::Periodic;
    system.domain.axes[1].boundary = Boundary::Reflecting;
    assert!(Frame::of(&system).ends.is_some());

    // A wall that is never met, but for which the chart must be in the step.
    let mut slow = system.clone();
    slow.domain.axes[2] = Axis {
        low: -100.0,
        high: 100.0,
        ..system.domain.axes[1].clone()
    };
    assert!(Frame::of(&slow).ends.is_none());
    let [quick, slow] =
        [system, slow].map(|system| flowed(&system, usual(&system, 0.05), 2.0, scattered(6, 50)));
    quick
        .iter()
        .zip(slow.iter())
        .for_each(|(a, b)| assert_close(a, b));
}

#[test]
fn sides_are_classed_alike_in_any_dimension() {
    let cases = [
        ["0.04 - x0", "0.5*sqrt(x0)"],
        ["0.039 - x0", "0.5*sqrt(x0 + 0.001)"],
        ["1 - x0", "1"],
        ["1 - x0", "x0^0.25"],
        ["-x0", "sqrt(x0)"],
        ["x0*(1 - x0)", "x0"],
    ];
    for (case, is_observed) in cases
        .into_iter()
        .flat_map(|case| [(case, false), (case, true)])
    {
        let [few, many] = [2, 9].map(|dimension| {
            let mut system = diagonal(dimension, |i| {
                if i == 0 { case } else { ["0", "1"] }.map(String::from)
            });
            system.domain.axes[0].low = 0.0;
            let chart = |first: &str| {
                let others = (1..dimension).map(|i| format!("x{i}"));
                numbered(dimension, [first.to_string()].into_iter().chain(others))
            };
            system.chart = is_observed.then(|| Chart {
                forward: chart("exp(x0) - 1"),
                inverse: chart("ln(1 + x0)"),
            });
            format!("{:.3?}", &system.sides()[..4])
        });
        assert_eq!(few, many);
    }
}

#[test]
fn the_first_step_follows_the_fastest_mode_of_a_long_ring_in_any_units() {
    let plain = ring(100, "-u", 800.0, 1.0);
    let in_units = diagonal(100, |i| {
        let unit = |k: usize| if k.is_multiple_of(3) { 1e-4 } else { 1.0 };
        let [left, right] =
            [i + 99, i + 1].map(|k| format!("x{}*{}", k % 100, unit(k % 100) / unit(i)));
        [
            format!("-x{i} + 800*({left} - 2*x{i} + {right})"),
            "1".into(),
        ]
    });
    for system in [plain, in_units] {
        let sample = evenly_weighted(&copies(&[0.0; 100], 10));
        assert_eq!(
            choose_dt(
                &system,
                Scheme::EulerMaruyama,
                &system.domain,
                &sample,
                0.05
            ),
            1e-5
        );
    }
}
