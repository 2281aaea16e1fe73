//! Looks for a horseshoe: many periodic orbits that pass once through one small place, the hub.

use super::guesses::joins;
use super::outcome::{Chaos, Picture, angles};
use super::sample::sample;
use super::search::Search;
use super::space::{around, duration};
use crate::arith::Big;
use crate::certificate::lap::CHAOS_KIND;
use crate::certificate::{self, Curve, Status};
use crate::deadline::{Deadline, Interrupt};
use crate::error::Result;
use crate::files::Output;
use crate::model::Model;
use crate::progress::Progress;
use crate::shadow::loops::{Horseshoe, Kind, Looper, growth_rate};
use crate::shadow::written;
use crate::trajectory::Orbit;
use std::path::PathBuf;
use std::time::Duration;

/// How much is tried. Each of these costs a flow a hundred times what it costs a map.
struct Effort {
    /// The search ends with so many orbits, or so many marks in all of its guesses, or in one.
    orbits: usize,
    work: usize,
    marks: usize,
    /// A hub is a mark of one of so many short orbits.
    centres: usize,
    /// The most loops at a hub, and the hubs that are tried at each size.
    loops: usize,
    hubs: usize,
}

const OF_FLOW: Effort =
    Effort { orbits: 48, work: 1500, marks: 24, centres: 10, loops: 24, hubs: 2 };
const OF_MAP: Effort =
    Effort { orbits: 2500, work: 150_000, marks: 64, centres: 24, loops: 400, hubs: 4 };

/// The most guesses of one length that are looked at. Most of the others would be repeats.
const BREADTH: usize = 10_000;
/// The sizes of hubs in the scales: the first, the last, and the ratio of one to the next.
const SIZES: [f64; 3] = [0.08, 1e-8, 2.0];
/// A hub is tried if it promises this many times the entropy so far.
const WORTHWHILE: f64 = 1.03;
/// Orbits that linger are made near so many short ones, each from the other number of its neighbours.
const BASES: usize = 4;
const NEIGHBOURS: usize = 3;
/// They go round up to so many times, or until they come this near.
const MAX_LAPS: usize = 12;
const NEAR_ENOUGH: f64 = 1e-7;
/// So many loops are drawn.
const DRAWN: usize = 4;

/// Options for [`chaos`].
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ChaosOptions {
    /// Where to write the certificate.
    pub certificate: Option<PathBuf>,
    /// End after this long, with the best bound so far.
    pub time_limit: Option<Duration>,
    /// Ends the search in the same way.
    pub interrupt: Interrupt,
    /// Told how far the search has come.
    pub progress: Progress,
}

/// Proves that `model` has a horseshoe near `orbit`, and a lower bound on its topological entropy.
/// The chaotic set need not attract. The proof is in `proofs/periodic.md`.
///
/// ```
/// use orbitcert::{ChaosOptions, Model, Run, chaos};
///
/// let result = chaos(&Model::built_in("logistic")?, &Run::default(), &ChaosOptions::default())?;
/// assert!(result.entropy.is_some_and(|entropy| (0.3..2f64.ln()).contains(&entropy.value())));
/// # Ok::<(), orbitcert::Error>(())
/// ```
pub fn chaos<'a>(
    model: &Model,
    orbit: impl Into<Orbit<'a>>,
    options: &ChaosOptions,
) -> Result<Chaos> {
    let (orbit, deadline) = (orbit.into(), Deadline::new(options.time_limit, &options.interrupt));
    let output = options.certificate.as_deref().map(Output::create).transpose()?;
    let mut looper = Looper::new(model, None, &deadline)?;
    let sample = sample(&mut looper, orbit)?;
    let mut search = Search::new(&looper, sample);
    let best = find(&mut search, &options.progress);

    let mut result = Chaos {
        status: Status::Undecided,
        reason: None,
        entropy: None,
        loops: Vec::new(),
        angles: angles(&looper),
        notes: orbit.trajectory().map_or(Vec::new(), |trajectory| trajectory.notes().to_vec()),
        certificate_written: false,
        picture: Picture::default(),
    };
    let Some((horseshoe, cycles)) = best else {
        result.reason = Some(excuse(&search));
        result.picture = Picture::new(&looper, &search.run, search.known.all().take(0));
        return Ok(result);
    };
    let lengths = horseshoe.loops.iter().map(|found| Big::zero(64).around(found.track.length()));
    (result.status, result.entropy) = (Status::Proved, Some(horseshoe.entropy));
    result.loops = written(&Vec::from_iter(lengths), f64::MANTISSA_DIGITS).0;
    result.picture = Picture::new(
        &looper,
        &search.run,
        horseshoe.loops.iter().take(DRAWN).map(|found| &cycles[found.cycle]),
    );
    result.notes.extend(
        deadline
            .reason()
            .map(|reason| format!("The search for a better bound ended when {reason}.")),
    );
    if let Some(output) = output {
        let (claim, arrays) = horseshoe.witness(&looper)?;
        certificate::write(output, CHAOS_KIND, model, &claim, &arrays.named())?;
        result.certificate_written = true;
    }
    Ok(result)
}

fn excuse(search: &Search) -> String {
    let cause = match (search.looper.deadline().reason(), search.known.len()) {
        (Some(stopped), count) => {
            format!("{stopped}, with {count} periodic orbits found to build one from")
        }
        (None, 0) => format!("no periodic orbit was found to build one from: {}", search.excuse()),
        (None, 1) => {
            "just one periodic orbit was found; a longer run, or another start, may show more"
                .to_owned()
        }
        (None, count) => format!(
            "of the {count} periodic orbits that were found, no two pass so near each other that an orbit is proved to go from one to the other; a longer run may show more"
        ),
    };
    format!("no horseshoe is proved, which does not show that there is none; {cause}")
}

/// The horseshoe with the most entropy, and the orbits that it was made from.
fn find(search: &mut Search, progress: &Progress) -> Option<(Horseshoe, Vec<Curve>)> {
    let looper = search.looper;
    let effort = if looper.kind() == Kind::Map { &OF_MAP } else { &OF_FLOW };
    search.paces()?;
    (search.enough, search.breadth) = (effort.orbits, BREADTH);
    for count in 1..=effort.marks {
        let done = (search.known.len() as f64 / effort.orbits as f64)
            .max(search.work as f64 / effort.work as f64);
        if done >= 1.0 || search.is_over() {
            break;
        }
        progress.report(0.5 * done);
        search.level(count, &mut drop);
    }
    search.enough = usize::MAX;
    best_hub(search, effort, progress).or_else(|| {
        add_lingering(search);
        best_hub(search, effort, progress)
    })
}

/// Adds orbits that go round a short one many times before they leave, and so come ever nearer to it.
fn add_lingering(search: &mut Search) {
    let (looper, t0) = (search.looper, search.section.start());
    let mut guesses = Vec::new();
    for base in search.known.all().take(BASES) {
        let others = search.known.all().filter(|other| !std::ptr::eq(*other, base));
        let mut nearest = Vec::from_iter(
            others.filter_map(|other| Some((joins(looper, (base, 1), other).first()?.gap, other))),
        );
        nearest.sort_by(|a, b| a.0.total_cmp(&b.0));
        for (_, other) in nearest.into_iter().take(NEIGHBOURS) {
            guesses.push((base.clone(), other.clone()));
        }
    }
    for (base, mut orbit) in guesses {
        for _ in 0..MAX_LAPS {
            let closest = joins(looper, (&base, 1), &orbit)
                .first()
                .map(|guess| (guess.marks(looper, t0), guess.gap));
            let Some((marks, gap)) = closest.filter(|(_, gap)| *gap > NEAR_ENOUGH) else { break };
            search.try_each(vec![(marks.clone(), 0.0)], &mut drop);
            let is_own = |known: &&Curve| known.steps() == marks.steps();
            let Some(longer) = search.known.near(looper, &marks, 4.0 * gap).find(is_own) else {
                break;
            };
            orbit = longer.clone();
        }
    }
}

/// A mark of a short orbit, and how near each orbit passes.
struct Centre<'a> {
    state: &'a [f64],
    passes: Vec<Pass<'a>>,
}

/// The mark at which an orbit is nearest to a centre, its distance, and that of the next nearest.
struct Pass<'a> {
    orbit: &'a Curve,
    mark: usize,
    distances: [f64; 2],
}

impl<'a> Centre<'a> {
    fn new(search: &'a Search, state: &'a [f64]) -> Centre<'a> {
        let pass = |orbit: &'a Curve| {
            let mut pass = Pass { orbit, mark: 0, distances: [f64::INFINITY; 2] };
            for mark in 0..orbit.steps() {
                let (distance, [nearest, next]) =
                    (search.looper.distance(orbit.row(mark), state), pass.distances);
                if distance < nearest {
                    (pass.mark, pass.distances) = (mark, [distance, nearest]);
                } else {
                    pass.distances[1] = next.min(distance);
                }
            }
            pass
        };
        let mut passes = Vec::from_iter(
            search.known.all().map(pass).filter(|pass| pass.distances[0] < SIZES[0]),
        );
        // The centre's own orbit comes first, and then the shortest.
        let key = |pass: &Pass| if pass.distances[0] == 0.0 { 0.0 } else { duration(pass.orbit) };
        passes.sort_by(|a, b| key(a).total_cmp(&key(b)));
        Centre { state, passes }
    }

    /// The first few orbits that pass just once within `size`.
    fn loops(&self, size: f64, most: usize) -> impl Iterator<Item = &Pass<'a>> {
        let passes_once = move |pass: &&Pass| pass.distances[0] < size && pass.distances[1] >= size;
        self.passes.iter().filter(passes_once).take(most)
    }
}

fn best_hub(
    search: &Search,
    effort: &Effort,
    progress: &Progress,
) -> Option<(Horseshoe, Vec<Curve>)> {
    let (looper, t0) = (search.looper, search.section.start());
    let marks = search
        .known
        .all()
        .take(effort.centres)
        .flat_map(|orbit| (0..orbit.steps()).map(|k| orbit.row(k)));
    let centres = Vec::from_iter(marks.map(|state| Centre::new(search, state)));
    let sizes = std::iter::successors(Some(SIZES[0]), |size| Some(size / SIZES[2]));
    let mut best: Option<(Horseshoe, Vec<Curve>)> = None;
    for size in sizes.take_while(|&size| size > SIZES[1] && !looper.deadline().is_due()) {
        progress.report(0.5 + 0.5 * (size / SIZES[0]).ln() / (SIZES[1] / SIZES[0]).ln());
        let promise = |centre: &Centre| {
            growth_rate(&Vec::from_iter(
                centre.loops(size, effort.loops).map(|pass| duration(pass.orbit)),
            ))
        };
        let mut ranked = Vec::from_iter(centres.iter().map(|centre| (promise(centre), centre)));
        ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
        for (promise, centre) in ranked.into_iter().take(effort.hubs) {
            let entropy = best.as_ref().map_or(0.0, |best| best.0.entropy.value());
            if promise <= WORTHWHILE * entropy {
                break;
            }
            let place = looper.beside(centre.state, &vec![0.0; centre.state.len()]);
            let cycle = |pass: &Pass| {
                looper.closed(around(pass.orbit, pass.mark, pass.orbit.steps()), (t0, &place))
            };
            let cycles = Vec::from_iter(centre.loops(size, effort.loops).map(cycle));
            let found = looper.horseshoe(&cycles).filter(|found| found.entropy.value() > entropy);
            best = found.map(|found| (found, cycles)).or(best);
        }
    }
    best
}
