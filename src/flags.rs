//! Reads the values of flags and of their environment variables.

use std::time::Duration;

/// Beyond any use, and far from overflowing a clock when it is multiplied.
const LONGEST_TIMEOUT: Duration = Duration::from_secs(24 * 3600);
/// A shorter one would expire between any two steps of work.
const SHORTEST_TIMEOUT: Duration = Duration::from_millis(100);

/// A positive count, which may be written as `1e6`.
pub fn whole_number(text: &str) -> Result<u64, String> {
    match text.parse::<f64>() {
        Ok(value) if value >= 1.0 && value.fract() == 0.0 => Ok(value as u64),
        _ => Err("expected a positive whole number, such as 1000 or 1e3".to_owned()),
    }
}

/// A count of things in memory. Boxes are numbered with 32 bits.
pub fn size(text: &str) -> Result<usize, String> {
    u32::try_from(whole_number(text)?)
        .map(|count| count as usize)
        .map_err(|_| "the most is 4e9".to_owned())
}

/// On or off. Any other text is refused, since a wrong guess could open the server.
pub fn switch(text: &str) -> Result<bool, String> {
    match text.to_ascii_lowercase().as_str() {
        "true" | "t" | "yes" | "y" | "on" | "1" => Ok(true),
        "false" | "f" | "no" | "n" | "off" | "0" | "" => Ok(false),
        // The escapes show a stray quote or carriage return.
        _ => Err(format!("expected true or false, not {text:?}")),
    }
}

pub fn timeout(text: &str) -> Result<Duration, String> {
    humantime::parse_duration(text)
        .ok()
        .filter(|time| (SHORTEST_TIMEOUT..=LONGEST_TIMEOUT).contains(time))
        .ok_or_else(|| "expected a time from 100ms to 24h, such as 30s".to_owned())
}
