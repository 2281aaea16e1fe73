use super::algebra::{Algebra, Form};
use super::derive::derive_in;
use super::*;
use crate::integrate::{Field, Plan, Run, Solver, Source};

const METHODS: [Method; 5] =
    [Method::Euler, Method::BackwardEuler, Method::Midpoint, Method::Rk4, Method::Leapfrog];

fn derived(text: &str, method: Method, order: usize) -> Modified {
    modified(&Model::parse("test", text).unwrap(), method, order, &Default::default()).unwrap()
}

/// Asserts that two expressions in the names of `model` are the same polynomial.
fn assert_same(model: &Model, ours: &str, theirs: &str) {
    let (mut model, name) = (model.clone(), &model.variables()[0]);
    let (_, difference) = model.add_term(name, &format!("({ours}) - ({theirs})")).unwrap();
    let difference =
        Algebra::new(&mut model.graph, model.field.len(), Form::Expanded).expand(difference);
    assert!(difference.is_zero(), "{ours} is not {theirs}");
}

#[test]
fn henon_heiles_has_the_papers_hamiltonians() {
    let model = Model::built_in("henon-heiles").unwrap();
    let result = derived(model.text(), Method::Leapfrog, 5);
    let energy = result.hamiltonian.unwrap();
    let h2 = "-p1^2*q2/12 - p1^2/24 - q1*p2*p1/6 + p2^2*q2/12 - p2^2/24 + q1^4/12 + q1^2*q2^2/6 \
        + q2^4/12 + q1^2*q2/2 - q2^3/6 + q1^2/12 + q2^2/12";
    let h4 = "q1^4*q2/10 + q1^2*q2^3/15 - q2^5/30 - p1^2*q1^2/24 + p1^2*q2^2/120 \
        - p1*q2*q1*p2/10 + p2^2*q1^2/120 - p2^2*q2^2/24 + q1^4/12 + q1^2*q2^2/6 + q2^4/12 \
        - p1^2*q2/24 - q1*p2*p1/12 + p2^2*q2/24 + q1^2*q2/5 - q2^3/15 - p1^2/240 - p2^2/240 \
        + q1^2/60 + q2^2/60";
    assert_same(&model, &energy[2], h2);
    assert_same(&model, &energy[4], h4);
    assert_eq!([&energy[1], &energy[3], &energy[5]], ["0"; 3]);
    let k2 = "p1*p2 - 2*q1^3 - 2*q1*q2^2 - 6*q1*q2 - q1";
    assert_same(&model, &result.field["p1"][2], &format!("({k2})/6"));
}

#[test]
fn eulers_first_term_is_minus_half_j_f() {
    let model = Model::built_in("lorenz").unwrap();
    let field = derived(model.text(), Method::Euler, 1).field;
    let [f, g, h] = ["(sigma*(y-x))", "(x*(rho-z)-y)", "(x*y-beta*z)"];
    assert_same(&model, &field["x"][1], &format!("-(sigma*{g} - sigma*{f})/2"));
    assert_same(&model, &field["y"][1], &format!("-((rho-z)*{f} - {g} - x*{h})/2"));
    assert_same(&model, &field["z"][1], &format!("-(y*{f} + x*{g} - beta*{h})/2"));
}

/// For x′ = x the modified field is x·ln(R(h))/h, where R is the stability function.
#[test]
fn a_linear_equation_gives_the_logarithm_of_the_stability_function() {
    let series = |method| derived("x'=x", method, 6).field["x"][1..].join(" ");
    assert_eq!(series(Method::Euler), "-x/2 x/3 -x/4 x/5 -x/6 x/7");
    assert_eq!(series(Method::BackwardEuler), "x/2 x/3 x/4 x/5 x/6 x/7");
    assert_eq!(series(Method::Midpoint), "0 x/12 0 x/80 0 x/448");
    assert_eq!(series(Method::Rk4), "0 0 0 -x/120 x/144 -x/336");
    assert_eq!(derived("x'=x", Method::Euler, 60).field["x"][60], "x/61");
}

/// Hairer, Lubich and Wanner's first example of backward error analysis.
#[test]
fn euler_on_a_square_has_the_known_coefficients() {
    let field = derived("y'=y^2", Method::Euler, 5).field;
    assert_eq!(field["y"][1..], ["-y^3", "3*y^4/2", "-8*y^5/3", "31*y^6/6", "-157*y^7/15"]);
}

fn end(model: &Model, run: &Run) -> Vec<f64> {
    let tape = model.tape();
    let mut solver = Solver::new(model, &tape, Plan::new(model, run).unwrap()).unwrap();
    solver.extend(&mut solver.start(), 1000).unwrap();
    assert!(solver.is_done());
    solver.march.trial.y
}

const AWKWARD: [&str; 3] = [
    "par a=0.7\nq'=p*sqrt(1+p^2) + cos(t)\np'=-sin(q)/(2+a*t) + q^1.5\ninit q=0.8,p=0.4\n@ t0=0.3",
    "hamiltonian (2+sin(t))*p^2/2 - cos(q) + q*exp(t/2)\npairs (q,p)\ninit q=0.8,p=0.4\n@ t0=0.3",
    "hamiltonian (u^2+v^2)/2 - 1/sqrt(x^2+y^2)\npairs (x,u),(y,v)\ninit x=1,u=0.3,y=0.2,v=0.9",
];

#[test]
fn a_step_misses_the_modified_flow_at_the_right_order() {
    for (text, method) in AWKWARD.iter().flat_map(|text| METHODS.map(|method| (text, method))) {
        let model = Model::parse("test", text).unwrap();
        // The symmetric methods have no odd terms, so an odd order leaves an error of the usual size.
        let order = if method == Method::Rk4 { 4 } else { 3 };
        let mut nearer = derived(text, method, order).model;
        let [coarse, fine] = [1.0 / 32.0, 1.0 / 64.0].map(|h: f64| {
            nearer.set_parameter("h", &h.to_string()).unwrap();
            let step = Run::default().with_step(h).with_steps(1);
            let ours = end(&model, &step.clone().with_method(method));
            let exact = end(&nearer, &step.with_method(Method::Taylor).with_tolerance(1e-16));
            crate::integrate::dense::norm(ours.iter().zip(&exact).map(|(a, b)| a - b))
        });
        let observed = (coarse / fine).log2();
        assert!((observed - (order + 2) as f64).abs() < 0.35, "{method}, {text}: {observed}");
    }
}

#[test]
fn the_modified_field_is_that_of_the_modified_hamiltonian() {
    let mixed = "hamiltonian p^2*(1+q^2)/2 + t*q*p + ln(2+q)\npairs (q,p)";
    let (midpoint, leapfrog) = (Method::Midpoint, Method::Leapfrog);
    for (text, method) in [(mixed, midpoint), (AWKWARD[1], midpoint), (AWKWARD[1], leapfrog)] {
        let mut found = derive(&Model::parse("test", text).unwrap(), method, 4, Ok).unwrap();
        for (k, &energy) in found.hamiltonian.as_ref().unwrap().iter().enumerate() {
            let by = |i| found.model.graph.partial(energy, crate::model::graph::Node::Variable(i));
            let [by_q, by_p] = [0, 1].map(by).map(Option::unwrap);
            let tape = found.model.lower(&[found.field[0][k], found.field[1][k], by_p, by_q]);
            let v = Field::new(&tape).value(0.4, &[0.3, -0.7]);
            assert!((v[0] - v[2]).abs() + (v[1] + v[3]).abs() < 1e-13, "{method}, {k}: {v:?}");
        }
    }
}

#[test]
fn both_forms_have_the_same_values() {
    for (text, method) in AWKWARD.iter().flat_map(|text| METHODS.map(|method| (text, method))) {
        let model = Model::parse("test", text).unwrap();
        let [expanded, factored] = [Form::Expanded, Form::Factored].map(|form| {
            let found = derive_in(form, &model, method, 4).unwrap();
            let all = [found.field.concat(), found.hamiltonian.unwrap_or_default()].concat();
            Field::new(&found.model.lower(&all)).value(0.4, &model.initial_state().unwrap())
        });
        assert_eq!(expanded.len(), factored.len());
        let mut gaps = expanded.iter().zip(&factored).map(|(a, b)| (a - b).abs());
        assert!(gaps.all(|gap| gap < 1e-12), "{method}, {text}");
    }
}

#[test]
fn an_intricate_model_reaches_the_first_term_of_rk4() {
    let field = derived(Model::built_in("morris-lecar").unwrap().text(), Method::Rk4, 4).field;
    assert_eq!(field["v"][1..4], ["0"; 3]);
    assert!(field["v"][4].contains("tanh"));
}

#[test]
fn the_model_keeps_its_values_and_frees_a_name_for_the_step() {
    let text = "par a=2*pi\nh'=-a*abs(h)\naux twice=2*h\ninit h=1/3\n@ total=7, dt=1/3";
    let result = derived(text, Method::Euler, 1);
    let values = [("h1", "1/3"), ("a", "2*pi")].map(|(a, b)| (a.to_owned(), b.to_owned()));
    assert_eq!(result.model.parameters(), values);
    assert_eq!(result.model.initial_state().unwrap(), [1.0 / 3.0]);
    assert_eq!(result.model.settings.total, Some(7.into()));
    assert_eq!(result.notes.len(), 2);
}

#[test]
fn runaway_expressions_are_refused() {
    let squares = |start: &str| {
        let chain: String = (1..60).map(|k| format!("a{k}=a{0}*a{0}\n", k - 1)).collect();
        format!("a0={start}\n{chain}x'=a59")
    };
    for text in [squares("x"), squares("3"), squares("sin(x)+x+t")] {
        let model = Model::parse("test", &text).unwrap();
        let error = modified(&model, Method::Euler, 1, &Default::default()).unwrap_err();
        assert!(error.to_string().contains("size limit"), "{error}");
    }
}
