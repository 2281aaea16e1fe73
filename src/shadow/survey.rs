//! Step control by the proof itself. Each link is enclosed from its centre; one that fails, or whose
//! truncation stands above its rounding, is split, and only it is done again.

use super::cause;
use super::encloser::{Encloser, in_parts, is_tiny};
use super::march::Marcher;
use super::rows::Stride;
use super::scout;
use super::sheet::Sheet;
use super::system::{Kind, System};
use super::table::Table;
use super::times::{SHORTEST, round_time};
use crate::arith::{Iv, Real};
use crate::certificate::chain::Chain;
use crate::deadline::Deadline;
use crate::model::Hold;

/// A link's residual may be this share of its rounding error.
const TRUNCATION: f64 = 0.25;
/// A link that has been halved so often in a row is excused its defect and its swelling, and need
/// resolve a variable only down to the other share of its largest size. It is given up if it starts
/// at the very edge of a domain.
const PATIENCE: usize = 5;
const DYNAMIC_RANGE: f64 = 1e-12;
/// Whatever its size, this much of a residual comes from the floor of the arithmetic.
const BALL_NOISE: f64 = 1e-100;
const INTERVAL_NOISE: f64 = 1e-285;
/// A link is halved at most this often in a row, and the next is tried this much longer.
const MAX_HALVINGS: usize = 64;
const REGROWTH: f64 = 1.4;
/// A centre that is missed by this many roundings is not on the orbit.
const ASTRAY: f64 = 1e4;

/// The sheets of the first links of a chain.
pub(super) struct Survey {
    pub(super) sheets: Table<Iv>,
    /// Each variable's largest size so far.
    pub(super) sizes: Vec<f64>,
    /// How many links have been split.
    pub(super) splits: usize,
}

/// Why a survey ended short of its chain's end. The chain is cut there.
pub(super) enum Shortfall {
    /// No link from the last row can be enclosed.
    Blocked,
    /// The parts of a split link did not arrive at its end. These are the rows from its start on.
    Astray(Box<Chain>),
    Interrupted,
}

/// What becomes of a split link whose parts miss its end.
#[derive(Clone, Copy)]
pub(super) struct Mending<'a> {
    /// The most parts of one link.
    pub(super) parts: usize,
    pub(super) deadline: &'a Deadline,
    /// Whether the chain goes on from its old centre, which Newton's method will move.
    pub(super) keeps_centres: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Demand {
    Strict,
    Lenient,
}

impl Survey {
    pub(super) fn new(n: usize) -> Survey {
        Survey {
            sheets: Table::new(0, Sheet::width(n), Iv::FAILED),
            sizes: vec![0.0; n],
            splits: 0,
        }
    }

    pub(super) fn sheet(&self, k: usize) -> Sheet<'_> {
        Sheet::new(&self.sheets[k], self.sizes.len())
    }

    pub(super) fn is_tiny(&self, system: &System) -> bool {
        self.sizes.iter().any(|&size| 0.0 < size && is_tiny(system, size))
    }

    /// Surveys the links of `chain` that have no sheet yet.
    pub(super) fn extend(
        &mut self,
        system: &System,
        chain: &mut Chain,
        mending: Mending,
    ) -> Result<(), Shortfall> {
        let (first, n) = (self.sheets.len(), chain.dimension);
        let mut sheets = Table::new(chain.links() - first, Sheet::width(n), Iv::FAILED);
        self.note_sizes(chain, first);
        in_parts(system, self.is_tiny(system), &mut sheets, |encloser, part| {
            encloser.sheets(chain, first, part)
        });
        let is_sound: Vec<bool> = sheets
            .rows()
            .zip(first..)
            .map(|(row, k)| self.is_sound(system, chain, k, row, Demand::Strict))
            .collect();
        if is_sound.iter().all(|&is_sound| is_sound) {
            self.sheets.append(sheets);
            return Ok(());
        }
        let old = chain.part(first..=chain.links());
        let mut mender = Mender {
            system,
            encloser: Encloser::new(system, self.is_tiny(system)),
            marcher: Marcher::new(system),
            mending,
        };
        chain.truncate(first);
        for (k, row) in sheets.rows().enumerate() {
            if is_sound[k] {
                chain.push_row_of(&old, k + 1, old.stride(k));
                self.sheets.push(row);
            } else {
                self.splits += 1;
                mender.split(self, chain, &old, k)?;
            }
        }
        Ok(())
    }

    fn note_sizes(&mut self, chain: &Chain, first: usize) {
        for k in first..=chain.links() {
            for (size, x) in
                self.sizes.iter_mut().zip(chain.near_centre(k)).filter(|(_, x)| x.is_finite())
            {
                *size = size.max(x.abs());
            }
        }
    }

    /// What rounding does to variable `i` on link `k`.
    fn rounding(&self, system: &System, chain: &Chain, k: usize, i: usize, sheet: Sheet) -> f64 {
        let size = chain.z(k)[i].abs().max(chain.z(k + 1)[i].abs());
        let noise = if sheet.is_by_balls { BALL_NOISE } else { INTERVAL_NOISE };
        (system.rounding() * size).max(0.5 * sheet.miss[i].width()) + noise
    }

    fn is_sound(
        &self,
        system: &System,
        chain: &Chain,
        k: usize,
        row: &[Iv],
        demand: Demand,
    ) -> bool {
        let (sheet, is_lenient) = (Sheet::new(row, chain.dimension), demand == Demand::Lenient);
        let is_resolved = |i: usize| {
            let floor = if is_lenient { self.floor(system, i) } else { 0.0 };
            sheet.residual[i].hi() <= TRUNCATION * self.rounding(system, chain, k, i, sheet) + floor
        };
        let is_sharp = || sheet.is_sharp() && scout::is_steady(system, chain, k);
        let is_fine = || (is_lenient || is_sharp()) && (0..chain.dimension).all(is_resolved);
        row.iter().all(Iv::is_bounded) && (system.kind == Kind::Map || is_fine())
    }

    /// An error in variable `i` that is negligible beside its largest size.
    fn floor(&self, system: &System, i: usize) -> f64 {
        system.rounding() * DYNAMIC_RANGE * self.sizes[i]
    }

    /// Whether link `k` misses its end by far more than rounding explains.
    pub(super) fn is_astray(&self, system: &System, chain: &Chain, k: usize) -> bool {
        let sheet = self.sheet(k);
        let rounding = |i: usize| self.rounding(system, chain, k, i, sheet) + self.floor(system, i);
        (0..chain.dimension).any(|i| sheet.miss[i].mag() > ASTRAY * rounding(i))
    }
}

struct Mender<'a> {
    system: &'a System<'a>,
    encloser: Encloser<'a>,
    marcher: Marcher<'a>,
    mending: Mending<'a>,
}

impl Mender<'_> {
    /// Carries `chain`, which ends at row `k` of `old`, on to the next row by shorter links.
    fn split(
        &mut self,
        survey: &mut Survey,
        chain: &mut Chain,
        old: &Chain,
        k: usize,
    ) -> Result<(), Shortfall> {
        let (end, whole, degree) =
            (old.t[k + 1], old.t[k + 1] - old.t[k], self.system.top_degree());
        if whole == 0.0 {
            return Err(Shortfall::Blocked);
        }
        let astray = || Shortfall::Astray(old.part(k..=old.links()).into());
        let mut length = if old.degree(k) < degree { whole } else { 0.5 * whole };
        let (mut parts, mut halvings) = (0, 0);
        while chain.t[chain.links()] != end {
            let t = chain.t[chain.links()];
            if self.mending.deadline.is_due() {
                return Err(Shortfall::Interrupted);
            }
            if self.system.kind == Kind::Map
                || halvings == MAX_HALVINGS
                || length.abs() <= SHORTEST * t.abs()
            {
                return Err(Shortfall::Blocked);
            }
            if parts == self.mending.parts {
                return Err(astray());
            }
            let next =
                if (end - t).abs() <= 1.01 * length.abs() { end } else { round_time(t, length) };
            let stride = Stride { degree, extra: old.timing(k).0 * (next - t) / whole };
            let demand = if halvings < PATIENCE { Demand::Strict } else { Demand::Lenient };
            let [first, last] = old.holds(k);
            let hold = if next == end || first == last { last } else { None };
            match self.try_link(survey, chain, (next, stride, hold), demand) {
                true => (length, parts, halvings) = (REGROWTH * length, parts + 1, 0),
                false if parts + halvings >= PATIENCE && cause::is_at_edge(self.system, chain) => {
                    return Err(Shortfall::Blocked);
                }
                false => (length, halvings) = (0.5 * (next - t), halvings + 1),
            }
        }
        // The last part is done again, to end at the old row.
        let (last, stride) = (chain.links() - 1, chain.stride(chain.links() - 1));
        chain.truncate(last);
        chain.push_row_of(old, k + 1, stride);
        let sheet = self.sheet(chain, last);
        survey.sheets[last].copy_from_slice(&sheet[0]);
        if self.mending.keeps_centres
            || (sheet[0].iter().all(Iv::is_bounded) && !survey.is_astray(self.system, chain, last))
        {
            return Ok(());
        }
        self.marcher.place(chain, last);
        survey.sheets[last].copy_from_slice(&self.sheet(chain, last)[0]);
        Err(Shortfall::Astray(old.part(k + 1..=old.links()).into()))
    }

    /// Adds a link to the time `next`, if it is sound.
    fn try_link(
        &mut self,
        survey: &mut Survey,
        chain: &mut Chain,
        (next, stride, hold): (f64, Stride, Option<Hold>),
        demand: Demand,
    ) -> bool {
        let last = chain.links();
        chain.push(next, None, stride);
        chain.hold_last(hold);
        self.marcher.place(chain, last);
        let sheet = self.sheet(chain, last);
        if !survey.is_sound(self.system, chain, last, &sheet[0], demand) {
            chain.truncate(last);
            return false;
        }
        survey.sheets.push(&sheet[0]);
        survey.note_sizes(chain, last + 1);
        true
    }

    fn sheet(&mut self, chain: &Chain, k: usize) -> Table<Iv> {
        let mut table = Table::new(1, Sheet::width(chain.dimension), Iv::FAILED);
        table.parts(1).into_iter().for_each(|part| self.encloser.sheets(chain, k, part));
        table
    }
}
