//! Formulas written out, with no more brackets than they need.

use super::{Graph, Id, Node, Op};
use crate::wording::digits;

/// A constant of a job's formula may be a quotient with no end, such as 2/45.
const CONSTANT_DIGITS: usize = 6;

/// How the parts of a formula look.
pub trait Notation {
    /// Not negative.
    fn number(&self, value: f64) -> String;
    /// It may have subscripts, as in `u[3]`.
    fn name(&self, name: &str) -> String;
    fn bracketed(&self, inner: &str) -> String;
    /// The arguments have their brackets.
    fn applied(&self, op: Op, arguments: &[String]) -> String;

    fn sum(&self, index: &str, [first, last, body]: [String; 3]) -> String {
        let arguments = [self.name(index), first, last, body].join(&self.name(", "));
        self.name("sum") + &self.bracketed(&arguments)
    }

    /// Whether the layout sets this argument apart, as a fraction bar does.
    fn sets_apart(&self, _op: Op, _argument: usize) -> bool {
        false
    }
}

/// How tightly an operation holds its arguments.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Binding {
    Comparison,
    Sum,
    Product,
    Power,
    Whole,
}

pub struct Written {
    pub text: String,
    binding: Binding,
    /// Whether it starts with a minus.
    is_signed: bool,
}

impl Binding {
    fn of(op: Op) -> Self {
        match op {
            Op::Add | Op::Sub => Self::Sum,
            Op::Mul | Op::Div | Op::Neg => Self::Product,
            Op::Pow => Self::Power,
            Op::Less | Op::LessEq | Op::Greater | Op::GreaterEq | Op::Equal | Op::NotEqual => {
                Self::Comparison
            }
            _ => Self::Whole,
        }
    }
}

impl Written {
    fn whole(text: String) -> Self {
        Self {
            text,
            binding: Binding::Whole,
            is_signed: false,
        }
    }

    pub(super) fn number(notation: &impl Notation, value: f64) -> Self {
        let size = Self::whole(notation.number(value.abs()));
        if value < 0.0 {
            Self::applied(notation, Op::Neg, vec![size])
        } else {
            size
        }
    }

    pub(super) fn name(notation: &impl Notation, name: &str) -> Self {
        Self::whole(notation.name(name))
    }

    pub(super) fn sum(notation: &impl Notation, index: &str, parts: [Self; 3]) -> Self {
        Self::whole(notation.sum(index, parts.map(|part| part.text)))
    }

    pub(super) fn applied(notation: &impl Notation, op: Op, arguments: Vec<Self>) -> Self {
        let needs_brackets =
            |at: usize| arguments[at].needs_brackets(op, at) && !notation.sets_apart(op, at);
        let texts = arguments.iter().enumerate().map(|(at, argument)| {
            if needs_brackets(at) {
                notation.bracketed(&argument.text)
            } else {
                argument.text.clone()
            }
        });
        let binding = Binding::of(op);
        let starts_signed =
            binding < Binding::Whole && arguments[0].is_signed && !needs_brackets(0);
        Self {
            text: notation.applied(op, &texts.collect::<Vec<_>>()),
            binding,
            is_signed: op == Op::Neg || starts_signed,
        }
    }

    /// As argument number `at` of `op`.
    fn needs_brackets(&self, op: Op, at: usize) -> bool {
        let outer = Binding::of(op);
        let follows_a_sign = at > 0 || op == Op::Neg;
        match op {
            _ if outer == Binding::Whole => false,
            _ if self.is_signed && follows_a_sign => true,
            Op::Add | Op::Mul | Op::Neg => self.binding < outer,
            Op::Sub | Op::Div if at == 0 => self.binding < outer,
            _ => self.binding <= outer,
        }
    }

    /// Whether it needs brackets as the first factor of a line, or as a later one.
    pub fn needs_brackets_as_factor(&self, is_first: bool) -> bool {
        self.needs_brackets(Op::Mul, usize::from(!is_first))
    }

    /// With those brackets.
    pub fn as_factor(&self, notation: &impl Notation, is_first: bool) -> String {
        if self.needs_brackets_as_factor(is_first) {
            notation.bracketed(&self.text)
        } else {
            self.text.clone()
        }
    }
}

/// The language of jobs.
pub struct Plain;

impl Notation for Plain {
    fn number(&self, value: f64) -> String {
        digits(value, CONSTANT_DIGITS)
    }

    fn name(&self, name: &str) -> String {
        name.to_owned()
    }

    fn bracketed(&self, inner: &str) -> String {
        format!("({inner})")
    }

    fn applied(&self, op: Op, arguments: &[String]) -> String {
        match Binding::of(op) {
            _ if op == Op::Neg => format!("-{}", arguments[0]),
            Binding::Comparison | Binding::Sum => arguments.join(&format!(" {} ", op.name())),
            Binding::Product | Binding::Power => arguments.join(op.name()),
            Binding::Whole => format!("{}({})", op.name(), arguments.join(", ")),
        }
    }
}

impl Graph {
    /// In the language of jobs. `None` if that takes more than `longest` bytes, as shared nodes
    /// soon do.
    pub fn written(&self, id: Id, names: &[String], longest: usize) -> Option<Written> {
        let written = match self.node(id) {
            Node::Constant(bits) => Written::number(&Plain, f64::from_bits(bits)),
            Node::Variable(index) => Written::name(&Plain, &names[index]),
            Node::Apply(op, mut ids) => {
                if matches!(op, Op::Add | Op::Mul) && self.value(ids[1]).is_some() {
                    ids.swap(0, 1);
                }
                let mut left = longest.checked_sub(1)?;
                let mut arguments = Vec::new();
                for &argument in &ids[..op.arity()] {
                    let argument = self.written(argument, names, left)?;
                    left -= argument.text.len();
                    arguments.push(argument);
                }
                Written::applied(&Plain, op, arguments)
            }
        };
        (written.text.len() <= longest).then_some(written)
    }
}
