//! A pair of axes with data on it.

use tiny_skia::{PathBuilder, Rect};

use super::drawing::{HEIGHT, INK, WIDTH, polyline};
use super::lettering::{Placement, length};
use super::{Colour, Drawing, Raster, Scale};

const TICK_SIZE: f32 = 12.0;
const LABEL_SIZE: f32 = 14.0;
const RULING: Colour = [232, 232, 232, 255];
const COLOUR_BAR_ROOM: f32 = 96.0;

/// Points with an error each, which may be 0.
pub struct Series {
    pub points: Vec<(f64, f64, f64)>,
    pub colour: Colour,
}

impl Series {
    pub fn new(
        xs: impl IntoIterator<Item = f64>,
        ys: &[f64],
        errors: Option<&[f64]>,
        colour: Colour,
    ) -> Self {
        let points = xs
            .into_iter()
            .zip(ys)
            .enumerate()
            .map(|(index, (x, &y))| (x, y, errors.map_or(0.0, |errors| errors[index])));
        Self {
            points: points.collect(),
            colour,
        }
    }

    pub fn xs(&self) -> impl Iterator<Item = f64> {
        self.points.iter().map(|point| point.0)
    }

    /// With the ends of the error bars.
    pub fn ys(&self) -> impl Iterator<Item = f64> {
        self.points
            .iter()
            .flat_map(|(_, y, error)| [*y, y - error, y + error])
    }
}

pub struct Chart<'a> {
    drawing: &'a mut Drawing,
    x: Scale,
    y: Scale,
    /// Left, top, right and bottom.
    frame: [f32; 4],
    legend_end: f32,
}

impl<'a> Chart<'a> {
    pub fn new(drawing: &'a mut Drawing, x: Scale, y: Scale) -> Self {
        Self::panel(drawing, x, y, 0, 1)
    }

    /// One of several charts above each other. Only the lowest labels the axis that they share.
    pub fn panel(
        drawing: &'a mut Drawing,
        x: Scale,
        y: Scale,
        index: usize,
        panels: usize,
    ) -> Self {
        let height = (HEIGHT - 52.0) / panels as f32;
        let mut chart = Self {
            drawing,
            x,
            y,
            frame: [
                78.0,
                14.0 + index as f32 * height,
                WIDTH - 22.0,
                (index + 1) as f32 * height,
            ],
            legend_end: 0.0,
        };
        let [left, top, right, bottom] = chart.frame;
        for (value, _) in chart.y.ticks() {
            let (_, y) = chart.place(0.0, value);
            chart.drawing.line([(left, y), (right, y)], RULING, 1.0);
        }
        for (value, _) in chart.x.ticks() {
            let (x, _) = chart.place(value, 0.0);
            chart.drawing.line([(x, top), (x, bottom)], RULING, 1.0);
        }
        chart.axes(index + 1 == panels);
        chart
    }

    pub fn heat_map(
        drawing: &'a mut Drawing,
        labels: [&str; 2],
        raster: &Raster,
        colours: colorous::Gradient,
        scale: &Scale,
    ) -> Self {
        let [x, y] = [0, 1].map(|k| Scale::tight(labels[k], raster.edges[k]));
        let frame @ [left, top, right, bottom] =
            [78.0, 14.0, WIDTH - 22.0 - COLOUR_BAR_ROOM, HEIGHT - 52.0];
        let ramp = Raster::mean(
            &(0..128)
                .map(|step| [0.0, step.into(), step.into(), 1.0])
                .collect::<Vec<_>>(),
        );
        let pictures = [
            (raster.picture(colours, scale), left, right),
            (
                ramp.picture(colours, &Scale::tight("", [0.0, 127.0])),
                right + 14.0,
                right + 30.0,
            ),
        ];
        for (picture, left, right) in pictures {
            picture
                .zip(Rect::from_ltrb(left, top, right, bottom))
                .into_iter()
                .for_each(|(picture, place)| drawing.image(picture, place));
        }
        let mut widest = 0.0f32;
        for (value, text) in scale.ticks() {
            let y = bottom + scale.fraction(value) * (top - bottom);
            drawing.line([(right + 30.0, y), (right + 34.0, y)], INK, 1.0);
            drawing.text(
                &text,
                Placement {
                    at: (right + 37.0, y),
                    size: TICK_SIZE,
                    align: 0.0,
                    upright: false,
                },
            );
            widest = widest.max(length(&text, TICK_SIZE));
        }
        drawing.text(
            &scale.label,
            Placement {
                at: (
                    (right + 52.0 + widest).min(WIDTH - 10.0),
                    0.5 * (top + bottom),
                ),
                size: LABEL_SIZE,
                align: 0.5,
                upright: true,
            },
        );
        let mut chart = Self {
            drawing,
            x,
            y,
            frame,
            legend_end: 0.0,
        };
        chart.axes(true);
        chart
    }

    fn axes(&mut self, label_x: bool) {
        let [left, top, right, bottom] = self.frame;
        self.drawing.line(
            [
                (left, top),
                (right, top),
                (right, bottom),
                (left, bottom),
                (left, top),
            ],
            INK,
            1.0,
        );
        let mut widest = 0.0f32;
        for (value, text) in self.y.ticks() {
            let (_, y) = self.place(0.0, value);
            self.drawing.line([(left - 4.0, y), (left, y)], INK, 1.0);
            self.drawing.text(
                &text,
                Placement {
                    at: (left - 7.0, y),
                    size: TICK_SIZE,
                    align: 1.0,
                    upright: false,
                },
            );
            widest = widest.max(length(&text, TICK_SIZE));
        }
        self.drawing.text(
            &self.y.label,
            Placement {
                at: ((left - 24.0 - widest).max(9.0), 0.5 * (top + bottom)),
                size: LABEL_SIZE,
                align: 0.5,
                upright: true,
            },
        );
        if label_x {
            for (value, text) in self.x.ticks() {
                let (x, _) = self.place(value, 0.0);
                self.drawing
                    .line([(x, bottom), (x, bottom + 4.0)], INK, 1.0);
                self.drawing.text(
                    &text,
                    Placement {
                        at: (x, bottom + 14.0),
                        size: TICK_SIZE,
                        align: 0.5,
                        upright: false,
                    },
                );
            }
            self.drawing.text(
                &self.x.label,
                Placement {
                    at: (0.5 * (left + right), bottom + 36.0),
                    size: LABEL_SIZE,
                    align: 0.5,
                    upright: false,
                },
            );
        }
    }

    fn place(&self, x: f64, y: f64) -> (f32, f32) {
        let [left, top, right, bottom] = self.frame;
        (
            left + self.x.fraction(x).clamp(0.0, 1.0) * (right - left),
            bottom + self.y.fraction(y).clamp(0.0, 1.0) * (top - bottom),
        )
    }

    pub fn path(
        &mut self,
        points: impl IntoIterator<Item = (f64, f64)>,
        colour: Colour,
        width: f32,
    ) -> &mut Self {
        let placed: Vec<_> = points.into_iter().map(|(x, y)| self.place(x, y)).collect();
        self.drawing.line(placed, colour, width);
        self
    }

    /// A curve, in a band as wide as its errors.
    pub fn curve(&mut self, series: &Series, width: f32) -> &mut Self {
        if series.points.iter().any(|point| point.2 > 0.0) {
            let upper = series
                .points
                .iter()
                .map(|(x, y, error)| self.place(*x, y + error));
            let ([red, green, blue, _], mut band) = (series.colour, PathBuilder::new());
            polyline(
                &mut band,
                upper.chain(
                    series
                        .points
                        .iter()
                        .rev()
                        .map(|(x, y, error)| self.place(*x, y - error)),
                ),
            );
            self.drawing.add(band, [red, green, blue, 70], None);
        }
        self.path(
            series.points.iter().map(|point| (point.0, point.1)),
            series.colour,
            width,
        )
    }

    /// Dots with error bars. Those outside the axes are left out.
    pub fn dots(&mut self, series: &Series, radius: f32) -> &mut Self {
        let (mut dots, mut bars) = (PathBuilder::new(), PathBuilder::new());
        for &(x, y, error) in series.points.iter().filter(|(x, y, _)| {
            [self.x.fraction(*x), self.y.fraction(*y)]
                .iter()
                .all(|at| (0.0..=1.0).contains(at))
        }) {
            let (across, up) = self.place(x, y);
            dots.push_circle(across, up, radius);
            if error > 0.0 {
                let (top, bottom) = (
                    self.place(x, y + error).1,
                    Some(self.place(x, y - error).1)
                        .filter(|end| !end.is_nan())
                        .unwrap_or(self.frame[3]),
                );
                polyline(&mut bars, [(across, top), (across, bottom)]);
                [top, bottom].into_iter().for_each(|end| {
                    polyline(
                        &mut bars,
                        [(across - radius - 2.0, end), (across + radius + 2.0, end)],
                    )
                });
            }
        }
        self.drawing.add(bars, series.colour, Some(1.0));
        self.drawing.add(dots, series.colour, None);
        self
    }

    /// Adds an entry to the row at the top.
    pub fn legend(&mut self, text: &str, colour: Colour) -> &mut Self {
        let (x, y) = (self.frame[0] + 12.0 + self.legend_end, self.frame[1] + 14.0);
        self.drawing.line([(x, y), (x + 12.0, y)], colour, 3.0);
        self.drawing.text(
            text,
            Placement {
                at: (x + 18.0, y),
                size: TICK_SIZE,
                align: 0.0,
                upright: false,
            },
        );
        self.legend_end += 34.0 + length(text, TICK_SIZE);
        self
    }
}
