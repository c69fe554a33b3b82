//! A drawing with its words.

use crate::export::plot::Drawing;

pub struct Figure {
    pub name: String,
    pub title: String,
    pub caption: String,
    drawing: Drawing,
}

impl Figure {
    pub(super) fn new(name: &str, title: &str, caption: &str, drawing: Drawing) -> Self {
        Self {
            name: name.to_owned(),
            title: title.to_owned(),
            caption: caption.to_owned(),
            drawing,
        }
    }

    pub fn svg(&self) -> String {
        self.drawing.svg(&self.title)
    }

    pub fn png(&self) -> Vec<u8> {
        self.drawing.png()
    }
}

/// The part of a chart's height that is kept free for its legend.
pub(super) const LEGEND_ROOM: f64 = 0.08;
