mod printing;
mod xppaut;

use super::*;
use crate::arith::{Iv, Number, Real};
use crate::integrate::Field;
use crate::testing::{NoValue, any_expression, float, planar, seeded};
use proptest::prelude::*;

/// The right-hand side at t = 0.5 and the model's start.
fn slopes(text: &str) -> Vec<f64> {
    let model = Model::parse("test", text).unwrap_or_else(|error| panic!("{error}"));
    Field::new(&model.tape()).value(0.5, &model.initial_state().unwrap())
}

fn refusal(text: &str) -> String {
    Model::parse("m.ode", text).expect_err(text).to_string()
}

proptest! {
    #![proptest_config(seeded(1500))]

    #[test]
    fn tapes_and_printed_equations_mean_what_was_written(pair in [any_expression(), any_expression()], at in [-2.0..2.0, -2.0..2.0, -2.0..2.0f64]) {
        let model = planar(&pair);
        let reread = Model::parse("printed", &model.equations().join("\n")).unwrap();
        for tape in [model.tape(), reread.tape()] {
            let mut jet = Jet::new(&tape, 0, &Iv::ZERO);
            jet.evaluate(&Iv::point(at[0]), &[Iv::point(at[1]), Iv::point(at[2])]);
            for (index, expression) in pair.iter().enumerate() {
                let enclosure = jet.output(index, 0);
                match expression.value(&at.map(float)) {
                    Ok(value) => prop_assert!(float(enclosure.lo()) - 1e-80 <= value && value <= float(enclosure.hi()) + 1e-80),
                    Err(NoValue::Undefined) => prop_assert!(enclosure.is_failed()),
                    Err(NoValue::TooClose) => {}
                }
            }
        }
    }

    #[test]
    fn symbolic_and_automatic_derivatives_match_differences(expression in any_expression(), at in [0.1..0.9, 0.1..0.9, 0.1..0.9f64]) {
        let value = |shift: f64| expression.value(&[float(at[0]), float(at[1]) + shift, float(at[2])]);
        let (Ok(left), Ok(right)) = (value(-1e-40), value(1e-40)) else { return Ok(()) };
        let slope = ((right - left) / 2e-40f64).to_f64();
        let mut model = planar(&[expression.clone(), expression]);
        let symbolic = model.graph.gradient(model.field[0], 1).unwrap()[0];
        let tape = model.lower(&[model.field[0], symbolic]);
        let mut jet = Jet::new(&tape, 1, &Iv::ZERO);
        jet.evaluate(&Iv::point(at[0]), &[Iv::point(at[1]), Iv::point(at[2])]);
        jet.differentiate(0);
        for enclosure in [jet.output(0, 1), jet.output(1, 0)] {
            let margin = 1e-14 * (1.0 + slope.abs());
            prop_assert!(enclosure.lo() - margin <= slope && slope <= enclosure.hi() + margin);
        }
    }
}

#[test]
fn jets_give_known_series() {
    // x = tan(t), and y = sin(t)², through a composition.
    let tape = Model::parse("test", "x'=1+x^2\ny'=sin(2*atan(x))").unwrap().tape();
    let mut jet = Jet::new(&tape, 7, &0.0);
    jet.expand(&0.0, &[0.0, 0.0], &1.0, &[]);
    let known = [
        [0.0, 1.0, 0.0, 1.0 / 3.0, 0.0, 2.0 / 15.0, 0.0, 17.0 / 315.0],
        [0.0, 0.0, 1.0, 0.0, -1.0 / 3.0, 0.0, 2.0 / 45.0, 0.0],
    ];
    for (index, known) in known.iter().enumerate() {
        assert!(
            jet.state(index).iter().zip(known).all(|(a, b)| (a - b).abs() < 1e-15),
            "{:?}",
            jet.state(index)
        );
    }
}

#[test]
fn constants_are_exact() {
    assert_eq!(slopes("x'=flr(0.3/0.1)\ny'=(0.1+0.2==0.3)\nz'=3*(8/3)-8"), [3.0, 1.0, 0.0]);
    for (text, value) in [("0.1", float(1.0) / 10), ("pi", float(1.0).atan() * 4)] {
        let tape = Model::parse("test", &format!("x'={text}")).unwrap().tape();
        let enclosure = tape.constants(&Iv::ZERO)[tape.outputs[0]];
        let value: rug::Float = value;
        assert!(enclosure.lo() < value && value < enclosure.hi());
    }
}

#[test]
fn precedence() {
    let text = "a'=-2^2\nb'=2^-1*4\nc'=8/2/2\nd'=1-2-3\ne'=1+1>1&0|1\nf'=2**3\ng'=2*-3^2\nh'=mod(-1,3)\ni'=heav(0)+sign(0)";
    assert_eq!(slopes(text), [-4.0, 2.0, 2.0, -4.0, 1.0, 8.0, -18.0, 2.0, 1.0]);
}

#[test]
fn declarations() {
    let text = "\u{feff}# comment\r\np a=2 b = 3, c\r\nnum k=1e1\n!d=a*b\nf(v,w)=v*W+\\\n  k\ndX/dT = F(x, D) # trailing\n\
                y'=m*T\nm=a+c\nx(0)=2\ni Y=pi\naux P.E.=x\nset s {a=1}\nb x-x'\n\" a remark\n@ total = 5 xp=x\nd\nrubbish";
    assert_eq!(slopes(text), [22.0, 1.0]);
    assert_eq!(slopes("par a=1, A=2, T=7\nx'=a\ny'=A\nz'=T+t"), [1.0, 2.0, 7.5]);
    assert_eq!(slopes("x[1..3]'=x[j-1]*[j]\nx0=5\n%[1..2]\ninit x[j]=[2*j]\n%"), [5.0, 4.0, 12.0]);
    assert_eq!(slopes("hamiltonian p^2/2+q^3\npairs (q,p)\ninit q=2,p=5"), [5.0, -12.0]);
    assert!(Model::parse("test", "x'=x/2\n@ meth=discrete").unwrap().is_map());
    assert!(Model::built_in_names().all(|name| Model::built_in(name).is_ok()));
}

#[test]
fn a_hamiltonian_that_may_jump_is_refused() {
    let read = |potential: &str| {
        let text = format!(
            "par k=2, L=1\nr=sqrt(q^2+y^2)\nhamiltonian p^2/2+{potential}\npairs (q,p),(y,v)"
        );
        Model::parse("m.ode", &text).map_err(|error| error.to_string())
    };
    let jumps = [
        "100*heav(q)",
        "sign(q)",
        "(q>L)",
        "flr(q)",
        "mod(q,1)",
        "frac(q)^2",
        "atan2(y,q)",
        "cos(atan2(y,q)/2)",
        "cos(k*atan2(y,q))",
        "if(q>1)then(q^2)else(0)",
        "if(q>L)then(q-1)else(0)",
        "if(max(q,0))then(1)else(0)",
        "not(min(q,0))",
        "heav(q-t)",
        "heav(q)*heav(-q)+heav(q)",
        "heav(q)*heav(y)*q",
        "heav(q+heav(y)*y^2*heav(q))*q",
        "if((q>0)&(q<1))then(q)else(0)",
        "if((q>0)|(y>0))then(q)else(0)",
    ];
    for potential in jumps {
        assert!(
            read(potential).is_err_and(|cause| cause.contains("line 3") && cause.contains("jump")),
            "{potential}"
        );
    }
    let continuous = [
        "abs(q)",
        "max(q,0)^2",
        "heav(t-1)*q",
        "heav(q)*q^2",
        "sign(q)*q^3",
        "heav(L-r)*k*(L-r)^2",
        "heav(q-y)*(q-y)^1.5",
        "if(q>L)then(k*(q-L)^2)else(0)",
        "if(q<1)then(q^2/2)else(q-1/2)",
        "if((q>0)&(q<1))then(q*(1-q))else(0)",
        "cos(2*(atan2(y,q)-t))",
    ];
    for potential in continuous {
        assert!(read(potential).is_ok(), "{potential}");
    }
}

#[test]
fn a_hamiltonian_keeps_its_domain() {
    let model = |energy: &str| {
        Model::parse("m.ode", &format!("hamiltonian {energy}\npairs (q,p)")).unwrap()
    };
    let is_defined = |energy: &str, q: f64| {
        model(energy).tape().at(0.0, &[q, 1.0]).iter().all(|x| x.is_finite())
    };
    for potential in [
        "ln(q)",
        "log10(q)",
        "sqrt(t+q)^0",
        "ln(t-1+q^0*3)*0+ln(q)",
        "if(q<2)then(ln(q))else(ln(2))",
    ] {
        let energy = format!("p^2/2-{potential}");
        assert!(is_defined(&energy, 1.0) && !is_defined(&energy, -1.0), "{potential}");
        assert!(crate::integrate::positions(&model(&energy).tape()).is_some(), "{potential}");
    }
    assert!(!is_defined("p^2/2+q+ln(t-1)", 1.0));
    // Where the derivatives have the domain already, the equations are the plain ones.
    for energy in ["p^2/2-1/sqrt(q^2+1)", "p^2/2+q^1.5", "p^2/2+q^(0.5)/3"] {
        assert_eq!(model(energy).earliest_edition(), Edition::First, "{energy}");
    }
    assert_eq!(model("p^2/2-ln(q)").earliest_edition(), Edition::Second);
}

#[test]
fn a_gate_rate_takes_its_limit() {
    let rates = slopes(
        "a(v)=0.1*(25-v)/(exp((25-v)/10)-1)\nx'=a(x)\ny'=a(y)\nz'=(z+40)*2/(1-exp(-(z+40)/10))\ninit x=25,y=15,z=-40",
    );
    assert_eq!([rates[0], rates[2]], [1.0, 20.0]);
    assert!((rates[1] - 1.0 / 1f64.exp_m1()).abs() < 1e-15);
    assert!(slopes("par v=-40\nx'=0.1*(v+40)/(1-exp(-(v+40)/10))")[0].is_nan());
    // Here the zeros differ, and the pole is real.
    assert!(slopes("x'=(x-1)/(exp(x)-1)")[0].is_infinite());
}

#[test]
fn a_long_sum_needs_no_deep_recursion() {
    assert_eq!(slopes(&format!("x'=t{}", "+t".repeat(99_999))), [50_000.0]);
}

#[test]
fn faults_name_their_place_and_cause() {
    let doubling: String = (1..=40).map(|k| format!("f{k}(x)=f{0}(x)+f{0}(x)\n", k - 1)).collect();
    let cases = [
        ("", "the file is empty"),
        ("par a=1", "no equation"),
        ("x'=1\ny'=2*zz", "line 2, column 6: unknown name `zz`"),
        ("x'=foo(x)", "unknown function `foo`"),
        ("x'=1\npar x=2", "line 2, column 5: `x` is defined twice"),
        ("a=b\nb=a\nx'=a", "circular"),
        ("f(x)=f(x)\nx'=1", "circular"),
        ("x'=2^3^4", "add parentheses"),
        ("x'=1<x<2", "do not chain"),
        ("x'=(1+x", "column 4: this `(` is never closed"),
        ("x'=2x", "needs its `*`"),
        ("par w=2pi\nx'=w", "needs its `*`"),
        ("par w=2 pi\nx'=w", "needs its `*`"),
        ("x[1..2]'=y[2..3]", "one range"),
        ("par a=0,5\nx'=a", "decimal point"),
        ("x'=1\n@ total=0,5", "decimal point"),
        ("x'=1e999999999999", "exponent"),
        ("x'=sin(1,2)", "takes 1"),
        ("par ab=1, AB=2\nx'=Ab", "could mean"),
        ("x'=1\ninit y=2", "no equation"),
        ("x'=1\ny(t+1)=y", "not both"),
        ("x'=delay(x,1)", "delays"),
        ("wiener w\nx'=w", "noise"),
        ("x'=1\nglobal 0 x-1 {x=0}", "one event with 1 and one with -1"),
        ("par a=1\nx'=a\nglobal 1 x-1 {a=0}", "only a variable"),
        ("x(t+1)=x\nglobal 1 x-1 {x=0}", "events in a map"),
        ("table w w.tab\nx'=1", "itself read from a file"),
        ("table w = 3 0 1 5 6\nx'=1", "has 2 values"),
        ("table w % 3 0 1 x\nx'=w(t)", "nothing that varies"),
        ("table w % 3 0 1 w(t)\nx'=w(t)", "needs itself"),
        ("par n=3\nx'=sum(1,n)of(i')", "by `number`"),
        ("x'=shift(x,1)", "no name of its kind"),
        ("x'=sum(1,1e9)of(x)", "limit"),
        ("x'=y\n0=x-y\n0=x\nsolve y", "there are 2 and 1"),
        (&format!("x'={}1", "(".repeat(1_000_000)), "nested deeper"),
        (&format!("f0(x)=x\n{doubling}x'=f40(x)"), "grow beyond"),
        ("x[1..999999999999]'=1", "limit"),
    ];
    for (text, expected) in cases {
        assert!(refusal(text).contains(expected), "{}", refusal(text));
    }
}

#[test]
fn parameters_are_set_exactly() {
    let mut model = Model::built_in("lorenz").unwrap();
    model.set_parameter("RHO", "0.1").unwrap();
    model.set_parameter("sigma", "2*pi").unwrap();
    let values: Vec<String> = model.parameters().into_iter().map(|(_, value)| value).collect();
    assert_eq!(values, ["2*pi", "1/10", "8/3"]);
    assert!(model.set_parameter("rho", "x").is_err() && model.set_parameter("r", "1").is_err());
    assert_eq!(Field::new(&model.tape()).value(0.0, &[0.0, 1.0, 0.0])[0], 0.0.pi() * 2.0);
}

#[test]
fn rewritings_keep_values_and_faults() {
    let (fault, e) = (None, 1f64.exp());
    let cases = [
        ("1/0", 1.0, fault),
        ("0^(-1)", 1.0, fault),
        ("0^(-1/2)", 1.0, fault),
        ("ln(x)^0", -1.0, fault),
        ("0*ln(x)", -1.0, fault),
        ("x&3", 2.0, Some(1.0)),
        ("atan2(x,x)", 0.0, fault),
        ("atan2(x,-1)", 0.0, Some(std::f64::consts::PI)),
        // Near misses of a gate's rate.
        ("x/(exp(x)-2)", 1.0, Some(1.0 / (e - 2.0))),
        ("(x+1)/(exp(x)-1)", 1.0, Some(2.0 / (e - 1.0))),
        ("t/(exp(x)-1)", 1.0, Some(0.5 / (e - 1.0))),
        ("0/(exp(0)-1)", 1.0, fault),
        // Conditions that do not guard the root.
        ("if(x>0)then(sqrt(-x))else(0)", 1.0, fault),
        ("if(x>0)then(0)else(sqrt(x))", -1.0, fault),
        ("if(x>0)then(sqrt(x-2))else(0)", 1.0, fault),
        ("if(x==0)then(0)else(sqrt(-x))", 1.0, fault),
        ("if(0*x>0)then(0)else(sqrt(x))", -1.0, fault),
    ];
    for (text, x, expected) in cases {
        let tape = Model::parse("test", &format!("x'={text}")).unwrap().tape();
        let mut jet = Jet::new(&tape, 0, &Iv::ZERO);
        jet.evaluate(&Iv::point(0.5), &[Iv::point(x)]);
        let found = jet.output(0, 0);
        match expected {
            Some(value) => assert!(found.minus(&Iv::point(value)).mag() < 1e-14, "{text}"),
            None => assert!(found.is_failed(), "{text}"),
        }
    }
}
