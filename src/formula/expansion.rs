//! From syntax to nodes of a graph: sums are written out, and subscripts looked up.

use std::collections::HashMap;

use tinyvec::TinyVec;

use super::meaning::{Family, Meaning, Names, variable_names, wrapped};
use super::pairwise::PairwiseSum;
use super::parser::{OWN_DEPTH, parse};
use super::syntax::{Reference, Sum, Syntax, Term};
use super::{FormulaError, Formulas, Graph, Id, Op};

/// Terms that may be read for each node that may be kept. A coefficient such as
/// `cos(pi*(i - 0.5)*(j - 0.5)/n)` takes about this many to make one node.
const TERMS_A_NODE: usize = 10;
/// Remembering a member of a family takes the memory of about so many nodes.
const NODES_A_MEMBER: usize = 4;
/// The nodes that are allowed where no limit of the server applies.
const OWN_SIZE: usize = 1_000_000;
/// A subscript this close to a whole number is that number, as with `0.1*30`.
const ROUNDING: f64 = 1e-9;
/// Beyond this, whole numbers are no longer exact.
const LARGEST_SUBSCRIPT: f64 = 9e15;

/// How much expanding is left to the formulas of one job.
pub struct Allowance {
    most_nodes: usize,
    most_depth: usize,
    /// `None` once it is overdrawn.
    terms_left: Option<usize>,
}

#[derive(Debug)]
pub enum Failure {
    /// A name has no meaning, or none with so many subscripts. `Syntax::references` tells which.
    UnknownName,
    /// The allowance is overdrawn.
    TooLarge,
    Fault {
        /// That of the rule in which it lies, unless it lies in the formula itself.
        origin: Option<String>,
        error: FormulaError,
    },
}

/// The members of families that a graph holds.
pub type Members = HashMap<(String, Vec<i64>), Id>;

pub struct Expansion<'a> {
    pub graph: &'a mut Graph,
    pub members: &'a mut Members,
    pub allowance: &'a mut Allowance,
    /// The names as the rules of families see them.
    pub home: &'a Names,
}

/// What a part of a formula can see.
struct Context<'a> {
    names: &'a Names,
    /// With their values, the innermost last.
    indices: Vec<(&'a str, i64)>,
    origin: Option<&'a str>,
    /// The sums, subscripts, branches and rules that it lies in.
    depth: usize,
}

/// Arithmetic on indices stays out of the graph, which it would fill with numbers that nothing
/// needs.
#[derive(Clone, Copy)]
enum Value {
    Number(f64),
    Node(Id),
}

impl Default for Value {
    fn default() -> Self {
        Self::Number(0.0)
    }
}

/// A formula of ours, of nothing but these variables. `None` if it has a fault.
pub fn compile(text: &str, variables: &[String]) -> Option<Formulas> {
    let mut graph = Graph::default();
    let names = variable_names(&mut graph, variables);
    let output = parse(text, OWN_DEPTH).ok()?.build(&mut graph, &names)?;
    Some(graph.extract(&[output]))
}

impl Syntax {
    /// Adds a formula of ours to `graph`. `None` if it has a fault.
    pub(super) fn build(&self, graph: &mut Graph, names: &Names) -> Option<Id> {
        let mut expansion = Expansion {
            graph,
            members: &mut Members::new(),
            allowance: &mut Allowance::new(OWN_SIZE, OWN_DEPTH),
            home: names,
        };
        expansion.build(self, names, None).ok()
    }
}

impl Allowance {
    pub fn new(most_nodes: usize, most_depth: usize) -> Self {
        Self {
            most_nodes,
            most_depth,
            terms_left: Some(most_nodes.saturating_mul(TERMS_A_NODE)),
        }
    }

    /// Pays for reading so many terms, with a graph of so many nodes.
    pub fn spend(&mut self, terms: usize, nodes: usize) -> Result<(), Failure> {
        self.terms_left = match self.terms_left {
            Some(left) if nodes <= self.most_nodes => left.checked_sub(terms),
            _ => None,
        };
        self.terms_left.map(|_| ()).ok_or(Failure::TooLarge)
    }

    /// Refuses at once what could not be paid for later.
    fn foresee(&mut self, terms: f64) -> Result<(), Failure> {
        self.terms_left = self.terms_left.filter(|&left| terms <= left as f64);
        self.spend(0, 0)
    }
}

impl Context<'_> {
    fn fault(&self, column: usize, mut message: String) -> Failure {
        let indices = self.indices.iter();
        let values: Vec<String> = indices.map(|(name, at)| format!("{name} = {at}")).collect();
        if !values.is_empty() {
            message = format!("for {}, {message}", values.join(", "));
        }
        Failure::Fault {
            origin: self.origin.map(String::from),
            error: FormulaError::new(column, message),
        }
    }
}

impl<'a> Expansion<'a> {
    /// `index` is the name and the value of the index of the formula's key, if it has one.
    pub fn build(
        &mut self,
        syntax: &'a Syntax,
        names: &'a Names,
        index: Option<(&'a str, i64)>,
    ) -> Result<Id, Failure> {
        let mut context = Context {
            names,
            indices: index.into_iter().collect(),
            origin: None,
            depth: 0,
        };
        let value = self.expand(syntax, &mut context)?;
        let id = self.node(value);
        self.allowance.spend(0, self.graph.size())?;
        Ok(id)
    }

    fn expand(&mut self, syntax: &'a Syntax, context: &mut Context<'a>) -> Result<Value, Failure> {
        self.allowance.spend(syntax.0.len(), self.graph.size())?;
        context.depth += 1;
        let mut stack = TinyVec::<[Value; 8]>::new();
        for term in &syntax.0 {
            let mut value = match term {
                Term::Number(number) => Value::Number(*number),
                Term::Name(reference) => self.look_up(reference, context)?,
                Term::Apply(op) => {
                    let first = stack.len() - op.arity();
                    let value = self.apply(*op, &stack[first..]);
                    stack.truncate(first);
                    value
                }
                Term::Branches(branches) => {
                    let condition = stack.pop().expect("a condition comes first");
                    self.choose(condition, branches, context)?
                }
                Term::Sum(sum) => self.add_up(sum, context)?,
            };
            // With no index about, nodes are numbered as they are read. Their order decides how a
            // step is rounded.
            if context.indices.is_empty() {
                value = Value::Node(self.node(value));
            }
            stack.push(value);
        }
        context.depth -= 1;
        Ok(stack[0])
    }

    fn node(&mut self, value: Value) -> Id {
        match value {
            Value::Number(number) => self.graph.constant(number),
            Value::Node(id) => id,
        }
    }

    fn number(&self, value: Value) -> Option<f64> {
        match value {
            Value::Number(number) => Some(number),
            Value::Node(id) => self.graph.value(id),
        }
    }

    fn apply(&mut self, op: Op, arguments: &[Value]) -> Value {
        let slots = [0, 1, 2].map(|slot| *arguments.get(slot).unwrap_or(&arguments[0]));
        if let [Some(a), Some(b), Some(c)] = slots.map(|value| self.number(value)) {
            return Value::Number(op.evaluate([a, b, c]));
        }
        let ids = slots.map(|value| self.node(value));
        Value::Node(self.graph.apply(op, &ids))
    }

    /// A branch that the indices rule out is not read, so `if(i > 1, a[i - 1], 0)` has no fault.
    fn choose(
        &mut self,
        condition: Value,
        [then, otherwise]: &'a [Syntax; 2],
        context: &mut Context<'a>,
    ) -> Result<Value, Failure> {
        if !context.indices.is_empty()
            && let Some(known) = self.number(condition)
        {
            return self.expand(if known != 0.0 { then } else { otherwise }, context);
        }
        let then = self.expand(then, context)?;
        let otherwise = self.expand(otherwise, context)?;
        Ok(self.apply(Op::If, &[condition, then, otherwise]))
    }

    fn add_up(&mut self, sum: &'a Sum, context: &mut Context<'a>) -> Result<Value, Failure> {
        const WHAT: &str = "a bound of this sum";
        let first = self.whole(&sum.bounds[0], WHAT, sum.column, context)?;
        let last = self.whole(&sum.bounds[1], WHAT, sum.column, context)?;
        let count = (last - first + 1) as f64;
        self.allowance.foresee(count * sum.body.0.len() as f64)?;
        let mut constant = 0.0;
        let mut varying = PairwiseSum::default();
        for at in first..=last {
            context.indices.push((&sum.index, at));
            let term = self.expand(&sum.body, context)?;
            context.indices.pop();
            match self.number(term) {
                Some(number) => constant += number,
                None => {
                    let term = self.node(term);
                    varying.add(self.graph, term);
                }
            }
        }
        let varying = varying.total(self.graph).map(Value::Node);
        Ok(self.apply(
            Op::Add,
            &[Value::Number(constant), varying.unwrap_or_default()],
        ))
    }

    fn whole(
        &mut self,
        syntax: &'a Syntax,
        what: &str,
        column: usize,
        context: &mut Context<'a>,
    ) -> Result<i64, Failure> {
        let value = self.expand(syntax, context)?;
        let problem = match self.number(value) {
            None => "depends on the variables; it may use only indices and parameters".to_owned(),
            Some(x) if x.abs() > LARGEST_SUBSCRIPT => format!("is {x:e}, which is too large"),
            Some(x) if (x - x.round()).abs() <= ROUNDING => return Ok(x.round() as i64),
            Some(x) => format!("is {x}, not a whole number"),
        };
        Err(context.fault(column, format!("{what} {problem}")))
    }

    fn look_up(
        &mut self,
        reference: &'a Reference,
        context: &mut Context<'a>,
    ) -> Result<Value, Failure> {
        let Reference { name, column, .. } = reference;
        let mut subscripts = TinyVec::<[i64; 2]>::new();
        for subscript in &reference.subscripts {
            subscripts.push(self.whole(subscript, "this subscript", *column, context)?);
        }
        if subscripts.is_empty()
            && let Some(&(_, at)) = context.indices.iter().rfind(|(index, _)| index == name)
        {
            return Ok(Value::Number(at as f64));
        }
        let missing = |why: String| {
            let element = element_name(name, &subscripts);
            context.fault(*column, format!("`{element}` {why}"))
        };
        match (context.names.get(name), &subscripts[..]) {
            (Some(Meaning::Node(id)), []) => Ok(Value::Node(*id)),
            (Some(Meaning::Array(elements)), [at]) => wrapped(elements, *at)
                .map(Value::Node)
                .ok_or_else(|| missing("is not one of the variables".to_owned())),
            (Some(Meaning::Table(table)), at) if at.len() == table.shape.len() => {
                table.get(at).map(Value::Number).ok_or_else(|| {
                    let ranges = table.shape.iter().map(|length| format!("1..{length}"));
                    let whole = element_name(name, &ranges.collect::<Vec<_>>());
                    missing(format!("is outside the list `{whole}`"))
                })
            }
            (Some(Meaning::Family(family)), at @ [_, ..]) => {
                let member = self.member(reference, family, at, context)?;
                let undefined = || missing("has no definition".to_owned());
                member.map(Value::Node).ok_or_else(undefined)
            }
            _ => Err(Failure::UnknownName),
        }
    }

    /// `None` if the family has no rule for it.
    fn member(
        &mut self,
        reference: &Reference,
        family: &'a Family,
        subscripts: &[i64],
        user: &Context<'a>,
    ) -> Result<Option<Id>, Failure> {
        let key = (reference.name.clone(), subscripts.to_vec());
        if let Some(&id) = self.members.get(&key) {
            return Ok(Some(id));
        }
        let Some(rule) = family.rule_for(subscripts) else {
            return Ok(None);
        };
        let limit = self.allowance.most_depth;
        if user.depth > limit {
            let message =
                format!("definitions nest deeper than the limit of {limit} (max-formula-depth)");
            return Err(user.fault(reference.column, message));
        }
        let indices = rule.indices.iter().map(String::as_str);
        let mut context = Context {
            names: self.home,
            indices: indices.zip(subscripts.iter().copied()).collect(),
            origin: Some(&rule.origin),
            depth: user.depth,
        };
        let value = self.expand(&rule.syntax, &mut context)?;
        if self.number(value).is_some_and(|x| !x.is_finite()) {
            let message = "this is infinite or not a number, as from 1/0 or sqrt(-1)";
            return Err(context.fault(1, message.to_owned()));
        }
        let id = self.node(value);
        self.members.insert(key, id);
        let size = self.graph.size() + NODES_A_MEMBER * self.members.len();
        self.allowance.spend(0, size)?;
        Ok(Some(id))
    }
}

fn element_name(name: &str, subscripts: &[impl ToString]) -> String {
    let texts: Vec<String> = subscripts.iter().map(ToString::to_string).collect();
    format!("{name}[{}]", texts.join(", "))
}
