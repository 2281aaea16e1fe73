//! Turns the findings into a result, and into the claim of its certificate.

use super::findings::{Findings, Gap};
use super::jumps::Jump;
use super::least::Floor;
use super::outcome::{
    Ceiling, Certification, Elsewhere, Least, Quality, Scaled, Seconds, Supremum, Switching,
    Unproved,
};
use super::tally::{Extreme, Obstacle, PAD, Spot};
use super::{CertifyOptions, wording};
use crate::arith::exact::shortest;
use crate::arith::{Iv, LowerBound, Number, Real, UpperBound};
use crate::certificate::least::Measure;
use crate::certificate::residual::{self as claim, KIND};
use crate::certificate::{self, Status};
use crate::check::piece::{COMPONENTS, Fault, NORM, RELATIVE};
use crate::error::Result;
use crate::files::Output;
use crate::files::npy::Array;
use crate::model::Model;

/// A jump of the model is at least this share of a variable's pace.
const LEAST_JUMP: f64 = 1e-10;

/// States the result, and writes its certificate if there is something to certify.
pub(super) fn conclude(
    model: &Model,
    found: &Findings,
    options: &CertifyOptions,
    output: Option<Output>,
) -> Result<Certification> {
    let mut result = bounds(model, found, options);
    wording::judge(&mut result, model, found);
    // A run that broke down must not replace the certificate of an earlier one.
    let is_partly_bounded = result.elsewhere.is_some() && found.halted.is_none();
    let is_bounded = result.residual.upper.is_finite() || is_partly_bounded;
    let Some((output, witness)) =
        output.zip(found.witness.as_ref()).filter(|_| is_bounded && result.has_side_bounds())
    else {
        return Ok(result);
    };
    let mut switches = Array::of_rows(&[3]);
    for window in &found.tally.windows {
        switches.push(1, &[window.spot.step as f64, window.piece.from, window.piece.to])?;
    }
    let mut barriers = Vec::new();
    for (floor, measure) in found.floors.iter().zip([Measure::Norm, Measure::Scaled]) {
        if let Some(floor) = floor {
            barriers.extend(measure.names().into_iter().zip(floor.barrier.arrays()?));
        }
    }
    let claim = claim(&result, found);
    let mut arrays = vec![("t", &witness.t), ("y", &witness.y), ("q", &witness.q)];
    arrays.extend(claim.switching.map(|_| ("switches", &switches)));
    arrays.extend(claim.given.map(|_| ("given", &witness.given)));
    arrays.extend(barriers.iter().map(|(name, array)| (*name, array)));
    certificate::write(output, KIND, model, &claim, &arrays)?;
    result.certificate_written = true;
    Ok(result)
}

/// An upper bound with room for the checker. It is zero only if the bound is.
fn padded(upper: f64) -> UpperBound {
    UpperBound::of(Iv::new(0.0, upper).scaled(1.0 + PAD))
}

/// The result's figures. `wording::judge` adds what they mean.
fn bounds(model: &Model, found: &Findings, options: &CertifyOptions) -> Certification {
    let [t0, t1] = found.sizes.span;
    let mut unproved: Vec<Unproved> = found.gaps.iter().map(|gap| unproved(model, gap)).collect();
    if let Some((reason, end)) = &found.halted {
        unproved.push(Unproved { t0: t1, t1: end.unwrap_or(t1), reason: reason.clone() });
    }
    let is_complete = unproved.is_empty();
    let supremum = |size: usize| Supremum::new(&found.tally.sizes[size], is_complete, t0);
    let mut residual = supremum(NORM);
    if !is_complete {
        residual.time =
            found.gaps.first().filter(|_| found.halted.is_none()).map_or(t1, |gap| gap.time);
    }
    let lacking: usize = found.gaps.iter().map(|gap| gap.steps[1] - gap.steps[0] + 1).sum();
    let rest = Elsewhere { upper: padded(found.tally.sizes[NORM].overall()) };
    let elsewhere = Some(rest)
        .filter(|rest| !is_complete && lacking < found.curve_steps && rest.upper.is_finite());
    let switching = Switching::new(found, residual.upper);
    let [least, scaled_least] = found
        .floors
        .each_ref()
        .map(|floor| floor.as_ref().map_or(LowerBound::of(Iv::ZERO), |floor| floor.lower));
    let scaled = Scaled {
        upper: if is_complete { scaled(found, Extreme::overall) } else { padded(f64::INFINITY) },
        elsewhere: match (&switching, elsewhere) {
            (Some(_), _) => Some(scaled(found, |extreme| extreme.upper)),
            (None, rest) => rest.map(|_| scaled(found, Extreme::overall)),
        },
        least: scaled_least,
    };
    let times = |floor: &Floor| [0, floor.barrier.curve.steps()].map(|k| floor.barrier.curve.t[k]);
    Certification {
        status: Status::Undecided,
        reason: None,
        refuted: None,
        quality: Quality::Unclear,
        summary: String::new(),
        useless: false,
        steps: found.curve_steps,
        trajectory_steps: found.steps,
        t0,
        t1,
        method: None,
        interpolant: options.interpolant,
        residual,
        relative: supremum(RELATIVE),
        scaled,
        least: Least { lower: least, step: found.floors[0].as_ref().map(times) },
        unproved,
        elsewhere,
        local_error: found
            .tolerance
            .and_then(|tolerance| found.misses.stated(tolerance, model.variables())),
        components: model.variables().iter().cloned().zip((COMPONENTS..).map(supremum)).collect(),
        switching,
        invariants: found
            .levels
            .iter()
            .filter_map(|(name, height)| {
                Some((name.clone()?, Ceiling { upper: padded(height.upper) }))
            })
            .collect(),
        constraints: found
            .levels
            .iter()
            .find(|level| level.0.is_none())
            .map(|(_, height)| Ceiling { upper: padded(height.upper) }),
        resets: found.lookout.as_ref().map_or(Vec::new(), |lookout| lookout.jumps.clone()),
        missed_events: found.lookout.as_ref().map_or(Vec::new(), |lookout| lookout.missed.clone()),
        misfit: None,
        max_residual: options.max_residual,
        notes: Vec::new(),
        certificate_written: false,
        seconds: Seconds { solve: found.solve_seconds, prove: found.prove_seconds },
        profile: found.profile.clone(),
        trace: found.trace.clone(),
    }
}

/// The largest ratio of a component's `bound` to its variable's scale, where 0/0 is 0.
fn scaled(found: &Findings, bound: impl Fn(&Extreme) -> f64) -> UpperBound {
    let ratio = |(extreme, scale): (&Extreme, Iv)| match padded(bound(extreme)).value() {
        0.0 => 0.0,
        upper => Iv::point(upper).over(&scale).hi(),
    };
    let components = found.tally.sizes[COMPONENTS..].iter();
    UpperBound::claimed(components.zip(found.sizes.scales()).map(ratio).fold(0.0, f64::max))
}

fn unproved(model: &Model, gap: &Gap) -> Unproved {
    let time = shortest(gap.time);
    let reason = match gap.obstacle {
        Obstacle::Undefined(Fault { term, is_certain: true }) => {
            format!("{} has a pole or leaves its domain at t = {time}", model.term(term))
        }
        Obstacle::Undefined(Fault { term, .. }) => {
            format!(
                "{} has no enclosure: it may have a pole or leave its domain near t = {time}",
                model.term(term)
            )
        }
        Obstacle::Overflow => format!("the bound on the residual overflows near t = {time}"),
    };
    Unproved { t0: gap.span[0], t1: gap.span[1], reason }
}

impl Certification {
    /// Whether the algebraic equations and the jumps have bounds, as a claim about them needs.
    pub(super) fn has_side_bounds(&self) -> bool {
        self.constraints.is_none_or(|ceiling| ceiling.upper.is_finite())
            && self.resets.iter().all(|jump| jump.guard.is_finite() && jump.reset.is_finite())
    }
}

impl Supremum {
    fn new(extreme: &Extreme, is_complete: bool, t0: f64) -> Supremum {
        let spot = extreme.spot.unwrap_or(Spot { time: t0, ..Spot::default() });
        let upper = padded(if is_complete { extreme.overall() } else { f64::INFINITY });
        Supremum {
            lower: LowerBound::of(Iv::point(extreme.lower).scaled(1.0 - PAD)),
            upper,
            time: spot.time,
            spot,
        }
    }

    fn claim(&self) -> claim::Supremum {
        claim::Supremum {
            lower: self.lower.value(),
            upper: finite(self.upper),
            time: self.spot.time,
            step: Some(self.spot.step),
            theta: Some(self.spot.theta),
        }
    }
}

fn finite(upper: UpperBound) -> Option<f64> {
    upper.is_finite().then_some(upper.value())
}

impl Switching {
    fn new(found: &Findings, upper: UpperBound) -> Option<Switching> {
        let windows = &found.tally.windows;
        let total =
            windows.iter().fold(Iv::ZERO, |sum, window| sum.plus(&Iv::point(window.duration)));
        let duration = padded(total.hi());
        // At a kink that is written with a test, the windows hold next to nothing.
        let paces = found.sizes.paces(1.0);
        let jumps =
            |(extreme, pace): (&Extreme, &f64)| extreme.upper_in_windows > LEAST_JUMP * pace;
        let has_jump = found.tally.sizes[COMPONENTS..].iter().zip(&paces).any(jumps);
        (!windows.is_empty() && upper.is_finite() && has_jump).then(|| Switching {
            windows: windows.len(),
            times: windows.iter().take(100).map(|window| window.spot.time).collect(),
            duration,
            elsewhere: padded(found.tally.sizes[NORM].upper),
            integral: UpperBound::of(Iv::point(duration.value()).scaled(upper.value())),
        })
    }
}

fn claim(result: &Certification, found: &Findings) -> claim::Claim {
    let (residual, max_residual) = (result.residual, result.max_residual);
    let [least, scaled_least] =
        found.floors.each_ref().map(|floor| floor.as_ref().map(Floor::claim));
    let except = || found.gaps.iter().map(|gap| gap.steps).collect();
    claim::Claim {
        status: finite(residual.upper)
            .map(|upper| claim::status(residual.lower.value(), upper, max_residual)),
        max_residual,
        steps: result.steps,
        t0: Some(result.t0),
        t1: Some(result.t1),
        residual: residual.claim(),
        relative: Some(result.relative.claim()),
        components: result
            .components
            .iter()
            .map(|(name, bounds)| (name.clone(), bounds.claim()))
            .collect(),
        switching: result.switching.as_ref().map(|switching| claim::Switching {
            windows: switching.windows,
            duration: switching.duration.value(),
            elsewhere: switching.elsewhere.value(),
            integral: switching.integral.value(),
        }),
        given: (result.steps > result.trajectory_steps).then_some(result.trajectory_steps + 1),
        scaled: Some(claim::Scaled {
            upper: finite(result.scaled.upper),
            elsewhere: result.scaled.elsewhere.and_then(finite),
            least: scaled_least,
        }),
        least,
        invariants: result
            .invariants
            .iter()
            .filter_map(|(name, ceiling)| Some((name.clone(), finite(ceiling.upper)?)))
            .collect(),
        constraints: result.constraints.map(|ceiling| ceiling.upper.value()),
        resets: found.lookout.as_ref().map(|_| {
            let most = |bound: fn(&Jump) -> UpperBound| {
                result.resets.iter().map(|jump| bound(jump).value()).fold(0.0, f64::max)
            };
            claim::Resets {
                count: result.resets.len(),
                guard: most(|jump| jump.guard),
                reset: most(|jump| jump.reset),
            }
        }),
        elsewhere: result
            .elsewhere
            .map(|rest| claim::Elsewhere { upper: rest.upper.value(), except: except() }),
    }
}
