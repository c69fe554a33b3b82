//! A parsed formula whose names are not resolved yet.

use super::Op;
use super::notation::{Notation, Plain, Written};

/// In postfix form. Only brackets nest, so whatever recurses over it is bounded by the parser's
/// limit on depth, however long a chain of terms is.
#[derive(Clone, Debug)]
pub struct Syntax(pub(super) Vec<Term>);

#[derive(Clone, Debug)]
pub(super) enum Term {
    Number(f64),
    Name(Reference),
    Apply(Op),
    /// The branches of an `if`, whose condition comes before.
    Branches(Box<[Syntax; 2]>),
    Sum(Box<Sum>),
}

/// A name in a formula, as in `x` or `A[i, j + 1]`.
#[derive(Clone, Debug)]
pub struct Reference {
    pub name: String,
    pub column: usize,
    pub subscripts: Vec<Syntax>,
}

#[derive(Clone, Debug)]
pub(super) struct Sum {
    pub index: String,
    pub column: usize,
    pub bounds: [Syntax; 2],
    pub body: Syntax,
}

impl Syntax {
    pub fn number(value: f64) -> Self {
        Self(vec![Term::Number(value)])
    }

    /// Every use of a name, other than of these indices and those of its sums.
    pub fn references<'a>(&'a self, indices: &[&'a str]) -> Vec<&'a Reference> {
        let mut found = Vec::new();
        self.gather_references(&mut indices.to_vec(), &mut found);
        found
    }

    fn gather_references<'a>(&'a self, indices: &mut Vec<&'a str>, found: &mut Vec<&'a Reference>) {
        for term in &self.0 {
            match term {
                Term::Number(_) | Term::Apply(_) => {}
                Term::Name(reference) => {
                    let is_index = reference.subscripts.is_empty()
                        && indices.contains(&reference.name.as_str());
                    if !is_index {
                        found.push(reference);
                    }
                    for subscript in &reference.subscripts {
                        subscript.gather_references(indices, found);
                    }
                }
                Term::Branches(branches) => {
                    for branch in branches.iter() {
                        branch.gather_references(indices, found);
                    }
                }
                Term::Sum(sum) => {
                    for bound in &sum.bounds {
                        bound.gather_references(indices, found);
                    }
                    indices.push(&sum.index);
                    sum.body.gather_references(indices, found);
                    indices.pop();
                }
            }
        }
    }

    /// In another notation. Each part keeps its place.
    pub fn written(&self, notation: &impl Notation) -> Written {
        let mut stack = Vec::new();
        for term in &self.0 {
            let written = match term {
                Term::Number(value) => Written::number(notation, *value),
                Term::Name(reference) => Written::name(notation, &reference.plain_text()),
                Term::Apply(op) => {
                    let arguments = stack.split_off(stack.len() - op.arity());
                    Written::applied(notation, *op, arguments)
                }
                Term::Branches(branches) => {
                    let mut arguments = stack.split_off(stack.len() - 1);
                    arguments.extend(branches.iter().map(|branch| branch.written(notation)));
                    Written::applied(notation, Op::If, arguments)
                }
                Term::Sum(sum) => {
                    let [first, last] = &sum.bounds;
                    let parts = [first, last, &sum.body].map(|part| part.written(notation));
                    Written::sum(notation, &sum.index, parts)
                }
            };
            stack.push(written);
        }
        stack.pop().expect("a formula is not empty")
    }
}

impl Reference {
    fn plain_text(&self) -> String {
        if self.subscripts.is_empty() {
            return self.name.clone();
        }
        let subscripts = self.subscripts.iter();
        let texts: Vec<String> = subscripts.map(|part| part.written(&Plain).text).collect();
        format!("{}[{}]", self.name, texts.join(", "))
    }
}
