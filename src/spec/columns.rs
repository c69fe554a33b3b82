//! The columns of a dataset, as a job names them and as formulas use them.

use std::collections::HashSet;

use super::names::{LONGEST_NAME, listed};
use super::reader::{Entry, Reader};
use super::scope::Scope;
use crate::dataset::{Column, Content};
use crate::formula::{FormulaError, Formulas, built_in_constant, canonical_name, is_name, nearest};
use crate::wording::quoted;

/// A number for each row of a dataset.
#[derive(Clone, Debug)]
pub enum Derived {
    Column(usize),
    /// Variable k of the formula is the column `columns[k]`.
    Formula {
        formula: Formulas,
        columns: Vec<usize>,
    },
}

pub struct Columns<'a> {
    pub all: &'a [Column],
    /// For each column, the name that it has in formulas and results.
    pub identifiers: Vec<String>,
    /// Every name that a formula may use, with its column.
    known: Vec<(String, usize)>,
}

impl<'a> Columns<'a> {
    pub fn new(all: &'a [Column]) -> Self {
        let identifiers = identifiers(all);
        let mut known: Vec<(String, usize)> = identifiers.iter().cloned().zip(0..).collect();
        let taken: HashSet<&String> = identifiers.iter().collect();
        let by_position = (0..all.len()).map(|column| (positional(column), column));
        known.extend(by_position.filter(|(name, _)| !taken.contains(name)));
        Self {
            all,
            identifiers,
            known,
        }
    }

    /// By its name in the file, its name in formulas, or its position.
    pub fn find(&self, name: &str) -> Option<usize> {
        let exact = self.all.iter().position(|column| column.name == name);
        exact.or_else(|| self.in_formulas(&canonical_name(name.trim())))
    }

    fn in_formulas(&self, name: &str) -> Option<usize> {
        let (_, column) = self.known.iter().find(|(known, _)| known == name)?;
        Some(*column)
    }

    /// The column that `entry` names.
    pub fn named(&self, reader: &mut Reader, entry: &Entry) -> Option<usize> {
        let Some(name) = entry.value.as_str() else {
            return reader.expected(entry, "the name of a column, such as \"x1\"");
        };
        self.find(name)
            .or_else(|| reader.refuse(&entry.pointer, self.describe_unknown(name)))
    }

    /// The same for one that must hold numbers.
    pub fn numbers(&self, reader: &mut Reader, entry: &Entry) -> Option<usize> {
        let column = self.named(reader, entry)?;
        self.ensure_numbers(reader, &entry.pointer, column)
    }

    fn ensure_numbers(&self, reader: &mut Reader, pointer: &str, column: usize) -> Option<usize> {
        if self.all[column].content == Content::Labels {
            let name = quoted(&self.all[column].name);
            return reader.refuse(pointer, format!("the column {name} holds text"));
        }
        Some(column)
    }

    /// A column's whole name, whatever its characters, or a formula of columns.
    pub fn derived(&self, reader: &mut Reader, entry: &Entry) -> Option<Derived> {
        let name = entry.value.as_str();
        if name.is_some_and(|name| self.find(name).is_some()) {
            return self.numbers(reader, entry).map(Derived::Column);
        }
        let syntax = reader.formula(entry)?;
        let mut names = Vec::new();
        let mut columns = Vec::new();
        for reference in syntax.references(&[]) {
            match self.in_formulas(&reference.name) {
                Some(_) if names.contains(&reference.name) => {}
                Some(column) => {
                    columns.push(self.ensure_numbers(reader, &entry.pointer, column)?);
                    names.push(reference.name.clone());
                }
                None if built_in_constant(&reference.name).is_some() => {}
                None => {
                    let error = FormulaError {
                        column: reference.column,
                        message: self.describe_unknown(&reference.name),
                    };
                    reader.formula_fault(&entry.pointer, &error);
                    return None;
                }
            }
        }
        if columns.is_empty() {
            return reader.expected(entry, "a formula of the columns");
        }
        let mut scope = Scope::new(&names);
        let id = scope.build(reader, &syntax, &entry.pointer, None)?;
        Some(Derived::Formula {
            formula: scope.graph.extract(&[id]),
            columns,
        })
    }

    pub fn describe_unknown(&self, name: &str) -> String {
        let cure = match nearest(name, self.identifiers.iter().map(String::as_str)) {
            Some(near) => format!("did you mean `{near}`?"),
            None => format!("the columns are {}", listed(&self.identifiers)),
        };
        format!("there is no column {}; {cure}", quoted(name))
    }
}

fn positional(column: usize) -> String {
    format!("x{}", column + 1)
}

/// A name that formulas can hold stays as it is. Any other loses the characters that they cannot,
/// as `Depth (m)` gives `Depth_m`, or failing that goes by its position.
fn identifiers(columns: &[Column]) -> Vec<String> {
    let is_plain = |name: &str| as_identifier(name).as_deref() == Some(name);
    let names = columns.iter().map(|column| column.name.clone());
    let mut taken: HashSet<String> = names.filter(|name| is_plain(name)).collect();
    let identifier = |(position, column): (usize, &Column)| {
        if is_plain(&column.name) {
            return column.name.clone();
        }
        let fallbacks = (0..).map(|marks| positional(position) + &"_".repeat(marks));
        let mut candidates = as_identifier(&column.name).into_iter().chain(fallbacks);
        candidates
            .find(|name| taken.insert(name.clone()))
            .expect("there are more names than columns")
    };
    columns.iter().enumerate().map(identifier).collect()
}

fn as_identifier(name: &str) -> Option<String> {
    let name = canonical_name(name);
    let words = name.split(|c: char| !is_name(&format!("_{c}")));
    let words: Vec<&str> = words.filter(|word| !word.is_empty()).collect();
    let joined: String = words.join("_").chars().take(LONGEST_NAME).collect();
    is_name(&joined).then_some(joined)
}
