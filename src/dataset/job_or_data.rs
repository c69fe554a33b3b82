//! Tells a data file from a job.

use super::format::Format;
use super::text::{is_comment, is_value};

/// So many at the start of a file tell.
pub const TELLING_BYTES: usize = 8 << 10;
/// A job seldom has so many bytes of comment before it. A data file from an archive often has.
const LONG_PREAMBLE_BYTES: usize = 2000;
/// The table, if there is one, is at the end of the head.
const JUDGED_LINES: usize = 8;

/// Whether a file that begins with these bytes is data. What is neither data nor a job
/// counts as a job, so that a broken job gets the message of one.
pub fn is_data(head: &[u8]) -> bool {
    let head = &head[..head.len().min(TELLING_BYTES)];
    match Format::of(head) {
        Format::Text(encoding) => is_table(&encoding.decode_with_bom_removal(head).0),
        Format::Utf32 => {
            let ascii = head.iter().filter(|byte| matches!(byte, 1..=0x7F));
            is_table(&ascii.map(|&byte| char::from(byte)).collect::<String>())
        }
        Format::Binary => !head.trim_ascii_start().starts_with(b"{"),
        Format::Gzip | Format::Npy | Format::Foreign { .. } => true,
    }
}

fn is_table(text: &str) -> bool {
    if text.starts_with("#! FIELDS") {
        return true;
    }
    let lines = text.split(['\n', '\r']).map(str::trim);
    let lines: Vec<&str> = lines
        .filter(|line| !line.is_empty() && !is_comment(line))
        .collect();
    if text.trim_start().starts_with("/*") || lines.iter().any(|line| is_json(line)) {
        return false;
    }
    match lines[..] {
        [] => text.len() >= LONG_PREAMBLE_BYTES && !text.starts_with("//"),
        // A header with no rows yet, or one so long that it fills the head.
        [line] if is_header(line) => true,

        _ => {
            let last = &lines[lines.len().saturating_sub(JUDGED_LINES)..];
            2 * last.iter().filter(|line| is_row(line)).count() >= last.len()
        }
    }
}

fn is_header(line: &str) -> bool {
    line.contains([',', ';', '\t'])
        && !line.contains([':', '='])
        && !line.contains(". ")
        && !line.starts_with('[')
}

fn is_json(line: &str) -> bool {
    line.starts_with('{') || line.starts_with("[{") || line.ends_with('{') || line.contains("\": ")
}

/// Whether a line holds a value, and not as the setting of a key or as a word of a sentence.
fn is_row(line: &str) -> bool {
    let is_setting = line.contains(": ") || line.contains(['=', '{', '}']);
    let has_value = |cell: &str| is_value(cell.trim_matches(['"', ' ']));
    let words = line.split_whitespace();
    let is_mostly_values =
        2 * words.clone().filter(|word| has_value(word)).count() >= words.count();
    !is_setting
        && !line.starts_with(['[', ']'])
        && !line.starts_with("- ")
        && (is_mostly_values || line.split([',', ';', '\t', '|']).any(has_value))
}
