//! The published certificates guard the format: every later release must accept them as they are.

use orbitcert::{Verdict, VerifyOptions, verify};
use std::collections::BTreeSet;
use std::path::Path;

#[test]
fn every_published_certificate_is_valid() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("proofs/certificates");
    let (mut kinds, mut size) = (BTreeSet::new(), 0);
    for path in std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        size += path.metadata().unwrap().len();
        match verify(&path, &VerifyOptions::default()).unwrap() {
            Verdict::Valid { kind, .. } => kinds.insert(kind),
            verdict => panic!("{}: {verdict:?}", path.display()),
        };
    }
    assert_eq!(
        Vec::from_iter(kinds),
        [
            "audit",
            "chaos",
            "continued-fraction",
            "cycles",
            "enclosure",
            "periodic",
            "residual",
            "set",
            "shadow",
            "stochastic"
        ]
    );
    assert!(size < 5_000_000);
}

#[test]
fn version_1_keeps_its_meaning() {
    let cases = [
        ("block-residual", "    u1' = -1*u1\n    u2' = -2*u2\n    v1' = u1\n"),
        ("block-enclosure", "up to t = double(0.3),"),
        ("unsigned-zero", "zero has no sign"),
        ("formal-hamiltonian", "    p' = -(-(1/q))\n"),
        ("pulse-switching", "the lower bound is reached"),
    ];
    for (name, words) in cases {
        let path =
            Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("proofs/certificates/{name}.npz"));
        let verdict = verify(path, &VerifyOptions::default()).unwrap();
        assert!(
            matches!(&verdict, Verdict::Valid { theorem, .. } if theorem.contains(words)),
            "{verdict:?}"
        );
    }
}
