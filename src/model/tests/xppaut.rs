//! What XPPAUT reads, and how. Each reading that is flagged here was seen to differ in XPPAUT 6.11.

use super::{refusal, slopes};
use crate::model::{Edition, Model};

fn read(text: &str) -> Model {
    Model::parse("m.ode", text).unwrap_or_else(|error| panic!("{error}"))
}

#[test]
fn readings_that_differ_are_kept_and_flagged() {
    let cases = [
        ("par b=8/3\nx'=b", 8.0 / 3.0, "plain number"),
        ("par b= 2\nx'=b", 2.0, "plain number"),
        ("number b=1d1\nx'=b", 10.0, "plain number"),
        ("x'=x\ninit x=1/4", 0.25, "plain number"),
        ("x'=x\nx(0)=2*2", 4.0, "plain number"),
        ("par a=1\nx'=if(-a<0)then(1)else(2)", 1.0, "as tightly as `^`"),
        ("par a=3,r=2\nx'=if(a<r^2)then(1)else(2)", 1.0, "as tightly as `^`"),
        ("x'=t<1+2", 1.0, "as tightly as `^`"),
        ("x'=2*t>1", 0.0, "as tightly as `^`"),
        ("x'=t<1&t+1", 1.0, "`&` as `*`"),
        ("x'=1|0+1", 1.0, "`|` as `+`"),
        ("x'=2*not(0)", 2.0, "(not("),
        ("x[0..0]'=[j-1]^2", 1.0, "negative number"),
        ("x[1..1]'=[2*j]", 2.0, "knows only"),
        ("x'=mod(7,-3)", -2.0, "b is negative"),
        ("!a=x\nx'=a\ninit x=2", 2.0, "once, at the start"),
        ("a=b\nb=t\nx'=a", 0.5, "further down"),
        ("x'=1\n@ meth=dopri5", 1.0, "iterates a map"),
        ("x'=1\n@ total=1/2", 1.0, "no blank"),
        ("x'=1\n@ total = 3", 1.0, "no blank"),
        ("x'=1\n @ total=3", 1.0, "starts with `@ `"),
        ("x'=1\n@t0=3", 1.0, "starts with `@ `"),
        ("x'=1\n@ xp=x;total=3", 1.0, "no tab or `;`"),
        ("x'=1\n@ total=3 # total=30", 1.0, "options in it"),
        ("x'=x\ninit\tx=2", 2.0, "no tab after"),
        ("x'=a+b\npar a=1;b=2", 3.0, "no `;`"),
        ("x'=x\nx (0)=2", 2.0, "no blank before"),
        ("x'=x\n# a\\\ninit x=2", 2.0, "more of this comment"),
        ("x'=1\n@ total=-3", 1.0, "negative `dt`"),
        ("x[1..2]'=x[j]\nx[1..2](0)=5\ninit x1=1", 1.0, "keeps the array's"),
        ("f(V)=v^2\nv'=f(3)\ninit v=2", 4.0, "differs in case"),
    ];
    for (text, slope, warning) in cases {
        let model = read(text);
        assert!(
            matches!(model.warnings(), [found] if found.contains(warning)),
            "{text}: {:?}",
            model.warnings()
        );
        assert!(slopes(text)[0] == slope && !model.is_map(), "{text}");
    }
}

#[test]
fn readings_that_agree_are_not_flagged() {
    let cases = [
        "par a=-1.5e3 b=.5,c\nx'=a\ninit x=2",
        "x'=t<(1+2)",
        "# /\\\n# x=1\nx'=1 # y=2\n@ total=3 # long\n# \\",
        "x'=(2*t)>-1",
        "x'=t>1&t<2|x==0",
        "x'=t^2<5",
        "x'=-t^2+2*t|1",
        "x'=not(t)*3+mod(-7,3)",
        "f(V)=v^2\nx'=f(3)",
        "par c=2\n!a=c*2\nb=x\nd=b\nx'=a+d",
        "x[1..2]'=[j*2]+[j-1]^2\nx[1..2](0)=[j]/4",
        "x[1..2]'=0\ninit x[1..2]=[j]\ninit x1=1",
        "x'=1\n@ meth=5dp, total=3, xp = x",
    ];
    for text in cases {
        assert!(read(text).warnings().is_empty(), "{text}: {:?}", read(text).warnings());
    }
    assert!(Model::built_in("lorenz").unwrap().warnings().is_empty());
}

#[test]
fn a_block_is_repeated_whole() {
    let text = "%[1..2]\nu[j]'=-u[j]\nv[j]'=1\n%\nw'=0";
    assert_eq!(read(text).variables(), ["u1", "v1", "u2", "v2", "w"]);
    let first = Model::parse_in(Edition::First, "m.ode", text).unwrap();
    assert_eq!(first.variables(), ["u1", "u2", "v1", "v2", "w"]);
    assert_eq!(read(text).earliest_edition(), Edition::Second);
    assert_eq!(read("%[1..2]\nu[j]'=1\ninit u[j]=[j]\n%").earliest_edition(), Edition::First);
}

#[test]
fn what_xppaut_runs_is_read_in_the_second_edition() {
    let cases = [
        ("x'=1\ndone\n#include other.ode", vec![1.0]),
        ("#included for comparison\nx'=1", vec![1.0]),
        ("x'=1\nb (x'-1)", vec![1.0]),
        ("x[3..1]'=[j]", vec![3.0, 2.0, 1.0]),
        ("x'=erf(t)\ny'=erfc(t)", vec![0.520_499_877_813_046_5, 0.479_500_122_186_953_5]),
    ];
    for (text, expected) in cases {
        assert_eq!(slopes(text), expected, "{text}");
        assert_eq!(read(text).earliest_edition(), Edition::Second, "{text}");
    }
    assert_eq!(slopes("b (u)=2*u\nErf(u)=3\nx'=b(1)+ERF(0)"), [5.0]);
}

#[test]
fn what_is_not_read_is_refused_by_name() {
    let cases = [
        ("x'=1\nexport {x} {y}", "`export`"),
        ("tabular w w.tab\nx'=1", "other kinds of tables are not supported"),
        ("#include other.ode\nx'=1", "`#include`"),
        ("x'=besselj(0,x)", "`besselj` is not supported"),
        ("z'=i*z", "imaginary part"),
        ("z'=1j*z", "imaginary part"),
    ];
    for (text, expected) in cases {
        assert!(
            refusal(text).contains(expected) && !refusal(text).contains("par i"),
            "{}",
            refusal(text)
        );
    }
}
