//! Typed reading of a JSON document that goes on after a fault, so that all are reported at once.

use std::ops::RangeInclusive;

use serde_json::Value;

use super::{Fault, Limits, parse_document};
use crate::formula::{self, FormulaError, Graph, Syntax, built_in_constant, nearest};
use crate::wording::quoted;

/// More than anyone will read; a hostile document could have a million.
pub const MOST_FAULTS: usize = 100;

/// A value and where it stands.
pub struct Entry<'a> {
    pub value: &'a Value,
    pub pointer: String,
}

pub fn child_pointer(parent: &str, key: &str) -> String {
    /// A longer key is wrong anyway, and must not be repeated in every fault below it.
    const LONGEST_KEY: usize = 1000;
    format!(
        "{parent}/{}",
        key[..key.floor_char_boundary(LONGEST_KEY)]
            .replace('~', "~0")
            .replace('/', "~1")
    )
}

impl<'a> Entry<'a> {
    /// A member of an object. `null` counts as left out.
    pub fn get(&self, key: &str) -> Option<Entry<'a>> {
        self.value
            .get(key)
            .filter(|value| !value.is_null())
            .map(|value| self.child(key, value))
    }

    fn child(&self, key: &str, value: &'a Value) -> Entry<'a> {
        Entry {
            value,
            pointer: child_pointer(&self.pointer, key),
        }
    }
}

pub struct Reader<'l> {
    pub limits: &'l Limits,
    faults: Vec<Fault>,
    formula_size: usize,
}

impl<'l> Reader<'l> {
    /// What `interpret` makes of a document, unless there was any fault.
    pub fn read<T>(
        bytes: &[u8],
        limits: &'l Limits,
        interpret: impl FnOnce(&mut Self, &Entry) -> Option<T>,
    ) -> Result<T, Vec<Fault>> {
        if bytes.len() > limits.max_body_bytes {
            return Err(vec![Fault::new(
                "",
                format!(
                    "larger than the limit of {} bytes (max-body-bytes)",
                    limits.max_body_bytes
                ),
            )]);
        }
        let (document, faults) = parse_document(bytes).map_err(|fault| vec![fault])?;
        let mut reader = Self {
            limits,
            faults,
            formula_size: 0,
        };
        interpret(
            &mut reader,
            &Entry {
                value: &document,
                pointer: String::new(),
            },
        )
        .filter(|_| reader.faults.is_empty())
        .ok_or(reader.faults)
    }

    pub fn is_full(&self) -> bool {
        self.faults.len() >= MOST_FAULTS
    }

    pub fn fault(&mut self, pointer: &str, detail: impl Into<String>) {
        if !self.is_full() {
            self.faults.push(Fault::new(pointer, detail));
        }
    }

    pub fn formula_fault(&mut self, pointer: &str, error: &FormulaError) {
        if !self.is_full() {
            self.faults.push(Fault {
                column: Some(error.column),
                ..Fault::new(pointer, error.to_string())
            });
        }
    }

    pub fn expected<T>(&mut self, entry: &Entry, what: &str) -> Option<T> {
        let found = match entry.value {
            Value::Array(_) => "a list".to_owned(),
            Value::Object(_) => "an object".to_owned(),
            Value::String(text) => format!("the text {}", quoted(text)),
            other => other.to_string(),
        };
        self.fault(&entry.pointer, format!("expected {what}, found {found}"));
        None
    }

    /// Checks that `entry` is an object with no field but these.
    pub fn object(&mut self, entry: &Entry, fields: &[&str]) -> Option<()> {
        let Some(members) = entry.value.as_object() else {
            return self.expected(entry, "an object");
        };
        for key in members
            .keys()
            .filter(|key| !fields.contains(&key.as_str()))
            .take(MOST_FAULTS)
        {
            let cure = match (key.as_str(), nearest(key, fields.iter().copied())) {
                ("diffusion" | "sigma", _) if fields.contains(&"noise") => {
                    "use `noise`, which is the factor of dW: the square root of a diffusion β, or √(2D)".to_owned()
                }
                (_, Some(field)) => format!("did you mean `{field}`?"),
                _ => format!("the fields here are {}", fields.join(", ")),
            };
            self.fault(
                &child_pointer(&entry.pointer, key),
                format!("unknown field {}; {cure}", quoted(key)),
            );
        }
        Some(())
    }

    pub fn required<'a>(&mut self, parent: &Entry<'a>, key: &str) -> Option<Entry<'a>> {
        let entry = parent.get(key);
        if entry.is_none() {
            self.fault(
                &child_pointer(&parent.pointer, key),
                format!("`{key}` is required"),
            );
        }
        entry
    }

    /// The members of an object whose keys are the user's.
    pub fn members<'a>(&mut self, entry: &Entry<'a>) -> Vec<(&'a str, Entry<'a>)> {
        let members = entry
            .value
            .as_object()
            .or_else(|| self.expected(entry, "an object"));
        members
            .into_iter()
            .flatten()
            .map(|(key, value)| (key.as_str(), entry.child(key, value)))
            .collect()
    }

    pub fn list<'a>(
        &mut self,
        entry: &Entry<'a>,
        length: RangeInclusive<usize>,
    ) -> Option<Vec<Entry<'a>>> {
        let items = entry
            .value
            .as_array()
            .or_else(|| self.expected(entry, "a list"))?;
        if !length.contains(&items.len()) {
            let wanted = if length.start() == length.end() {
                length.start().to_string()
            } else {
                format!("{} to {}", length.start(), length.end())
            };
            self.fault(
                &entry.pointer,
                format!("expected {wanted} item(s), found {}", items.len()),
            );
            return None;
        }
        Some(
            items
                .iter()
                .enumerate()
                .map(|(index, item)| entry.child(&index.to_string(), item))
                .collect(),
        )
    }

    /// Reads every item, also after one has failed.
    pub fn each<I, T>(
        &mut self,
        items: impl IntoIterator<Item = I>,
        mut read: impl FnMut(&mut Self, I) -> Option<T>,
    ) -> Option<Vec<T>> {
        let read: Vec<Option<T>> = items
            .into_iter()
            .map(|item| {
                if self.is_full() {
                    None
                } else {
                    read(self, item)
                }
            })
            .collect();
        read.into_iter().collect()
    }

    pub fn text(&mut self, entry: &Entry, longest: usize) -> Option<String> {
        let text = entry
            .value
            .as_str()
            .filter(|text| text.chars().count() <= longest);
        text.map(String::from)
            .or_else(|| self.expected(entry, &format!("text of at most {longest} characters")))
    }

    pub fn choice<T: Copy>(&mut self, entry: &Entry, choices: &[(&str, T)]) -> Option<T> {
        let chosen = choices
            .iter()
            .find(|(name, _)| entry.value == name)
            .map(|(_, value)| *value);
        chosen.or_else(|| {
            self.expected(
                entry,
                &format!(
                    "one of {}",
                    choices
                        .iter()
                        .map(|(name, _)| format!("`{name}`"))
                        .collect::<Vec<_>>()
                        .join(", ")
                ),
            )
        })
    }

    pub fn formula(&mut self, entry: &Entry) -> Option<Syntax> {
        let text = match entry.value {
            Value::String(text) => text,
            number => {
                return number
                    .as_f64()
                    .map(Syntax::number)
                    .or_else(|| self.expected(entry, "a number or a formula"));
            }
        };
        let (limit, before) = (self.limits.max_formula_size, self.formula_size);
        self.formula_size += text.chars().count();
        if self.formula_size > limit {
            if before <= limit {
                self.fault(
                    &entry.pointer,
                    format!("the formulas have more characters than the limit of {limit} (max-formula-size)"),
                );
            }
            return None;
        }
        formula::parse(text, self.limits.max_formula_depth)
            .map_err(|error| self.formula_fault(&entry.pointer, &error))
            .ok()
    }

    /// A finite number, or a formula that comes to one.
    pub fn real(&mut self, entry: &Entry) -> Option<f64> {
        if let Some(number) = entry.value.as_f64() {
            return Some(number);
        }
        let syntax = self.formula(entry)?;
        if let Some((name, column)) = syntax
            .names()
            .find(|(name, _)| built_in_constant(name).is_none())
        {
            let message = format!("only numbers and `pi` may stand here, not {}", quoted(name));
            self.formula_fault(&entry.pointer, &FormulaError { column, message });
            return None;
        }
        let mut graph = Graph::default();
        let pi = graph.constant(std::f64::consts::PI);
        let value = syntax
            .build(&mut graph, |_| Some(pi))
            .and_then(|id| graph.value(id));
        value
            .filter(|value| value.is_finite())
            .or_else(|| self.expected(entry, "a finite number"))
    }

    pub fn real_where(
        &mut self,
        entry: &Entry,
        holds: impl Fn(f64) -> bool,
        what: &str,
    ) -> Option<f64> {
        Some(self.real(entry)?)
            .filter(|&value| holds(value))
            .or_else(|| self.expected(entry, what))
    }

    pub fn positive(&mut self, entry: &Entry) -> Option<f64> {
        self.real_where(
            entry,
            |value| value > 0.0 && value.is_normal(),
            "a positive number",
        )
    }

    /// A whole number, also if written as `1e4` or `10000.0`.
    pub fn count(&mut self, entry: &Entry, range: RangeInclusive<u64>) -> Option<u64> {
        let whole = match entry.value.as_u64() {
            Some(exact) => Some(exact),
            None => Some(self.real(entry)?)
                .filter(|value| value.fract() == 0.0 && (0.0..u64::MAX as f64).contains(value))
                .map(|value| value as u64),
        };
        whole.filter(|whole| range.contains(whole)).or_else(|| {
            let most = if *range.end() == u64::MAX {
                "up".to_owned()
            } else {
                format!("to {}", range.end())
            };
            self.expected(
                entry,
                &format!("a whole number from {} {most}", range.start()),
            )
        })
    }

    pub fn interval(&mut self, entry: &Entry) -> Option<[f64; 2]> {
        if entry
            .value
            .as_array()
            .is_some_and(|items| matches!(items.len(), 3 | 4))
        {
            self.fault(
                &entry.pointer,
                "expected [low, high]; a decimal comma is not understood, so write 0.5, not 0,5",
            );
            return None;
        }
        let ends = self.list(entry, 2..=2)?;
        let [low, high] = self.each(&ends, Self::real)?[..] else {
            return None;
        };
        let detail = match high - low {
            width if width < 0.0 => format!("the interval is reversed; write [{high:?}, {low:?}]"),
            width if !(1e-100..1e100).contains(&width) || width < 1e-9 * high.abs() => {
                "the interval is empty, or too narrow or too wide to cut into boxes; rescale the variable".to_owned()
            }
            _ => return Some([low, high]),
        };
        self.fault(&entry.pointer, detail);
        None
    }

    /// An object keyed by variables, in the order of `variables`.
    pub fn per_variable<'a>(
        &mut self,
        entry: &Entry<'a>,
        variables: &[String],
        all_required: bool,
    ) -> Vec<Option<Entry<'a>>> {
        let mut found: Vec<Option<Entry>> = variables.iter().map(|_| None).collect();
        for (key, member) in self
            .members(entry)
            .into_iter()
            .filter(|(_, member)| !member.value.is_null())
            .take(MOST_FAULTS)
        {
            match variables
                .iter()
                .position(|name| *name == formula::canonical_name(key))
            {
                Some(index) if found[index].is_some() => {
                    self.fault(&member.pointer, format!("{} is given twice", quoted(key)))
                }
                Some(index) => found[index] = Some(member),
                None => self.fault(
                    &member.pointer,
                    format!(
                        "{} is not one of the variables here: {}",
                        quoted(key),
                        variables.join(", ")
                    ),
                ),
            }
        }
        for (name, _) in variables
            .iter()
            .zip(&found)
            .filter(|(_, found)| found.is_none() && all_required && entry.value.is_object())
        {
            self.fault(
                &child_pointer(&entry.pointer, name),
                format!("the variable `{name}` is missing here"),
            );
        }
        found
    }
}
