//! Holds machine code against the same computation in plain doubles.

use super::{Compiled, Entry, Plain, WARM_UP};
use crate::arith::{Number, Smooth, Test};
use crate::simd::Pack;
use crate::testing::seeded;
use proptest::prelude::*;

/// Each step takes three earlier values. The outputs are spread over all of them.
fn compute<T: Plain>(steps: &[(u8, [usize; 3])], inputs: &[T], outputs: &mut [T]) {
    let mut values = inputs.to_vec();
    for &(code, operands) in steps {
        let [a, b, c] = operands.map(|operand| &values[operand % values.len()]);
        values.push(match code {
            0..4 => a.plus(b),
            4..8 => a.minus(b),
            8..12 => a.times(b),
            12..20 => a.times_plus(b, c),
            20 => a.over(b),
            21 => a.negated(),
            22 => a.lift(operands[1] as f64 / 1e3),
            23 => a.squared().apply(Smooth::Sqrt),
            24 => a.apply(Smooth::Sin),
            25 => a.test(Test::Positive).select(b, c),
            26 => a.either(b, c),
            27 => a.most(*b),
            _ => a.calmed_at_root(&b.floor()),
        });
    }
    let count = outputs.len();
    for (k, output) in outputs.iter_mut().enumerate() {
        *output = values[(values.len() - 1) * (k + 1) / count];
    }
}

/// The outputs of the plain run, and of machine code if this processor has any.
fn both_ways<E: Entry>(steps: &[(u8, [usize; 3])], inputs: &[E], count: usize) -> [Vec<E>; 2] {
    let (mut plain, mut found) = (vec![inputs[0]; count], vec![inputs[0]; count]);
    compute(steps, inputs, &mut plain);
    // Every register that can hold a list is used.
    let (mut compiled, quarter) = (Compiled::<E, 4, 4>::default(), inputs.len() / 4);
    let lists = [
        &inputs[..quarter],
        &inputs[quarter..2 * quarter],
        &inputs[2 * quarter..3 * quarter],
        &inputs[3 * quarter..],
    ];
    // The later runs start from the cells that the first has left.
    let runs = (0..WARM_UP + 2).filter(|_| {
        let (first, second) = found.split_at_mut(count / 2);
        let ((a, b), (c, d)) = (first.split_at_mut(count / 4), second.split_at_mut(count / 4));
        compiled.run(lists, [a, b, c, d], |inputs, outputs| {
            let inputs = inputs.concat();
            let mut all = vec![inputs[0]; count];
            compute(steps, &inputs, &mut all);
            outputs.into_iter().flatten().zip(all).for_each(|(output, value)| *output = value);
        })
    });
    let runs = runs.count();
    assert_eq!(runs, if cfg!(target_arch = "x86_64") { 2 } else { 0 });
    if runs == 0 { Default::default() } else { [plain, found] }
}

fn is_same((a, b): (&f64, &f64)) -> bool {
    a.to_bits() == b.to_bits() || (a.is_nan() && b.is_nan())
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn machine_code_gives_the_same_doubles(
        steps in prop::collection::vec((0..29u8, [0..1000usize, 0..1000usize, 0..1000usize]), 0..300),
        inputs in prop::collection::vec(prop::array::uniform8(-1.0..1.0f64).prop_map(Pack), 1..40),
        count in 1..60usize,
    ) {
        let [plain, found] = both_ways(&steps, &Vec::from_iter(inputs.iter().map(|pack| pack.0[0])), count);
        prop_assert!(plain.iter().zip(&found).all(is_same), "{:?} {:?}", plain, found);
        let [plain, found] = both_ways(&steps, &inputs, count);
        prop_assert!(plain.iter().zip(&found).all(|(a, b)| a.0.iter().zip(&b.0).all(is_same)), "{:?} {:?}", plain, found);
    }
}

#[test]
fn a_long_trace_and_lists_of_another_length_are_left_to_the_interpreter() {
    for (sums, length) in [(1 << 18, 1), (1, 2)] {
        let mut compiled = Compiled::<f64, 1, 1>::default();
        let mut run = |input: &[f64]| {
            compiled.run([input], [&mut [0.0]], |[x], [sum]| {
                sum[0] = (0..sums).fold(x[0], |sum, _| sum.plus(&x[0]));
            })
        };
        for _ in 0..=WARM_UP {
            run(&[1.0]);
        }
        assert!(!run(&vec![1.0; length]));
    }
}
