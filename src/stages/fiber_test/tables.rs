//! The fiber test's tables.

use std::iter::repeat_n;

use super::FiberTest;
use super::fiber::Fiber;
use super::report::{FiberMode, FiberReport};
use crate::space::States;
use crate::stages::Scene;
use crate::table::Table;

pub fn tables(scene: &Scene, test: &FiberTest) -> Vec<(&'static str, Table)> {
    vec![
        ("fiber_spectrum", spectra(scene, &test.fibers)),
        ("fibers", boxes(scene, &test.fibers)),
    ]
}

fn spectra(scene: &Scene, fibers: &[Fiber]) -> Table {
    let count = |fiber: &Fiber| fiber.spectrum.modes.len();
    let modes: Vec<FiberMode> = fibers
        .iter()
        .flat_map(|fiber| FiberReport::new(scene, fiber).spectrum)
        .collect();
    let mut table = naming(fibers, count);
    table
        .add_counts("index", fibers.iter().flat_map(|fiber| 1..=count(fiber)))
        .add("re", modes.iter().map(|mode| mode.re))
        .add("im", modes.iter().map(|mode| mode.im))
        .add("rate", modes.iter().map(|mode| mode.rate))
        .add("rate_error", modes.iter().map(|mode| mode.rate_error))
        .add("frequency", modes.iter().map(|mode| mode.frequency))
        .add("ratio", modes.iter().map(|mode| mode.ratio));
    table
}

fn boxes(scene: &Scene, fibers: &[Fiber]) -> Table {
    let region = &scene.held.region;
    let centres = fibers.iter().flat_map(|fiber| fiber.centres.iter());
    let mut table = naming(fibers, |fiber| fiber.centres.len());
    table.add(
        "mass",
        fibers
            .iter()
            .flat_map(|fiber| fiber.spectrum.mass.iter().copied()),
    );
    table.prepend_variables(region, &States::collect(region.dimension(), centres));
    table
}

/// The columns that say which fiber a row belongs to, where each has `rows` rows.
fn naming(fibers: &[Fiber], rows: impl Fn(&Fiber) -> usize) -> Table {
    let numbers = fibers
        .iter()
        .zip(1..)
        .flat_map(|(fiber, number)| repeat_n(number, rows(fiber)));
    let levels = fibers
        .iter()
        .flat_map(|fiber| repeat_n(fiber.place.level, rows(fiber)));
    let mut table = Table::default();
    table.add_counts("fiber", numbers).add("level", levels);
    table
}
