//! The options of a run, and their defaults.

use super::collocation::Collocation;
use super::embedded::{DOPRI5, Embedded, TSIT5};
use super::explicit::{Euler, Iteration, Leapfrog, Rk4};
use super::{Accuracy, Stepper, Taylor, Tolerance};
use crate::arith::exact::{self, nearest};
use crate::error::{Error, Result};
use crate::model::{Model, Tape};
use rug::Rational;

crate::named::named! {
    /// A method of integration.
    pub enum Method ("method") {
        /// Tsitouras's adaptive pair of orders 5 and 4.
        Tsit5 = "tsit5",
        /// Dormand and Prince's adaptive pair of orders 5 and 4.
        Dopri5 = "dopri5",
        /// Taylor series, with adaptive steps and an order that suits the tolerance.
        Taylor = "taylor",
        /// Adaptive Radau IIA collocation of order 13, for stiff problems.
        Radau = "radau",
        /// Euler's method, with a fixed step.
        Euler = "euler",
        /// The implicit Euler method, with a fixed step.
        BackwardEuler = "backward-euler",
        /// The implicit midpoint rule, with a fixed step.
        Midpoint = "midpoint",
        /// The classical Runge–Kutta method, with a fixed step.
        Rk4 = "rk4",
        /// Drift-kick-drift leapfrog for separable systems, with a fixed step.
        Leapfrog = "leapfrog",
    }
}

impl Method {
    /// Whether the method can choose its own steps.
    pub fn is_adaptive(self) -> bool {
        matches!(self, Method::Tsit5 | Method::Dopri5 | Method::Taylor | Method::Radau)
    }
}

/// How to integrate a flow or iterate a map. What is `None` comes from the model's `@` options.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Run {
    /// The first time; by default the model's `t0`, or 0.
    pub t0: Option<f64>,
    /// The last time, which may precede the first; by default `t0` plus the model's `total`, or 20.
    pub t1: Option<f64>,
    /// The number of steps or iterates.
    pub steps: Option<u64>,
    /// By default `Tsit5`, or `Radau` where the model's `meth` is one for stiff problems.
    pub method: Option<Method>,
    /// The relative tolerance; by default the model's `tol`, or 1e-8.
    pub rtol: Option<f64>,
    /// The absolute tolerance; by default the model's `atol`, or else the relative one.
    pub atol: Option<f64>,
    /// A fixed step, for any method; by default the model's `dt`, for the methods that need one.
    pub step: Option<f64>,
    /// The first and the last time as they were written. Each counts while its double is `t0` or `t1`.
    pub(crate) written: [Option<Rational>; 2],
}

impl Run {
    /// Sets the first time to a decimal, a fraction or a hexadecimal float. An enclosure starts at
    /// that very time, and a solver at the nearest double.
    pub fn starting_exactly(mut self, t0: &str) -> Result<Run> {
        self.written[0] = Some(exact::parse(t0).map_err(Error::Options)?);
        Ok(Run { t0: self.written[0].as_ref().map(nearest), ..self })
    }

    /// Sets the last time, in the same way.
    pub fn until_exactly(mut self, t1: &str) -> Result<Run> {
        self.written[1] = Some(exact::parse(t1).map_err(Error::Options)?);
        Ok(Run { t1: self.written[1].as_ref().map(nearest), ..self })
    }

    /// The first and the last time, exactly; the last is `total` after the first by default.
    pub(crate) fn span(&self, model: &Model) -> [Rational; 2] {
        let given = |double: Option<f64>, written: &Option<Rational>| {
            let written = written.clone().filter(|time| Some(nearest(time)) == double);
            written.or(double.and_then(Rational::from_f64))
        };
        let settings = &model.settings;
        let t0 = given(self.t0, &self.written[0]).or(settings.t0.clone()).unwrap_or_default();
        let total = settings.total.clone().unwrap_or_else(|| 20.into());
        let total = if self.steps_backward(model) { -total.abs() } else { total };
        let t1 = given(self.t1, &self.written[1]).unwrap_or_else(|| total + &t0);
        [t0, t1]
    }

    fn steps_backward(&self, model: &Model) -> bool {
        self.step.or(model.settings.dt.as_ref().map(nearest)).is_some_and(|step| step < 0.0)
    }

    /// Sets both tolerances.
    #[must_use]
    pub fn with_tolerance(self, tolerance: f64) -> Run {
        Run { rtol: Some(tolerance), atol: Some(tolerance), ..self }
    }

    /// Sets the last time.
    #[must_use]
    pub fn until(self, t1: f64) -> Run {
        Run { t1: Some(t1), ..self }
    }

    /// Sets the method.
    #[must_use]
    pub fn with_method(self, method: Method) -> Run {
        Run { method: Some(method), ..self }
    }

    /// Sets the number of steps.
    #[must_use]
    pub fn with_steps(self, steps: u64) -> Run {
        Run { steps: Some(steps), ..self }
    }

    /// Sets a fixed step.
    #[must_use]
    pub fn with_step(self, step: f64) -> Run {
        Run { step: Some(step), ..self }
    }
}

/// A run with nothing left open.
#[derive(Clone, Debug)]
pub(crate) struct Plan {
    pub(crate) t0: f64,
    /// Infinite if only `steps` ends the run.
    pub(crate) t1: f64,
    pub(crate) steps: Option<u64>,
    /// `None` for a map.
    pub(crate) method: Option<Method>,
    pub(crate) tolerance: Tolerance,
    /// Has the sign of t1 − t0.
    pub(crate) step: Option<f64>,
    pub(crate) start: Vec<f64>,
}

/// The most steps that a run may be asked for.
const MAX_STEPS: f64 = 1e12;

impl Plan {
    pub(crate) fn new(model: &Model, run: &Run) -> Result<Plan> {
        for (name, value) in [
            ("t0", run.t0),
            ("t1", run.t1),
            ("step", run.step),
            ("rtol", run.rtol),
            ("atol", run.atol),
        ] {
            if value.is_some_and(|value| !value.is_finite()) {
                return Error::options(format!("`--{name}` must be a finite double"));
            }
        }
        if run.steps.is_some_and(|steps| steps == 0 || steps as f64 > MAX_STEPS) {
            return Error::options(format!("`--steps` must be between 1 and {MAX_STEPS:e}"));
        }
        let settings = &model.settings;
        let [t0, t1] = run.span(model).each_ref().map(nearest);
        let dt = settings.dt.as_ref().map(nearest);
        let usual =
            if settings.stiff || model.algebraic > 0 { Method::Radau } else { Method::Tsit5 };
        let mut plan = Plan {
            t0,
            t1,
            steps: run.steps,
            method: (!model.is_map()).then(|| run.method.unwrap_or(usual)),
            tolerance: tolerance(model, run)?,
            step: run.step,
            start: model.initial_state()?,
        };
        let is_counted = run.steps.is_some() && run.t1.is_none();
        match plan.method {
            None => plan.iterates(run)?,
            Some(method) if method.is_adaptive() || run.step.is_some() => {}
            Some(method) => {
                let divided = run.steps.map(|steps| (plan.t1 - t0) / steps as f64);
                let Some(step) = (if is_counted { dt.or(divided) } else { divided.or(dt) }) else {
                    return Error::options(format!(
                        "`{method}` needs a step: give `--step H` or `--steps N`"
                    ));
                };
                plan.step = Some(step);
            }
        }
        if is_counted {
            let direction = if run.steps_backward(model) { -1.0 } else { 1.0 };
            let divides_span =
                run.step.is_none() && dt.is_none() && plan.step.is_some() && !model.is_map();
            plan.t1 = if divides_span { plan.t1 } else { direction * f64::INFINITY };
        }
        plan.check_span(run)?;
        if !model.events.is_empty() && plan.t1 < plan.t0 {
            return Error::options("a model with events runs forward");
        }
        if model.algebraic > 0 {
            plan.solve_algebraic(model)?;
        }
        Ok(plan)
    }

    /// Gives the unknowns of algebraic equations their start.
    fn solve_algebraic(&mut self, model: &Model) -> Result<()> {
        if !matches!(self.method, Some(Method::Radau | Method::BackwardEuler)) {
            return Error::options("algebraic equations need `--method radau` or `backward-euler`");
        }
        let Some(start) = super::consistent(&model.tape(), self.t0, &self.start) else {
            return Error::options(
                "the algebraic equations cannot be solved for their unknowns at the start. Either the guesses of \
                 `solve` are too far off, or the index is above 1; `certify` takes a trajectory of any index from a file",
            );
        };
        self.start = start;
        Ok(())
    }

    /// The tolerance, if the method is held to it.
    pub(crate) fn control(&self) -> Option<Tolerance> {
        self.step.is_none().then_some(self.tolerance)
    }

    fn iterates(&mut self, run: &Run) -> Result<()> {
        if run.method.is_some() || run.step.is_some() || run.rtol.is_some() || run.atol.is_some() {
            return Error::options(
                "a map is iterated, and has no method, step or tolerance; `--steps N` sets the count",
            );
        }
        if self.t0.fract() != 0.0
            || self.t1.fract() != 0.0
            || (self.t1 < self.t0 && run.steps.is_none())
        {
            return Error::options(
                "a map's `--t0` and `--t1` count iterates: they are integers, in order",
            );
        }
        self.step = Some(1.0);
        Ok(())
    }

    fn check_span(&mut self, run: &Run) -> Result<()> {
        let span = self.t1 - self.t0;
        if span == 0.0
            || (self.t1.is_finite() && !span.is_finite())
            || (!self.t1.is_finite() && self.steps.is_none())
        {
            return Error::options(format!(
                "the span from {} to {} is empty or too long, in doubles",
                self.t0, self.t1
            ));
        }
        let Some(step) = &mut self.step else { return Ok(()) };
        if *step == 0.0 || (run.step.is_some_and(|step| step < 0.0) && span > 0.0) {
            return Error::options(
                "`--step` must not be zero, and may be negative only if the run goes backward",
            );
        }
        *step = step.copysign(span);
        let count = self.steps.map_or(span / *step, |steps| steps as f64);
        let reach = self.t0.abs().max((self.t0 + count * *step).abs());
        if count > MAX_STEPS || step.abs() < 4.0 * f64::EPSILON * reach {
            return Error::options(format!("a step of {step:e} is too short for this span"));
        }
        if span.is_finite() && (count - span / *step).abs() > 1e-6 {
            return Error::options(format!(
                "{count} steps of {step} do not lead from {} to {}; leave one of them out",
                self.t0, self.t1
            ));
        }
        Ok(())
    }

    /// The stepper for `wide`, whose variables are those of `tape` and then copies of them, such as
    /// tangent vectors.
    pub(crate) fn wide_stepper<'a>(
        &self,
        tape: &Tape,
        wide: &'a Tape,
    ) -> Result<Box<dyn Stepper + 'a>> {
        let is_leapfrog = self.method == Some(Method::Leapfrog);
        match is_leapfrog.then(|| Leapfrog::repeated(tape, wide.dimension)).flatten() {
            Some(leapfrog) => Ok(Box::new(leapfrog)),
            None => self.stepper(wide),
        }
    }

    pub(crate) fn stepper<'a>(&self, tape: &'a Tape) -> Result<Box<dyn Stepper + 'a>> {
        let (n, tolerance) = (tape.dimension, self.tolerance);
        let Some(method) = self.method else { return Ok(Box::new(Iteration)) };
        Ok(match method {
            Method::Tsit5 => Box::new(Embedded::new(&TSIT5, tolerance, n)),
            Method::Dopri5 => Box::new(Embedded::new(&DOPRI5, tolerance, n)),
            Method::Taylor => {
                let finest =
                    if tolerance.relative > 0.0 { tolerance.relative } else { tolerance.absolute };
                Box::new(Taylor::new(tape, Taylor::order_for(finest), tolerance))
            }
            Method::Radau if self.step.is_some() => {
                Box::new(Collocation::radau(tape, Accuracy::Any))
            }
            Method::Radau => {
                Box::new(Collocation::radau(tape, Accuracy::Local(vec![tolerance; n])))
            }
            Method::Euler => Box::new(Euler),
            Method::BackwardEuler => Box::new(Collocation::backward_euler(tape)),
            Method::Midpoint => Box::new(Collocation::midpoint(tape)),
            Method::Rk4 => Box::new(Rk4::new(n)),
            Method::Leapfrog => Box::new(Leapfrog::new(tape).ok_or_else(|| {
                let need = "positions whose slopes depend on the momenta alone, and the reverse";
                Error::Options(format!(
                    "`leapfrog` needs a separable system, with {need}; `midpoint` takes any"
                ))
            })?),
        })
    }
}

fn tolerance(model: &Model, run: &Run) -> Result<Tolerance> {
    let settings = &model.settings;
    let relative = run.rtol.or(settings.rtol.as_ref().map(nearest)).unwrap_or(1e-8);
    let absolute = run.atol.or(settings.atol.as_ref().map(nearest)).unwrap_or(relative);
    if relative < 0.0 || absolute < 0.0 || relative + absolute == 0.0 {
        return Error::options("the tolerance (`--tol`) must be positive");
    }
    if relative > 0.0 && relative < 1e-17 {
        return Error::options(format!(
            "a relative tolerance of {relative:e} is finer than doubles are; the least is 1e-17"
        ));
    }
    Ok(Tolerance { relative, absolute })
}
