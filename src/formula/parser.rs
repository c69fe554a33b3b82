//! Tokens to postfix form, by recursive descent of bounded depth.

use super::operation::FUNCTIONS;
use super::syntax::{Reference, Sum, Syntax, Term};
use super::token::{Token, tokenize};
use super::{FormulaError, Op, nearest};

/// The depth that is allowed where no limit of the server applies.
pub const OWN_DEPTH: usize = 64;

pub fn parse(text: &str, max_depth: usize) -> Result<Syntax, FormulaError> {
    let mut parser = Parser {
        tokens: tokenize(text)?,
        at: 0,
        depth: 0,
        max_depth,
        terms: Vec::new(),
    };
    parser.comparison()?;
    match parser.peek() {
        Token::End => Ok(Syntax(parser.terms)),
        _ => Err(parser.unexpected_after_value()),
    }
}

const COMPARISONS: [Op; 6] = [
    Op::Less,
    Op::LessEq,
    Op::Greater,
    Op::GreaterEq,
    Op::Equal,
    Op::NotEqual,
];
const DECIMAL_COMMA: &str = "a decimal comma is not understood; write 0.5, not 0,5";
const SUM_FORM: &str = "a sum is written sum(j, first, last, term), as in sum(j, 1, 8, u[j])";

fn unknown_function(name: &str, column: usize) -> FormulaError {
    let cure = if name == "pow" {
        "write a^b".to_owned()
    } else if name.len() > 1
        && let Some(known) = nearest(
            name,
            FUNCTIONS.iter().map(|(known, _)| *known).chain(["sum"]),
        )
    {
        format!("did you mean `{known}`?")
    } else {
        format!("for a product write `{name}*(...)`")
    };
    FormulaError::new(column, format!("unknown function `{name}`; {cure}"))
}

struct Parser {
    tokens: Vec<(Token, usize)>,
    at: usize,
    depth: usize,
    max_depth: usize,
    terms: Vec<Term>,
}

type Parsed = Result<(), FormulaError>;

impl Parser {
    fn peek(&self) -> &Token {
        &self.tokens[self.at].0
    }

    fn error(&self, message: impl Into<String>) -> FormulaError {
        FormulaError::new(self.tokens[self.at].1, message)
    }

    fn take(&mut self, operators: &[Op]) -> Option<Op> {
        let op = operators
            .iter()
            .copied()
            .find(|op| *self.peek() == Token::Operator(*op))?;
        self.at += 1;
        Some(op)
    }

    fn comparison(&mut self) -> Parsed {
        self.sum()?;
        if let Some(op) = self.take(&COMPARISONS) {
            self.sum()?;
            self.terms.push(Term::Apply(op));
            if matches!(self.peek(), Token::Operator(next) if COMPARISONS.contains(next)) {
                return Err(self.error("comparisons do not chain; write (a < b)*(b < c)"));
            }
        }
        Ok(())
    }

    fn sum(&mut self) -> Parsed {
        self.chain(&[Op::Add, Op::Sub], |parser| {
            parser.chain(&[Op::Mul, Op::Div], Self::signed)
        })
    }

    fn chain(&mut self, operators: &[Op], operand: fn(&mut Self) -> Parsed) -> Parsed {
        operand(self)?;
        while let Some(op) = self.take(operators) {
            operand(self)?;
            self.terms.push(Term::Apply(op));
        }
        Ok(())
    }

    /// Every cycle of the grammar passes through here, so this is where depth is counted.
    fn signed(&mut self) -> Parsed {
        self.depth += 1;
        if self.depth > self.max_depth {
            let limit = self.max_depth;
            return Err(self.error(format!(
                "the formula nests deeper than the limit of {limit} (max-formula-depth)"
            )));
        }
        if let Some(prefix) = self.take(&[Op::Add, Op::Sub, Op::Sqrt]) {
            self.signed()?;
            match prefix {
                Op::Add => {}
                Op::Sub => self.terms.push(Term::Apply(Op::Neg)),
                root => self.terms.push(Term::Apply(root)),
            }
        } else {
            self.value()?;
            if self.take(&[Op::Pow]).is_some() {
                self.signed()?;
                self.terms.push(Term::Apply(Op::Pow));
            }
        }
        self.depth -= 1;
        Ok(())
    }

    fn value(&mut self) -> Parsed {
        let (token, column) = self.tokens[self.at].clone();
        match token {
            Token::Number(value) => self.terms.push(Term::Number(value)),
            Token::Name(name) if self.tokens[self.at + 1].0 == Token::Open => {
                return self.call(&name, column);
            }
            Token::Name(name) => return self.reference(name, column),
            Token::OpenSubscript => {
                return Err(self.error("`[` only follows a name; group with round brackets"));
            }
            Token::Open => {
                self.at += 1;
                self.comparison()?;
                return self.close(column);
            }
            Token::End if self.at == 0 => return Err(self.error("the formula is empty")),
            Token::End => return Err(self.error("the formula ends where a value should follow")),
            _ => return Err(self.error("expected a number, a name or `(`")),
        }
        self.at += 1;
        Ok(())
    }

    /// A formula within the formula, kept apart from its terms.
    fn part(&mut self) -> Result<Syntax, FormulaError> {
        let first = self.terms.len();
        self.comparison()?;
        Ok(Syntax(self.terms.split_off(first)))
    }

    fn take_comma(&mut self) -> bool {
        let is_comma = matches!(self.peek(), Token::Comma | Token::TightComma);
        self.at += usize::from(is_comma);
        is_comma
    }

    fn reference(&mut self, name: String, column: usize) -> Parsed {
        self.at += 1;
        let mut subscripts = Vec::new();
        if let (Token::OpenSubscript, opened) = self.tokens[self.at] {
            self.at += 1;
            subscripts.push(self.part()?);
            while self.take_comma() {
                subscripts.push(self.part()?);
            }
            match self.peek() {
                Token::CloseSubscript => self.at += 1,
                Token::End | Token::Close => {
                    return Err(FormulaError::new(opened, "this `[` is never closed"));
                }
                _ => return Err(self.unexpected_after_value()),
            }
        }
        self.terms.push(Term::Name(Reference {
            name,
            column,
            subscripts,
        }));
        Ok(())
    }

    fn indexed_sum(&mut self, column: usize) -> Parsed {
        let opened = self.tokens[self.at + 1].1;
        self.at += 2;
        let Token::Name(index) = self.peek().clone() else {
            return Err(self.error(SUM_FORM));
        };
        self.at += 1;
        let mut parts = Vec::new();
        while self.take_comma() {
            parts.push(self.part()?);
        }
        if !parts.is_empty() {
            self.close(opened)?;
        }
        let Ok([first, last, body]) = <[Syntax; 3]>::try_from(parts) else {
            return Err(FormulaError::new(column, SUM_FORM));
        };
        self.terms.push(Term::Sum(Box::new(Sum {
            index,
            column,
            bounds: [first, last],
            body,
        })));
        Ok(())
    }

    fn call(&mut self, name: &str, column: usize) -> Parsed {
        if name == "sum" {
            return self.indexed_sum(column);
        }
        let Some(&(_, op)) = FUNCTIONS.iter().find(|(known, _)| *known == name) else {
            return Err(unknown_function(name, column));
        };
        let opened = self.tokens[self.at + 1].1;
        self.at += 2;
        self.comparison()?;
        let mut later = Vec::new();
        let mut tight = false;
        while matches!(self.peek(), Token::Comma | Token::TightComma) {
            tight |= *self.peek() == Token::TightComma;
            self.at += 1;
            later.push(self.part()?);
        }
        self.close(opened)?;
        let count = 1 + later.len();
        if count != op.arity() {
            let arity = op.arity();
            let mut message = format!("`{name}` takes {arity} argument(s), not {count}");
            if tight {
                message += &format!("; {DECIMAL_COMMA}");
            }
            return Err(FormulaError::new(column, message));
        }
        if op == Op::If {
            let branches = later.try_into().expect("the arguments are counted");
            self.terms.push(Term::Branches(branches));
        } else {
            self.terms.extend(later.into_iter().flat_map(|part| part.0));
            self.terms.push(Term::Apply(op));
        }
        Ok(())
    }

    fn close(&mut self, opened: usize) -> Parsed {
        match self.peek() {
            Token::Close => self.at += 1,
            Token::End => return Err(FormulaError::new(opened, "this `(` is never closed")),
            _ => return Err(self.unexpected_after_value()),
        }
        Ok(())
    }

    fn unexpected_after_value(&self) -> FormulaError {
        self.error(match (&self.tokens[self.at - 1].0, self.peek()) {
            (_, Token::TightComma) => DECIMAL_COMMA.to_owned(),
            (_, Token::Comma) => {
                "a comma belongs only between the arguments of a function".to_owned()
            }
            (_, Token::Close) => "this `)` closes nothing".to_owned(),
            (_, Token::CloseSubscript) => "this `]` closes nothing".to_owned(),
            (Token::CloseSubscript, Token::OpenSubscript) => {
                "subscripts share one pair of brackets, as in A[i, j]".to_owned()
            }
            (Token::Name(name), _) if FUNCTIONS.iter().any(|(known, _)| known == name) => {
                format!("the argument of `{name}` needs brackets: {name}(...)")
            }
            (Token::Number(number), Token::Name(name)) => {
                format!("an operator is missing; for a product write `{number}*{name}`")
            }
            _ => "an operator is missing; write a product with `*`".to_owned(),
        })
    }
}
