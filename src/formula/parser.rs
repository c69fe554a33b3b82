//! Tokens to postfix form, by recursive descent of bounded depth.

use super::notation::{Notation, Written};
use super::operation::FUNCTIONS;
use super::token::{Token, tokenize};
use super::{FormulaError, Formulas, Graph, Id, Op, nearest};

/// A parsed formula whose names are not resolved yet. It is flat, so nothing after the parser
/// recurses.
#[derive(Clone, Debug)]
pub struct Syntax(Vec<Term>);

#[derive(Clone, Debug)]
enum Term {
    Number(f64),
    Name(String, usize),
    Apply(Op),
}

/// The depth that is allowed where no limit of the server applies.
pub const OWN_DEPTH: usize = 64;

pub fn built_in_constant(name: &str) -> Option<f64> {
    matches!(name, "pi" | "π").then_some(std::f64::consts::PI)
}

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

/// A formula of ours, of nothing but these variables. `None` if it has a fault.
pub fn compile(text: &str, variables: &[String]) -> Option<Formulas> {
    let mut graph = Graph::default();
    let ids = graph.variables(variables.len());
    let meaning = |name: &str| Some(ids[variables.iter().position(|known| known == name)?]);
    let output = parse(text, OWN_DEPTH).ok()?.build(&mut graph, meaning)?;
    Some(graph.extract(&[output]))
}

impl Syntax {
    pub fn number(value: f64) -> Self {
        Self(vec![Term::Number(value)])
    }

    /// Every use of a name, with its column.
    pub fn names(&self) -> impl Iterator<Item = (&str, usize)> {
        self.0.iter().filter_map(|term| match term {
            Term::Name(name, column) => Some((name.as_str(), *column)),
            _ => None,
        })
    }

    /// In another notation. Each part keeps its place.
    pub fn written(&self, notation: &impl Notation) -> Written {
        let mut stack = Vec::new();
        for term in &self.0 {
            let written = match term {
                Term::Number(value) => Written::number(notation, *value),
                Term::Name(name, _) => Written::name(notation, name),
                Term::Apply(op) => {
                    let arguments = stack.split_off(stack.len() - op.arity());
                    Written::applied(notation, *op, arguments)
                }
            };
            stack.push(written);
        }
        stack.pop().expect("a formula is not empty")
    }

    /// Adds the formula to `graph`, or gives `None` if a name has no meaning.
    pub fn build(&self, graph: &mut Graph, meaning: impl Fn(&str) -> Option<Id>) -> Option<Id> {
        let mut stack = Vec::new();
        for term in &self.0 {
            let id = match term {
                Term::Number(value) => graph.constant(*value),
                Term::Name(name, _) => meaning(name)?,
                Term::Apply(op) => {
                    let arguments = stack.split_off(stack.len() - op.arity());
                    graph.apply(*op, &arguments)
                }
            };
            stack.push(id);
        }
        stack.pop()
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

fn unknown_function(name: &str, column: usize) -> FormulaError {
    let cure = if name == "pow" {
        "write a^b".to_owned()
    } else if name.len() > 1
        && let Some(known) = nearest(name, FUNCTIONS.map(|(known, _)| known))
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
            Token::Name(name) => self.terms.push(Term::Name(name, column)),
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

    fn call(&mut self, name: &str, column: usize) -> Parsed {
        let Some(&(_, op)) = FUNCTIONS.iter().find(|(known, _)| *known == name) else {
            return Err(unknown_function(name, column));
        };
        let opened = self.tokens[self.at + 1].1;
        self.at += 2;
        self.comparison()?;
        let mut count = 1;
        let mut tight = false;
        while matches!(self.peek(), Token::Comma | Token::TightComma) {
            tight |= *self.peek() == Token::TightComma;
            self.at += 1;
            self.comparison()?;
            count += 1;
        }
        self.close(opened)?;
        if count != op.arity() {
            let arity = op.arity();
            let mut message = format!("`{name}` takes {arity} argument(s), not {count}");
            if tight {
                message += &format!("; {DECIMAL_COMMA}");
            }
            return Err(FormulaError::new(column, message));
        }
        self.terms.push(Term::Apply(op));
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
