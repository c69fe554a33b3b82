//! The metastable sets, and the hops between them.

use super::Figure;
use crate::export::plot::{Drawing, Network};
use crate::stages::operator::Metastable;
use crate::wording::{number, percent};

/// A hop with less than this part of all hops out of its set is not drawn.
const LEAST_SHARE: f64 = 0.02;

pub fn figure(metastable: &Metastable) -> Figure {
    let sets = &metastable.sets;
    let order = along_the_hops(metastable);
    let mut drawing = Drawing::default();
    let masses = order.iter().map(|&set| sets[set].mass);
    let mut network = Network::new(&mut drawing, masses.collect());
    for (from_place, &from) in order.iter().enumerate() {
        network.label(
            from_place,
            &(from + 1).to_string(),
            [
                &format!("mass {}", percent(sets[from].mass)),
                &format!("lifetime {}", number(sets[from].lifetime)),
            ],
        );
        for (to_place, &to) in order.iter().enumerate() {
            let rate = metastable.rates[from][to];
            if rate * sets[from].lifetime > LEAST_SHARE {
                network.arrow(from_place, to_place, &number(rate));
            }
        }
    }
    let caption = "A disc's area grows with its mass, and an arrow bears its rate of hops.";
    Figure::new("metastable_sets", "Metastable sets", caption, drawing)
}

/// From the set with the fewest neighbours, each time to the one that is likeliest to come next.
/// So a chain or a ring is drawn with no crossing.
fn along_the_hops(metastable: &Metastable) -> Vec<usize> {
    let neighbours = |set: &usize| {
        let lifetime = metastable.sets[*set].lifetime;
        metastable.rates[*set]
            .iter()
            .filter(|rate| *rate * lifetime > LEAST_SHARE)
            .count()
    };
    let mut left: Vec<usize> = (0..metastable.sets.len()).collect();
    let mut order = Vec::new();
    let mut next = left.iter().copied().min_by_key(neighbours);
    while let Some(set) = next {
        order.push(set);
        left.retain(|&other| other != set);
        let rates = &metastable.rates[set];
        next = left
            .iter()
            .copied()
            .max_by(|&a, &b| rates[a].total_cmp(&rates[b]));
    }
    order
}
