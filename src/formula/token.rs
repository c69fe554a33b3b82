//! Characters to tokens. Typeset mathematics, as it comes out of a PDF, reads like its ASCII form.

use unicode_normalization::UnicodeNormalization;

use super::{FormulaError, Op};

#[derive(Clone, Debug, PartialEq)]
pub enum Token {
    Number(f64),
    Name(String),
    Operator(Op),
    Open,
    Close,
    OpenSubscript,
    CloseSubscript,
    Comma,
    /// A comma with a digit on either side, which may be meant as a decimal mark.
    TightComma,
    End,
}

const SUPERSCRIPT_DIGITS: [char; 10] = ['⁰', '¹', '²', '³', '⁴', '⁵', '⁶', '⁷', '⁸', '⁹'];
const MINUS_SIGNS: [char; 7] = ['-', '−', '–', '—', '‐', '‑', '﹣'];

/// One spelling for look-alikes such as µ and μ, ϵ and ε, or an italic 𝑥 and x.
pub fn canonical_name(name: &str) -> String {
    name.nfkc().collect()
}

pub fn is_name(text: &str) -> bool {
    let mut characters = text.chars();
    characters.next().is_some_and(starts_name) && characters.all(continues_name)
}

fn starts_name(c: char) -> bool {
    (c.is_alphabetic() && !is_raised_letter(c)) || c == '_'
}

fn continues_name(c: char) -> bool {
    starts_name(c) || c.is_ascii_digit() || ('₀'..='₉').contains(&c)
}

/// Letters such as the ⁿ of xⁿ, and the accent ˆ that some PDFs give for a caret.
fn is_raised_letter(c: char) -> bool {
    matches!(c, 'ⁿ' | 'ⁱ' | 'ʰ'..='ˤ' | 'ᴬ'..='ᵡ')
}

fn is_blank(c: char) -> bool {
    c.is_whitespace()
        || matches!(
            c,
            '\u{200B}'..='\u{200F}' | '\u{2060}' | '\u{2061}' | '\u{FEFF}' | '\u{AD}'
        )
}

/// Tokens with their columns. The last one is `End`.
pub fn tokenize(text: &str) -> Result<Vec<(Token, usize)>, FormulaError> {
    let characters: Vec<char> = text.chars().collect();
    let mut tokens = Vec::new();
    let mut at = 0;
    while let Some(&first) = characters.get(at) {
        let rest = &characters[at..];
        let column = at + 1;
        if is_blank(first) {
            at += 1;
            continue;
        }
        let (token, length) = if first.is_ascii_digit() || first == '.' {
            number(rest, column)?
        } else if starts_name(first) {
            let name: String = rest.iter().take_while(|&&c| continues_name(c)).collect();
            (Token::Name(canonical_name(&name)), name.chars().count())
        } else if first == '⁻' || SUPERSCRIPT_DIGITS.contains(&first) {
            tokens.push((Token::Operator(Op::Pow), column));
            superscript(rest, column)?
        } else if first == ',' {
            let digit_before = at > 0 && characters[at - 1].is_ascii_digit();
            let digit_after = rest.get(1).is_some_and(char::is_ascii_digit);
            if digit_before && digit_after {
                (Token::TightComma, 1)
            } else {
                (Token::Comma, 1)
            }
        } else {
            symbol(rest, column)?
        };
        tokens.push((token, column));
        at += length;
    }
    tokens.push((Token::End, characters.len() + 1));
    Ok(tokens)
}

/// The length of the exponent, such as `e-3`, that `rest` starts with; 0 if there is none.
fn exponent_length(rest: &[char]) -> usize {
    if !matches!(rest.first(), Some('e' | 'E')) {
        return 0;
    }
    let signed = rest
        .get(1)
        .is_some_and(|c| *c == '+' || MINUS_SIGNS.contains(c));
    let prefix = 1 + usize::from(signed);
    let digits = rest[prefix..]
        .iter()
        .take_while(|c| c.is_ascii_digit())
        .count();
    if digits > 0 { prefix + digits } else { 0 }
}

fn number(rest: &[char], column: usize) -> Result<(Token, usize), FormulaError> {
    let mut length = rest
        .iter()
        .take_while(|c| c.is_ascii_digit() || **c == '.')
        .count();
    length += exponent_length(&rest[length..]);
    let text: String = rest[..length]
        .iter()
        .map(|c| if MINUS_SIGNS.contains(c) { '-' } else { *c })
        .collect();
    match text.parse::<f64>() {
        Ok(value) if value.is_finite() => Ok((Token::Number(value), length)),
        Ok(_) => Err(FormulaError::new(
            column,
            format!("`{text}` is too large for a number"),
        )),
        Err(_) => Err(FormulaError::new(
            column,
            format!("`{text}` is not a number"),
        )),
    }
}

fn superscript(rest: &[char], column: usize) -> Result<(Token, usize), FormulaError> {
    let sign = usize::from(rest[0] == '⁻');
    let digits: Vec<usize> = rest[sign..]
        .iter()
        .map_while(|c| SUPERSCRIPT_DIGITS.iter().position(|d| d == c))
        .collect();
    if digits.is_empty() {
        return Err(FormulaError::new(
            column,
            "a raised minus needs raised digits after it; write the power with `^`",
        ));
    }
    let size = digits
        .iter()
        .fold(0.0, |value, &digit| 10.0 * value + digit as f64);
    let exponent = if sign == 1 { -size } else { size };
    Ok((Token::Number(exponent), sign + digits.len()))
}

fn symbol(rest: &[char], column: usize) -> Result<(Token, usize), FormulaError> {
    let (op, length) = match (rest[0], rest.get(1)) {
        ('(', _) => return Ok((Token::Open, 1)),
        (')', _) => return Ok((Token::Close, 1)),
        ('[', _) => return Ok((Token::OpenSubscript, 1)),
        (']', _) => return Ok((Token::CloseSubscript, 1)),
        ('*', Some('*')) => (Op::Pow, 2),
        ('<', Some('=')) => (Op::LessEq, 2),
        ('>', Some('=')) => (Op::GreaterEq, 2),
        ('=', Some('=')) => (Op::Equal, 2),
        ('!', Some('=')) => (Op::NotEqual, 2),
        ('+', _) => (Op::Add, 1),
        (c, _) if MINUS_SIGNS.contains(&c) => (Op::Sub, 1),
        ('*' | '·' | '×' | '⋅' | '∗' | '∙' | '\u{2062}', _) => (Op::Mul, 1),
        ('/' | '÷' | '∕' | '⁄', _) => (Op::Div, 1),
        ('^' | 'ˆ', _) => (Op::Pow, 1),
        ('<', _) => (Op::Less, 1),
        ('>', _) => (Op::Greater, 1),
        ('≤' | '⩽', _) => (Op::LessEq, 1),
        ('≥' | '⩾', _) => (Op::GreaterEq, 1),
        ('≠', _) => (Op::NotEqual, 1),
        ('√', _) => (Op::Sqrt, 1),
        (other, _) => {
            let cure = match other {
                '=' => "; give only the right-hand side of an equation, or compare with `==`",
                '{' | '}' => "; group with round brackets",
                '|' => "; write abs(x)",
                '%' => "; write mod(a, b)",
                '\\' => "; LaTeX is not understood, so write a/b, sqrt(x) and plain names",
                _ => "",
            };
            return Err(FormulaError::new(
                column,
                format!("unexpected character `{}`{cure}", other.escape_debug()),
            ));
        }
    };
    Ok((Token::Operator(op), length))
}
