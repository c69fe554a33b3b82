//! Least squares for a model, by Adam (Kingma and Ba, 2015).
//!
//! Two copies train on different pairs and are averaged every few steps. There are always two, so
//! the result is the same on one thread.

use nalgebra::DMatrix;
use rand::{Rng, RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::covariances::whitener;
use super::model::{Model, OUTPUTS};
use crate::sampling::Resources;
use crate::stop::Stopped;

/// Pairs in a step, and steps between two averages.
const BATCH: usize = 128;
const STEPS_APART: usize = 24;
/// The length of a step at first. It falls to 0 along a line.
const STEP: f32 = 4e-3;
/// What is kept, at each step, of the mean gradient and of its mean square.
const MOMENTUM: f32 = 0.9;
const STEADINESS: f32 = 0.995;
/// Keeps a weight with no gradient from moving.
const LEAST_GRADIENT: f32 = 1e-6;
/// Weights shrink by this part of a step's length, so that variables that do not matter fade.
const DECAY: f32 = 0.03;
/// Pairs that give the last matrix its start.
const PAIRS_TO_START: usize = 16_000;

pub struct Task<'a> {
    /// A column for each state.
    pub white: &'a DMatrix<f32>,
    /// Likewise, with a row for each output.
    pub targets: &'a DMatrix<f32>,
    /// The outputs at the first state of each should be the targets at the second.
    pub links: &'a [[usize; 2]],
}

struct Trainee {
    model: Model,
    gradient: Model,
    means: Vec<f32>,
    squares: Vec<f32>,
    /// The weight that the mean squares have gathered since they were 0.
    gathered: f32,
    rng: Xoshiro256PlusPlus,
}

impl Task<'_> {
    /// Goes over `pairs` pairs in all.
    pub fn train(
        &self,
        resources: &Resources,
        mut model: Model,
        pairs: usize,
        rng: &mut impl Rng,
    ) -> Result<Model, Stopped> {
        self.solve_last(resources, &mut model, PAIRS_TO_START);
        let [mut first, mut second] = [(); 2].map(|()| Trainee::new(&model, rng));
        let rounds = pairs.div_ceil(2 * STEPS_APART * BATCH);
        for round in 0..rounds {
            resources.stop.check()?;
            let step = STEP * (1.0 - round as f32 / rounds as f32);
            resources.join(|| first.run(self, step), || second.run(self, step));
            for (a, b) in first
                .model
                .weights
                .iter_mut()
                .zip(&mut second.model.weights)
            {
                *a = 0.5 * (*a + *b);
                *b = *a;
            }
        }
        self.solve_last(resources, &mut first.model, self.links.len());
        Ok(first.model)
    }

    /// The outputs are linear in the last matrix, so that has an exact solution.
    fn solve_last(&self, resources: &Resources, model: &mut Model, pairs: usize) {
        let stride = self.links.len().div_ceil(pairs);
        let links: Vec<[usize; 2]> = self.links.iter().copied().step_by(stride).collect();
        let (first, second) = links.split_at(links.len() / 2);
        let (first, second) = resources.join(
            || self.products(model, first),
            || self.products(model, second),
        );
        let products = (first + second) / links.len() as f64;
        let count = products.ncols();
        let white = whitener(&products.rows(0, count).into_owned());
        model.set_last(&(products.rows(count, OUTPUTS) * white.transpose() * white));
    }

    /// The sums of the products of the features, and then of the targets, with the features.
    fn products(&self, model: &Model, links: &[[usize; 2]]) -> DMatrix<f64> {
        const CHUNK: usize = 512;
        let of_chunk = |links: &[[usize; 2]]| {
            let pass = model.forward(self.white, links.iter().map(|link| link[0]));
            let count = pass.features.nrows();
            let mut both = pass.features.insert_rows(count, OUTPUTS, 0.0);
            both.rows_mut(count, OUTPUTS)
                .copy_from(&self.targets_of(links));
            let both = both.cast::<f64>();
            &both * both.rows(0, count).transpose()
        };
        links.chunks(CHUNK).map(of_chunk).sum()
    }

    fn targets_of(&self, links: &[[usize; 2]]) -> DMatrix<f32> {
        let columns = self.targets.as_slice().as_chunks::<OUTPUTS>().0;
        let values = links.iter().flat_map(|link| columns[link[1]]);
        DMatrix::from_iterator(OUTPUTS, links.len(), values)
    }
}

impl Trainee {
    fn new(model: &Model, rng: &mut impl Rng) -> Self {
        Self {
            model: model.clone(),
            gradient: model.clone(),
            means: vec![0.0; model.weights.len()],
            squares: vec![0.0; model.weights.len()],
            gathered: 0.0,
            rng: Xoshiro256PlusPlus::from_rng(rng),
        }
    }

    fn run(&mut self, task: &Task, step: f32) {
        for _ in 0..STEPS_APART {
            let links: [[usize; 2]; BATCH] =
                std::array::from_fn(|_| task.links[self.rng.random_range(0..task.links.len())]);
            let pass = self
                .model
                .forward(task.white, links.iter().map(|link| link[0]));
            let errors = &pass.outputs - task.targets_of(&links);
            self.model.backward(&pass, &errors, &mut self.gradient);
            self.descend(step);
        }
    }

    /// The mean gradient starts from 0, which eases the first steps in.
    fn descend(&mut self, step: f32) {
        self.gathered += (1.0 - STEADINESS) * (1.0 - self.gathered);
        let per_weight = self.gathered.recip();
        let history = self.means.iter_mut().zip(&mut self.squares);
        let slopes = self.model.weights.iter_mut().zip(&self.gradient.weights);
        for ((weight, &slope), (mean, square)) in slopes.zip(history) {
            *mean += (1.0 - MOMENTUM) * (slope - *mean);
            *square += (1.0 - STEADINESS) * (slope * slope - *square);
            let size = (*square * per_weight).sqrt() + LEAST_GRADIENT;
            *weight -= step * (*mean / size + DECAY * *weight);
        }
    }
}
