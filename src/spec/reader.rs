//! Typed reading of a JSON document that goes on after a fault, so that all are reported at once.

use std::collections::HashMap;
use std::ops::{Range, RangeInclusive};

use serde_json::Value;

use super::document::parse_document;
use super::fault::{Fault, MOST_FAULTS, child_pointer, names_no_number, not_finite};
use super::limits::Limits;
use crate::formula::{
    self, Allowance, Expansion, Failure, FormulaError, Graph, Members, Syntax, built_in_constant,
    built_in_names, nearest,
};
use crate::wording::quoted;

/// Widths of an interval whose squares are still far from underflow and overflow.
const WIDTHS: Range<f64> = 1e-100..1e100;
/// Relative to its upper end. A narrower interval leaves few digits to tell its boxes apart.
const LEAST_RELATIVE_WIDTH: f64 = 1e-9;

/// A value and where it stands.
#[derive(Clone)]
pub struct Entry<'a> {
    pub value: &'a Value,
    pub pointer: String,
    /// Below a key such as `u[i]`, the element that it is read for.
    pub(super) index: Option<Index>,
}

#[derive(Clone)]
pub(super) struct Index {
    pub name: String,
    pub value: i64,
}

impl<'a> Entry<'a> {
    /// A member of an object. `null` counts as left out.
    pub fn get(&self, key: &str) -> Option<Entry<'a>> {
        match self.value.get(key)? {
            Value::Null => None,
            value => Some(self.child(key, value)),
        }
    }

    fn child(&self, key: &str, value: &'a Value) -> Entry<'a> {
        Entry {
            value,
            pointer: child_pointer(&self.pointer, key),
            index: self.index.clone(),
        }
    }

    /// The name and the value of its index.
    pub(super) fn binding(&self) -> Option<(&str, i64)> {
        let index = self.index.as_ref()?;
        Some((&index.name, index.value))
    }
}

pub struct Reader<'l> {
    pub limits: &'l Limits,
    faults: Vec<Fault>,
    formula_size: usize,
    pub(super) allowance: Allowance,
    is_excess_reported: bool,
    /// By their pointers. One is read for each element of an array, but counts once.
    indexed_formulas: HashMap<String, Syntax>,
    /// Whether a formula has used the index of the element that is being read.
    is_index_used: bool,
}

impl<'l> Reader<'l> {
    /// What `interpret` makes of a document, unless there was any fault.
    pub fn read<T>(
        bytes: &[u8],
        limits: &'l Limits,
        interpret: impl FnOnce(&mut Self, &Entry) -> Option<T>,
    ) -> Result<T, Vec<Fault>> {
        if bytes.len() > limits.max_body_bytes {
            let limit = limits.max_body_bytes;
            let detail = format!("larger than the limit of {limit} bytes (max-body-bytes)");
            return Err(vec![Fault::new("", detail)]);
        }
        let (document, faults) = parse_document(bytes).map_err(|fault| vec![fault])?;
        let mut reader = Self {
            limits,
            faults,
            formula_size: 0,
            allowance: Allowance::new(limits.max_expanded_size, limits.max_formula_depth),
            is_excess_reported: false,
            indexed_formulas: HashMap::new(),
            is_index_used: false,
        };
        let root = Entry {
            value: &document,
            pointer: String::new(),
            index: None,
        };
        match interpret(&mut reader, &root) {
            Some(value) if reader.faults.is_empty() => Ok(value),
            _ => Err(reader.faults),
        }
    }

    pub fn is_full(&self) -> bool {
        self.faults.len() >= MOST_FAULTS
    }

    pub fn fault(&mut self, pointer: &str, detail: impl Into<String>) {
        if !self.is_full() {
            self.faults.push(Fault::new(pointer, detail));
        }
    }

    /// A fault that leaves no value to go on with.
    pub fn refuse<T>(&mut self, pointer: &str, detail: impl Into<String>) -> Option<T> {
        self.fault(pointer, detail);
        None
    }

    /// Only the first at each place is kept, since a definition is met wherever it is used.
    pub fn formula_fault(&mut self, pointer: &str, error: &FormulaError) {
        let is_here =
            |fault: &Fault| fault.pointer == pointer && fault.column == Some(error.column);
        if !self.is_full() && !self.faults.iter().any(is_here) {
            self.faults.push(Fault {
                column: Some(error.column),
                ..Fault::new(pointer, error.to_string())
            });
        }
    }

    /// What came of expanding the formula at `pointer`, whose names have been checked.
    pub(super) fn expanded<T>(&mut self, pointer: &str, outcome: Result<T, Failure>) -> Option<T> {
        match outcome {
            Ok(value) => return Some(value),
            Err(Failure::Fault { origin, error }) => {
                self.formula_fault(origin.as_deref().unwrap_or(pointer), &error);
            }
            Err(Failure::TooLarge) if !self.is_excess_reported => {
                self.is_excess_reported = true;
                let limit = self.limits.max_expanded_size;
                let detail = format!(
                    "written out in full, the formulas are larger than the limit of {limit} \
                     operations (max-expanded-size)"
                );
                self.fault(pointer, detail);
            }
            Err(Failure::TooLarge | Failure::UnknownName) => {}
        }
        None
    }

    pub fn expected<T>(&mut self, entry: &Entry, what: &str) -> Option<T> {
        let found = match entry.value {
            Value::Array(_) => "a list".to_owned(),
            Value::Object(_) => "an object".to_owned(),
            Value::String(text) => format!("the text {}", quoted(text)),
            other => other.to_string(),
        };
        self.refuse(&entry.pointer, format!("expected {what}, found {found}"))
    }

    /// Checks that `entry` is an object with no field but these.
    pub fn object(&mut self, entry: &Entry, fields: &[&str]) -> Option<()> {
        let Some(members) = entry.value.as_object() else {
            return self.expected(entry, "an object");
        };
        let unknown = members.keys().filter(|key| !fields.contains(&key.as_str()));
        for key in unknown.take(MOST_FAULTS) {
            let cure = cure_for_field(key, fields);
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
        let Some(items) = entry.value.as_array() else {
            return self.expected(entry, "a list");
        };
        if !length.contains(&items.len()) {
            let wanted = if length.start() == length.end() {
                length.start().to_string()
            } else {
                format!("{} to {}", length.start(), length.end())
            };
            let detail = format!("expected {wanted} item(s), found {}", items.len());
            return self.refuse(&entry.pointer, detail);
        }
        let entries = items
            .iter()
            .enumerate()
            .map(|(index, item)| entry.child(&index.to_string(), item));
        Some(entries.collect())
    }

    /// Reads every item, also after one has failed.
    pub fn each<I, T>(
        &mut self,
        items: impl IntoIterator<Item = I>,
        mut read: impl FnMut(&mut Self, I) -> Option<T>,
    ) -> Option<Vec<T>> {
        let mut values = Vec::new();
        for item in items {
            if self.is_full() {
                return None;
            }
            values.push(read(self, item));
        }
        values.into_iter().collect()
    }

    /// Reads the member for each variable, with its position. One that serves a whole array has
    /// its faults reported for the first element that shows any.
    pub(super) fn each_variable<'a, T>(
        &mut self,
        members: &[Option<Entry<'a>>],
        mut read: impl FnMut(&mut Self, usize, Option<&Entry<'a>>) -> Option<T>,
    ) -> Option<Vec<T>> {
        let mut failed = Vec::new();
        self.each(members.iter().enumerate(), |reader, (position, member)| {
            let Some(entry) = member else {
                return read(reader, position, None);
            };
            if failed.contains(&&entry.pointer) {
                return None;
            }
            let earlier = reader.faults.len();
            reader.is_index_used = false;
            let value = read(reader, position, Some(entry));
            if value.is_none() {
                failed.push(&entry.pointer);
                reader.name_the_index(entry, earlier);
            }
            value
        })
    }

    /// In the faults after the `earlier` ones. One with a column has named it already.
    fn name_the_index(&mut self, entry: &Entry, earlier: usize) {
        if self.is_index_used
            && let Some((name, value)) = entry.binding()
        {
            for fault in &mut self.faults[earlier..] {
                if fault.column.is_none() {
                    fault.detail = format!("for {name} = {value}, {}", fault.detail);
                }
            }
        }
    }

    pub fn text(&mut self, entry: &Entry, longest: usize) -> Option<String> {
        match entry.value.as_str() {
            Some(text) if text.chars().count() <= longest => Some(text.to_owned()),
            _ => self.expected(entry, &format!("text of at most {longest} characters")),
        }
    }

    pub fn choice<T: Copy>(&mut self, entry: &Entry, choices: &[(&str, T)]) -> Option<T> {
        if let Some((_, chosen)) = choices.iter().find(|(name, _)| entry.value == name) {
            return Some(*chosen);
        }
        let names: Vec<String> = choices
            .iter()
            .map(|(name, _)| format!("`{name}`"))
            .collect();
        self.expected(entry, &format!("one of {}", names.join(", ")))
    }

    pub fn formula(&mut self, entry: &Entry) -> Option<Syntax> {
        if let Some(number) = entry.value.as_f64() {
            return Some(Syntax::number(number));
        }
        let Some(text) = entry.value.as_str() else {
            return self.expected(entry, "a number or a formula");
        };
        let Some(index) = &entry.index else {
            return self.parse(text, &entry.pointer);
        };
        if !self.indexed_formulas.contains_key(&entry.pointer) {
            let syntax = self.parse(text, &entry.pointer)?;
            self.indexed_formulas.insert(entry.pointer.clone(), syntax);
        }
        let syntax = self.indexed_formulas[&entry.pointer].clone();
        let references = syntax.references(&[]);
        self.is_index_used |= references.iter().any(|used| used.name == index.name);
        Some(syntax)
    }

    fn parse(&mut self, text: &str, pointer: &str) -> Option<Syntax> {
        self.count_characters(text, pointer)?;
        match formula::parse(text, self.limits.max_formula_depth) {
            Ok(syntax) => Some(syntax),
            Err(error) => {
                self.formula_fault(pointer, &error);
                None
            }
        }
    }

    /// `None` once the formulas are too long together. Only the one that crosses the limit gets a
    /// fault.
    fn count_characters(&mut self, formula: &str, pointer: &str) -> Option<()> {
        let limit = self.limits.max_formula_size;
        if self.formula_size > limit {
            return None;
        }
        self.formula_size += formula.chars().count();
        if self.formula_size > limit {
            let detail = format!(
                "the formulas have more characters than the limit of {limit} (max-formula-size)"
            );
            return self.refuse(pointer, detail);
        }
        Some(())
    }

    /// A finite number, or a formula that comes to one.
    pub fn real(&mut self, entry: &Entry) -> Option<f64> {
        if let Some(number) = entry.value.as_f64() {
            return Some(number);
        }
        let syntax = self.formula(entry)?;
        let index = entry.binding().map(|(name, _)| name);
        let mut references = syntax.references(index.as_slice()).into_iter();
        if let Some(used) = references
            .find(|used| built_in_constant(&used.name).is_none() || !used.subscripts.is_empty())
        {
            let name = &used.name;
            let column = used.column;
            let message = if names_no_number(name) {
                not_finite(name)
            } else {
                format!("only numbers and `pi` may stand here, not {}", quoted(name))
            };
            self.formula_fault(&entry.pointer, &FormulaError { column, message });
            return None;
        }
        let mut graph = Graph::default();
        let names = built_in_names(&mut graph);
        let mut expansion = Expansion {
            graph: &mut graph,
            members: &mut Members::new(),
            allowance: &mut self.allowance,
            home: &names,
        };
        let outcome = expansion.build(&syntax, &names, entry.binding());
        match graph.value(self.expanded(&entry.pointer, outcome)?) {
            Some(value) if value.is_finite() => Some(value),
            _ => self.expected(entry, "a finite number"),
        }
    }

    pub fn real_where(
        &mut self,
        entry: &Entry,
        holds: impl Fn(f64) -> bool,
        what: &str,
    ) -> Option<f64> {
        let value = self.real(entry)?;
        if holds(value) {
            Some(value)
        } else {
            self.expected(entry, what)
        }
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
            None => as_whole(self.real(entry)?),
        };
        if let Some(whole) = whole
            && range.contains(&whole)
        {
            return Some(whole);
        }
        let least = range.start();
        let wanted = match *range.end() {
            u64::MAX => format!("a whole number from {least} up"),
            most => format!("a whole number from {least} to {most}"),
        };
        self.expected(entry, &wanted)
    }

    /// A list of `dimension` numbers. In one dimension the number may stand alone.
    pub fn point(&mut self, entry: &Entry, dimension: usize) -> Option<Vec<f64>> {
        if dimension == 1 && entry.value.is_number() {
            return Some(vec![self.real(entry)?]);
        }
        let items = self.list(entry, dimension..=dimension)?;
        self.each(&items, Self::real)
    }

    pub fn interval(&mut self, entry: &Entry) -> Option<[f64; 2]> {
        if let Some(items) = entry.value.as_array()
            && matches!(items.len(), 3 | 4)
        {
            return self.refuse(
                &entry.pointer,
                "expected [low, high]; a decimal comma is not understood, so write 0.5, not 0,5",
            );
        }
        let ends = self.list(entry, 2..=2)?;
        let [low, high] = self.each(&ends, Self::real)?[..] else {
            return None;
        };
        let width = high - low;
        if width < 0.0 {
            let detail = format!("the interval is reversed; write [{high:?}, {low:?}]");
            return self.refuse(&entry.pointer, detail);
        }
        if !WIDTHS.contains(&width) || width < LEAST_RELATIVE_WIDTH * high.abs() {
            let detail = "the interval is empty, or too narrow or too wide to cut into boxes; \
                      rescale the variable";
            return self.refuse(&entry.pointer, detail);
        }
        Some([low, high])
    }
}

fn cure_for_field(unknown: &str, fields: &[&str]) -> String {
    if matches!(unknown, "diffusion" | "sigma") && fields.contains(&"noise") {
        let cure = "use `noise`, which is the factor of dW: the square root of a diffusion β, \
                    or √(2D)";
        return cure.to_owned();
    }
    match nearest(unknown, fields.iter().copied()) {
        Some(field) => format!("did you mean `{field}`?"),
        None => format!("the fields here are {}", fields.join(", ")),
    }
}

fn as_whole(value: f64) -> Option<u64> {
    let is_whole = value.fract() == 0.0 && (0.0..u64::MAX as f64).contains(&value);
    is_whole.then_some(value as u64)
}
