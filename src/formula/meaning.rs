//! What the names in a formula stand for.

use std::collections::BTreeMap;
use std::rc::Rc;

use super::{Graph, Id, Reference, Syntax};

pub type Names = BTreeMap<String, Meaning>;

#[derive(Clone)]
pub enum Meaning {
    /// A variable, a constant, or a formula that is built.
    Node(Id),
    /// Variables by their subscripts, which wrap around.
    Array(BTreeMap<i64, Id>),
    Table(Rc<Table>),
    Family(Rc<Family>),
}

/// A list of numbers, or a list of lists, with subscripts from 1.
pub struct Table {
    pub shape: Vec<usize>,
    /// By rows.
    pub values: Vec<f64>,
}

/// A definition that takes subscripts. A member is built when it is first used.
#[derive(Default)]
pub struct Family {
    /// The formula for any subscripts, as of `k[i]`.
    pub general: Option<Rule>,
    /// Those that override it, as of `k[1]`.
    pub particular: BTreeMap<Vec<i64>, Rule>,
}

pub struct Rule {
    /// What the formula calls the subscripts. A particular rule has no names for them.
    pub indices: Vec<String>,
    pub syntax: Syntax,
    /// Where it is written, for its faults.
    pub origin: String,
}

pub fn built_in_constant(name: &str) -> Option<f64> {
    matches!(name, "pi" | "π").then_some(std::f64::consts::PI)
}

pub fn built_in_names(graph: &mut Graph) -> Names {
    let pi = graph.constant(std::f64::consts::PI);
    Names::from(["pi", "π"].map(|name| (name.to_owned(), Meaning::Node(pi))))
}

/// The array and the subscript of a variable's name such as `u[3]`.
pub fn split_element(name: &str) -> Option<(&str, i64)> {
    let (array, subscript) = name.strip_suffix(']')?.split_once('[')?;
    Some((array, subscript.parse().ok()?))
}

/// The variables with these names. Those such as `u[1]` and `u[2]` make up an array.
pub fn variable_names(graph: &mut Graph, variables: &[String]) -> Names {
    let mut names = Names::new();
    for (name, id) in variables.iter().zip(graph.variables(variables.len())) {
        let Some((array, subscript)) = split_element(name) else {
            names.entry(name.clone()).or_insert(Meaning::Node(id));
            continue;
        };
        let empty = Meaning::Array(BTreeMap::new());
        if let Meaning::Array(elements) = names.entry(array.to_owned()).or_insert(empty) {
            elements.insert(subscript, id);
        }
    }
    names
}

/// The element that a subscript comes to, round the array. `None` in a gap of it.
pub(super) fn wrapped(elements: &BTreeMap<i64, Id>, subscript: i64) -> Option<Id> {
    let first = *elements.first_key_value()?.0;
    let last = *elements.last_key_value()?.0;
    let inside = first + (subscript - first).rem_euclid(last - first + 1);
    elements.get(&inside).copied()
}

impl Table {
    pub(super) fn get(&self, subscripts: &[i64]) -> Option<f64> {
        let mut position = 0;
        for (&subscript, &length) in subscripts.iter().zip(&self.shape) {
            if !(1..=length as i64).contains(&subscript) {
                return None;
            }
            position = position * length + (subscript - 1) as usize;
        }
        Some(self.values[position])
    }
}

impl Rule {
    pub fn references(&self) -> Vec<&Reference> {
        let indices: Vec<&str> = self.indices.iter().map(String::as_str).collect();
        self.syntax.references(&indices)
    }
}

impl Family {
    pub fn rules(&self) -> impl Iterator<Item = &Rule> {
        self.general.iter().chain(self.particular.values())
    }

    pub(super) fn rule_for(&self, subscripts: &[i64]) -> Option<&Rule> {
        self.particular.get(subscripts).or(self.general.as_ref())
    }
}
