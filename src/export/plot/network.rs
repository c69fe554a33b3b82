//! Discs around an ellipse, with arrows between them.

use std::f32::consts::{PI, TAU};

use nalgebra::Vector2;
use tiny_skia::PathBuilder;

use super::drawing::{HEIGHT, WIDTH, polyline};
use super::lettering::{Placement, length};
use super::{Colour, Drawing, ORANGE};

const DISC: Colour = [0, 114, 178, 70];
/// The half axes of the ellipse, which leave room for words outside it.
const REACH: [f32; 2] = [0.27 * WIDTH, 0.3 * HEIGHT];
/// The radii of a disc of no weight and of one with all.
const RADII: [f32; 2] = [11.0, 46.0];
/// Two arrows between the same discs run twice this far apart.
const LANE: f32 = 5.0;
const HEAD: f32 = 9.0;
const TEXT_SIZE: f32 = 12.0;
const LINE_HEIGHT: f32 = 15.0;

type Point = Vector2<f32>;

pub struct Network<'a> {
    drawing: &'a mut Drawing,
    /// Each with its centre, its radius and the direction away from the others.
    discs: Vec<(Point, f32, Point)>,
}

impl<'a> Network<'a> {
    /// Clockwise from the left. The `weights` sum to 1.
    pub fn new(drawing: &'a mut Drawing, weights: Vec<f64>) -> Self {
        let [least, most] = RADII;
        let mut discs = Vec::new();
        let mut outlines = PathBuilder::new();
        for (index, &weight) in weights.iter().enumerate() {
            let angle = PI + TAU * index as f32 / weights.len() as f32;
            let outwards = Point::new(angle.cos(), angle.sin());
            let centre =
                Point::new(0.5 * WIDTH, 0.5 * HEIGHT) + outwards.component_mul(&Point::from(REACH));
            let radius = least + (most - least) * weight.clamp(0.0, 1.0).sqrt() as f32;
            outlines.push_circle(centre.x, centre.y, radius);
            discs.push((centre, radius, outwards));
        }
        drawing.add(outlines, DISC, None);
        Self { drawing, discs }
    }

    /// A name on a disc, and two lines beside it.
    pub fn label(&mut self, disc: usize, name: &str, lines: [&str; 2]) {
        let (centre, radius, outwards) = self.discs[disc];
        self.drawing.text(
            name,
            Placement::level((centre.x, centre.y), 1.3 * TEXT_SIZE, 0.5),
        );
        self.beside(centre + radius * outwards, outwards, &lines);
    }

    /// It keeps to its left, and its text stands there.
    pub fn arrow(&mut self, from: usize, to: usize, text: &str) {
        let (start, start_radius, _) = self.discs[from];
        let (end, end_radius, _) = self.discs[to];
        let along = (end - start).normalize();
        let left = Point::new(along.y, -along.x);
        let tail = start + (start_radius + LANE) * along + LANE * left;
        let tip = end - (end_radius + LANE) * along + LANE * left;
        let neck = tip - HEAD * along;
        self.drawing
            .line([tail, neck].map(|point| (point.x, point.y)), ORANGE, 1.6);
        let mut head = PathBuilder::new();
        let corners = [tip, neck + 0.4 * HEAD * left, neck - 0.4 * HEAD * left];
        polyline(&mut head, corners.map(|point| (point.x, point.y)));
        self.drawing.add(head, ORANGE, None);
        self.beside(0.5 * (tail + tip), left, &[text]);
    }

    /// Lines of text, just clear of `point` in a `direction`.
    fn beside(&mut self, point: Point, direction: Point, lines: &[&str]) {
        let width = lines
            .iter()
            .map(|line| length(line, TEXT_SIZE))
            .fold(0.0, f32::max);
        let half = 0.5 * Point::new(width, LINE_HEIGHT * lines.len() as f32);
        let middle = point + (half.dot(&direction.abs()) + 3.0) * direction;
        for (index, line) in lines.iter().enumerate() {
            let y = middle.y - half.y + (index as f32 + 0.5) * LINE_HEIGHT;
            self.drawing
                .text(line, Placement::level((middle.x, y), TEXT_SIZE, 0.5));
        }
    }
}
