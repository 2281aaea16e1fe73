//! Shadows a whole trajectory: one stretch after another, each with its own true orbit.

use super::allowance;
use super::cause::Cause;
use super::mesh::{Centres, Mesh};
use super::outcome::{Shadow, ShadowOptions, Stretch};
use super::record::{Record, Running, ShadowTable};
use super::stretch::{Ending, Prover};
use super::system::{Kind, System};
use crate::arith::UpperBound;
use crate::certificate;
use crate::certificate::chain::{ChainArrays, Enclosed, SHADOW_KIND, ShadowClaim, StretchClaim};
use crate::error::Result;
use crate::files::Output;
use crate::integrate::Source;
use crate::trajectory::repeat::Repeat;
use crate::trajectory::sizes::is_useless;

/// After this many stops, no further stretch is sought; nor after the other number in a row where
/// the links are too short.
const MAX_STOPS: usize = 1000;
const MAX_CRAWLS: usize = 3;

/// What the stretches so far have shown.
#[derive(Default)]
struct Findings {
    stretches: Vec<Stretch>,
    claims: Vec<StretchClaim>,
    /// Why each attempt ended, in words.
    stops: Vec<String>,
    /// The row of the trajectory at which the next stretch starts.
    first: usize,
    /// How many of the latest stops were for want of longer links.
    crawls: usize,
    /// A repelling cycle that the orbit of a map has fallen into.
    atypical: Option<String>,
}

pub(super) fn shadow<'a>(
    system: &'a System,
    source: Box<dyn Source + 'a>,
    options: &'a ShadowOptions,
) -> Result<Shadow> {
    let output = options.certificate.as_deref().map(Output::create).transpose()?;
    let table =
        options.table.as_deref().map(|path| ShadowTable::create(path, system.model)).transpose()?;
    let is_timed = system.kind == Kind::Autonomous && !options.fixed_time;
    let mut record = Record::new(
        output.is_some().then(|| {
            ChainArrays::new(system.dimension(), system.limbs(), is_timed, system.has_switches())
        }),
        table,
    );
    record.allowance.clone_from(&options.allowance);
    let mesh = Mesh::new(system, source, Centres::Rows, Default::default());
    let (t0, allowed) = (mesh.rows.t[0], options.max_distance.unwrap_or(f64::INFINITY));
    let mut prover = Prover { system, mesh, is_timed, allowed, progress: &options.progress };

    let mut found = Findings::default();
    let most_stops = if options.allowance.is_some() { 1 } else { MAX_STOPS };
    while found.stops.len() < most_stops && found.extend(&mut prover, &mut record)? {}

    let ((steps, t1), halted) = (prover.mesh.finish(&system.deadline)?, prover.mesh.halt());
    let mut notes = found.notes(system, halted.as_deref());
    if system.deadline.is_due() {
        notes.extend(prover.mesh.remark());
    }
    let mut result =
        Shadow::new(steps, [t0, t1], found.stretches, found.stops.into_iter().next().or(halted));
    (result.notes, result.profile) = (notes, record.profile);
    result.useless =
        result.stretches.iter().any(|stretch| is_useless(stretch.distance.value(), record.size));
    record.table.map_or(Ok(()), ShadowTable::commit)?;
    if let (Some(output), Some(arrays), Some(claim)) =
        (output, record.arrays, claim(system, &result, found.claims))
    {
        certificate::write(output, SHADOW_KIND, system.model, &claim, &arrays.named())?;
        result.certificate_written = true;
    }
    Ok(result)
}

impl Findings {
    /// Seeks one more stretch. Returns whether there may be another.
    fn extend(&mut self, prover: &mut Prover, record: &mut Record) -> Result<bool> {
        let system = prover.system;
        record.begin(self.stretches.len());
        let ending = prover.stretch(record)?;
        let goes_on = ending.cause.as_ref().is_some_and(|cause| *cause != Cause::Stopped);
        let is_crawl = matches!(ending.cause, Some(Cause::Stiff | Cause::Crawling));
        self.crawls = if is_crawl { self.crawls + 1 } else { 0 };
        let cause =
            ending.cause.as_ref().map(|cause| cause.explain(system, system.deadline.reason()));
        self.stops.extend(cause.clone());
        if let Some(running) = record.running.take() {
            if system.kind == Kind::Map
                && let Some(repeat) = &prover.mesh.repeats.found
            {
                self.note(repeat, &ending);
            }
            self.add(system, (running, std::mem::take(&mut record.each)), ending, cause);
        } else if goes_on {
            // Not even one step is proved from here, so the next stretch starts a row later.
            let next = prover.mesh.rows.given.iter().skip(1).position(|&given| given);
            prover.mesh.discard(next.map_or(0, |links| links + 1));
            self.first += 1;
        }
        Ok(goes_on && self.crawls < MAX_CRAWLS)
    }

    /// A cycle repels if some coordinate is still solved backward on it.
    fn note(&mut self, repeat: &Repeat, ending: &Ending) {
        if ending.turns.iter().any(|turn| self.first + turn > repeat.from + repeat.length) {
            self.atypical.get_or_insert_with(|| repeat.remark());
        }
    }

    fn add(
        &mut self,
        system: &System,
        (running, each): (Running, Vec<f64>),
        ending: Ending,
        cause: Option<String>,
    ) {
        let (first, steps, t0, t1) =
            (self.first, running.last.steps, running.t0, running.last.time);
        let [distance, time_shift] =
            [running.distance, running.time_shift].map(UpperBound::claimed);
        let claimed = allowance::claimed(system.model.variables(), &each);
        self.stretches.push(Stretch { first, steps, t0, t1, distance, time_shift, cause, each });
        let (rows, distance, time_shift) = (ending.links + 1, distance.value(), time_shift.value());
        self.claims.push(StretchClaim {
            rows,
            steps,
            t0,
            t1,
            distance,
            time_shift,
            each: claimed,
            turns: ending.turns,
        });
        self.first += steps;
    }

    fn notes(&self, system: &System, halted: Option<&str>) -> Vec<String> {
        let mut notes = Vec::from_iter(self.atypical.clone());
        if let Some(reason) = halted
            && !self.stops.is_empty()
        {
            notes.push(format!("The run ended early: {reason}."));
        }
        if self.stops.len() == MAX_STOPS || self.crawls == MAX_CRAWLS {
            let stops = self.stops.len();
            notes.push(format!("The search for further stretches ended after {stops} stops."));
        }
        if let Some(reason) = system.deadline.reason()
            && !self.stops.is_empty()
        {
            notes.push(format!(
                "The steps and the last time are those that had been read when {reason}."
            ));
        }
        notes
    }
}

/// `None` if nothing is proved, or JSON has no number for a distance.
fn claim(system: &System, result: &Shadow, stretches: Vec<StretchClaim>) -> Option<ShadowClaim> {
    let is_prefix = result.shadowed.steps > 0;
    (!stretches.is_empty() && stretches.iter().all(|stretch| stretch.distance.is_finite())).then(
        || ShadowClaim {
            link: Some(Enclosed::TaylorModel),
            order: system.order(),
            distance: is_prefix.then_some(result.distance.value()),
            time_shift: is_prefix.then_some(result.time_shift.value()),
            shadowed: is_prefix.then_some(result.shadowed),
            steps: stretches.iter().map(|stretch| stretch.steps).sum(),
            stretches,
        },
    )
}
