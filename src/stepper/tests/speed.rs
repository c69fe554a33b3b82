//! Measurements, which `benches/chain_stepping.py` runs and reads.

use std::time::Instant;

use super::examples::*;
use super::*;

/// The least of several times, in seconds, since interruptions only add time.
fn best_time(repeats: usize, mut work: impl FnMut()) -> f64 {
    let timed = |_| {
        let start = Instant::now();
        work();
        start.elapsed().as_secs_f64()
    };
    (0..repeats).map(timed).fold(f64::INFINITY, f64::min)
}

fn time_of_a_flow(stepper: &Stepper, states: &mut States, steps: u64) -> f64 {
    let mut rng = rng(0);
    let stop = Stop::default();
    best_time(100, || {
        stepper.advance(states, steps, &mut rng, &stop).unwrap()
    }) / states.len() as f64
}

#[test]
#[ignore = "a measurement"]
fn a_step_of_a_chain() {
    const STEPS: u64 = 500;
    for size in [25, 250] {
        for gaussian_increments in [false, true] {
            let chain = System {
                gaussian_increments,
                ..stiff_ring(size)
            };
            let stepper = Stepper::new(&chain, Scheme::EulerMaruyama.with_dt(1e-5), Backend::Auto);
            let mut states = copies(&vec![1.0; size], LANES);
            let seconds = time_of_a_flow(&stepper, &mut states, STEPS) / STEPS as f64;
            println!("\nchain {size} {gaussian_increments} {seconds:e}");
        }
    }
}

#[test]
#[ignore = "a measurement"]
fn the_work_around_the_steps() {
    let rings = [32, 256].map(|size| ("ring", stiff_ring(size)));
    let wells = [20, 100, 256].map(|size| ("well", hidden_well(size)));
    for (name, system) in rings.into_iter().chain(wells) {
        let size = system.dimension();
        let starts = copies(&vec![0.5; size], 2000);
        let mut states = flowed(&system, Scheme::Exponential.with_dt(2e-3), 1.0, starts);
        let sample = evenly_weighted(&states);
        let choose =
            || choose_stepping(&system, None, &system.domain, &sample, 0.05, f64::INFINITY);
        let stepping = choose();
        let choosing = best_time(3, || assert_eq!(choose(), stepping));
        let sides = best_time(3, || drop(system.sides()));
        let building = best_time(3, || {
            drop(flowed(&system, stepping, 0.0, states.select([0])))
        });
        let stepper = Stepper::new(&system, stepping, Backend::Auto);
        states = states.select(0..2 * LANES);
        let [one, eleven] = [1, 11].map(|steps| time_of_a_flow(&stepper, &mut states, steps));
        let step = (eleven - one) / 10.0;
        println!(
            "{name} {size}, {stepping:?}: choice {choosing:.3} s, sides {sides:.3} s, stepper \
             {building:.3} s; a step {:.0} ns for {:.0} operations, a leg {:.0} ns for {:.0}",
            1e9 * step,
            operations_per_step(&system, stepping.scheme),
            1e9 * (one - step),
            operations_per_leg(&system),
        );
    }
}
