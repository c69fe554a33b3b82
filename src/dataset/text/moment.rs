//! Dates and clock times, as far as one cell tells them.

use chrono::NaiveDate;

pub const DAY: f64 = 86_400.0;
const HOUR: f64 = 3600.0;
const MINUTE: f64 = 60.0;
const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
const WEEKDAYS: [&str; 7] = [
    "monday",
    "tuesday",
    "wednesday",
    "thursday",
    "friday",
    "saturday",
    "sunday",
];
/// Longer than any date in words with its time and zone.
const LONGEST_MOMENT: usize = 64;
/// Years of two digits from here on are of the twentieth century, as in POSIX.
const FIRST_SHORT_YEAR: u32 = 69;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Moment {
    pub date: Option<Date>,
    pub clock: Option<Clock>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Clock {
    /// Since midnight, in UTC if a zone is given.
    pub seconds: f64,
    /// As `12:30`, which was read as hours and minutes, and may be minutes and seconds.
    pub is_short: bool,
}

/// Three numbers as they are written, except that a month in words has been put in the middle.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Date {
    pub parts: [u16; 3],
    /// Whether the way it is written rules out that the month comes first.
    pub is_month_in_middle: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Order {
    Dmy,
    Mdy,
    Ymd,
}

impl Order {
    pub const ALL: [Self; 3] = [Self::Dmy, Self::Mdy, Self::Ymd];

    pub fn in_words(self) -> &'static str {
        match self {
            Self::Dmy => "day, month, year",
            Self::Mdy => "month, day, year",
            Self::Ymd => "year, month, day",
        }
    }
}

impl Date {
    /// Its midnight in seconds since 1970, if there is such a day.
    pub fn seconds(self, order: Order) -> Option<f64> {
        let [year, month, day] = match (order, self.parts.map(u32::from)) {
            (Order::Mdy, _) if self.is_month_in_middle => return None,
            (Order::Dmy, [day, month, year])
            | (Order::Mdy, [month, day, year])
            | (Order::Ymd, [year, month, day]) => [year, month, day],
        };
        let year = match year {
            0..FIRST_SHORT_YEAR => year + 2000,
            FIRST_SHORT_YEAR..100 => year + 1900,
            _ => year,
        };
        let date = NaiveDate::from_ymd_opt(year as i32, month, day)?;
        Some(f64::from(date.to_epoch_days()) * DAY)
    }

    /// As one number, to wait among the values until the order is known.
    pub fn packed(self) -> f64 {
        let bits = self
            .parts
            .iter()
            .fold(0, |bits, &part| bits << u16::BITS | u64::from(part));
        (bits << 1 | u64::from(self.is_month_in_middle)) as f64
    }

    pub fn unpacked(packed: f64) -> Self {
        let bits = packed as u64;
        Self {
            parts: [2, 1, 0].map(|place| (bits >> (1 + place * u16::BITS)) as u16),
            is_month_in_middle: bits & 1 == 1,
        }
    }
}

pub fn moment(cell: &str) -> Option<Moment> {
    if cell.len() > LONGEST_MOMENT {
        return None;
    }
    let Some(colon) = cell.find(':') else {
        let date_alone = || {
            date(cell).map(|date| Moment {
                date: Some(date),
                clock: None,
            })
        };
        return date_alone().or_else(|| cell.contains(['T', '_', ' ']).then(|| compact(cell))?);
    };
    let before = cell[..colon].trim_end_matches(|c: char| c.is_ascii_digit());
    let rest = &cell[before.len()..];
    let is_of_clock = |c: char| c.is_ascii_digit() || matches!(c, ':' | '.' | ',');
    let (digits, after) = rest.split_at(rest.find(|c| !is_of_clock(c)).unwrap_or(rest.len()));
    let before = before.trim_end_matches(['T', '_', ',', ' ']);
    let after = after.trim_start();

    // pandas writes a duration as `2 days 03:00:00`.
    if let Some(days) = before.strip_suffix(" days").or(before.strip_suffix(" day")) {
        let mut clock = clock(digits, after)?;
        clock.seconds += f64::from(whole(days)?) * DAY;
        return Some(Moment {
            date: None,
            clock: Some(clock),
        });
    }
    let (date, after) = match (before, whole(after)) {
        ("", _) => (None, after),
        // C's `ctime` puts the year last.
        (_, Some(year)) => (Some(date(&format!("{before} {year}"))?), ""),
        _ => (Some(date(before)?), after),
    };
    Some(Moment {
        date,
        clock: Some(clock(digits, after)?),
    })
}

/// As `20240131`, `202401311345` or `20240131T134500Z`.
pub fn compact(cell: &str) -> Option<Moment> {
    let (day, time) = cell.split_at_checked("yyyymmdd".len())?;
    if !cell.is_ascii() || !(day.starts_with("19") || day.starts_with("20")) {
        return None;
    }
    let time = time
        .trim_start_matches(['T', '_', ' '])
        .trim_end_matches('Z');
    let clock = match time.len() {
        0 => None,
        4 => Some(clock(&format!("{}:{}:00", &time[..2], &time[2..]), "")?),
        6 => Some(clock(
            &format!("{}:{}:{}", &time[..2], &time[2..4], &time[4..]),
            "",
        )?),
        _ => return None,
    };
    let date = date(&format!("{}-{}-{}", &day[..4], &day[4..6], &day[6..]))?;
    Some(Moment {
        date: Some(date),
        clock,
    })
}

fn whole(digits: &str) -> Option<u16> {
    digits
        .starts_with(|c: char| c.is_ascii_digit())
        .then(|| digits.parse().ok())?
}

/// Which of the names a word is, whole or cut to three letters or more.
fn position_among(names: &[&str], word: &str) -> Option<usize> {
    let begins_with_word = |name: &&str| {
        name.get(..word.len())
            .is_some_and(|start| start.eq_ignore_ascii_case(word))
    };
    (word.len() >= 3).then(|| names.iter().position(begins_with_word))?
}

fn date(text: &str) -> Option<Date> {
    let words = text.split(['-', '/', '.', ' ', ',', '年', '月', '日']);
    let mut words = words.filter(|word| !word.is_empty()).peekable();
    words.next_if(|word| position_among(&WEEKDAYS, word).is_some());
    let written = [words.next(), words.next(), words.next(), words.next()];
    let month = |word: &str| position_among(&MONTHS, word).map(|index| index as u16 + 1);
    let (parts, is_month_in_middle) = match written {
        [Some(a), Some(b), Some(c), None] => match (month(a), month(b)) {
            (Some(month), _) => ([whole(b)?, month, whole(c)?], true),
            (_, Some(month)) => ([whole(a)?, month, whole(c)?], true),
            // Three numbers in a row, or those of a version, are no date.
            _ if text.contains(',') || (a.len() != 4 && c.len() != 4 && c.len() != 2) => {
                return None;
            }
            _ if !text.contains(['-', '/', '.', '年']) || !is_one_word(text) => return None,
            _ => ([whole(a)?, whole(b)?, whole(c)?], text.contains('.')),
        },
        [Some(a), Some(b), None, None] => match month(a) {
            Some(month) if b.len() == 4 => ([whole(b)?, month, 1], true),
            None if a.len() == 4
                && text.len() == "yyyy-mm".len()
                && text.contains('-')
                && b.len() == 2 =>
            {
                ([whole(a)?, whole(b)?, 1], true)
            }
            _ => return None,
        },
        _ => return None,
    };
    let date = Date {
        parts,
        is_month_in_middle,
    };
    Order::ALL
        .iter()
        .any(|&order| date.seconds(order).is_some())
        .then_some(date)
}

/// Whether no space stands after the first digit.
fn is_one_word(text: &str) -> bool {
    !text
        .trim_start_matches(|c: char| !c.is_ascii_digit())
        .contains(' ')
}

/// `suffix` may give the half of the day, and the zone.
fn clock(digits: &str, suffix: &str) -> Option<Clock> {
    let sixtieths = |text: &str| {
        let value: f64 = text
            .parse()
            .or_else(|_| text.replace(',', ".").parse())
            .ok()?;
        let has_two_digits = text.find(['.', ',']).unwrap_or(text.len()) <= 2;
        // A leap second is the sixty-first.
        (has_two_digits && value < 61.0).then_some(value)
    };
    let mut parts = digits.split(':');
    let first = f64::from(whole(parts.next()?)?);
    let (hours, seconds, is_short) = match [parts.next(), parts.next(), parts.next()] {
        [Some(minutes), Some(seconds), None] => (
            first,
            f64::from(whole(minutes)?) * MINUTE + sixtieths(seconds)?,
            false,
        ),
        [Some(seconds), None, _] if seconds.contains(['.', ',']) => {
            (0.0, first * MINUTE + sixtieths(seconds)?, false)
        }
        [Some(minutes), None, _] => (first, sixtieths(minutes)? * MINUTE, suffix.is_empty()),
        _ => return None,
    };
    let (hours, zone) = match suffix.split_at_checked(2) {
        Some((half, zone)) if half.eq_ignore_ascii_case("am") => (hours % 12.0, zone),
        Some((half, zone)) if half.eq_ignore_ascii_case("pm") => (hours % 12.0 + 12.0, zone),
        _ => (hours, suffix),
    };
    Some(Clock {
        seconds: hours * HOUR + seconds - offset(zone.trim_start())?,
        is_short,
    })
}

/// How far a zone is ahead of UTC. One that is only named, as `CET`, counts as UTC, so that a change
/// to summer time is a gap.
fn offset(zone: &str) -> Option<f64> {
    let signed = zone.trim_start_matches(|c: char| c.is_ascii_uppercase());
    let sign = match signed.chars().next() {
        None => return Some(0.0),
        Some('+') => 1.0,
        Some('-') => -1.0,
        Some(_) => return None,
    };
    let digits = &signed[1..];
    let (hours, minutes) = match digits.split_once(':') {
        Some(parts) => parts,
        None if digits.len() == "hhmm".len() => digits.split_at_checked(2)?,
        None => (digits, "0"),
    };
    Some(sign * (f64::from(whole(hours)?) * HOUR + f64::from(whole(minutes)?) * MINUTE))
}
