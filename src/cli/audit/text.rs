//! The results of `audit`, for people.

use crate::cli::console::{figure, notes, rounded, wrapped};
use orbitcert::{
    Audit, AuditRow, Audits, Census, ClosedClass, CycleShadow, MarkovChain, OrbitAverages,
    PowerLaw, Sample, Sweep,
};

/// The most cycles or classes that the text lists.
const SHOWN: usize = 40;

/// The first few of `lines`.
fn listed(lines: impl ExactSizeIterator<Item = String>) -> String {
    let more = if lines.len() > SHOWN { "         … `--json` lists them all\n" } else { "" };
    lines.take(SHOWN).collect::<String>() + more
}

fn decimals(value: Option<f64>) -> String {
    value.map_or("-".to_owned(), |value| {
        format!("{:.4}", if value.abs() < 5e-5 { 0.0 } else { value })
    })
}

fn cycles(count: usize) -> String {
    format!("{count} cycle{}", if count == 1 { "" } else { "s" })
}

/// What some distances are from, given whether each is from the true measure and from that in doubles.
fn yardstick(mut distances: impl Iterator<Item = [Option<f64>; 2]>) -> &'static str {
    match distances.find(|pair| *pair != [None; 2]) {
        Some([Some(_), _]) => "A distance is from the true measure.",
        Some(_) => "A distance is from the measure of long orbits in doubles.",
        None => {
            "A distance needs a map of one variable whose measure is known, or that is chaotic in doubles."
        }
    }
}

fn domain(result: &Audit) -> String {
    let range = |&[lo, hi]: &[f64; 2]| format!("[{}, {}]", figure(lo), figure(hi));
    result.domain.iter().map(range).collect::<Vec<_>>().join(" x ")
}

fn heading(model: &str, result: &Audit) -> String {
    let proved = result.proved.join("; ");
    let mut text = format!("{}: {}\n", result.status, result.reason.as_ref().unwrap_or(&proved));
    if result.reason.is_some() && !proved.is_empty() {
        text += &format!("proved so far: {proved}\n");
    }
    if !result.computed.is_empty() {
        text += &format!("only computed: {}\n", result.computed.join("; "));
    }
    text += &format!(
        "  {model} in {} (largest value {}) on {}, rounded {}, {}{}{}\n",
        result.format,
        figure(result.format.largest()),
        domain(result),
        result.rounding,
        if result.stochastic { "stochastic" } else { result.direction.name() },
        if result.saturate { ", saturating" } else { "" },
        if result.flush_to_zero { ", flushing subnormal results" } else { "" }
    );
    let names = result.negative_zero.join(", ");
    text += &match &result.sample {
        _ if names.is_empty() => String::new(),
        Some(_) => format!(
            "  -0 and +0 count as two states in {names}, since the map might tell them apart\n"
        ),
        None => format!("  the map tells -0 from +0 in {names}, so each is a state\n"),
    };
    text
}

pub(super) fn audit(model: &str, result: &Audit) -> String {
    let mut text = heading(model, result);
    text.extend(result.census.as_ref().map(census));
    text.extend(result.chain.as_ref().map(chain));
    text.extend(result.sample.as_ref().map(sample));
    if let Some(shadow) = &result.shadow {
        text += &format!(
            "\n  The worst distance to a continued-fraction shadow, with u = 2^-{}:\n    \
             {} to {} u, from {}; the bound of 4u is {}\n    {} to {} ulps, from {}; the bound of 4 ulps is {}\n",
            result.format.precision(),
            shadow.worst_u_lower,
            shadow.worst_u,
            figure(shadow.worst_u_start),
            shadow.within_4u,
            shadow.worst_ulps_lower,
            shadow.worst_ulps,
            figure(shadow.worst_ulps_start),
            shadow.within_4_ulps
        );
    }
    if let Some(estimates) = &result.estimates {
        text += "\n  Estimates, for evenly spread starts:\n";
        text +=
            &averages("until an orbit repeats", &estimates.until_repeat, estimates.true_lyapunov);
        text += &averages("on the cycles", &estimates.on_cycles, estimates.true_lyapunov);
    }
    text + &notes(&result.notes)
}

fn averages(name: &str, averages: &OrbitAverages, true_lyapunov: Option<f64>) -> String {
    let mut text = format!("    {name}: mean {}, Lyapunov exponent ", rounded(averages.mean));
    text += &averages.lyapunov.map_or("undefined".to_owned(), |mean| format!("{mean:.4}"));
    text.extend(averages.lyapunov_uncertainty.map(|error| format!(" ± {error:.4}")));
    text.extend(true_lyapunov.map(|truth| format!(" (true: {truth:.4})")));
    text.extend(averages.measure_distance.map(|gap| format!(", {gap:.4} from the true measure")));
    text.extend(
        averages.reference_distance.map(|gap| format!(", {gap:.4} from the measure in doubles")),
    );
    text + "\n"
}

fn near(shadow: Option<&CycleShadow>) -> String {
    shadow.map_or(String::new(), |shadow| match (shadow.distance, &shadow.reason) {
        (Some(distance), _) => format!("; within {distance} of a true periodic orbit"),
        (None, reason) => format!("; undecided: {}", reason.as_deref().unwrap_or_default()),
    })
}

fn census(census: &Census) -> String {
    let mut text = format!(
        "  {} points: {} reach NaN or infinity, {} leave the domain, and ",
        census.points, census.non_finite, census.escaped
    );
    let Some(start) = &census.transient_start else { return text + "there is no cycle\n" };
    text += &format!(
        "the rest reach {}\n  the longest transient is {}, from {start}\n",
        cycles(census.cycles.len()),
        census.longest_transient
    );
    text += &format!("\n  {:>8} {:>12} {:>10}   least state\n", "length", "basin", "transient");
    text + &listed(census.cycles.iter().map(|c| {
        let (length, basin, transient, near) =
            (c.length, c.basin, c.longest_transient, near(c.shadow.as_ref()));
        format!("  {length:>8} {basin:>12} {transient:>10}   {}{near}\n", c.least)
    }))
}

fn sample(sample: &Sample) -> String {
    let mut text = format!(
        "  {} random starts (seed {}): {} reach NaN or infinity, {} leave the domain, and the rest reach {}\n",
        sample.starts,
        sample.seed,
        sample.non_finite,
        sample.escaped,
        cycles(sample.cycles.len())
    );
    if !sample.cycles.is_empty() {
        text +=
            "  there may be other cycles; each basin is an estimate of its share of the domain\n";
        text += &format!(
            "\n  {:>11} {:>7} {:>15} {:>11}   least state\n",
            "length", "starts", "basin", "transient"
        );
    }
    text + &listed(sample.cycles.iter().map(|c| {
        let (share, near) =
            (format!("{:.3} ± {:.3}", c.share, c.share_uncertainty), near(c.shadow.as_ref()));
        format!(
            "  {:>11} {:>7} {share:>15} {:>11}   {}{near}\n",
            c.length, c.starts, c.longest_transient, c.least
        )
    }))
}

fn chain(chain: &MarkovChain) -> String {
    let mut text = format!(
        "  {} points, {} possible steps; closed classes, which an orbit can move about in and never leave: {}\n  \
         {} starts can end only in NaN or infinity, {} only outside the domain, and {} in several ways\n",
        chain.points,
        chain.edges,
        chain.classes.len(),
        chain.non_finite,
        chain.escaped,
        chain.mixed
    );
    if !chain.classes.is_empty() {
        let line = |[size, basin, least, chance, distance, exponent]: [&str; 6]| {
            format!(
                "  {size:>8} {basin:>9}   {least:<26} | {chance:>9} {distance:>9} {exponent:>9}\n"
            )
        };
        text += &format!("\n  {:<47} | estimates\n", "proved");
        text += &line(["size", "basin", "least state", "chance", "distance", "exponent"]);
        text += &listed(chain.classes.iter().map(
            |ClosedClass { size, basin, least, estimates: e, .. }| {
                let chance = e.chance.map_or("-".to_owned(), three_digits);
                let distance = decimals(e.measure_distance.or(e.reference_distance));
                let (size, basin, least) = (size.to_string(), basin.to_string(), least.to_string());
                line([&size, &basin, &least, &chance, &distance, &decimals(e.lyapunov)])
            },
        ));
        let distances = chain
            .classes
            .iter()
            .map(|c| [c.estimates.measure_distance, c.estimates.reference_distance]);
        text += &wrapped(&format!(
            "The basin is the starts that can end nowhere else. {}",
            yardstick(distances)
        ));
    }
    let Some(estimates) = &chain.estimates else { return text };
    text += &format!(
        "\n  Estimates, for evenly spread starts:\n    an orbit is trapped or lost after {} steps on average; the chance that it is lost is {}\n",
        three_digits(estimates.time_to_trap),
        three_digits(estimates.chance_lost)
    );
    for (name, part) in
        [("until then", &estimates.until_trapped), ("on the classes", &estimates.on_classes)]
    {
        text.extend(part.as_ref().map(|part| averages(name, part, estimates.true_lyapunov)));
    }
    text
}

fn three_digits(x: f64) -> String {
    figure(format!("{x:.2e}").parse().unwrap_or(x))
}

pub(super) fn comparison(model: &str, result: &Audits) -> String {
    let width = result.table.iter().map(|row| row.arithmetic.len()).fold(10, usize::max);
    let line = |[name, points, traps, largest, early, exponent, late, mean]: [&str; 8]| {
        format!(
            "  {name:<width$} {points:>11} {traps:>7} {largest:>9} | {early:>9} {exponent:>9} | {late:>9} {mean:>11}\n"
        )
    };
    let distance = |part: &Option<OrbitAverages>| {
        decimals(part.as_ref().and_then(|part| part.measure_distance.or(part.reference_distance)))
    };
    let row = |row: &AuditRow| {
        let count = |count: Option<u64>| count.map_or("-".to_owned(), |count| count.to_string());
        let more = if row.complete { "" } else { "+" };
        let traps = row.traps.map_or("-".to_owned(), |traps| format!("{traps}{more}"));
        let exponent = decimals(row.until_trapped.as_ref().and_then(|part| part.lyapunov));
        let (early, late) = (distance(&row.until_trapped), distance(&row.long_run));
        let mean = row.long_run.as_ref().map_or("-".to_owned(), |part| rounded(part.mean));
        line([
            &row.arithmetic,
            &count(row.points),
            &traps,
            &count(row.largest_trap),
            &early,
            &exponent,
            &late,
            &mean,
        ])
    };
    let place = match &result.audits[..] {
        [first, rest @ ..] if rest.iter().all(|audit| audit.domain == first.domain) => {
            domain(first)
        }
        _ => "the values that each format has in the domain".to_owned(),
    };
    let mut text = format!(
        "{}: these traps of {model} on {place}, in {} arithmetics\n\n",
        result.status,
        result.table.len()
    );
    text += &format!("  {:<1$} | until trapped       | in the long run\n", "proved", width + 30);
    text += &line([
        "arithmetic",
        "states",
        "traps",
        "largest",
        "distance",
        "exponent",
        "distance",
        "mean",
    ]);
    text.extend(result.table.iter().map(row));
    let mut legend = "A trap is a cycle, or a closed class of stochastic rounding.".to_owned();
    if result.table.iter().any(|row| row.traps.is_some() && !row.complete) {
        legend += " With +, there may be others.";
    }
    let parts = result.table.iter().flat_map(|row| [&row.until_trapped, &row.long_run]).flatten();
    legend += " The last four columns are estimates, for evenly spread starts. ";
    legend += yardstick(parts.map(|part| [part.measure_distance, part.reference_distance]));
    text += &format!("\n{}", wrapped(&legend));
    for (row, audit) in result.table.iter().zip(&result.audits) {
        text.extend(
            audit
                .reason
                .iter()
                .map(|reason| format!("{} is undecided: {reason}\n", row.arithmetic)),
        );
        text.extend(audit.notes.iter().map(|note| format!("note: {}: {note}\n", row.arithmetic)));
    }
    text
}

pub(super) fn sweep(result: &Sweep) -> String {
    let starts = result
        .sample
        .map_or(String::new(), |count| format!(", from {count} random starts at each precision"));
    let mut text = format!(
        "computed, not proved{starts}:\n  {:<8} {:>20} {:>8} {:>14} {:>18}\n",
        "format", "points", "cycles", "longest cycle", "longest transient"
    );
    for run in &result.runs {
        text += &format!(
            "  {:<8} {:>20} {:>8} {:>14} {:>18}\n",
            run.format, run.points, run.cycles, run.longest_cycle, run.longest_transient
        );
    }
    text.extend(result.reason.iter().map(|reason| format!("the sweep ends early: {reason}\n")));
    for (name, growth) in [("cycle", result.cycle_growth), ("transient", result.transient_growth)] {
        let line = |growth: PowerLaw| {
            format!(
                "estimate: the longest {name} grows as points^({:.2} ± {:.2}); a square root has 0.5\n",
                growth.exponent, growth.uncertainty
            )
        };
        text.extend(growth.map(line));
    }
    text
}
