//! What is wrong with a request, and where.

use serde::Serialize;
use utoipa::ToSchema;

/// More than anyone will read; a hostile document could have a million.
pub const MOST_FAULTS: usize = 100;

/// One thing wrong with a request.
#[derive(Clone, Debug, PartialEq, Serialize, ToSchema)]
pub struct Fault {
    /// Where, as a JSON pointer. Empty for the whole document.
    #[schema(example = "/system/drift/y")]
    pub pointer: String,
    /// What is wrong and how to mend it.
    #[schema(example = "column 11: unknown name `epsilon`; did you mean the parameter `eps`?")]
    pub detail: String,
    /// In a formula, the character at fault, counted from 1.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub column: Option<usize>,
}

impl Fault {
    pub fn new(pointer: &str, detail: impl Into<String>) -> Self {
        Self {
            pointer: pointer.to_owned(),
            detail: detail.into(),
            column: None,
        }
    }
}

impl std::fmt::Display for Fault {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        let separator = if self.pointer.is_empty() {
            ""
        } else if self.column.is_some() {
            ", "
        } else {
            ": "
        };
        write!(
            f,
            "{}{separator}{}",
            self.pointer.escape_debug(),
            self.detail
        )
    }
}

pub fn child_pointer(parent: &str, key: &str) -> String {
    /// A longer key is wrong anyway, and must not be repeated in every fault below it.
    const LONGEST_KEY: usize = 1000;
    let key = &key[..key.floor_char_boundary(LONGEST_KEY)];
    let escaped = key.replace('~', "~0").replace('/', "~1");
    format!("{parent}/{escaped}")
}

/// Whether other languages write this for a number that is not finite.
pub fn names_no_number(word: &str) -> bool {
    ["nan", "inf", "infinity"]
        .iter()
        .any(|name| word.eq_ignore_ascii_case(name))
}

pub fn not_finite(word: &str) -> String {
    format!("`{word}` stands for a number here, and numbers must be finite")
}
