//! Numbers as programs and people write them.

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Mark {
    Point,
    Comma,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Number {
    /// It has neither a point nor a comma.
    Plain(f64),
    /// It can only be read with this decimal mark.
    Marked(f64, Mark),
    /// As `1,234`: this value if `mark` is the decimal mark, and a thousand times it if not.
    Either { decimal: f64, mark: Mark },
}

/// Besides the mark that is not the decimal one, these stand between thousands.
const GROUP_MARKS: [char; 6] = [' ', '\u{A0}', '\u{2009}', '\u{202F}', '\'', '’'];
/// Longer than any number that a program prints.
const LONGEST_NUMBER: usize = 400;

/// A value too large for a double is NaN. Words such as `inf` are not numbers.
pub fn number(cell: &str) -> Option<Number> {
    if !matches!(cell.as_bytes().last()?, b'0'..=b'9' | b'.') || cell.len() > LONGEST_NUMBER {
        return None;
    }
    match cell.parse() {
        Ok(value) if cell.as_bytes().contains(&b'.') => Some(marked(cell, value, Mark::Point)),
        Ok(value) => Some(Number::Plain(finite(value))),
        Err(_) => with_decimal_comma(cell).or_else(|| unusual(cell)),
    }
}

fn finite(value: f64) -> f64 {
    if value.is_finite() { value } else { f64::NAN }
}

/// Of a number with one mark, which is read as the decimal one.
fn marked(cell: &str, value: f64, mark: Mark) -> Number {
    let could_be_thousands = match cell.as_bytes() {
        [
            whole @ ..,
            b'.' | b',',
            b'0'..=b'9',
            b'0'..=b'9',
            b'0'..=b'9',
        ] => {
            let digits = whole.iter().skip_while(|byte| !byte.is_ascii_digit());
            (1..=3).contains(&digits.count()) && value.abs() >= 1.0
        }
        _ => false,
    };
    if could_be_thousands {
        Number::Either {
            decimal: value,
            mark,
        }
    } else {
        Number::Marked(finite(value), mark)
    }
}

/// A short cut that allocates nothing, since a whole file may be written so.
fn with_decimal_comma(cell: &str) -> Option<Number> {
    let mut buffer = [0; 32];
    let copy = buffer.get_mut(..cell.len())?;
    copy.copy_from_slice(cell.as_bytes());
    *copy.iter_mut().find(|byte| **byte == b',')? = b'.';
    let value = str::from_utf8(copy).ok()?.parse().ok()?;
    Some(marked(cell, value, Mark::Comma))
}

fn unusual(cell: &str) -> Option<Number> {
    let plain = |c: char| match c {
        '−' | '–' => '-',
        // Fortran's double precision.
        'D' | 'd' | 'E' => 'e',
        other => other,
    };
    let mut text: String = cell.chars().map(plain).collect();
    // Fortran leaves out the letter before an exponent of three digits.
    if let [
        ..,
        b'0'..=b'9',
        b'+' | b'-',
        b'1'..=b'3',
        b'0'..=b'9',
        b'0'..=b'9',
    ] = text.as_bytes()
        && text.contains('.')
    {
        text.insert(text.len() - "+100".len(), 'e');
    }
    if let Ok(value) = text.replacen(',', ".", 1).parse() {
        return Some(match text.chars().find(|c| matches!(c, '.' | ',')) {
            Some('.') => marked(&text, value, Mark::Point),
            Some(_) => marked(&text, value, Mark::Comma),
            None => Number::Plain(finite(value)),
        });
    }
    match (grouped(&text, '.', ','), grouped(&text, ',', '.')) {
        (Some(value), Some(_)) => Some(Number::Plain(value)),
        (Some(value), None) => Some(Number::Marked(value, Mark::Point)),
        (None, Some(value)) => Some(Number::Marked(value, Mark::Comma)),
        (None, None) => None,
    }
}

/// The value of digits in groups of three.
fn grouped(text: &str, decimal: char, thousands: char) -> Option<f64> {
    let (whole, fraction) = text.split_once(decimal).unwrap_or((text, "0"));
    let digits = whole.strip_prefix(['-', '+']).unwrap_or(whole);
    let between = digits.chars().find(|c| !c.is_ascii_digit())?;
    let mut groups = digits.split(between);
    let first = groups.next()?;
    let is_grouped = (between == thousands || GROUP_MARKS.contains(&between))
        && (1..=3).contains(&first.len())
        && !first.starts_with('0')
        && groups.all(|group| group.len() == 3 && group.bytes().all(|byte| byte.is_ascii_digit()));
    if !is_grouped {
        return None;
    }
    let plain = format!("{}.{fraction}", whole.replace(between, ""));
    plain.parse().ok().map(finite)
}

/// Whether a cell is a number with something around it, as `1.5 V`, `(1.5)` or `<0.1`, rather than
/// a name with digits in it, as `run3`.
pub fn is_dressed_number(cell: &str) -> bool {
    // NumPy prints a number as `np.float64(1.5)`.
    let cell = cell
        .trim_start_matches("np.float64")
        .trim_start_matches("np.float32");
    let Some(start) = cell.find(|c: char| c.is_ascii_digit()) else {
        // Digits of another script.
        return cell.contains(char::is_numeric) && !cell.contains(char::is_alphabetic);
    };
    let (before, rest) = cell.split_at(start);
    let digits = rest.trim_end_matches(|c: char| !c.is_ascii_digit());
    let is_name = before.contains(char::is_alphabetic) && !digits.contains(['.', ',']);
    !is_name && number(digits).is_some()
}
