//! A printed model parses back to the model that was printed.

use crate::model::Model;
use crate::model::graph::{Id, Node, Unary};
use crate::testing::{any_expression, seeded};
use proptest::prelude::*;
use std::collections::HashSet;

/// Whether the graphs are the same, node for node. A negative number reads back as a negation.
fn is_same(model: &Model, reread: &Model) -> bool {
    let roots = |model: &Model| [&model.field[..], &model.start].concat();
    let mut pending: Vec<(Id, Id)> = roots(model).into_iter().zip(roots(reread)).collect();
    let mut seen = HashSet::new();
    while let Some((a, b)) = pending.pop() {
        let (first, second) = (model.graph.node(a), reread.graph.node(b));
        let is_alike = match (model.graph.as_number(a), second) {
            (Some(value), Node::Unary(Unary::Neg, size)) if *value < 0 => {
                reread.graph.as_number(size) == Some(&-value.clone())
            }
            (Some(value), _) => reread.graph.as_number(b) == Some(value),
            (None, _) => first.map(|_| 0) == second.map(|_| 0),
        };
        if !is_alike {
            return false;
        }
        if seen.insert((a, b)) {
            pending.extend(first.operands().zip(second.operands()));
        }
    }
    let values =
        |model: &Model| Vec::from_iter(model.parameters().into_iter().map(|(_, value)| value));
    (model.field.len(), model.is_map(), values(model))
        == (reread.field.len(), reread.is_map(), values(reread))
}

fn round_trip(text: &str) -> String {
    let model = Model::parse("m.ode", text).unwrap_or_else(|error| panic!("{error}"));
    let listing = model.listing();
    let reread = Model::parse("printed", &listing).unwrap_or_else(|error| panic!("{error}"));
    assert!(is_same(&model, &reread), "{text}\nprints as\n{listing}");
    listing
}

/// Names that hide a built-in one, look like a keyword, an expression or another name.
const NAMES: [&str; 14] =
    ["pi", "π", "PI", "T", "x[-1]", "x[-1]a", "d", "par", "sin", "х", "u0445", "part1", "e1", "θ"];

proptest! {
    #![proptest_config(seeded(600))]

    #[test]
    fn a_printed_model_parses_back_to_the_same_graph(
        parts in [any_expression(), any_expression(), any_expression()],
        names in prop::sample::subsequence(&NAMES[..], 3).prop_shuffle(),
        is_map: bool,
        levels in 0..12usize,
    ) {
        let [x, y, k] = names[..] else { unreachable!() };
        prop_assume!(!(names.contains(&"π") && names.iter().any(|name| name.eq_ignore_ascii_case("pi"))));
        let pi = if names.contains(&"π") { "pi" } else { "π" };
        let [a, b, c] = parts.map(|part| part.to_string().replace("pi", pi));
        let mark = if is_map { "(t+1)" } else { "'" };
        let nested = (0..levels).fold(x.to_owned(), |inner, _| format!("h({inner},{k})"));
        round_trip(&format!(
            "par {k}=-8/3\nf(x,y)={a}\ng(x,y)={b}\nh(x,y)={c}*x\n{x}{mark}=f({x},{y})*{k}\n{y}{mark}=g({nested},{y})\ninit {y}={k}^2"
        ));
    }
}

#[test]
fn names_cannot_be_misread() {
    assert!(round_trip("par pi=3\nx' = π").contains("x' = π"));
    assert!(round_trip("x[-1]' = 0\nx' = x[-1]").contains("x' = x[-1]"));
    assert!(round_trip("x' = х\nх' = -x").contains("x' = u0445"));
    assert!(round_trip("x[0..1]' = [j-1]^2").contains("x0' = (-1)^2"));
    let mut model = Model::parse("m.ode", "par pi=3, π=4, a=1\nx'=a").unwrap();
    model.set_parameter("a", "pi").unwrap();
    assert!(model.listing().contains("a = acos(-1)"));
}

#[test]
fn nothing_is_cut_however_long_or_deep() {
    round_trip(&format!("x'=t{}", "+2*x".repeat(20_000)));
    round_trip(&format!("x'=0.{}1e-1100", "0".repeat(1000)));
    let chain = |body: &str, count: usize| {
        let lines: String = (1..=count)
            .map(|k| format!("a{k}={}\n", body.replace('@', &format!("a{}", k - 1))))
            .collect();
        round_trip(&format!("a0=x\n{lines}x'=a{count}"))
    };
    assert!(chain("sin(@)+@", 100).len() < 20_000);
    for body in ["-(1-@)", "-@", "if(x>0)then(@)else(1)", "2^@", "(@+1)*2"] {
        chain(body, 1000);
    }
}
