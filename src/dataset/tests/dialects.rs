//! Random tables, written in random dialects, come back as they were.

use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;

use super::harness::*;
use crate::dataset::{Dataset, is_data};

const NAMES: [&str; 5] = ["t", "phi", "température", "d_2", "Ca"];

#[derive(Clone, Debug)]
struct Dialect {
    separator: &'static str,
    line_end: &'static str,
    encoding: &'static str,
    notation: &'static str,
    preamble: &'static str,
    missing: &'static str,
    has_decimal_comma: bool,
    has_quotes: bool,
    has_header: bool,
    has_units: bool,
    has_index: bool,
    has_trailing_separator: bool,
    is_compressed: bool,
}

prop_compose! {
    fn dialect()(
        separator in select(&[",", ", ", ";", "\t", " ", "   ", "|"][..]),
        line_end in select(&["\n", "\r\n", "\r", "\n\n"][..]),
        encoding in select(&["UTF-8", "UTF-8 with mark", "UTF-16LE", "UTF-16BE", "Latin-1"][..]),
        notation in select(&["plain", "e", "D"][..]),
        preamble in select(&["", "# rate = 5, gain = 2", "Recorded on 3 May by the night shift"][..]),
        missing in select(&["NA", "nan", "#N/A"][..]),
        flags in any::<[bool; 7]>(),
    ) -> Dialect {
        let has_header = flags[2];
        Dialect {
            separator, line_end, encoding, notation, preamble, missing, has_header,
            has_decimal_comma: flags[0] && (flags[1] || !separator.contains(',')),
            has_quotes: flags[1],
            has_units: flags[3] && has_header,
            has_index: flags[4],
            has_trailing_separator: flags[5],
            is_compressed: flags[6],
        }
    }
}

impl Dialect {
    fn number(&self, value: f64) -> String {
        let text = match self.notation {
            _ if value.is_nan() => return self.missing.to_owned(),
            "plain" => value.to_string(),
            letter => format!("{value:e}").replace('e', letter),
        };
        if self.has_decimal_comma {
            text.replace('.', ",")
        } else {
            text
        }
    }

    fn line(&self, index: &str, cells: impl Iterator<Item = String>) -> String {
        let index = self.has_index.then(|| index.to_owned());
        let quote = if self.has_quotes { "\"" } else { "" };
        let cells: Vec<String> = index
            .into_iter()
            .chain(cells)
            .map(|cell| format!("{quote}{cell}{quote}"))
            .collect();
        let trailing = if self.has_trailing_separator {
            self.separator
        } else {
            ""
        };
        cells.join(self.separator) + trailing + self.line_end
    }

    fn write(&self, columns: &[Vec<f64>]) -> Vec<u8> {
        let mut text = self.preamble.to_owned() + self.line_end;
        let words =
            |words: [&'static str; 5]| words.into_iter().take(columns.len()).map(str::to_owned);
        if self.has_header {
            text += &self.line("", words(NAMES));
        }
        if self.has_units {
            text += &self.line("", words(["s", "rad", "°C", "nm", "mol/l"]));
        }
        for row in 0..columns[0].len() {
            let cells = columns.iter().map(|column| self.number(column[row]));
            text += &self.line(&(row + 1).to_string(), cells);
        }
        let marked = format!("\u{FEFF}{text}");
        let bytes = match self.encoding {
            "UTF-8" => text.into_bytes(),
            "UTF-8 with mark" => marked.into_bytes(),
            "UTF-16LE" => marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            "UTF-16BE" => text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            _ => text.chars().map(|c| c as u8).collect(),
        };
        if self.is_compressed {
            gzip(bytes)
        } else {
            bytes
        }
    }
}

/// A time, and then variables.
fn columns() -> impl Strategy<Value = Vec<Vec<f64>>> {
    (12..40_usize).prop_flat_map(|rows| {
        let value = prop_oneof![
            10 => (-99_999..99_999, 0..6).prop_map(|(digits, places)| f64::from(digits) / 10_f64.powi(places)),
            10 => -1e3..1e3,
            1 => Just(f64::NAN),
        ];
        let variables = prop::collection::vec(prop::collection::vec(value, rows), 1..NAMES.len());
        variables.prop_map(move |mut columns| {
            columns.insert(0, (0..rows).map(|row| row as f64 / 4.0).collect());
            columns
        })
    })
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_table_survives_any_dialect(columns in columns(), dialect in dialect()) {
        let bytes = dialect.write(&columns);
        prop_assert!(is_data(&bytes));
        let file = accepted(bytes);
        let first = usize::from(dialect.has_index);
        prop_assert_eq!(file.description().time, Some(first));
        let found: Vec<_> = (first..names(&file).len()).map(|index| file.column(index).unwrap()).collect();
        prop_assert_eq!(format!("{found:?}"), format!("{columns:?}"));
        if dialect.has_header {
            prop_assert_eq!(&names(&file)[first..], &NAMES[..columns.len()]);
        }
    }
}
