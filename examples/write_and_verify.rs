//! Writes a certificate for a run of the Lorenz system, and checks it as a stranger would.

use orbitcert::{CertifyOptions, Model, Run, Verdict, VerifyOptions, certify, verify};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let folder = tempfile::tempdir()?;
    let path = folder.path().join("lorenz.npz");

    let mut options = CertifyOptions::default();
    options.certificate = Some(path.clone());
    certify(&Model::built_in("lorenz")?, &Run::default().with_tolerance(1e-10), &options)?;

    match verify(&path, &VerifyOptions::default())? {
        Verdict::Valid { theorem, .. } => println!("{theorem}"),
        verdict => return Err(format!("{verdict:?}").into()),
    }
    Ok(())
}
