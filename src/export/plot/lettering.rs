//! Text as the outlines of the embedded font, DejaVu Sans.

use std::sync::LazyLock;

use tiny_skia::{PathBuilder, Transform};
use ttf_parser::{Face, OutlineBuilder};

use super::Drawing;

static FONT: LazyLock<Face> =
    LazyLock::new(|| Face::parse(dejavu::sans::regular(), 0).expect("the embedded font is valid"));

/// Where text stands. `align` is the part of its length that lies before the point; it is centred
/// on it across.
pub struct Placement {
    pub at: (f32, f32),
    pub size: f32,
    pub align: f32,
    pub upright: bool,
}

impl Placement {
    pub fn level(at: (f32, f32), size: f32, align: f32) -> Self {
        Self {
            at,
            size,
            align,
            upright: false,
        }
    }

    /// Reading upwards, centred on the point.
    pub fn upright(at: (f32, f32), size: f32) -> Self {
        Self {
            at,
            size,
            align: 0.5,
            upright: true,
        }
    }
}

fn glyphs(text: &str) -> impl Iterator<Item = (ttf_parser::GlyphId, f32)> {
    text.chars()
        .map(|character| FONT.glyph_index(character).unwrap_or_default())
        .map(|glyph| (glyph, f32::from(FONT.glyph_hor_advance(glyph).unwrap_or(0))))
}

pub fn length(text: &str, size: f32) -> f32 {
    glyphs(text).map(|(_, advance)| advance).sum::<f32>() * size / f32::from(FONT.units_per_em())
}

impl Drawing {
    pub(super) fn text(&mut self, text: &str, placement: Placement) {
        /// From the baseline to about the middle of a digit, as a part of the font size.
        const HALF_HEIGHT: f32 = 0.35;
        let Placement {
            at,
            size,
            align,
            upright,
        } = placement;
        let mut pen = Pen {
            path: PathBuilder::new(),
            offset: 0.0,
        };
        for (glyph, advance) in glyphs(text) {
            FONT.outline_glyph(glyph, &mut pen);
            pen.offset += advance;
        }
        let scale = size / f32::from(FONT.units_per_em());
        let place = Transform::from_scale(scale, -scale)
            .post_translate(-align * length(text, size), HALF_HEIGHT * size)
            .post_rotate(if upright { -90.0 } else { 0.0 })
            .post_translate(at.0, at.1);
        if let Some(path) = pen.path.finish().and_then(|path| path.transform(place)) {
            self.add_lettering(path, text);
        }
    }
}

struct Pen {
    path: PathBuilder,
    offset: f32,
}

impl OutlineBuilder for Pen {
    fn move_to(&mut self, x: f32, y: f32) {
        self.path.move_to(self.offset + x, y);
    }

    fn line_to(&mut self, x: f32, y: f32) {
        self.path.line_to(self.offset + x, y);
    }

    fn quad_to(&mut self, x1: f32, y1: f32, x: f32, y: f32) {
        self.path.quad_to(self.offset + x1, y1, self.offset + x, y);
    }

    fn curve_to(&mut self, x1: f32, y1: f32, x2: f32, y2: f32, x: f32, y: f32) {
        self.path.cubic_to(
            self.offset + x1,
            y1,
            self.offset + x2,
            y2,
            self.offset + x,
            y,
        );
    }

    fn close(&mut self) {
        self.path.close();
    }
}
