//! Names as a job declares them and uses them as keys: `x`, `u[3]`, `u[1..32]` and `k[i]`.

use crate::formula::{canonical_name, is_name, split_element};
use crate::wording::quoted;

/// Names longer than this would only clutter tables and messages.
pub const LONGEST_NAME: usize = 64;
/// Names and ranges in a message.
const MOST_LISTED: usize = 8;

pub struct Key {
    pub name: String,
    pub subscripts: Subscripts,
}

pub enum Subscripts {
    None,
    /// As in `u[3]` or `A[1, 2]`.
    Numbers(Vec<i64>),
    /// As in `u[i]` or `A[i, j]`.
    Indices(Vec<String>),
    /// As in `u[1..32]`, with both ends.
    Range([i64; 2]),
}

impl Key {
    /// Or what is wrong with it.
    pub fn parse(text: &str) -> Result<Self, String> {
        let (name, brackets) = text.split_at(text.find('[').unwrap_or(text.len()));
        let Some(name) = as_name(name) else {
            return Err(format!(
                "{} cannot be a name; start with a letter and go on with at most {LONGEST_NAME} \
                 letters, digits and `_`",
                quoted(text)
            ));
        };
        match Subscripts::parse(brackets) {
            Some(subscripts) => Ok(Self { name, subscripts }),
            None => Err(format!(
                "{} cannot be a name; its brackets may hold a whole number, an index, or in \
                 `variables` a range, as in `{name}[3]`, `{name}[i]` and `{name}[1..8]`",
                quoted(text)
            )),
        }
    }
}

impl Subscripts {
    fn parse(brackets: &str) -> Option<Self> {
        if brackets.is_empty() {
            return Some(Self::None);
        }
        let inside = brackets.strip_prefix('[')?.strip_suffix(']')?;
        if let Some((first, last)) = inside.split_once("..") {
            return Some(Self::Range([as_number(first)?, as_number(last)?]));
        }
        let parts = inside.split(',').map(str::trim);
        match parts.clone().map(as_number).collect() {
            Some(numbers) => Some(Self::Numbers(numbers)),
            None => parts.map(as_name).collect::<Option<_>>().map(Self::Indices),
        }
    }
}

fn as_name(text: &str) -> Option<String> {
    (is_name(text) && text.chars().count() <= LONGEST_NAME).then(|| canonical_name(text))
}

/// With 32 bits, so that no arithmetic on subscripts overflows.
fn as_number(text: &str) -> Option<i64> {
    text.trim().parse::<i32>().ok().map(i64::from)
}

/// The array that a variable belongs to, or else its name.
pub fn stem(variable: &str) -> &str {
    split_element(variable).map_or(variable, |(array, _)| array)
}

/// For a message, such as `x, u[1..32]`.
pub fn listed(variables: &[impl AsRef<str>]) -> String {
    let variables: Vec<&str> = variables.iter().map(AsRef::as_ref).collect();
    let runs = variables.chunk_by(|a, b| {
        let elements = split_element(a).zip(split_element(b));
        elements.is_some_and(|((array, at), next)| next == (array, at + 1))
    });
    let mut parts: Vec<String> = runs
        .map(|run| match (split_element(run[0]), run.len() as i64) {
            (Some((array, first)), length @ 2..) => {
                format!("{array}[{first}..{}]", first + length - 1)
            }
            _ => run[0].to_owned(),
        })
        .collect();
    if parts.len() > MOST_LISTED {
        parts.truncate(MOST_LISTED);
        parts.push("…".to_owned());
    }
    parts.join(", ")
}
