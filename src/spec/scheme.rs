//! `system.scheme`, and its twin `operator.scheme`.

use super::reader::{Entry, Reader};
use crate::stepper::{Kind, Scheme};

/// `None` leaves the choice open.
pub fn read(reader: &mut Reader, root: &Entry, kind: Kind) -> Option<Scheme> {
    let schemes = Scheme::all_for(kind).iter();
    let choices: Vec<(&str, Scheme)> = schemes.map(|&scheme| (scheme.name(), scheme)).collect();
    let [of_system, of_operator] = ["system", "operator"].map(|section| {
        let entry = root.get(section)?.get("scheme")?;
        reader.choice(&entry, &choices)
    });
    if of_system.zip(of_operator).is_some_and(|(a, b)| a != b) {
        reader.fault(
            "/operator/scheme",
            "this contradicts the scheme of the system; give only one",
        );
    }
    of_system.or(of_operator)
}
