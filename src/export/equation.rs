//! The reduced equation as lines: plain text for a terminal, and MathML for the report.

use super::mathml::MathMl;
use crate::formula::{Notation, OWN_DEPTH, Plain, parse};
use crate::stages::reduction::Equation;
use crate::table::indexed;

/// One term of an SDE, such as `0.424 dW`.
struct Term<'a> {
    /// `None` for 1.
    factor: Option<&'a str>,
    /// What the d stands before.
    increment: String,
    is_first: bool,
}

/// Such as `slow variable: s = x + 0.03*y` and `ds = (s - s^3) dt + 0.424 dW`.
pub fn lines(equation: &Equation) -> Vec<String> {
    let mut lines = Vec::new();
    for (k, (name, definition)) in equation.definitions.0.iter().enumerate() {
        // A job's own formula may run over several lines.
        let formula = match definition {
            Some(text) => text.split_whitespace().collect::<Vec<_>>().join(" "),
            None => format!("{}, for which no short formula fits", theta(equation, k)),
        };
        lines.push(format!("slow variable: {name} = {formula}"));
    }
    for (k, name) in equation.variables.iter().enumerate() {
        let terms: Vec<String> = terms(equation, k).iter().map(Term::plain).collect();
        lines.push(format!("d{name} = {}", terms.join(" + ")));
    }
    lines
}

/// One `math` element for each line.
pub fn typeset(equation: &Equation) -> Vec<String> {
    let line = |left: String, right: String| {
        format!(r#"<math displaystyle="true">{left}<mo>=</mo>{right}</math>"#)
    };
    let mut lines = Vec::new();
    for (k, (name, definition)) in equation.definitions.0.iter().enumerate() {
        let formula = definition.clone().unwrap_or_else(|| theta(equation, k));
        lines.push(line(MathMl.name(name), MathMl::formula(&formula)));
    }
    for (k, name) in equation.variables.iter().enumerate() {
        let terms: Vec<String> = terms(equation, k).iter().map(Term::typeset).collect();
        lines.push(line(MathMl::differential(name), terms.join("<mo>+</mo>")));
    }
    lines
}

/// What variable k stands for if it has no formula.
fn theta(equation: &Equation, k: usize) -> String {
    indexed("θ", &[k], equation.variables.len())
}

/// Those of variable k that are not 0, or else its drift.
fn terms(equation: &Equation, k: usize) -> Vec<Term<'_>> {
    let (_, drift) = &equation.drift.0[k];
    let noise = equation.noise.0[k].1.all();
    let processes = (0..noise.len()).map(|l| indexed("W", &[l], noise.len()));
    let mut parts = vec![(drift, "t".to_owned())];
    parts.extend(
        noise
            .iter()
            .zip(processes)
            .filter(|(factor, _)| *factor != "0"),
    );
    if drift == "0" && parts.len() > 1 {
        parts.remove(0);
    }
    let terms = parts
        .into_iter()
        .enumerate()
        .map(|(position, (factor, increment))| Term {
            factor: (factor != "1").then_some(factor),
            increment,
            is_first: position == 0,
        });
    terms.collect()
}

impl Term<'_> {
    fn plain(&self) -> String {
        let increment = &self.increment;
        let Some(factor) = self.factor else {
            return format!("d{increment}");
        };
        let written = parse(factor, OWN_DEPTH).map(|syntax| syntax.written(&Plain));
        if written.is_ok_and(|written| written.needs_brackets_as_factor(self.is_first)) {
            format!("({factor}) d{increment}")
        } else {
            format!("{factor} d{increment}")
        }
    }

    fn typeset(&self) -> String {
        let factor = self
            .factor
            .map(|factor| MathMl::factor(factor, self.is_first));
        factor.unwrap_or_default() + &MathMl::differential(&self.increment)
    }
}
