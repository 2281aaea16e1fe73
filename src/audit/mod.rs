//! Runs a map on every value of a small floating-point format, and proves what it finds.

mod enumerate;
mod evaluate;
mod export;
mod labels;
mod near;
mod outcome;
mod round;
mod statistics;
mod sweep;
mod zeros;

pub use outcome::{Audit, GaussShadows};
pub(crate) use statistics::Known;
pub use statistics::{AuditStatistics, OrbitAverages};
pub use sweep::{PowerLaw, Sweep, SweepRow, sweep};

use crate::arith::{Direction, Format, Iv, Real, exact};
use crate::certificate::audit::{
    BareCycle, CYCLES_KIND, Census, Claim, CyclesClaim, KIND, MAX_STORED, Rounding, Setting,
    Transient,
};
use crate::certificate::{self, Checked, Refusal, Status, refuse};
use crate::check::audit::Map;
use crate::check::{Monitor, gauss};
use crate::deadline::{Deadline, Interrupt};
use crate::error::{Error, Result};
use crate::files::Output;
use crate::files::npy::Array;
use crate::model::Model;
use crate::progress::Progress;
use near::Near;
use std::path::PathBuf;
use std::time::Duration;

/// Up to this many states, every image is confirmed with rug even if no certificate is asked for.
const ALWAYS_CONFIRMED: u64 = 1 << 20;
/// The most states whose graph a report draws.
const MAX_DRAWN: u64 = 300;

/// Options for [`audit`] and [`sweep`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct AuditOptions {
    /// Where the arithmetic is rounded; by default at each operation.
    pub rounding: Rounding,
    /// Which way it is rounded; by default to nearest.
    pub direction: Direction,
    /// Whether overflow gives the largest value, whatever the format says.
    pub saturate: bool,
    /// The range `A:B` of every variable, or one range for each, parted by commas. The ends are
    /// exact. By default `0:1`.
    pub domain: String,
    /// Whether to prove which cycles lie near periodic orbits of the exact map.
    pub shadow_cycles: bool,
    /// Where to write the orbit table as CSV.
    pub table: Option<PathBuf>,
    /// Where to write the orbit graph for Graphviz.
    pub dot: Option<PathBuf>,
    /// Where to write the certificate.
    pub certificate: Option<PathBuf>,
    /// Give up after this long.
    pub time_limit: Option<Duration>,
    /// Ends the audit in the same way.
    pub interrupt: Interrupt,
    /// Told how far the audit has come.
    pub progress: Progress,
}

impl Default for AuditOptions {
    fn default() -> Self {
        AuditOptions {
            rounding: Rounding::PerOp,
            direction: Direction::Nearest,
            saturate: false,
            domain: "0:1".to_owned(),
            shadow_cycles: false,
            table: None,
            dot: None,
            certificate: None,
            time_limit: None,
            interrupt: Interrupt::default(),
            progress: Progress::default(),
        }
    }
}

fn setting(model: &Model, format: Format, options: &AuditOptions) -> Result<Setting> {
    let end = |text: &str| match text.trim().trim_start_matches('+') {
        "inf" => exact::parse("1e400"),
        "-inf" => exact::parse("-1e400"),
        text => exact::parse(text),
    };
    let range = |text: &str| {
        let (lo, hi) = text.split_once(':').ok_or("a range is written A:B")?;
        let (first, last) = (format.ordinal_from(&end(lo)?), -format.ordinal_from(&-end(hi)?));
        if first > last {
            Err(format!("{text} holds no value of {format}"))
        } else {
            Ok([format.value(first), format.value(last)])
        }
    };
    let domain: Result<Vec<_>, String> = options.domain.split(',').map(range).collect();
    let mut domain = domain.or_else(|cause| Error::options(format!("`--domain`: {cause}")))?;
    if let [range] = domain[..] {
        domain.resize(model.variables().len(), range);
    }
    let mut setting = Setting {
        format,
        rounding: options.rounding,
        direction: options.direction,
        saturate: options.saturate,
        domain,
        negative_zero: None,
    };
    unless_refused(zeros::settle(model, &mut setting, &Monitor::unhurried(&options.progress)))?
        .map_err(Error::Options)?;
    Ok(setting)
}

/// Sets a reason for being undecided apart from an error.
fn unless_refused<T>(checked: Checked<T>) -> Result<Result<T, String>> {
    match checked {
        Ok(value) => Ok(Ok(value)),
        Err(Refusal::Invalid(reason)) => Ok(Err(reason)),
        Err(Refusal::Error(error)) => Err(error),
    }
}

/// Iterates a map from every value of `format` in a domain, and takes the census of its cycles.
///
/// Up to 2²⁰ states, or 2²⁴ with a certificate, the checker confirms every image with rug and the
/// whole census is proved. Beyond that it confirms the cycles and the longest transient; the result
/// says which. The proof is in `proofs/audit.md`.
///
/// ```
/// use orbitcert::{AuditOptions, Model, audit};
///
/// let result = audit(&Model::built_in("gauss")?, "f16".parse()?, &AuditOptions::default())?;
/// assert_eq!(result.census.map(|census| census.cycles.len()), Some(9));
/// assert!(result.shadow.is_some_and(|shadow| shadow.worst_u.value() < 1.0));
/// # Ok::<(), orbitcert::Error>(())
/// ```
pub fn audit(model: &Model, format: Format, options: &AuditOptions) -> Result<Audit> {
    let monitor =
        Monitor::new(&options.progress, Deadline::new(options.time_limit, &options.interrupt));
    let setting = setting(model, format, options)?;
    let map = Map::new(model, &setting, &monitor).map_err(Error::Options)?;
    for (flag, path, most) in
        [("--dot", &options.dot, export::MAX_NODES), ("--table", &options.table, export::MAX_ROWS)]
    {
        if path.is_some() && map.space.len > most {
            return Error::options(format!(
                "`{flag}` takes at most {most} states, and there are {}; narrow the `--domain`",
                map.space.len
            ));
        }
    }
    let signed = model.variables().iter().zip(&map.space.axes).filter(|(_, axis)| axis.is_signed);
    let mut result = Audit {
        status: Status::Proved,
        reason: None,
        format,
        rounding: setting.rounding,
        direction: setting.direction,
        saturate: setting.saturate,
        domain: setting.domain.clone(),
        negative_zero: signed.map(|(name, _)| name.clone()).collect(),
        census: None,
        shadow: None,
        proved: Vec::new(),
        computed: Vec::new(),
        estimates: None,
        notes: Vec::new(),
        certificate_written: false,
        picture: Default::default(),
    };
    if let Err(reason) = unless_refused(carry_out(model, &map, setting, options, &mut result))? {
        (result.status, result.reason) = (Status::Undecided, Some(reason));
    }
    Ok(result)
}

fn carry_out(
    model: &Model,
    map: &Map,
    setting: Setting,
    options: &AuditOptions,
    result: &mut Audit,
) -> Checked<()> {
    let create = |path: &Option<PathBuf>| path.as_deref().map(Output::create).transpose();
    let (table, dot, certificate) =
        (create(&options.table)?, create(&options.dot)?, create(&options.certificate)?);
    let enumeration = enumerate::enumerate(map, &options.progress)?;
    let (census, is_wanted) = (&enumeration.census, certificate.is_some());
    // With no cycle to confirm, the whole census is the only thing to prove.
    let most = if is_wanted || census.cycles.is_empty() { MAX_STORED } else { ALWAYS_CONFIRMED };
    let (mut shown, mut near) = (census.clone(), Near::default());
    if options.shadow_cycles {
        near = Near::prove(model, map, &mut shown.cycles, map.monitor.deadline())?;
    }
    let mut distances = Vec::new();
    if map.space.len <= most {
        distances = prove_all(model, map, setting, (census, &near), certificate, result)?;
    } else {
        prove_cycles(model, map, setting, (census, &near), certificate, result)?;
    }
    if !near.claims.is_empty() {
        result.proved.push(format!(
            "a true periodic orbit near {} of the {} cycles",
            near.claims.len(),
            shown.cycles.len()
        ));
    }
    result.census = Some(shown);
    result.estimates = statistics::estimate(model, map, &enumeration)?;
    table.map_or(Ok(()), |output| export::table(output, model, map, &enumeration, &distances))?;
    dot.map_or(Ok(()), |output| export::graph(output, model, map, &enumeration))
}

/// Has the checker confirm every image and the census. Returns the Gauss map's shadow distances.
fn prove_all(
    model: &Model,
    map: &Map,
    arithmetic: Setting,
    (census, near): (&Census, &Near),
    output: Option<Output>,
    result: &mut Audit,
) -> Checked<Vec<[Iv; 2]>> {
    let images = export::images(map)?;
    let (fates, confirmed) = map.confirm_table(&images)?;
    if confirmed != *census {
        return refuse("the checker's census differs from the fast one; please report this");
    }
    result.proved = ["every image", "the census"].map(str::to_owned).to_vec();
    let mut distances = Vec::new();
    if Known::recognise(model) == Some(Known::Gauss) {
        match gauss::distances(&arithmetic, &map.space, &images, &fates) {
            Ok(found) => distances = found,
            Err(reason) => result.notes.push(format!("No shadows are given: {reason}.")),
        }
    }
    if !distances.is_empty() {
        result.shadow = Some(GaussShadows::new(&map.space, &distances));
        result.proved.push("the distance to every shadow".to_owned());
        let starts: Vec<f64> = (0..=map.space.len)
            .map(|state| map.space.state(state.min(map.space.len - 1)).0[0])
            .collect();
        result.picture.distances.extend(
            &starts,
            &distances.iter().map(|distance| distance[0].hi().abs()).collect::<Vec<_>>(),
        );
    }
    if map.space.len <= MAX_DRAWN {
        result.picture.graph = (0..)
            .zip(&images)
            .map(|(state, &image)| (export::label(&map.space, state), image))
            .collect();
    }
    if let Some(output) = output {
        let Census { points, non_finite, escaped, cycles, longest_transient, transient_start } =
            confirmed;
        let shadow = result.shadow.as_ref().map(GaussShadows::claim);
        let confirm = |unsigned: &Map| unsigned.confirm_table(&images).map(drop);
        let claim = Claim {
            arithmetic: zeros::plainest(model, arithmetic, map.monitor, confirm),
            points,
            non_finite,
            escaped,
            cycles,
            longest_transient,
            transient_start,
            shadow,
            near: near.claims.clone(),
        };
        let mut array = Array::of_rows(&[]);
        array.push(images.len(), &images.iter().map(|&image| image as f64).collect::<Vec<_>>())?;
        certificate::write(
            output,
            KIND,
            model,
            &claim,
            &[vec![("image", &array)], near.arrays()].concat(),
        )?;
        result.certificate_written = true;
    }
    Ok(distances)
}

fn prove_cycles(
    model: &Model,
    map: &Map,
    arithmetic: Setting,
    (census, near): (&Census, &Near),
    output: Option<Output>,
    result: &mut Audit,
) -> Checked<()> {
    if census.cycles.is_empty() {
        result.status = Status::Undecided;
        result.reason = Some(format!(
            "no cycle is found, and among more than {MAX_STORED} states only cycles can be proved"
        ));
        result.computed = vec!["that there is no cycle, and the counts".to_owned()];
        return Ok(());
    }
    let cycles = census
        .cycles
        .iter()
        .map(|cycle| BareCycle { length: cycle.length, least: cycle.least.clone() })
        .collect();
    let transient = census
        .transient_start
        .clone()
        .map(|start| Transient { start, length: census.longest_transient });
    let mut claim = CyclesClaim { arithmetic, cycles, transient, near: near.claims.clone() };
    map.confirm_cycles(&claim)?;
    result.proved = ["each cycle, with its length", "a transient of the longest length"]
        .map(str::to_owned)
        .to_vec();
    result.computed = [
        "that there is no other cycle, and no longer transient",
        "the basins and the other counts",
    ]
    .map(str::to_owned)
    .to_vec();
    if Known::recognise(model) == Some(Known::Gauss) {
        let Setting { rounding, direction, saturate, .. } = claim.arithmetic;
        let theorem = match (rounding, direction, saturate) {
            (Rounding::PerOp, Direction::Nearest, false) => {
                "; for frac(1/x) on [0, 1], proofs/gauss.md proves the bound u at every precision"
            }
            _ => "",
        };
        result.notes.push(format!("There are too many starts to enclose each shadow{theorem}."));
    }
    let Some(output) = output else { return Ok(()) };
    let confirm = |unsigned: &Map| unsigned.confirm_cycles(&claim);
    claim.arithmetic = zeros::plainest(model, claim.arithmetic.clone(), map.monitor, confirm);
    certificate::write(output, CYCLES_KIND, model, &claim, &near.arrays())?;
    result.certificate_written = true;
    Ok(())
}

#[cfg(test)]
mod tests;
