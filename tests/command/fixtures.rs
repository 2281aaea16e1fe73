//! Models and runs, good and bad, that several tests judge.

use crate::harness::Folder;

pub const TINY: &str =
    "par k1=1e13, k3=2000\nx'=-k1*x*y\ny'=k1*x*y-k3*y\ninit x=1e-8, y=1e-14\n@ total=0.001";
/// A solver with an absolute tolerance of 1e-6 takes one step.
pub const TINY_BAD: &str = "t,x,y\n0,1e-08,1e-14\n0.001,1.000001e-08,-3.6e-16\n";
pub const EARTH: &str = "par gm=6.674e-11*1.988435e30\nr3=(x^2+y^2)^1.5\nx'=vx\ny'=vy\nvx'=-gm*x/r3\nvy'=-gm*y/r3\n\
                         init x=1.496e11, y=0, vx=0, vy=29780\n@ total=3.156e8";
pub const ROBERTSON: &str =
    "a'=-0.04*a+1e4*b*c\nb'=0.04*a-1e4*b*c-3e7*b^2\nc'=3e7*b^2\ninit a=1\n@ total=4e10, meth=stiff";
pub const VAN_DER_POL: &str =
    "y1'=y2\ny2'=1000*(1-y1^2)*y2-y1\ninit y1=2\n@ total=2000, meth=stiff";
pub const PULSE: &str = "a'=-a+0.8*heav(t-49)*heav(51-t)";
pub const PULSE_MISSED: &str = "t,a\n0,0\n1.1,0\n11.1,0\n100,0\n";

pub fn table(header: &str, rows: impl IntoIterator<Item = Vec<f64>>) -> String {
    let line =
        |row: Vec<f64>| row.iter().map(|x| format!("{x:e}")).collect::<Vec<_>>().join(",") + "\n";
    format!("{header}\n{}", rows.into_iter().map(line).collect::<String>())
}

/// A hundred rows of irregular numbers, about as large as Lorenz's.
pub fn noise() -> String {
    let value = |k: usize, i: usize| 20.0 * ((k * k * 3 + k * i * 7 + i) as f64).sin();
    table("t,x,y,z", (0..100).map(|k| vec![0.01 * k as f64, value(k, 0), value(k, 1), value(k, 2)]))
}

impl Folder {
    /// Writes the run of `solve ARGUMENTS` to `run.csv`, and returns its rows.
    pub fn solved(&self, arguments: &str) -> Vec<Vec<f64>> {
        self.says(&format!("solve {arguments} -o run.csv"), 0, "done");
        self.rows("run.csv")
    }
}
