//! Shapes on a page, and their two renderings.

use base64::Engine;
use tiny_skia::{
    FillRule, FilterQuality, LineCap, LineJoin, Paint, Path, PathBuilder, PathSegment, Pattern,
    Pixmap, Rect, SpreadMode, Stroke, Transform,
};

use crate::export::escape;

pub const WIDTH: f32 = 600.0;
pub const HEIGHT: f32 = 420.0;
/// Pixels of a PNG for each unit of the page.
const PNG_SCALE: f32 = 2.0;

/// Red, green, blue and opacity. The hues are Okabe and Ito's, which colour-blind readers can tell apart.
pub type Colour = [u8; 4];
pub const INK: Colour = [34, 34, 34, 255];
pub const WHITE: Colour = [255, 255, 255, 255];
pub const GREY: Colour = [130, 130, 130, 255];
pub const BLUE: Colour = [0, 114, 178, 255];
pub const ORANGE: Colour = [213, 94, 0, 255];
pub const GREEN: Colour = [0, 158, 115, 255];

enum Shape {
    /// A path that is stroked with this width, or else filled. Lettering keeps its text, for screen readers.
    Path {
        path: Path,
        colour: Colour,
        width: Option<f32>,
        text: Option<String>,
    },
    Image(Pixmap, Rect),
}

#[derive(Default)]
pub struct Drawing(Vec<Shape>);

pub(super) fn polyline(builder: &mut PathBuilder, points: impl IntoIterator<Item = (f32, f32)>) {
    let mut pen_down = false;
    for (x, y) in points {
        match (
            std::mem::replace(&mut pen_down, (x + y).is_finite()),
            pen_down,
        ) {
            (true, true) => builder.line_to(x, y),
            (false, true) => builder.move_to(x, y),
            (_, false) => {}
        }
    }
}

impl Drawing {
    pub(super) fn add(&mut self, builder: PathBuilder, colour: Colour, width: Option<f32>) {
        self.0.extend(builder.finish().map(|path| Shape::Path {
            path,
            colour,
            width,
            text: None,
        }));
    }

    pub(super) fn line(
        &mut self,
        points: impl IntoIterator<Item = (f32, f32)>,
        colour: Colour,
        width: f32,
    ) {
        let mut builder = PathBuilder::new();
        polyline(&mut builder, points);
        self.add(builder, colour, Some(width));
    }

    pub(super) fn add_lettering(&mut self, path: Path, text: &str) {
        self.0.push(Shape::Path {
            path,
            colour: INK,
            width: None,
            text: Some(text.to_owned()),
        });
    }

    pub(super) fn image(&mut self, pixels: Pixmap, place: Rect) {
        self.0.push(Shape::Image(pixels, place));
    }

    pub fn svg(&self, title: &str) -> String {
        let mut svg = format!(
            r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {HEIGHT}" width="{WIDTH}" height="{HEIGHT}" role="img">"#
        );
        svg += &format!(
            r#"<title>{}</title><rect width="{WIDTH}" height="{HEIGHT}" fill="white"/>"#,
            escape(title)
        );
        for shape in &self.0 {
            svg += &match shape {
                Shape::Path {
                    path,
                    colour: [red, green, blue, opacity],
                    width,
                    text,
                } => {
                    let colour = format!(
                        r##""#{red:02x}{green:02x}{blue:02x}" opacity="{:.2}""##,
                        f32::from(*opacity) / 255.0
                    );
                    let style = width.map_or(format!("fill={colour}"), |width| format!(r#"fill="none" stroke={colour} stroke-width="{width}" stroke-linejoin="round" stroke-linecap="round""#));
                    let label = text.as_ref().map_or(String::new(), |text| {
                        format!(r#" aria-label="{}""#, escape(text))
                    });
                    format!(r#"<path {style}{label} d="{}"/>"#, outline(path))
                }
                Shape::Image(pixels, place) => {
                    let data = base64::engine::general_purpose::STANDARD
                        .encode(pixels.encode_png().unwrap_or_default());
                    let (x, y, width, height) =
                        (place.x(), place.y(), place.width(), place.height());
                    format!(
                        r#"<image x="{x}" y="{y}" width="{width}" height="{height}" preserveAspectRatio="none" href="data:image/png;base64,{data}"/>"#
                    )
                }
            };
        }
        svg + "</svg>"
    }

    pub fn png(&self) -> Vec<u8> {
        let mut page = Pixmap::new((WIDTH * PNG_SCALE) as u32, (HEIGHT * PNG_SCALE) as u32)
            .expect("the page is not empty");
        let enlarge = Transform::from_scale(PNG_SCALE, PNG_SCALE);
        page.fill(tiny_skia::Color::WHITE);
        for shape in &self.0 {
            let mut paint = Paint::default();
            match shape {
                Shape::Path {
                    path,
                    colour: [red, green, blue, opacity],
                    width,
                    ..
                } => {
                    paint.set_color_rgba8(*red, *green, *blue, *opacity);
                    match *width {
                        Some(width) => page.stroke_path(
                            path,
                            &paint,
                            &Stroke {
                                width,
                                line_join: LineJoin::Round,
                                line_cap: LineCap::Round,
                                ..Stroke::default()
                            },
                            enlarge,
                            None,
                        ),
                        None => page.fill_path(path, &paint, FillRule::Winding, enlarge, None),
                    }
                }
                Shape::Image(pixels, place) => {
                    let stretch = Transform::from_row(
                        place.width() / pixels.width() as f32,
                        0.0,
                        0.0,
                        place.height() / pixels.height() as f32,
                        place.x(),
                        place.y(),
                    );
                    paint.shader = Pattern::new(
                        pixels.as_ref(),
                        SpreadMode::Pad,
                        FilterQuality::Bilinear,
                        1.0,
                        stretch,
                    );
                    page.fill_rect(*place, &paint, enlarge, None);
                }
            }
        }
        page.encode_png().expect("memory takes any picture")
    }
}

fn outline(path: &Path) -> String {
    let segments = path.segments().map(|segment| {
        let (command, points) = match segment {
            PathSegment::MoveTo(a) => ('M', vec![a]),
            PathSegment::LineTo(a) => ('L', vec![a]),
            PathSegment::QuadTo(a, b) => ('Q', vec![a, b]),
            PathSegment::CubicTo(a, b, c) => ('C', vec![a, b, c]),
            PathSegment::Close => ('Z', Vec::new()),
        };
        format!(
            "{command}{}",
            points
                .iter()
                .map(|point| format!("{:.2} {:.2}", point.x, point.y))
                .collect::<Vec<_>>()
                .join(" ")
        )
    });
    segments.collect()
}
