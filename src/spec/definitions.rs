//! The `parameters` and `definitions` of a system, which may use each other in any order.

use std::collections::BTreeMap;
use std::rc::Rc;

use super::names::{Key, Subscripts};
use super::reader::{Entry, Reader};
use super::scope::{Role, Scope};
use crate::formula::{Family, Meaning, Rule, Table};
use crate::wording::quoted;

/// In one section. It bounds the work of putting them in order.
const MOST_NAMES: usize = 2000;
/// Enough for a matrix over the most variables, written as one list.
const LONGEST_LIST: usize = 65_536;
/// So many names of a cycle are enough to find it.
const LONGEST_CYCLE_SHOWN: usize = 20;
const PARAMETER_VARIES: &str =
    "a parameter is a constant; move a formula of the variables to `definitions`";

/// What a name stands for, parsed and not yet built.
enum Unbuilt {
    Formula(Rule),
    /// With the formulas among its numbers, by their positions.
    Table(Table, Vec<(usize, Rule)>),
    Family(Family),
}

type Waiting = BTreeMap<String, Unbuilt>;

/// Gives each name its meaning as soon as the names in it have theirs.
pub fn read(reader: &mut Reader, system: &Entry, scope: &mut Scope) {
    let mut waiting = Waiting::new();
    for (field, role) in [
        ("parameters", Role::Parameter),
        ("definitions", Role::Definition),
    ] {
        if let Some(section) = system.get(field) {
            declare_section(reader, &section, role, scope, &mut waiting);
        }
    }
    while let Some(first) = waiting.keys().next().cloned() {
        resolve(reader, first, scope, &mut waiting);
    }
}

/// Takes the names of a section, and adds their formulas to those that wait.
fn declare_section(
    reader: &mut Reader,
    section: &Entry,
    role: Role,
    scope: &mut Scope,
    waiting: &mut Waiting,
) {
    let members = reader.members(section);
    if members.len() > MOST_NAMES {
        let detail = format!("at most {MOST_NAMES} names may stand here");
        reader.fault(&section.pointer, detail);
    }
    // The keys of one name, such as `k[i]` and `k[1]`, are read together.
    let mut groups: Vec<(String, Vec<(Subscripts, Entry)>)> = Vec::new();
    for (key, entry) in members.into_iter().take(MOST_NAMES) {
        match Key::parse(key) {
            Ok(Key { name, subscripts }) => match groups.iter_mut().find(|(of, _)| *of == name) {
                Some((_, keys)) => keys.push((subscripts, entry)),
                None => groups.push((name, vec![(subscripts, entry)])),
            },
            Err(detail) => reader.fault(&entry.pointer, detail),
        }
    }
    for (name, keys) in groups {
        let (subscripts, entry) = &keys[0];
        if let Some(other) = scope.role_of(&name) {
            let detail = format!("`{name}` is already a {}", other.name());
            reader.fault(&entry.pointer, detail);
            continue;
        }
        let rank = rank_of(subscripts, entry);
        scope.declare(&name, role, rank);
        let unbuilt = match subscripts {
            Subscripts::None if keys.len() > 1 => {
                let detail = format!("`{name}` is already a {}", role.name());
                reader.refuse(&keys[1].1.pointer, detail)
            }
            Subscripts::None if rank > 0 && role == Role::Parameter => read_table(reader, entry),
            Subscripts::None => read_rule(reader, entry, Vec::new()).map(Unbuilt::Formula),
            _ => read_family(reader, &name, rank, keys),
        };
        waiting.extend(unbuilt.map(|unbuilt| (name, unbuilt)));
    }
}

/// How many subscripts a name takes.
fn rank_of(subscripts: &Subscripts, entry: &Entry) -> usize {
    match subscripts {
        Subscripts::Numbers(numbers) => numbers.len(),
        Subscripts::Indices(indices) => indices.len(),
        Subscripts::Range(_) => 1,
        Subscripts::None if entry.value[0].is_array() => 2,
        Subscripts::None => usize::from(entry.value.is_array()),
    }
}

fn read_rule(reader: &mut Reader, entry: &Entry, indices: Vec<String>) -> Option<Rule> {
    Some(Rule {
        indices,
        syntax: reader.formula(entry)?,
        origin: entry.pointer.clone(),
    })
}

fn read_table(reader: &mut Reader, entry: &Entry) -> Option<Unbuilt> {
    let mut shape = Vec::new();
    let mut rows = vec![entry.clone()];
    if entry.value[0].is_array() {
        rows = reader.list(entry, 1..=LONGEST_LIST)?;
        shape.push(rows.len());
    }
    let length = reader.list(&rows[0], 1..=LONGEST_LIST)?.len();
    shape.push(length);
    let mut values = Vec::new();
    let mut formulas = Vec::new();
    reader.each(&rows, |reader, row| {
        let items = reader.list(row, length..=length)?;
        reader.each(&items, |reader, item| {
            if !item.value.is_number() {
                formulas.push((values.len(), read_rule(reader, item, Vec::new())?));
            }
            values.push(item.value.as_f64().unwrap_or_default());
            Some(())
        })
    })?;
    Some(Unbuilt::Table(Table { shape, values }, formulas))
}

fn read_family(
    reader: &mut Reader,
    name: &str,
    rank: usize,
    keys: Vec<(Subscripts, Entry)>,
) -> Option<Unbuilt> {
    let mut family = Family::default();
    reader.each(keys, |reader, (subscripts, entry)| {
        let earlier = match subscripts {
            Subscripts::Numbers(numbers) if numbers.len() == rank => {
                let rule = read_rule(reader, &entry, Vec::new())?;
                family.particular.insert(numbers, rule)
            }
            Subscripts::Indices(indices) if indices.len() == rank => {
                if let Some(at) = (1..rank).find(|&at| indices[..at].contains(&indices[at])) {
                    let detail = format!("the index {} is used twice", quoted(&indices[at]));
                    return reader.refuse(&entry.pointer, detail);
                }
                family.general.replace(read_rule(reader, &entry, indices)?)
            }
            Subscripts::Range(_) => {
                let detail = format!("write `{name}[i]`, which serves for any i");
                return reader.refuse(&entry.pointer, detail);
            }
            _ => {
                let detail = format!("`{name}` is already given with {rank} subscript(s)");
                return reader.refuse(&entry.pointer, detail);
            }
        };
        match earlier {
            Some(_) => reader.refuse(&entry.pointer, "this is given twice"),
            None => Some(()),
        }
    })?;
    Some(Unbuilt::Family(family))
}

impl Unbuilt {
    fn rules(&self) -> Vec<&Rule> {
        match self {
            Self::Formula(rule) => vec![rule],
            Self::Table(_, formulas) => formulas.iter().map(|(_, rule)| rule).collect(),
            Self::Family(family) => family.rules().collect(),
        }
    }

    /// The first name in it that still waits, and where that is used.
    fn first_need(&self, waiting: &Waiting) -> Option<(String, String)> {
        self.rules().into_iter().find_map(|rule| {
            let mut references = rule.references().into_iter();
            let needed = references.find(|used| waiting.contains_key(&used.name))?;
            Some((needed.name.clone(), rule.origin.clone()))
        })
    }
}

/// Defines `first`, and before it the waiting names that it needs.
fn resolve(reader: &mut Reader, first: String, scope: &mut Scope, waiting: &mut Waiting) {
    // A depth-first walk: the path holds the names that wait for its last one.
    let mut path = vec![first];
    while let Some(name) = path.last().cloned() {
        let need = waiting[&name].first_need(waiting);
        if let Some((needed, _)) = &need
            && !path.contains(needed)
        {
            path.push(needed.clone());
            continue;
        }
        let unbuilt = waiting.remove(&name).expect("the path holds waiting names");
        match need {
            Some((again, pointer)) => reader.fault(&pointer, describe_cycle(&path, &again)),
            None => _ = define(reader, &name, unbuilt, scope),
        }
        path.pop();
    }
}

fn define(reader: &mut Reader, name: &str, unbuilt: Unbuilt, scope: &mut Scope) -> Option<()> {
    let is_parameter = scope.role_of(name) == Some(Role::Parameter);
    match unbuilt {
        Unbuilt::Formula(rule) => {
            let id = scope.build(reader, &rule.syntax, &rule.origin, None)?;
            let varies = scope.graph.value(id).is_none();
            if is_parameter && varies {
                reader.fault(&rule.origin, PARAMETER_VARIES);
            }
            scope.define(name, Meaning::Node(id), varies);
        }
        Unbuilt::Table(mut table, formulas) => {
            reader.each(formulas, |reader, (position, rule)| {
                let id = scope.build(reader, &rule.syntax, &rule.origin, None)?;
                let value = scope.graph.value(id);
                table.values[position] =
                    value.or_else(|| reader.refuse(&rule.origin, PARAMETER_VARIES))?;
                Some(())
            })?;
            scope.define(name, Meaning::Table(Rc::new(table)), false);
        }
        Unbuilt::Family(family) => {
            let varying = reader.each(family.rules(), |reader, rule| {
                let references = rule.references();
                scope.check_references(reader, &references, &rule.origin)?;
                let varies = references.iter().any(|used| scope.varies(&used.name));
                if is_parameter && varies {
                    reader.fault(&rule.origin, PARAMETER_VARIES);
                }
                Some(varies)
            })?;
            let meaning = Meaning::Family(Rc::new(family));
            scope.define(name, meaning, varying.contains(&true));
        }
    }
    Some(())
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
