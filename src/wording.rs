//! Numbers as they should read in a sentence or on an axis.

use std::ops::Range;

/// Outside these sizes, plain digits have too many zeros to count at a glance.
const PLAIN_SIZES: Range<f64> = 1e-4..1e6;

/// Three significant digits, with an exponent where plain digits would be hard to count.
pub fn number(value: f64) -> String {
    digits(value, 3)
}

/// The nearest number with so many significant digits.
pub fn to_digits(value: f64, significant: usize) -> f64 {
    format!("{value:.*e}", significant - 1)
        .parse()
        .unwrap_or(value)
}

/// The number with the fewest digits that is within `allowance` of `value`.
pub fn shortest(value: f64, allowance: f64) -> f64 {
    let roundings = (1..=f64::DIGITS as usize).map(|significant| to_digits(value, significant));
    let mut candidates = std::iter::once(0.0).chain(roundings);
    let found = candidates.find(|rounded| (rounded - value).abs() <= allowance);
    found.unwrap_or(value)
}

pub fn digits(value: f64, significant: usize) -> String {
    let rounded = to_digits(value, significant);
    if rounded == 0.0 || PLAIN_SIZES.contains(&rounded.abs()) {
        // Adding 0 turns −0 into 0.
        format!("{}", rounded + 0.0)
    } else {
        format!("{rounded:e}")
    }
}

pub fn percent(fraction: f64) -> String {
    format!("{}%", digits(100.0 * fraction, 2))
}

/// A user's text, short enough to quote in a message and with control characters made visible.
pub fn quoted(text: &str) -> String {
    const LONGEST: usize = 60;
    let mut visible = String::new();
    for c in text.chars().take(LONGEST) {
        if c.is_control() {
            visible.extend(c.escape_debug());
        } else {
            visible.push(c);
        }
    }
    if text.chars().nth(LONGEST).is_some() {
        visible.push('…');
    }
    format!("`{visible}`")
}
