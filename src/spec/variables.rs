//! The list of `variables`, and objects whose keys are variables.

use super::fault::{MOST_FAULTS, child_pointer};
use super::names::{Key, Subscripts, listed, stem};
use super::reader::{Entry, Index, Reader};
use crate::formula::split_element;
use crate::wording::quoted;

/// The noise matrix, and the covariances that a method learns from, grow with its square.
pub const MOST_VARIABLES: usize = 256;

/// With an array as its elements: `u[1]`, `u[2]` and so on.
pub fn read_list(reader: &mut Reader, parent: &Entry) -> Option<Vec<String>> {
    let entry = reader.required(parent, "variables")?;
    let items = reader.list(&entry, 1..=MOST_VARIABLES)?;
    let declared = reader.each(&items, read_item)?;
    let count: usize = declared.iter().map(Vec::len).sum();
    if count > MOST_VARIABLES {
        return reader.refuse(&entry.pointer, too_many(count as i64));
    }
    let mut names: Vec<String> = Vec::new();
    for (item, elements) in items.iter().zip(declared) {
        for name in elements {
            if names.contains(&name) {
                return reader.refuse(&item.pointer, format!("`{name}` is listed twice"));
            }
            if (names.iter()).any(|other| stem(other) == name || other == stem(&name)) {
                let detail = format!("`{}` cannot be both a variable and an array", stem(&name));
                return reader.refuse(&item.pointer, detail);
            }
            names.push(name);
        }
    }
    Some(names)
}

fn too_many(count: i64) -> String {
    format!("a system may have at most {MOST_VARIABLES} variables, not {count}")
}

fn read_item(reader: &mut Reader, item: &Entry) -> Option<Vec<String>> {
    let Some(text) = item.value.as_str() else {
        return reader.expected(item, "a name");
    };
    let Key { name, subscripts } = match Key::parse(text) {
        Ok(key) => key,
        Err(detail) => return reader.refuse(&item.pointer, detail),
    };
    let [first, last] = match subscripts {
        Subscripts::None => return Some(vec![name]),
        Subscripts::Range(ends) => ends,
        Subscripts::Numbers(numbers) if numbers.len() == 1 => [numbers[0]; 2],
        _ => {
            let what = format!("an array with one range of whole numbers, such as `{name}[1..8]`");
            return reader.expected(item, &what);
        }
    };
    let count = last - first + 1;
    if count < 1 {
        let detail = format!("the range is reversed; write `{name}[{last}..{first}]`");
        return reader.refuse(&item.pointer, detail);
    }
    if count > MOST_VARIABLES as i64 {
        return reader.refuse(&item.pointer, too_many(count));
    }
    Some((first..=last).map(|at| format!("{name}[{at}]")).collect())
}

/// The member of an object for each of `variables`. One with a key such as `u[i]` serves every
/// element of `u` that has none of its own, each time with another index.
pub fn members<'a>(
    reader: &mut Reader,
    entry: &Entry<'a>,
    variables: &[String],
) -> Vec<Option<Entry<'a>>> {
    let mut particular = vec![None; variables.len()];
    let mut general = vec![None; variables.len()];
    let mut given = reader.members(entry);
    given.retain(|(_, member)| !member.value.is_null());
    for (key, member) in given.into_iter().take(2 * variables.len() + MOST_FAULTS) {
        let meant = meant_by(key, variables);
        if meant.is_empty() {
            reader.fault(&member.pointer, describe_unknown(key, variables));
        }
        for (position, index) in meant {
            let slot = match index {
                Some(_) => &mut general[position],
                None => &mut particular[position],
            };
            if slot.is_some() {
                reader.fault(&member.pointer, format!("{} is given twice", quoted(key)));
                break;
            }
            *slot = Some(Entry {
                index,
                ..member.clone()
            });
        }
    }
    let both = particular.into_iter().zip(general);
    both.map(|(own, shared)| own.or(shared)).collect()
}

/// The same, with a fault for each variable or array that is left out.
pub fn all_members<'a>(
    reader: &mut Reader,
    entry: &Entry<'a>,
    variables: &[String],
) -> Vec<Option<Entry<'a>>> {
    let found = members(reader, entry, variables);
    if entry.value.is_object() {
        let missing = variables.iter().zip(&found).filter(|(_, at)| at.is_none());
        report_missing(reader, &entry.pointer, missing.map(|(name, _)| name), "");
    }
    found
}

/// One fault for each plain variable, and one for each array.
pub fn report_missing<'a>(
    reader: &mut Reader,
    pointer: &str,
    missing: impl Iterator<Item = &'a String>,
    reason: &str,
) {
    let missing: Vec<&String> = missing.collect();
    for group in missing.chunk_by(|a, b| stem(a) == stem(b)) {
        let (key, detail) = match group {
            [name] => (
                name.to_string(),
                format!("the variable `{name}` is missing here"),
            ),
            _ => (
                format!("{}[i]", stem(group[0])),
                format!("the variables `{}` are missing here", listed(group)),
            ),
        };
        reader.fault(&child_pointer(pointer, &key), detail + reason);
    }
}

/// The positions of the variables that a key stands for, with the index that it gives each.
fn meant_by(key: &str, variables: &[String]) -> Vec<(usize, Option<Index>)> {
    let Ok(key) = Key::parse(key) else {
        return Vec::new();
    };
    let index_for = |variable: &str| {
        let element = split_element(variable).filter(|(array, _)| *array == key.name);
        match (&key.subscripts, element) {
            (Subscripts::None, _) if variable == key.name => Some(None),
            (Subscripts::Numbers(numbers), Some((_, at))) if numbers[..] == [at] => Some(None),
            (Subscripts::Indices(names), Some((_, value))) if names.len() == 1 => {
                let name = names[0].clone();
                Some(Some(Index { name, value }))
            }
            _ => None,
        }
    };
    let positions = variables.iter().enumerate();
    positions
        .filter_map(|(position, variable)| Some((position, index_for(variable)?)))
        .collect()
}

fn describe_unknown(key: &str, variables: &[String]) -> String {
    let mut detail = format!(
        "{} is not one of the variables here: {}",
        quoted(key),
        listed(variables)
    );
    let name = key.split('[').next().unwrap_or(key);
    let mut elements = variables.iter().filter_map(|name| split_element(name));
    if let Some((_, first)) = elements.find(|(array, _)| *array == name) {
        detail += &format!("; a key is `{name}[i]` for all elements, or `{name}[{first}]` for one");
    }
    detail
}
