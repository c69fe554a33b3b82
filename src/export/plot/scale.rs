//! An axis: its label, its range and its ticks.

use crate::wording::digits;

#[derive(Clone)]
pub struct Scale {
    pub label: String,
    /// Of the logarithm, if the scale is logarithmic.
    low: f64,
    high: f64,
    logarithmic: bool,
}

impl Scale {
    /// From the least to the greatest finite value.
    pub fn tight(label: &str, values: impl IntoIterator<Item = f64>) -> Self {
        let (low, high) = values
            .into_iter()
            .filter(|value| value.is_finite())
            .fold((f64::MAX, f64::MIN), |(low, high), value| {
                (low.min(value), high.max(value))
            });
        let (low, high) = match high - low {
            _ if low > high => (0.0, 1.0),
            width if width > 1e-9 * high.abs() => (low, high),
            _ => (
                low - 0.5 * low.abs().max(1.0),
                high + 0.5 * high.abs().max(1.0),
            ),
        };
        Self {
            label: label.to_owned(),
            low,
            high,
            logarithmic: false,
        }
    }

    /// With a margin around the values.
    pub fn linear(label: &str, values: impl IntoIterator<Item = f64>) -> Self {
        let tight = Self::tight(label, values);
        let margin = 0.05 * (tight.high - tight.low);
        Self {
            low: tight.low - margin,
            high: tight.high + margin,
            ..tight
        }
    }

    pub fn logarithmic(label: &str, values: impl IntoIterator<Item = f64>) -> Self {
        Self {
            logarithmic: true,
            ..Self::linear(label, values.into_iter().map(f64::log10))
        }
    }

    /// Leaves this part of the range free at the top, for a legend.
    pub fn with_headroom(self, part: f64) -> Self {
        Self {
            high: self.high + part * (self.high - self.low),
            ..self
        }
    }

    /// 0 at the low end and 1 at the high one.
    pub fn fraction(&self, value: f64) -> f32 {
        (((if self.logarithmic {
            value.log10()
        } else {
            value
        }) - self.low)
            / (self.high - self.low)) as f32
    }

    pub fn ticks(&self) -> Vec<(f64, String)> {
        let width = self.high - self.low;
        let multiples = |step: f64| {
            ((self.low / step).ceil() as i64..=(self.high / step).floor() as i64)
                .map(move |multiple| multiple as f64 * step)
        };
        let values: Vec<f64> = if !self.logarithmic {
            let decade = 10f64.powf((width / 7.0).log10().floor());
            multiples(
                [1.0, 2.0, 5.0]
                    .map(|step| step * decade)
                    .into_iter()
                    .find(|step| width / step <= 7.0)
                    .unwrap_or(10.0 * decade),
            )
            .collect()
        } else if width > 2.5 {
            multiples((width / 8.0).ceil())
                .map(|power| 10f64.powf(power))
                .collect()
        } else {
            let factors: &[f64] = if width > 0.8 {
                &[1.0, 2.0, 5.0]
            } else {
                &[1.0, 1.5, 2.0, 3.0, 4.0, 5.0, 7.0]
            };
            let all = (self.low.floor() as i32..=self.high.floor() as i32)
                .flat_map(|power| factors.iter().map(move |factor| factor * 10f64.powi(power)));
            all.filter(|&value| (0.0..=1.0).contains(&self.fraction(value)))
                .collect()
        };
        values
            .into_iter()
            .map(|value| (value, digits(value, 11).replace('-', "−")))
            .collect()
    }
}
