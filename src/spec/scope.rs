//! The names that formulas may use: variables, parameters and definitions, in any order.

use std::collections::BTreeMap;

use super::{Entry, Reader};
use crate::formula::{
    FormulaError, Graph, Id, Node, Syntax, built_in_constant, canonical_name, is_name, nearest,
};
use crate::wording::quoted;

/// Names longer than this would only clutter tables and messages.
const LONGEST_NAME: usize = 64;
const MOST_NAMES: usize = 2000;

#[derive(Clone, Default)]
pub struct Scope {
    pub graph: Graph,
    /// What kind each name is, and its node unless its formula has a fault.
    names: BTreeMap<String, (&'static str, Option<Id>)>,
}

pub fn read_name(reader: &mut Reader, text: &str, pointer: &str) -> Option<String> {
    if is_name(text) && text.chars().count() <= LONGEST_NAME {
        return Some(canonical_name(text));
    }
    let rule = format!(
        "start with a letter and go on with at most {LONGEST_NAME} letters, digits and `_`"
    );
    reader.fault(
        pointer,
        format!("{} cannot be a name; {rule}", quoted(text)),
    );
    None
}

impl Scope {
    pub fn add_variables(&mut self, names: &[String]) -> Vec<Id> {
        let ids = self.graph.variables(names.len());
        self.names.extend(
            names
                .iter()
                .zip(&ids)
                .map(|(name, &id)| (name.clone(), ("variable", Some(id)))),
        );
        ids
    }

    /// The same constants with other variables.
    pub fn with_variables(&self, names: &[String]) -> Self {
        let mut scope = self.clone();
        scope
            .names
            .retain(|_, (_, id)| id.is_none_or(|id| self.graph.value(id).is_some()));
        scope.add_variables(names);
        scope
    }

    /// Resolves the parameters and definitions of `system`, each as soon as the names in it are known.
    pub fn add_named_formulas(&mut self, reader: &mut Reader, system: &Entry) {
        let mut waiting = Vec::new();
        for (field, kind) in [("parameters", "parameter"), ("definitions", "definition")] {
            let Some(section) = system.get(field) else {
                continue;
            };
            let members = reader.members(&section);
            if members.len() > MOST_NAMES {
                reader.fault(
                    &section.pointer,
                    format!("at most {MOST_NAMES} names may stand here"),
                );
            }
            for (key, entry) in members.into_iter().take(MOST_NAMES) {
                let Some(name) = read_name(reader, key, &entry.pointer) else {
                    continue;
                };
                if let Some((other, _)) = self.names.get(&name) {
                    reader.fault(&entry.pointer, format!("`{name}` is already a {other}"));
                    continue;
                }
                self.names.insert(name.clone(), (kind, None));
                waiting.extend(
                    reader
                        .formula(&entry)
                        .map(|syntax| (name, (syntax, entry.pointer))),
                );
            }
        }
        let mut waiting = BTreeMap::from_iter(waiting);
        while let Some(first) = waiting.keys().next().cloned() {
            // A depth-first walk: the path holds the names that wait for its last one.
            let mut path = vec![first];
            while let Some(name) = path.last().cloned() {
                let needed = waiting[&name]
                    .0
                    .names()
                    .map(|(used, _)| used)
                    .find(|used| waiting.contains_key(*used))
                    .map(String::from);
                if let Some(needed) = needed.clone().filter(|needed| !path.contains(needed)) {
                    path.push(needed);
                    continue;
                }
                let (syntax, pointer) =
                    waiting.remove(&name).expect("the path holds waiting names");
                match needed {
                    Some(again) => {
                        let cycle: Vec<&str> = path
                            .iter()
                            .skip_while(|name| **name != again)
                            .take(20)
                            .map(String::as_str)
                            .collect();
                        reader.fault(
                            &pointer,
                            format!(
                                "a cycle, so nothing is defined: {} → {again}",
                                cycle.join(" → ")
                            ),
                        );
                    }
                    None => self.define(reader, name, &syntax, &pointer),
                }
                path.pop();
            }
        }
    }

    fn define(&mut self, reader: &mut Reader, name: String, syntax: &Syntax, pointer: &str) {
        let (kind, id) = (self.names[&name].0, self.build(reader, syntax, pointer));
        if kind == "parameter"
            && id.is_some_and(|id| !matches!(self.graph.node(id), Node::Constant(_)))
        {
            reader.fault(
                pointer,
                "a parameter is a constant; move a formula of the variables to `definitions`",
            );
        }
        self.names.insert(name, (kind, id));
    }

    pub fn formula(&mut self, reader: &mut Reader, entry: &Entry) -> Option<Id> {
        let syntax = reader.formula(entry)?;
        self.build(reader, &syntax, &entry.pointer)
    }

    fn build(&mut self, reader: &mut Reader, syntax: &Syntax, pointer: &str) -> Option<Id> {
        for (name, column) in syntax.names().filter(|(name, _)| {
            !self.names.contains_key(*name) && built_in_constant(name).is_none()
        }) {
            if !reader.is_full() {
                let message = format!("unknown name {}{}", quoted(name), self.cure(name));
                reader.formula_fault(pointer, &FormulaError { column, message });
            }
        }
        let pi = self.graph.constant(std::f64::consts::PI);
        let meaning = |name: &str| {
            self.names
                .get(name)
                .map_or_else(|| built_in_constant(name).map(|_| pi), |(_, id)| *id)
        };
        let id = syntax.build(&mut self.graph, meaning)?;
        let constants = self.graph.extract(&[id]).nodes;
        if constants
            .iter()
            .any(|node| matches!(node, Node::Constant(bits) if !f64::from_bits(*bits).is_finite()))
        {
            reader.fault(
                pointer,
                "a constant part of this is infinite or not a number, as from 1/0 or sqrt(-1)",
            );
            return None;
        }
        Some(id)
    }

    fn cure(&self, name: &str) -> String {
        let product = name
            .char_indices()
            .skip(1)
            .take(LONGEST_NAME)
            .map(|(at, _)| name.split_at(at))
            .find(|(a, b)| self.names.contains_key(*a) && self.names.contains_key(*b));
        match (name, product, nearest(name, self.names.keys().map(String::as_str))) {
            ("t", ..) => {
                "; formulas cannot use time, so add a periodic variable that grows at a constant rate".to_owned()
            }
            ("e", ..) => "; write exp(x) for e^x".to_owned(),
            (_, Some((a, b)), _) => format!("; for a product write `{a}*{b}`"),
            (_, _, Some(known)) => format!("; did you mean the {} `{known}`?", self.names[known].0),
            _ => "; give it a value under `parameters`".to_owned(),
        }
    }
}
