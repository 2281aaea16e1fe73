//! Proves the orbits that a search finds, and keeps those that are proved to differ.

use super::space::duration;
use crate::certificate::Curve;
use crate::certificate::chain::ChainArrays;
use crate::certificate::lap::OrbitClaim;
use crate::check::closed::track::{Judge, Roster};
use crate::error::{Error, Result};
use crate::shadow::loops::{Looper, Obstacle, Proof, Ring};
use rayon::prelude::*;

/// A period may be this much over the longest that is wanted, as it is rounded.
const ROUNDING: f64 = 1.0 + 1e-12;

pub(super) struct Register<'a> {
    looper: &'a Looper<'a>,
    pub(super) max_period: f64,
    judge: Judge<'a>,
    roster: Roster,
    /// In the order of the roster, each with its marks and the guess that its proof came from.
    pub(super) orbits: Vec<(OrbitClaim, Curve, Curve)>,
    pub(super) arrays: Option<ChainArrays>,
    /// The orbits that were found and not proved.
    pub(super) unproved: Vec<(f64, Obstacle)>,
    /// The first failure to store a witness.
    pub(super) error: Option<Error>,
}

fn proved(looper: &Looper, ring: Ring) -> Result<(OrbitClaim, Proof), Obstacle> {
    let proof = looper.prove(ring)?;
    Ok((looper.claim(&proof)?, proof))
}

impl<'a> Register<'a> {
    pub(super) fn new(looper: &'a Looper<'a>, keeps_witness: bool) -> Register<'a> {
        Register {
            looper,
            max_period: f64::INFINITY,
            judge: looper.judge(),
            roster: Roster::default(),
            orbits: Vec::new(),
            arrays: keeps_witness.then(|| looper.arrays()),
            unproved: Vec::new(),
            error: None,
        }
    }

    pub(super) fn take(&mut self, mut found: Vec<(Ring, Curve)>) {
        found.retain(|(_, marks)| duration(marks) <= ROUNDING * self.max_period);
        let looper = self.looper;
        let attempt =
            |(ring, marks): (Ring, Curve)| (ring.origin().clone(), proved(looper, ring), marks);
        for (origin, outcome, marks) in found.into_par_iter().map(attempt).collect::<Vec<_>>() {
            match outcome {
                Ok((claim, proof)) => self.admit(claim, proof, (marks, origin)),
                Err(Obstacle::Stopped) => {}
                Err(obstacle) => self.unproved.push((duration(&marks), obstacle)),
            }
        }
    }

    fn admit(&mut self, mut claim: OrbitClaim, proof: Proof, (marks, origin): (Curve, Curve)) {
        let (looper, orbits) = (self.looper, &self.orbits);
        // The same steps from the same guess give the same proof, and the claims are compared to be sure.
        let recall = |number: usize| {
            let (known, _, origin) = &orbits[number];
            let (claim, proof) =
                looper.settle(origin).and_then(|ring| proved(looper, ring)).ok()?;
            (claim.point == known.point && claim.basis == known.basis).then_some(proof.track)
        };
        if !self.roster.admit(&mut self.judge, proof.track, recall) {
            return;
        }
        if let Some(arrays) = &mut self.arrays {
            claim.lap.first = arrays.rows();
            self.error = self.error.take().or(arrays.push(&proof.chain, claim.lap.rows).err());
        }
        self.orbits.push((claim, marks, origin));
    }
}
