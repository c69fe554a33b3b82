//! What PLUMED and GROMACS say about their columns in the lines above them.

use std::collections::HashMap;
use std::f64::consts::PI;

use super::lines::Line;
use crate::dataset::spool::MOST_COLUMNS;

pub const FIELDS: &str = "#! FIELDS";

#[derive(Default)]
pub struct Directives {
    /// The names of a COLVAR file.
    pub fields: Option<Vec<String>>,
    pub is_xvg: bool,
    /// PLUMED's `#! SET` lines.
    constants: HashMap<String, f64>,
    x_label: Option<String>,
    y_label: Option<String>,
    legends: HashMap<usize, String>,
}

impl Directives {
    pub fn of(preamble: &[Line]) -> Self {
        let mut directives = Self::default();
        for line in preamble {
            let text = line.text.trim();
            if let Some(names) = fields(text) {
                directives.fields = Some(names);
            } else if let Some(setting) = text.strip_prefix("#! SET") {
                directives.set(setting);
            } else if let Some(command) = text.strip_prefix('@') {
                directives.obey(command);
            }
        }
        directives
    }

    pub fn period(&self, name: &str) -> Option<[f64; 2]> {
        let least = *self.constants.get(&format!("min_{name}"))?;
        let most = *self.constants.get(&format!("max_{name}"))?;
        (least < most).then_some([least, most])
    }

    /// The names of an xvg file's columns, with an empty one where it gives none.
    pub fn xvg_names(&self, columns: usize) -> Vec<String> {
        let name = |column: usize| match column {
            0 => self.x_label.as_ref(),
            1 if columns == 2 => self.legends.get(&0).or(self.y_label.as_ref()),
            _ => self.legends.get(&(column - 1)),
        };
        (0..columns)
            .map(|column| name(column).cloned().unwrap_or_default())
            .collect()
    }

    fn set(&mut self, setting: &str) {
        let mut words = setting.split_whitespace();
        if let (Some(name), Some(value)) = (words.next(), words.next().and_then(constant)) {
            self.constants.insert(name.to_owned(), value);
        }
    }

    fn obey(&mut self, command: &str) {
        let (words, text) = command.split_once('"').unwrap_or((command, ""));
        let text = text.strip_suffix('"').unwrap_or(text).trim().to_owned();
        match words.split_whitespace().collect::<Vec<_>>()[..] {
            ["xaxis", "label"] => self.x_label = Some(text),
            ["yaxis", "label"] => self.y_label = Some(text),
            [set, "legend"] | ["legend", "string", set] => {
                if let Ok(set @ 0..MOST_COLUMNS) = set.trim_start_matches(['s', 'S']).parse() {
                    self.legends.insert(set, text);
                }
            }
            ["title" | "TYPE" | "type", ..] => {}
            _ => return,
        }
        self.is_xvg = true;
    }
}

pub fn fields(line: &str) -> Option<Vec<String>> {
    let names = line.strip_prefix(FIELDS)?.split_whitespace();
    Some(names.map(str::to_owned).collect())
}

/// A number, or a multiple of π as in `-pi`, `2*pi`, `2pi` or `pi/2`.
fn constant(text: &str) -> Option<f64> {
    let text = text.to_ascii_lowercase();
    let (numerator, denominator) = text.split_once('/').unwrap_or((&text, "1"));
    let numerator = match numerator.strip_suffix("pi") {
        Some("" | "+") => PI,
        Some("-") => -PI,
        Some(factor) => factor.trim_end_matches('*').parse::<f64>().ok()? * PI,
        None => numerator.parse().ok()?,
    };
    let value = numerator / denominator.parse::<f64>().ok()?;
    value.is_finite().then_some(value)
}
