//! How far the steepest well draws its walkers together in one lag. A prediction over that lag
//! flattens the coordinate there by as much.

use crate::grid::Grid;
use crate::observable::Theta;
use crate::space::Domain;
use crate::stats::Moments;

const BINS: usize = 28;
/// With fewer pairs, a bin's mean move is mostly noise.
const LEAST_PAIRS: f64 = 200.0;
/// A coordinate whose mean squared move is more times that of the slowest may be flattened.
const MOST_MOBILE: f64 = 5.0;
/// After more than this, nothing is left to measure.
const MOST: f64 = 0.95;

/// The rate of that well times the lag, along the slowest coordinates of `window`.
pub fn steepest(window: &Domain, thetas: &[Theta], links: &[[usize; 2]]) -> f64 {
    let along = |k: usize| {
        let axis = &window.axes[k];
        let line = Grid::even(
            Domain {
                axes: vec![axis.clone()],
            },
            BINS,
        );
        let mut moves = [Moments::default(); BINS];
        for &[from, to] in links {
            let start = thetas[from][k];
            moves[line.cell_of(&[start])].add(axis.difference(start, thetas[to][k]), 1.0);
        }
        let at_a_well = |bin: usize| {
            let [below, above] = [moves[bin], moves[line.neighbour(bin, 0, 1)?]];
            let is_well = below.mean > 0.0 && above.mean <= 0.0;
            (is_well && below.weight.min(above.weight) >= LEAST_PAIRS)
                .then(|| (below.mean - above.mean) / line.spacing(0))
        };
        (0..BINS).filter_map(at_a_well).fold(0.0, f64::max)
    };
    let mobility = |k: usize| {
        let axis = &window.axes[k];
        let moves = links
            .iter()
            .map(|&[from, to]| axis.difference(thetas[from][k], thetas[to][k]) / axis.width());
        moves.map(|part| part * part).sum::<f64>()
    };
    let least = (0..window.dimension())
        .map(mobility)
        .fold(f64::INFINITY, f64::min);
    let slowest = (0..window.dimension()).filter(|&k| mobility(k) <= MOST_MOBILE * least);
    let contraction = slowest.map(along).fold(0.0, f64::max);
    (1.0 - contraction.min(MOST)).recip().ln()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::grid::testing::cube;
    use crate::space::Boundary;

    #[test]
    fn it_is_the_rate_of_a_linear_well_and_none_on_a_hill() {
        let window = cube(Boundary::Reflecting, &[1]).window;
        let middle = 0.5 * (window.axes[0].low + window.axes[0].high);
        let with_rate = |rate: f64| {
            let ends = window
                .spread_points(20_000)
                .flat_map(|x| [x[0], middle + (x[0] - middle) * (-rate).exp()]);
            let thetas: Vec<Theta> = ends.map(|x| [x].into_iter().collect()).collect();
            let links: Vec<_> = (0..20_000).map(|pair| [2 * pair, 2 * pair + 1]).collect();
            steepest(&window, &thetas, &links)
        };
        assert!((with_rate(0.7) - 0.7).abs() < 0.01);
        assert_eq!(with_rate(-0.7).recip(), f64::INFINITY);
    }
}
