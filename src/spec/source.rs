//! What a job studies: the equations of its `system`, or the series of its `data`.

use super::data::{self, Data};
use super::equations::{self, Equations};
use super::reader::{Entry, Reader};
use crate::dataset::Shelf;

/// The settings that say how to simulate, by their pointers.
const OF_SIMULATION: [&str; 10] = [
    "/start",
    "/max_steps",
    "/operator/grid",
    "/operator/window",
    "/operator/samples",
    "/operator/scheme",
    "/fiber_test/boxes",
    "/fiber_test/samples",
    "/reduction/samples",
    "/validation/duration",
];

/// A series has the equations of its variables standing still.
pub fn read(
    reader: &mut Reader,
    root: &Entry,
    shelf: &dyn Shelf,
) -> Option<(Equations, Option<Data>)> {
    match (root.get("system"), root.get("data")) {
        (Some(system), None) => Some((equations::read(reader, &system)?, None)),
        (None, Some(data)) => {
            refuse_simulation(reader, root);
            let data = data::read(reader, &data, shelf)?;
            let names = data.variables.iter().map(|variable| variable.name.clone());
            Some((Equations::unknown(names.collect()), Some(data)))
        }
        (Some(_), Some(_)) => reader.refuse("/data", "give `system` or `data`, not both"),
        (None, None) => reader.refuse(
            "/system",
            "`system` is required, or `data` for a measured series",
        ),
    }
}

fn refuse_simulation(reader: &mut Reader, root: &Entry) {
    let given = |pointer: &str| root.value.pointer(pointer).filter(|value| !value.is_null());
    for pointer in OF_SIMULATION {
        if given(pointer).is_some() {
            reader.fault(pointer, "a series is not simulated; leave this out");
        }
    }
    if given("/operator/method").is_some_and(|method| method != "auto" && method != "learned") {
        reader.fault(
            "/operator/method",
            "a series has only the method `learned`; leave this out",
        );
    }
}
