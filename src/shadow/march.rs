//! Places a centre where the solution from the one before it arrives.

use super::system::System;
use crate::arith::{Big, Number};
use crate::certificate::chain::Chain;
use crate::check::step::{Leg, Stepper};

pub(super) struct Marcher<'a> {
    system: &'a System<'a>,
    /// Each is made when it is first needed.
    doubles: Option<Stepper<'a, f64>>,
    precise: Option<Stepper<'a, Big>>,
}

/// The end of a leg's polynomial: its miss of the origin.
fn arrival<T: Number>(stepper: &mut Stepper<T>, leg: Leg<T>) -> Vec<T> {
    stepper.miss(&Leg { to: vec![leg.time.lift(0.0); leg.from.len()], ..leg })
}

impl<'a> Marcher<'a> {
    pub(super) fn new(system: &'a System) -> Self {
        Marcher { system, doubles: None, precise: None }
    }

    /// Moves the end of link `k`.
    pub(super) fn place(&mut self, chain: &mut Chain, k: usize) {
        let system = self.system;
        if chain.limbs == 1 {
            let stepper = self.doubles.get_or_insert_with(|| system.approximate(&0.0));
            return chain.set_centre(k + 1, &arrival(stepper, chain.leg(k, &0.0)));
        }
        let like = chain.precise();
        let stepper = self
            .precise
            .get_or_insert_with(|| Stepper::precise(&system.program, system.top_degree(), &like));
        chain.set_precise_centre(k + 1, arrival(stepper, chain.leg(k, &like)));
    }
}
