//! Named bars, one below the other.

use tiny_skia::{PathBuilder, Rect};

use super::drawing::{HEIGHT, WIDTH};
use super::lettering::Placement;
use super::{Colour, Drawing};

const TEXT_SIZE: f32 = 13.0;
/// Room for the names on the left, for the values on the right, and above and below.
const NAME_ROOM: f32 = 130.0;
const VALUE_ROOM: f32 = 76.0;
const MARGIN: f32 = 16.0;
const GAP: f32 = 8.0;
const TALLEST_ROW: f32 = 44.0;
/// The part of a row that its bar fills.
const THICKNESS: f32 = 0.66;
/// Characters of a name that fit.
const LONGEST_NAME: usize = 14;

pub struct Ranking<'a> {
    drawing: &'a mut Drawing,
    row_height: f32,
    per_value: f32,
    /// The middle of the next row.
    y: f32,
}

impl<'a> Ranking<'a> {
    pub fn new(drawing: &'a mut Drawing, rows: usize, longest: f64) -> Self {
        let row_height = ((HEIGHT - 2.0 * MARGIN) / rows as f32).min(TALLEST_ROW);
        Self {
            drawing,
            row_height,
            per_value: (WIDTH - NAME_ROOM - VALUE_ROOM) / longest as f32,
            y: 0.5 * (HEIGHT - row_height * (rows as f32 - 1.0)),
        }
    }

    /// A bar of several `parts` end to end, with its `value` after it.
    pub fn add(&mut self, name: &str, parts: impl Iterator<Item = (f64, Colour)>, value: &str) {
        let mut shown: String = name.chars().take(LONGEST_NAME).collect();
        if shown.len() < name.len() {
            shown.push('…');
        }
        self.drawing.text(
            &shown,
            Placement::level((NAME_ROOM - GAP, self.y), TEXT_SIZE, 1.0),
        );
        let height = THICKNESS * self.row_height;
        let mut x = NAME_ROOM;
        for (part, colour) in parts {
            let width = part as f32 * self.per_value;
            if let Some(place) = Rect::from_xywh(x, self.y - 0.5 * height, width, height) {
                let mut bar = PathBuilder::new();
                bar.push_rect(place);
                self.drawing.add(bar, colour, None);
                x += width;
            }
        }
        self.drawing
            .text(value, Placement::level((x + GAP, self.y), TEXT_SIZE, 0.0));
        self.y += self.row_height;
    }
}
