//! The names that formulas may use: variables, parameters and definitions, in any order.

use std::collections::BTreeMap;

use super::fault::{names_no_number, not_finite};
use super::reader::{Entry, Reader};
use crate::formula::{
    FormulaError, Graph, Id, Node, Syntax, built_in_constant, canonical_name, is_name, nearest,
};
use crate::grid::MAX_DIMENSION;
use crate::wording::quoted;

/// Names longer than this would only clutter tables and messages.
const LONGEST_NAME: usize = 64;
/// In one section. It bounds the work of putting them in order.
const MOST_NAMES: usize = 2000;
/// Every method for the operator needs a grid.
const MOST_VARIABLES: usize = MAX_DIMENSION;
/// So many names of a cycle are enough to find it.
const LONGEST_CYCLE_SHOWN: usize = 20;

#[derive(Clone, Default)]
pub struct Scope {
    pub graph: Graph,
    names: BTreeMap<String, Meaning>,
}

#[derive(Clone, Copy)]
struct Meaning {
    role: Role,
    /// `None` until its formula is built, and for good if that has a fault.
    id: Option<Id>,
}

#[derive(Clone, Copy, PartialEq)]
enum Role {
    Variable,
    Parameter,
    Definition,
}

impl Role {
    fn name(self) -> &'static str {
        match self {
            Self::Variable => "variable",
            Self::Parameter => "parameter",
            Self::Definition => "definition",
        }
    }
}

/// The formula of a name, parsed and not yet built.
struct Unbuilt {
    syntax: Syntax,
    pointer: String,
}

type Waiting = BTreeMap<String, Unbuilt>;

pub fn read_variables(reader: &mut Reader, parent: &Entry) -> Option<Vec<String>> {
    let entry = reader.required(parent, "variables")?;
    let items = reader.list(&entry, 1..=MOST_VARIABLES)?;
    let names = reader.each(&items, |reader, item| match item.value.as_str() {
        Some(text) => read_name(reader, text, &item.pointer),
        None => reader.expected(item, "a name"),
    })?;
    for (index, name) in names.iter().enumerate() {
        if names[..index].contains(name) {
            return reader.refuse(&items[index].pointer, format!("`{name}` is listed twice"));
        }
    }
    Some(names)
}

fn read_name(reader: &mut Reader, text: &str, pointer: &str) -> Option<String> {
    if is_name(text) && text.chars().count() <= LONGEST_NAME {
        return Some(canonical_name(text));
    }
    let rule = format!(
        "start with a letter and go on with at most {LONGEST_NAME} letters, digits and `_`"
    );
    let detail = format!("{} cannot be a name; {rule}", quoted(text));
    reader.refuse(pointer, detail)
}

impl Scope {
    pub fn add_variables(&mut self, names: &[String]) -> Vec<Id> {
        let ids = self.graph.variables(names.len());
        for (name, &id) in names.iter().zip(&ids) {
            let meaning = Meaning {
                role: Role::Variable,
                id: Some(id),
            };
            self.names.insert(name.clone(), meaning);
        }
        ids
    }

    /// The same constants with other variables.
    pub fn with_variables(&self, names: &[String]) -> Self {
        let mut scope = self.clone();
        scope
            .names
            .retain(|_, meaning| meaning.id.is_none_or(|id| self.graph.value(id).is_some()));
        scope.add_variables(names);
        scope
    }

    /// Resolves the parameters and definitions of `system`, each as soon as the names in it are
    /// known.
    pub fn add_named_formulas(&mut self, reader: &mut Reader, system: &Entry) {
        let mut waiting = Waiting::new();
        if let Some(section) = system.get("parameters") {
            self.declare(reader, &section, Role::Parameter, &mut waiting);
        }
        if let Some(section) = system.get("definitions") {
            self.declare(reader, &section, Role::Definition, &mut waiting);
        }
        while let Some(first) = waiting.keys().next().cloned() {
            self.resolve(reader, first, &mut waiting);
        }
    }

    /// Takes the names of a section, and adds their formulas to those that wait.
    fn declare(&mut self, reader: &mut Reader, section: &Entry, role: Role, waiting: &mut Waiting) {
        let members = reader.members(section);
        if members.len() > MOST_NAMES {
            let detail = format!("at most {MOST_NAMES} names may stand here");
            reader.fault(&section.pointer, detail);
        }
        for (key, entry) in members.into_iter().take(MOST_NAMES) {
            let Some(name) = read_name(reader, key, &entry.pointer) else {
                continue;
            };
            if let Some(other) = self.names.get(&name) {
                let detail = format!("`{name}` is already a {}", other.role.name());
                reader.fault(&entry.pointer, detail);
                continue;
            }
            self.names.insert(name.clone(), Meaning { role, id: None });
            if let Some(syntax) = reader.formula(&entry) {
                let pointer = entry.pointer;
                waiting.insert(name, Unbuilt { syntax, pointer });
            }
        }
    }

    /// Defines `first`, and before it the waiting names that it needs.
    fn resolve(&mut self, reader: &mut Reader, first: String, waiting: &mut Waiting) {
        // A depth-first walk: the path holds the names that wait for its last one.
        let mut path = vec![first];
        while let Some(name) = path.last().cloned() {
            let needed = waiting[&name]
                .syntax
                .names()
                .map(|(used, _)| used)
                .find(|used| waiting.contains_key(*used))
                .map(String::from);
            if let Some(needed) = &needed
                && !path.contains(needed)
            {
                path.push(needed.clone());
                continue;
            }
            let formula = waiting.remove(&name).expect("the path holds waiting names");
            match needed {
                Some(again) => reader.fault(&formula.pointer, describe_cycle(&path, &again)),
                None => self.define(reader, name, &formula),
            }
            path.pop();
        }
    }

    fn define(&mut self, reader: &mut Reader, name: String, formula: &Unbuilt) {
        let role = self.names[&name].role;
        let id = self.build(reader, &formula.syntax, &formula.pointer);
        let varies = id.is_some_and(|id| !matches!(self.graph.node(id), Node::Constant(_)));
        if role == Role::Parameter && varies {
            reader.fault(
                &formula.pointer,
                "a parameter is a constant; move a formula of the variables to `definitions`",
            );
        }
        self.names.insert(name, Meaning { role, id });
    }

    pub fn formula(&mut self, reader: &mut Reader, entry: &Entry) -> Option<Id> {
        let syntax = reader.formula(entry)?;
        self.build(reader, &syntax, &entry.pointer)
    }

    /// An object with a formula for each of `keys`.
    pub fn vector(
        &mut self,
        reader: &mut Reader,
        entry: &Entry,
        keys: &[String],
    ) -> Option<Vec<Id>> {
        let entries = reader.per_variable(entry, keys, true);
        reader.each(entries, |reader, entry| self.formula(reader, &entry?))
    }

    fn build(&mut self, reader: &mut Reader, syntax: &Syntax, pointer: &str) -> Option<Id> {
        self.check_names(reader, syntax, pointer);
        let pi = self.graph.constant(std::f64::consts::PI);
        let id_of = |name: &str| match self.names.get(name) {
            Some(meaning) => meaning.id,
            None => built_in_constant(name).map(|_| pi),
        };
        let id = syntax.build(&mut self.graph, id_of)?;
        let nodes = self.graph.extract(&[id]).nodes;
        if nodes.iter().any(is_not_finite) {
            return reader.refuse(
                pointer,
                "a constant part of this is infinite or not a number, as from 1/0 or sqrt(-1)",
            );
        }
        Some(id)
    }

    fn check_names(&self, reader: &mut Reader, syntax: &Syntax, pointer: &str) {
        for (name, column) in syntax.names() {
            let is_known = self.names.contains_key(name) || built_in_constant(name).is_some();
            // Looking for a cure takes time, which is wasted on a fault that is not kept.
            if !is_known && !reader.is_full() {
                let message = format!("unknown name {}{}", quoted(name), self.cure(name));
                reader.formula_fault(pointer, &FormulaError { column, message });
            }
        }
    }

    fn cure(&self, name: &str) -> String {
        if names_no_number(name) {
            return format!("; {}", not_finite(name));
        }
        if name == "t" {
            let cure = "; formulas cannot use time, so add a periodic variable that grows at a \
                        constant rate";
            return cure.to_owned();
        }
        if name == "e" {
            return "; write exp(x) for e^x".to_owned();
        }
        if let Some((a, b)) = self.as_product(name) {
            return format!("; for a product write `{a}*{b}`");
        }
        if let Some(known) = nearest(name, self.names.keys().map(String::as_str)) {
            let role = self.names[known].role.name();
            return format!("; did you mean the {role} `{known}`?");
        }
        "; give it a value under `parameters`".to_owned()
    }

    /// Two known names that give `name` when written together.
    fn as_product<'a>(&self, name: &'a str) -> Option<(&'a str, &'a str)> {
        name.char_indices()
            .skip(1)
            .take(LONGEST_NAME)
            .map(|(at, _)| name.split_at(at))
            .find(|(a, b)| self.names.contains_key(*a) && self.names.contains_key(*b))
    }
}

fn is_not_finite(node: &Node) -> bool {
    matches!(node, Node::Constant(bits) if !f64::from_bits(*bits).is_finite())
}

/// The last name of `path` needs `again`, which is on the path too.
fn describe_cycle(path: &[String], again: &str) -> String {
    let cycle: Vec<&str> = path
        .iter()
        .map(String::as_str)
        .skip_while(|name| *name != again)
        .take(LONGEST_CYCLE_SHOWN)
        .collect();
    let cycle = cycle.join(" → ");
    format!("a cycle, so nothing is defined: {cycle} → {again}")
}
