//! The names that formulas may use, and the graph that the formulas are built in.

use std::collections::BTreeMap;

use super::fault::{names_no_number, not_finite};
use super::names::{LONGEST_NAME, stem};
use super::reader::{Entry, Reader};
use super::variables;
use crate::formula::{
    Expansion, FormulaError, Graph, Id, Meaning, Members, Names, Node, Reference, Syntax,
    built_in_constant, built_in_names, nearest, variable_names,
};
use crate::wording::quoted;

#[derive(Clone, Default)]
pub struct Scope {
    pub graph: Graph,
    declared: BTreeMap<String, Declaration>,
    /// A declared name is missing here until it is built, and for good if it has a fault.
    meanings: Names,
    /// The names that the definitions were written with, once other variables have come in.
    home: Option<Names>,
    members: Members,
    /// For each node that has been looked at, whether a constant in it is infinite or NaN.
    is_spoilt: Vec<bool>,
}

#[derive(Clone, Copy)]
struct Declaration {
    role: Role,
    /// How many subscripts it takes.
    rank: usize,
    /// With the variables.
    varies: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Variable,
    Parameter,
    Definition,
}

impl Role {
    pub fn name(self) -> &'static str {
        match self {
            Self::Variable => "variable",
            Self::Parameter => "parameter",
            Self::Definition => "definition",
        }
    }
}

impl Scope {
    pub fn new(variables: &[String]) -> Self {
        Self::default().with_variables(variables)
    }

    /// The same constants with other variables.
    pub fn with_variables(&self, variables: &[String]) -> Self {
        let mut scope = self.clone();
        scope.declared.retain(|_, declared| !declared.varies);
        scope.meanings.retain(|name, _| !self.varies(name));
        if !self.declared.is_empty() {
            scope.home.get_or_insert_with(|| self.meanings.clone());
        }
        for name in variables {
            scope.declare(stem(name), Role::Variable, usize::from(stem(name) != name));
        }
        for (name, meaning) in variable_names(&mut scope.graph, variables) {
            scope.define(&name, meaning, true);
        }
        let mut built_in = built_in_names(&mut scope.graph);
        built_in.retain(|name, _| !scope.declared.contains_key(name));
        scope.meanings.extend(built_in);
        scope
    }

    pub fn role_of(&self, name: &str) -> Option<Role> {
        Some(self.declared.get(name)?.role)
    }

    pub fn varies(&self, name: &str) -> bool {
        self.declared.get(name).is_some_and(|name| name.varies)
    }

    pub fn declare(&mut self, name: &str, role: Role, rank: usize) {
        let declaration = Declaration {
            role,
            rank,
            varies: false,
        };
        self.declared.insert(name.to_owned(), declaration);
        self.meanings.remove(name);
    }

    pub fn define(&mut self, name: &str, meaning: Meaning, varies: bool) {
        let declaration = self.declared.get_mut(name).expect("it is declared first");
        declaration.varies = varies;
        self.meanings.insert(name.to_owned(), meaning);
    }

    pub fn formula(&mut self, reader: &mut Reader, entry: &Entry) -> Option<Id> {
        // With a parameter n, `u[n]` would look like one element and stand for all.
        if let Some((index, _)) = entry.binding()
            && let Some(declared) = self.declared.get(index)
            && (declared.role, declared.rank) == (Role::Parameter, 0)
        {
            let detail = format!(
                "`{index}` is a parameter; a key takes an index with a name of its own, or a number"
            );
            return reader.refuse(&entry.pointer, detail);
        }
        let syntax = reader.formula(entry)?;
        self.build(reader, &syntax, &entry.pointer, entry.binding())
    }

    /// An object with a formula for each of `keys`.
    pub fn vector(
        &mut self,
        reader: &mut Reader,
        entry: &Entry,
        keys: &[String],
    ) -> Option<Vec<Id>> {
        let members = variables::all_members(reader, entry, keys);
        reader.each_variable(&members, |reader, _, member| self.formula(reader, member?))
    }

    pub fn build(
        &mut self,
        reader: &mut Reader,
        syntax: &Syntax,
        pointer: &str,
        index: Option<(&str, i64)>,
    ) -> Option<Id> {
        let references = syntax.references(index.map(|(name, _)| name).as_slice());
        self.check_references(reader, &references, pointer)?;
        let mut expansion = Expansion {
            graph: &mut self.graph,
            members: &mut self.members,
            allowance: &mut reader.allowance,
            home: self.home.as_ref().unwrap_or(&self.meanings),
        };
        let outcome = expansion.build(syntax, &self.meanings, index);
        let id = reader.expanded(pointer, outcome)?;
        if self.is_spoilt(id) {
            return reader.refuse(
                pointer,
                "a constant part of this is infinite or not a number, as from 1/0 or sqrt(-1)",
            );
        }
        Some(id)
    }

    fn is_spoilt(&mut self, id: Id) -> bool {
        for next in self.is_spoilt.len()..=id {
            self.is_spoilt.push(match self.graph.node(next) {
                Node::Constant(bits) => !f64::from_bits(bits).is_finite(),
                Node::Variable(_) => false,
                Node::Apply(_, arguments) => arguments.iter().any(|&at| self.is_spoilt[at]),
            });
        }
        self.is_spoilt[id]
    }

    /// Reports each name that is unknown, or has the wrong number of subscripts.
    pub fn check_references(
        &self,
        reader: &mut Reader,
        references: &[&Reference],
        pointer: &str,
    ) -> Option<()> {
        let checked = reader.each(references, |reader, reference| {
            let Some(message) = self.misuse(reference) else {
                return Some(());
            };
            let column = reference.column;
            reader.formula_fault(pointer, &FormulaError { column, message });
            None
        });
        checked.map(|_| ())
    }

    fn misuse(&self, reference: &Reference) -> Option<String> {
        let name = &reference.name;
        let given = reference.subscripts.len();
        let rank = match self.declared.get(name) {
            Some(declared) => declared.rank,
            None if built_in_constant(name).is_some() => 0,
            None => return Some(format!("unknown name {}{}", quoted(name), self.cure(name))),
        };
        match rank {
            _ if rank == given => None,
            0 => Some(format!(
                "`{name}` takes no subscript; for a product write `{name}*(...)`"
            )),
            1 if given == 0 => Some(format!("`{name}` needs a subscript, as in `{name}[1]`")),
            _ => Some(format!("`{name}` takes {rank} subscript(s), not {given}")),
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
        let has_arrays = self.declared.values().any(|declared| declared.rank > 0);
        if has_arrays && matches!(name, "i" | "j") {
            return format!("; an index comes from a key such as `u[{name}]`, or from a `sum`");
        }
        if let Some((a, b)) = self.as_product(name) {
            return format!("; for a product write `{a}*{b}`");
        }
        if let Some(known) = nearest(name, self.declared.keys().map(String::as_str)) {
            let role = self.declared[known].role.name();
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
            .find(|(a, b)| self.declared.contains_key(*a) && self.declared.contains_key(*b))
    }
}
