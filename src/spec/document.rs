//! JSON as people write it: with comments and trailing commas, or in a Markdown fence, but never
//! with a key twice.

use std::cell::RefCell;

use serde::de::{DeserializeSeed, MapAccess, SeqAccess, Visitor};
use serde_json::{Map, Value};

use super::encoding::decode;
use super::fault::{Fault, MOST_FAULTS, child_pointer, names_no_number, not_finite};
use crate::dataset::is_data;
use crate::wording::quoted;

/// The most memory that reading takes for each byte of a document. Two bytes, as in `0,` or `[]`,
/// make a value of 80, and the text is copied. It holds because no list or object keeps spare room.
pub const MEMORY_A_BYTE: usize = 48;

/// The document, and a fault for each repeated key.
pub fn parse_document(bytes: &[u8]) -> Result<(Value, Vec<Fault>), Fault> {
    parse_encoded(bytes).map_err(|mut fault| {
        if is_data(bytes) {
            fault.detail += ". If this is a data file, post it to /v1/datasets, and name its id \
                             under `data.datasets`";
        }
        fault
    })
}

fn parse_encoded(bytes: &[u8]) -> Result<(Value, Vec<Fault>), Fault> {
    let text = decode(bytes).map_err(|error| Fault::new("", error.to_string()))?;
    parse_text(&text)
        .or_else(|fault| inside_fence(&text).map_or(Err(fault), |job| parse_text(&job)))
}

fn parse_text(text: &str) -> Result<(Value, Vec<Fault>), Fault> {
    let plain = to_plain_json(text);
    parse_plain(&plain).map_err(|error| {
        let cure = match word_for_no_number(&plain, &error) {
            Some(word) => format!("; {}", not_finite(word)),
            None => cure(text, &plain, &error).to_owned(),
        };
        Fault::new("", format!("not valid JSON: {error}{cure}"))
    })
}

/// The text with all but its Markdown code block blanked out, if it has one. The block ends at the
/// last fence, so that a second job is an error and not passed over.
fn inside_fence(text: &str) -> Option<String> {
    let mut characters: Vec<char> = text.chars().collect();
    let is_fence =
        |at: &usize| matches!(characters[*at..], ['`', '`', '`', ..] | ['~', '~', '~', ..]);
    let starts_a_line = |at: &usize| {
        let before = characters[..*at].iter().rfind(|c| !matches!(c, ' ' | '\t'));
        matches!(before, None | Some('\n' | '\r'))
    };
    let opening = (0..characters.len()).filter(is_fence).find(starts_a_line)?;
    let mark = characters[opening];
    let language = characters[opening..].iter().skip_while(|&&c| c == mark);
    let after_language = language.skip_while(|&&c| c == ' ' || c.is_ascii_alphanumeric());
    let begin = characters.len() - after_language.count();
    let mut end = (begin..characters.len())
        .rfind(is_fence)
        .unwrap_or(characters.len());
    while end > begin && characters[end - 1] == mark {
        end -= 1;
    }
    blank_out(&mut characters[..begin]);
    blank_out(&mut characters[end..]);
    Some(characters.into_iter().collect())
}

fn parse_plain(plain: &str) -> serde_json::Result<(Value, Vec<Fault>)> {
    let repeats = RefCell::default();
    let root = Strict {
        parent: None,
        repeats: &repeats,
    };
    let mut parser = serde_json::Deserializer::from_str(plain);
    let value = root.deserialize(&mut parser)?;
    parser.end()?;
    Ok((value, repeats.into_inner()))
}

/// Blanks out comments, trailing commas and odd spaces, so that lines and columns stay where they
/// were.
fn to_plain_json(text: &str) -> String {
    let mut characters: Vec<char> = text.chars().collect();
    let mut at = 0;
    // Where the last character that counts stands, if it is a comma after a value.
    let mut comma = None;
    let mut previous = ' ';
    while let Some(&first) = characters.get(at) {
        let ignored = ignored_length(&characters[at..]);
        if ignored > 0 {
            blank_out(&mut characters[at..at + ignored]);
            at += ignored;
            continue;
        }
        match (first, comma.take()) {
            ('}' | ']', Some(trailing)) => characters[trailing] = ' ',
            (',', _) if !matches!(previous, ',' | '[' | '{') => comma = Some(at),
            ('−', _) => characters[at] = '-',
            ('"', _) => at = closing_quote(&characters, at),
            _ => {}
        }
        at += 1;
        previous = first;
    }
    characters.into_iter().collect()
}

/// The length of the comment or space that `rest` starts with, or 0.
fn ignored_length(rest: &[char]) -> usize {
    match rest {
        ['/', '/', ..] | ['#', ..] => rest
            .iter()
            .position(|c| matches!(c, '\n' | '\r'))
            .unwrap_or(rest.len()),
        ['/', '*', tail @ ..] => tail
            .windows(2)
            .position(|pair| pair == ['*', '/'])
            .map_or(rest.len(), |inside| inside + "/**/".len()),
        // Ctrl-Z ends a DOS file.
        ['\u{200B}' | '\u{FEFF}' | '\u{1A}', ..] => 1,
        [first, ..] if first.is_whitespace() => 1,
        _ => 0,
    }
}

fn blank_out(characters: &mut [char]) {
    for character in characters {
        if *character != '\n' {
            *character = ' ';
        }
    }
}

/// Beyond the last character if the string is never closed.
fn closing_quote(characters: &[char], opening: usize) -> usize {
    let mut at = opening + 1;
    while characters.get(at).is_some_and(|&c| c != '"') {
        at += if characters[at] == '\\' { 2 } else { 1 };
    }
    at
}

fn cure(text: &str, plain: &str, error: &serde_json::Error) -> &'static str {
    if text.trim().is_empty() {
        return "; the body is empty";
    }
    if text.starts_with('@') || text.trim_end().ends_with(".json") {
        return "; this is a file's name, not its content: use curl --data-binary @FILE";
    }
    let may_have_comment = text.contains("//") || text.contains('#');
    if error.is_eof() && !text.contains('\n') && may_have_comment {
        return "; a comment ran to the end because the line breaks are gone: use curl's \
                --data-binary, not -d";
    }
    cure_at_place(plain, error)
}

/// The line of the error, and the byte in it.
fn line_and_place<'a>(plain: &'a str, error: &serde_json::Error) -> (&'a str, usize) {
    let line = plain
        .lines()
        .nth(error.line().saturating_sub(1))
        .unwrap_or("");
    (
        line,
        line.floor_char_boundary(error.column().saturating_sub(1)),
    )
}

/// Such as the `NaN` or `Infinity` that Python writes. The parser may have taken its first letter
/// for that of `null`.
fn word_for_no_number<'a>(plain: &'a str, error: &serde_json::Error) -> Option<&'a str> {
    let (line, place) = line_and_place(plain, error);
    let begin = line[..place].trim_end_matches(char::is_alphabetic).len();
    let word = line[begin..].split(|c: char| !c.is_alphabetic()).next()?;
    names_no_number(word).then_some(word)
}

/// What the characters at the place of the error suggest.
fn cure_at_place(plain: &str, error: &serde_json::Error) -> &'static str {
    let (line, place) = line_and_place(plain, error);
    let (before, after) = line.split_at(place);
    let digit_then_comma = before
        .strip_suffix(',')
        .is_some_and(|before| before.ends_with(|c: char| c.is_ascii_digit()));
    match after.chars().next() {
        Some('0'..='9') if digit_then_comma => {
            "; a decimal comma is not understood, so write 0.5, not 0,5"
        }
        Some('“' | '”' | '„' | '‘' | '’' | '\'') => "; JSON needs plain double quotes",
        Some('.') => "; a number needs a digit before its point, as in 0.5",
        Some('*' | '/' | '^' | 'p') => "; a formula must be in quotes, as in \"2*pi\"",
        _ => "",
    }
}

/// Reads a value like `serde_json` does, except that it notes repeated keys.
#[derive(Clone, Copy)]
struct Strict<'a> {
    parent: Option<(&'a Strict<'a>, &'a dyn std::fmt::Display)>,
    repeats: &'a RefCell<Vec<Fault>>,
}

impl Strict<'_> {
    fn pointer(&self) -> String {
        self.parent.map_or_else(String::new, |(parent, key)| {
            child_pointer(&parent.pointer(), &key.to_string())
        })
    }
}

impl<'de> DeserializeSeed<'de> for Strict<'_> {
    type Value = Value;

    fn deserialize<D: serde::Deserializer<'de>>(self, deserializer: D) -> Result<Value, D::Error> {
        deserializer.deserialize_any(self)
    }
}

macro_rules! plain_values {
    ($($method:ident: $type:ty),*) => {$(
        fn $method<E>(self, value: $type) -> Result<Value, E> {
            Ok(value.into())
        }
    )*};
}

impl<'de> Visitor<'de> for Strict<'_> {
    type Value = Value;

    fn expecting(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str("a JSON value")
    }

    plain_values!(
        visit_bool: bool,
        visit_i64: i64,
        visit_u64: u64,
        visit_f64: f64,
        visit_str: &str
    );

    fn visit_unit<E>(self) -> Result<Value, E> {
        Ok(Value::Null)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut access: A) -> Result<Value, A::Error> {
        let mut items = Vec::new();
        while let Some(item) = access.next_element_seed(Strict {
            parent: Some((&self, &items.len())),
            ..self
        })? {
            items.push(item);
        }
        items.shrink_to_fit();
        Ok(Value::Array(items))
    }

    fn visit_map<A: MapAccess<'de>>(self, mut access: A) -> Result<Value, A::Error> {
        let mut members = Map::new();
        while let Some(key) = access.next_key::<String>()? {
            let child = Strict {
                parent: Some((&self, &key)),
                ..self
            };
            let value = access.next_value_seed(child)?;
            if members.contains_key(&key) && self.repeats.borrow().len() < MOST_FAULTS {
                let detail = format!("duplicate key {}; keep the one that you mean", quoted(&key));
                self.repeats
                    .borrow_mut()
                    .push(Fault::new(&child.pointer(), detail));
            }
            members.insert(key, value);
        }
        let mut compact = Map::with_capacity(members.len());
        compact.extend(members);
        Ok(Value::Object(compact))
    }
}
