//! Tries the columns in other orders.

use super::sample::Sample;
use crate::assess::finding::{Diagnosis, Suspicion};
use crate::integrate::Field;
use crate::integrate::dense::norm;
use crate::model::Model;

/// Up to so many variables every order is tried, and up to the other number every swap of two.
const ALL_ORDERS: usize = 6;
const ALL_SWAPS: usize = 40;
/// So many orders, the best by a cheap test, get the accurate one.
const FINALISTS: usize = 6;
/// The most columns that the text names.
const NAMED: usize = 6;

pub(super) fn swapped(model: &Model, sample: &Sample) -> Option<Diagnosis> {
    let (tape, names) = (model.tape(), model.variables());
    let mut field = Field::new(&tape);
    let rough = |order: Vec<usize>| (roughness(&mut field, &reordered(sample, &order)), order);
    let mut ranked: Vec<_> =
        orders(names.len()).into_iter().filter(|order| !order.is_sorted()).map(rough).collect();
    ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
    let judged = ranked.into_iter().take(FINALISTS).map(|(_, order)| {
        let other = reordered(sample, &order);
        (other.badness(&other.misfits_in(&tape, 1.0)), order)
    });
    let (badness, order) = judged.min_by(|a, b| a.0.total_cmp(&b.0))?;
    let moved = order.iter().enumerate().filter(|&(i, &from)| i != from);
    let mut moves: Vec<String> = moved
        .map(|(i, &from)| format!("what was read as {} is {}", names[from], names[i]))
        .collect();
    if moves.len() > NAMED {
        moves.splice(NAMED.., ["and so on".to_owned()]);
    }
    let text = format!(
        "The columns seem to be in another order: the rows fit the model if {}. `--columns` says which is which.",
        moves.join(", ")
    );
    sample.is_explained_by(badness).then(|| Diagnosis::new(Suspicion::Columns, text))
}

/// In each, variable i comes from the column in place i.
fn orders(n: usize) -> Vec<Vec<usize>> {
    if n <= ALL_ORDERS {
        let longer = |orders: Vec<Vec<usize>>, next: usize| {
            let with =
                |order: &Vec<usize>, at: usize| [&order[..at], &[next], &order[at..]].concat();
            orders.iter().flat_map(|order| (0..=next).map(move |at| with(order, at))).collect()
        };
        return (0..n).fold(vec![Vec::new()], longer);
    }
    let mut orders = vec![(0..n).rev().collect()];
    // Arrays are written one after another, or interleaved.
    for parts in (2..n).filter(|&parts| n.is_multiple_of(parts)) {
        orders.push((0..n).map(|i| i % parts * (n / parts) + i / parts).collect());
    }
    if n <= ALL_SWAPS {
        for (a, b) in (0..n).flat_map(|a| (0..a).map(move |b| (a, b))) {
            let mut order: Vec<usize> = (0..n).collect();
            order.swap(a, b);
            orders.push(order);
        }
    }
    orders
}

fn reordered(sample: &Sample, order: &[usize]) -> Sample {
    let pick = |values: &[f64]| order.iter().map(|&from| values[from]).collect::<Vec<_>>();
    let mut other = Sample { sizes: pick(&sample.sizes), ..sample.clone() };
    other
        .steps
        .iter_mut()
        .for_each(|step| step.y = step.y.chunks(order.len()).flat_map(pick).collect());
    other
}

/// The misfit of the trapezoid rule.
fn roughness(field: &mut Field, sample: &Sample) -> f64 {
    let mut misfits = Vec::new();
    for step in (0..sample.steps.len()).map(|k| sample.step(k)) {
        let (first, last) = (field.value(step.t0, step.y0), field.value(step.t1, step.y1));
        let end = |i: usize| step.y0[i] + (step.t1 - step.t0) * first[i].midpoint(last[i]);
        misfits.extend(sample.in_sizes(step.y1, &(0..first.len()).map(end).collect::<Vec<_>>()));
    }
    norm(misfits.into_iter())
}
