//! Numbers as they should read in a sentence or on an axis.

/// Three significant digits, with an exponent where plain digits would be hard to count.
pub fn number(value: f64) -> String {
    digits(value, 3)
}

pub fn digits(value: f64, significant: usize) -> String {
    let rounded: f64 = format!("{value:.*e}", significant - 1)
        .parse()
        .unwrap_or(value);
    if rounded == 0.0 || (1e-4..1e6).contains(&rounded.abs()) {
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
    let visible = text.chars().take(LONGEST).map(|c| {
        if c.is_control() {
            c.escape_debug().to_string()
        } else {
            c.to_string()
        }
    });
    format!(
        "`{}{}`",
        visible.collect::<String>(),
        if text.chars().nth(LONGEST).is_some() {
            "…"
        } else {
            ""
        }
    )
}
