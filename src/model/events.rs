//! Events with resets: `global 1 v-1 {v=0}`.

use super::Model;
use super::expand::Expander;
use super::formula::{Formula, body, formula};
use super::graph::{Graph, Id, Node, Unary};
use super::lex::{Lexer, Name, Parsed, Token, flaw, word};
use super::tape::Tape;
use std::ops::Range;

/// An event as its line has it.
#[derive(Debug)]
pub(super) struct Written {
    pub(super) at: usize,
    is_rising: bool,
    guard: Formula,
    assignments: Vec<(Name, Formula)>,
}

/// When `guard` gets to 0, from below if it `is_rising` and else from above, the state is reset.
#[derive(Clone, Debug)]
pub(crate) struct Event {
    pub(crate) is_rising: bool,
    pub(crate) guard: Id,
    /// The variables that change, with their new values in terms of the state before.
    pub(crate) resets: Vec<(usize, Id)>,
}

/// What follows the keyword.
pub(super) fn read(text: &str, span: Range<usize>, index: Option<i64>) -> Parsed<Written> {
    let (sign, rest) = word(text, span.clone());
    let is_rising = match sign.text.as_str() {
        "1" | "+1" => true,
        "-1" => false,
        "0" => {
            let cause = "XPPAUT fires `global 0` only where a step ends exactly on the guard, which \
                         is not supported. Write one event with 1 and one with -1; or for a start, `init`";
            return flaw(sign.at, cause);
        }
        _ => return flaw(sign.at, "an event starts with its direction, 1 or -1"),
    };
    let line = &text[rest.clone()];
    let Some(open) = line.rfind('{').filter(|_| line.ends_with('}')) else {
        return flaw(span.start, "expected `global DIRECTION GUARD {NAME=EXPRESSION; …}`");
    };
    let braces = line[..open].find('{').zip(line[..open].rfind('}'));
    let is_blank =
        |part: &str| part.trim_matches(|c: char| c.is_whitespace() || c == '\\').is_empty();
    let guard = match braces {
        Some((from, to)) if is_blank(&line[..from]) && is_blank(&line[to + 1..open]) => {
            from + 1..to
        }
        _ => 0..open,
    };
    let guard =
        body(&mut Lexer::new(text, rest.start + guard.start..rest.start + guard.end, index)?)?;
    let (mut lexer, mut assignments) =
        (Lexer::new(text, rest.start + open + 1..rest.end - 1, index)?, Vec::new());
    while lexer.token != Token::End {
        let name = lexer.name()?;
        lexer.expect("=")?;
        assignments.push((name, formula(&mut lexer)?));
        if !lexer.eat(";")? {
            lexer.finish()?;
        }
    }
    Ok(Written { at: span.start, is_rising, guard, assignments })
}

/// Adds an event. Its assignments are made in turn, after those of an earlier one with its guard.
pub(super) fn add(written: &Written, expander: &mut Expander, model: &mut Model) -> Parsed<()> {
    let (guard, is_rising) = (expander.expand(&written.guard)?, written.is_rising);
    let place =
        model.events.iter().position(|known| (known.guard, known.is_rising) == (guard, is_rising));
    if place.is_none() {
        model.events.push(Event { is_rising, guard, resets: Vec::new() });
    }
    let place = place.unwrap_or(model.events.len() - 1);
    let resets = &mut model.events[place].resets;
    for (name, value) in &written.assignments {
        let Some(variable) = expander.variable(name)? else {
            let advice = format!("give it the equation `{}'=0`", name.text);
            return flaw(name.at, format!("an event can set only a variable; {advice}"));
        };
        let scope: Vec<_> =
            resets.iter().map(|&(i, id)| (model.variables[i].as_str(), id)).collect();
        let value = expander.within(value, &scope, 0)?;
        resets.retain(|&(i, _)| i != variable);
        resets.push((variable, value));
    }
    Ok(())
}

impl Event {
    /// The whole state after the event.
    pub(crate) fn state(&self, graph: &mut Graph, dimension: usize) -> Vec<Id> {
        let mut state: Vec<Id> = (0..dimension).map(|i| graph.add(Node::Variable(i))).collect();
        self.resets.iter().for_each(|&(i, id)| state[i] = id);
        state
    }

    /// The guard, with the sign that makes it rise at the event.
    pub(crate) fn rising_guard(&self, graph: &mut Graph) -> Id {
        if self.is_rising { self.guard } else { graph.unary(Unary::Neg, self.guard) }
    }
}

/// What an event does, ready to be evaluated.
#[derive(Clone, Debug)]
pub(crate) struct Reset {
    /// The state after it.
    pub(crate) tape: Tape,
    /// Whether the guard is then still exactly 0.
    pub(crate) stays_on_guard: bool,
}

impl Model {
    /// The tape of the guards, each of which rises through 0 at its event.
    pub(crate) fn guards(&self) -> Tape {
        let mut model = self.clone();
        let roots: Vec<Id> =
            self.events.iter().map(|event| event.rising_guard(&mut model.graph)).collect();
        model.lower(&roots)
    }

    pub(crate) fn resets(&self) -> Vec<Reset> {
        let mut model = self.clone();
        let reset = |event: &Event| {
            let state = event.state(&mut model.graph, self.variables.len());
            let new_value = |node| if let Node::Variable(i) = node { Some(state[i]) } else { None };
            let after = model.graph.substitute(event.guard, new_value);
            let is_zero = model.lower(&[after]).exact_output(0).is_some_and(|value| *value == 0);
            Reset { tape: model.lower(&state), stays_on_guard: after == event.guard || is_zero }
        };
        self.events.iter().map(reset).collect()
    }
}
