//! Says when a valid certificate's bound is too large to mean anything. This is no part of the proof.

use crate::arith::exact;
use crate::certificate::chain::{ENCLOSURE_KIND, EnclosureClaim, SHADOW_KIND, ShadowClaim};
use crate::certificate::{Certificate, Checked, residual};
use crate::trajectory::sizes::{USELESS, is_useless, largest_norm};
use std::io::{Read, Seek};

/// The rows that are read at a time.
const BLOCK: usize = 4096;

pub(super) fn remark<R: Read + Seek>(certificate: &mut Certificate<R>) -> Checked<Option<String>> {
    let bounds = match certificate.kind() {
        residual::KIND => {
            let scaled = certificate.claim::<residual::Claim>()?.scaled.unwrap_or_default();
            let is_large = scaled.elsewhere.or(scaled.upper).is_some_and(|upper| upper >= USELESS);
            return Ok(is_large.then(|| {
                "This bound is as large as the motion itself, and so is useless.\n".to_owned()
            }));
        }
        SHADOW_KIND => {
            let stretches = certificate.claim::<ShadowClaim>()?.stretches;
            vec![("distance", stretches.iter().map(|stretch| stretch.distance).fold(0.0, f64::max))]
        }
        ENCLOSURE_KIND => {
            let claim: EnclosureClaim = certificate.claim()?;
            let width = |[lower, upper]: &[String; 2]| {
                Some(exact::nearest(&(exact::parse(upper).ok()? - exact::parse(lower).ok()?)))
            };
            let widest = claim.state.values().filter_map(width).fold(0.0, f64::max);
            vec![("width", widest), ("run's error", claim.run.map_or(0.0, |run| run.error))]
        }
        _ => return Ok(None),
    };
    let (y, mut size) = (certificate.array("y", &[None, None])?, 0.0);
    for first in (0..y.shape[0]).step_by(BLOCK) {
        size = largest_norm(&y.rows(first, BLOCK.min(y.shape[0] - first))?, y.shape[1]).max(size);
    }
    let useless = bounds.into_iter().find(|&(_, bound)| is_useless(bound, size));
    Ok(useless.map(|(name, _)| {
        format!("The bound on the {name} is about as large as the orbit, and so is useless.\n")
    }))
}
