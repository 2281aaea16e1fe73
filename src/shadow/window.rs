//! Proves that a true orbit shadows one window of a trajectory.

use super::boxes::{self, Boxes, Misfit};
use super::cause::Cause;
use super::frames::{Bases, LEANS, general_position};
use super::linear::Linearisation;
use super::moving::{Wariness, moving};
use super::newton::{self, Diverged, Framing};
use super::padded;
use super::recentre::recentre;
use super::remesh::remeshed;
use super::roles::{Cut, Roles};
use super::rows::Shape;
use super::survey::{Mending, Shortfall, Survey};
use super::system::{Kind, System};
use crate::arith::Real;
use crate::certificate::chain::Chain;
use crate::integrate::Field;

/// Newton's method and the splitting of links take turns at most this often.
const PASSES: usize = 3;
/// The most parts of a split link.
const MAX_PARTS: usize = 1024;
/// A true orbit that is so many times the trajectory's size away is no shadow of it.
const ABSURD: f64 = 100.0;
/// A map's misses are sharpened so many links to each side of a box within this share of the largest.
const SHARP_LINKS: usize = 32;
const SHARP_SHARE: f64 = 1.0 / 64.0;
/// That is not done for more links than this, plus one in `SHARP_LINKS`.
const MAX_SHARP: usize = 4096;
/// A distance is claimed rounded up by less than this factor.
pub(super) const CLAIMED: f64 = 1.0 + 1e-4;

pub(super) struct Request<'a> {
    /// The rows from which the next window is taken, so that a seam must be plain in them too.
    pub(super) mesh: &'a Chain,
    /// The set of the first row, if earlier rows are handed over.
    pub(super) first: Option<&'a Shape>,
    /// The coordinates that are solved forward from now on.
    pub(super) settled: &'a [bool],
    pub(super) cut: Cut,
    /// The distance that is already conceded, and the most that is allowed.
    pub(super) conceded: f64,
    pub(super) allowed: f64,
}

/// Why a window was not proved.
#[derive(Clone)]
pub(super) struct Failure {
    pub(super) cause: Cause,
    /// The time of the last row before the trouble, as far as that can be told.
    pub(super) time: f64,
}

/// What is fixed about a window before its centres move.
struct Setting<'a> {
    system: &'a System<'a>,
    request: &'a Request<'a>,
    /// The time at which each of the first links starts, and whether the flow has a clear direction on it.
    moving: Vec<(f64, bool)>,
}

impl Setting<'_> {
    /// For each link of `chain`, whether the one that it is a part of moves.
    fn aligned(&self, chain: &Chain) -> Vec<bool> {
        let (mut parents, mut is_moving) = (self.moving.iter().peekable(), false);
        let mut aligned = Vec::with_capacity(chain.links());
        for (k, &t) in chain.t[..chain.links()].iter().enumerate() {
            while let Some(parent) = parents
                .next_if(|parent| if chain.is_backward { parent.0 >= t } else { parent.0 <= t })
            {
                is_moving = parent.1;
            }
            // The links at a switch are too short to stretch.
            aligned.push(is_moving && t != chain.t[k + 1] && chain.holds(k).contains(&None));
        }
        aligned
    }
}

impl Framing for Setting<'_> {
    fn frame(&self, chain: &Chain, linear: &Linearisation) -> (Bases, Roles) {
        let (n, aligned) = (chain.dimension, self.aligned(chain));
        let first: Vec<f64> = match self.request.first {
            Some(shape) => linear.scaled_frame(&shape.frame),
            // The flow carries its own direction into the first aligned link.
            None if aligned.contains(&true) => {
                let slope =
                    Field::new(&self.system.program.tape).value(chain.t[0], chain.near_centre(0));
                general_position(n, Some(&linear.scaled(&slope).collect::<Vec<_>>()))
            }
            None => general_position(n, None),
        };
        let (bases, mut settled) =
            (Bases::carry(&first, linear, &aligned), self.request.settled.to_vec());
        settled[0] |= aligned.contains(&true);
        let timed = if chain.timing.is_empty() { vec![false; chain.links()] } else { aligned };
        let roles = Roles::new(&bases, timed, &settled, self.request.cut, self.system.rounding());
        (bases, roles)
    }

    fn is_pinned(&self) -> bool {
        self.request.first.is_some()
    }
}

/// Completes `chain`, which has its first guesses for centres, and may get more rows.
pub(super) fn prove(
    system: &System,
    chain: &mut Chain,
    request: &Request,
) -> Result<Roles, Failure> {
    let linear = Linearisation::new(system, chain, None);
    let mut settings = Vec::from([Wariness::Usual, Wariness::High].map(|wariness| Setting {
        system,
        request,
        moving: moving(system, chain, &linear, wariness),
    }));
    settings.dedup_by(|a, b| a.moving == b.moving);
    let guesses = (settings.len() > 1 || system.has_switches()).then(|| chain.clone());
    let mut failure = match attempt(&settings[0], chain, linear) {
        Ok(roles) => return Ok(roles),
        Err(failure) => failure,
    };
    let Some(guesses) = guesses else { return Err(failure) };
    let mut retry = |setting: &Setting, start: Chain| {
        *chain = start;
        attempt(setting, chain, Linearisation::new(system, chain, None))
    };
    // Time may have been stretched where the trajectory only seems to move.
    if let Some(wary) = settings.get(1)
        && !failure.cause.is_obstacle()
        && !system.deadline.is_due()
        && let Ok(roles) = retry(wary, guesses.clone())
    {
        return Ok(roles);
    }
    if failure.cause.is_obstacle() && !matches!(failure.cause, Cause::Switch(_)) {
        return Err(failure);
    }
    // The shadow may cross its switches in other steps than the trajectory does.
    for setting in &settings {
        match remeshed(system, &guesses, setting).map(|start| retry(setting, start)) {
            Some(Ok(roles)) => return Ok(roles),
            Some(Err(found)) if guesses.row_until(found.time) > guesses.row_until(failure.time) => {
                failure = found;
            }
            _ => {}
        }
    }
    Err(failure)
}

fn attempt(setting: &Setting, chain: &mut Chain, linear: Linearisation) -> Result<Roles, Failure> {
    let (system, scales) = (setting.system, linear.scales.clone());
    let mut survey = settle(setting, chain, linear)?;
    let linear = Linearisation::of_survey(system, &survey, chain, scales);
    let (bases, mut roles) = setting.frame(chain, &linear);
    let scales = linear.scales;
    let mesh = setting.request.mesh;
    let may_join = |&k: &usize| {
        chain.given[k] && chain.is_plain(k) && mesh.is_plain(mesh.row_until(chain.t[k]))
    };
    roles.seam = roles.seam.and_then(|seam| (1..=seam).rev().find(may_join));
    let (mut failure, aligned) = (None, setting.aligned(chain));
    for frames in bases.choices(&scales, &aligned, &[LEANS[0], LEANS[2], LEANS[4]]) {
        chain.frames = frames;
        match fit(setting, chain, &mut survey, &roles, &scales) {
            Ok(()) => return Ok(roles),
            Err(found) => failure = Some(found),
        }
    }
    Err(failure.unwrap_or(Failure { cause: Cause::Diverged, time: chain.t[0] }))
}

/// Moves the centres onto a true orbit, and splits the links until each can be enclosed.
fn settle(
    setting: &Setting,
    chain: &mut Chain,
    mut linear: Linearisation,
) -> Result<Survey, Failure> {
    let (system, mut diverged) = (setting.system, None);
    let scales = linear.scales.clone();
    for _ in 0..PASSES {
        let guesses = chain.clone();
        diverged = match linear.first_gap() {
            Some(link) => Some(chain.t[link]),
            None => refine(setting, chain, linear)
                .err()
                .map(|Diverged(link)| chain.t[link])
                .or_else(|| strayed(chain).filter(|_| !setting.request.allowed.is_finite())),
        };
        if diverged.is_some() {
            // The cause may be a link that is too long, or that cannot be enclosed at all.
            *chain = guesses;
        }
        let survey = surveyed(system, chain)?;
        let is_astray = |k: usize| survey.is_astray(system, chain, k);
        if survey.splits == 0 || (diverged.is_none() && !(0..chain.links()).any(is_astray)) {
            let Some(time) = diverged else { return Ok(survey) };
            return Err(Failure {
                cause: Cause::of_divergence(system, chain, &survey.sheets, &survey.sizes),
                time,
            });
        }
        linear = Linearisation::new(system, chain, Some(scales.clone()));
    }
    diverged.map_or_else(
        || surveyed(system, chain),
        |time| Err(Failure { cause: Cause::Diverged, time }),
    )
}

fn refine(setting: &Setting, chain: &mut Chain, linear: Linearisation) -> Result<(), Diverged> {
    let (system, scales) = (setting.system, linear.scales.clone());
    newton::refine(system, chain, linear, setting)?;
    if !recentre(system, chain) {
        return Ok(());
    }
    newton::refine(system, chain, Linearisation::new(system, chain, Some(scales)), setting)
}

/// The time of the row whose centre has moved most, if that is absurdly far for the orbit's size.
fn strayed(chain: &Chain) -> Option<f64> {
    let size = chain.y.iter().fold(0.0, |size: f64, y| size.max(y.abs()));
    let moved = |k: usize| {
        chain.y(k).iter().zip(chain.z(k)).fold(0.0, |most: f64, (y, z)| most.max((y - z).abs()))
    };
    let row = (0..=chain.links()).max_by(|&a, &b| moved(a).total_cmp(&moved(b)))?;
    (size > 0.0 && moved(row) > ABSURD * size).then(|| chain.t[row.saturating_sub(1)])
}

fn surveyed(system: &System, chain: &mut Chain) -> Result<Survey, Failure> {
    let mut survey = Survey::new(chain.dimension);
    let shortfall = match survey.extend(
        system,
        chain,
        Mending { parts: MAX_PARTS, deadline: &system.deadline, keeps_centres: true },
    ) {
        Ok(()) => return Ok(survey),
        Err(shortfall) => shortfall,
    };
    let cause = match shortfall {
        Shortfall::Blocked => {
            Cause::at_end(system, chain, &survey.sizes).unless_rough(chain, chain.links())
        }
        Shortfall::Astray(rest) => Cause::of_crawl(system, chain, rest.t[1]),
        Shortfall::Interrupted => Cause::Stopped,
    };
    Err(Failure { cause, time: chain.t[chain.links()] })
}

/// Finds the boxes for a chain that has its frames.
fn fit(
    setting: &Setting,
    chain: &mut Chain,
    survey: &mut Survey,
    roles: &Roles,
    scales: &[f64],
) -> Result<(), Failure> {
    let Setting { system, request, .. } = *setting;
    let mut boxes = Boxes::estimate(system, chain, survey, roles, request.first);
    if system.kind == Kind::Map
        && chain.limbs == 1
        && let Some(chosen) = sensitive(chain, request.conceded)
    {
        boxes.sharpen(chain, survey, &chosen);
    }
    let estimated = chain.boxes.clone();
    if let Err(Misfit(link)) = boxes.prove(chain, survey, &system.deadline) {
        chain.boxes = estimated;
        let sizes = (0..=chain.links()).map(|k| boxes::size(chain, k, scales));
        let (row, size) = sizes
            .enumerate()
            .fold((0, 0.0), |most, next| if next.1 > most.1 { next } else { most });
        let cause = Cause::of_misfit(system, chain, link, size);
        let is_forward = roles.turns.iter().all(|&turn| turn == 0);
        let is_at_widest = matches!(cause, Cause::TooWide(_)) && !is_forward;
        return Err(Failure { cause, time: chain.t[if is_at_widest { row } else { link }] });
    }
    if !request.allowed.is_finite() {
        return Ok(());
    }
    let is_far = |&k: &usize| chain.given[k] && chain.distance(k) * CLAIMED > request.allowed;
    match (0..=chain.links()).find(is_far) {
        Some(row) => Err(Failure { cause: Cause::TooFar, time: chain.t[row.saturating_sub(1)] }),
        None => Ok(()),
    }
}

/// The links around the few largest boxes, if those are what limits the distance. There the
/// rounding of doubles is magnified most.
fn sensitive(chain: &Chain, conceded: f64) -> Option<Vec<bool>> {
    let width = |k: usize| {
        (0..chain.dimension).map(|i| padded::offset(chain, k, i).width()).fold(0.0, f64::max)
    };
    let sizes: Vec<f64> = (0..=chain.links()).map(width).collect();
    let threshold = (SHARP_SHARE * sizes.iter().copied().fold(0.0, f64::max)).max(0.5 * conceded);
    let mut chosen = vec![false; chain.links()];
    for k in (0..sizes.len()).filter(|&k| sizes[k] > threshold) {
        chosen[k.saturating_sub(SHARP_LINKS)..chain.links().min(k + SHARP_LINKS)].fill(true);
    }
    let count = chosen.iter().filter(|&&chosen| chosen).count();
    (count > 0 && count <= MAX_SHARP + chain.links() / SHARP_LINKS).then_some(chosen)
}
