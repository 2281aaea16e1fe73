//! `verify` must refuse every false residual certificate, and say why.

use crate::harness::{Folder, Members, npy};
use serde_json::json;

fn lorenz() -> Folder {
    let folder = Folder::new();
    folder.proved("certify lorenz --t1 1 --max-residual 1e-3");
    folder
}

#[test]
fn a_changed_claim_is_refused() {
    let folder = lorenz();
    for key in ["residual", "relative", "components/z"] {
        folder.refuses("over the claimed bound", |m| m.scale(&format!("/{key}/upper"), 0.99));
        folder.refuses("does not reach", |m| m.scale(&format!("/{key}/lower"), 1.01));
        folder.refuses("does not reach", |m| m.scale(&format!("/{key}/time"), 0.9));
    }
    folder.refuses("no upper bound", |m| m.claim(|claim| claim["residual"]["upper"] = json!(null)));
    folder.refuses("span", |m| m.scale("/t1", 2.0));
    folder.refuses("shape", |m| m.claim(|claim| claim["steps"] = json!(1_000_000_000_000u64)));
    folder.refuses("at least one step", |m| m.claim(|claim| claim["steps"] = json!(0)));
    folder.refuses("status", |m| m.scale("/max_residual", 1e-9));
    folder.refuses("unknown field", |m| m.claim(|claim| claim["global_error"] = json!(0)));
    folder.refuses("component", |m| {
        m.claim(|claim| claim["components"]["w"] = claim["residual"].clone())
    });
    folder.refuses("NaN", |m| m.replace("claim.json", "\"t0\":0.0", "\"t0\":NaN"));
}

#[test]
fn a_changed_model_is_refused() {
    let folder = lorenz();
    folder.refuses("over the claimed bound", |m| m.replace("model.ode", "- y", "+ y"));
    folder.refuses("over the claimed bound", |m| {
        m.claim(|claim| claim["parameters"]["beta"] = json!("2.6666"))
    });
    folder.refuses("parameters", |m| m.claim(|claim| claim["parameters"] = json!({})));
    folder.refuses("may be undefined", |m| m.replace("model.ode", "- y", "- y + 0/(t - 0.5)"));
    folder.refuses("needs a flow", |m| m.replace("model.ode", "total=50", "meth=discrete"));
}

#[test]
fn a_changed_witness_is_refused() {
    let folder = lorenz();
    folder.refuses("over the claimed bound", |m| m.array("y.npy", |y| y[100] += 1e-7));
    folder.refuses("over the claimed bound", |m| m.array("q.npy", |q| q[500] += 1e-6));
    folder.refuses("out of order", |m| m.array("t.npy", |t| t[5] = t[4]));
    folder.refuses("out of order", |m| m.array("t.npy", |t| t.swap(4, 5)));
    folder.refuses("no part of", |m| m.set("y", "another array"));
    folder.refuses("C order", |m| m.replace("y.npy", "False", "True "));
    for name in ["t.npy", "y.npy", "q.npy"] {
        folder.refuses("NaN in row", |m| m.array(name, |values| values[7] = f64::NAN));
        folder.refuses("cut short", |m| m.array(name, |values| values.truncate(values.len() - 1)));
        folder.refuses("runs on", |m| m.array(name, |values| values.push(0.0)));
        folder.refuses("missing", |m| drop(m.0.remove(name)));
    }
}

#[test]
fn a_change_too_small_for_the_bounds_is_still_noticed() {
    let folder = lorenz();
    let mut members = folder.open("proof.npz");
    members.array("y.npy", |y| y[3] = y[3].next_up());
    folder.write("forged.npz", members.zipped()).says("verify forged.npz", 1, "y.npy changed");
    folder.says("verify proof.npz forged.npz", 1, "valid: proof.npz");
}

#[test]
fn changed_windows_are_refused() {
    let folder = Folder::new();
    folder.write("m.ode", "x'=heav(t-0.3)-x").proved("certify m.ode");
    folder.refuses("over the claimed bound", |m| m.scale("/switching/elsewhere", 0.5));
    folder.refuses("`switching`", |m| m.scale("/switching/integral", 0.5));
    folder.refuses("`switching`", |m| {
        m.array("switches.npy", |rows| rows[1..3].copy_from_slice(&[0.0, 1.0]))
    });
    folder.refuses("switches.npy", |m| m.array("switches.npy", |rows| rows[0] = -1.0));
}

/// x = t/3 at t = 0 and 3 solves x′ = 1/3 exactly, which doubles cannot confirm.
#[test]
fn a_certificate_with_only_the_required_keys_is_checked_beyond_doubles() {
    let (folder, mut members) = (Folder::new(), Members::default());
    let residual = json!({"lower": 0.0, "upper": 1e-30, "time": 1.0});
    let claim = json!({"format": "orbitcert", "version": 1, "kind": "residual", "parameters": {}, "steps": 1, "residual": residual});
    members.set("claim.json", claim.to_string());
    members.set("model.ode", "x'=1/3");
    members.set("t.npy", npy("(2,)", false, &[0.0, 3.0]));
    members.set("y.npy", npy("(2, 1)", false, &[0.0, 1.0]));
    members.set("q.npy", npy("(1, 0, 1)", false, &[]));
    folder.write("proof.npz", members.zipped()).says("verify proof.npz", 0, "valid");
    folder.refuses("over the claimed bound", |m| m.set("model.ode", "x'=1/3+1e-25"));
    members.claim(|claim| claim["version"] = json!(99));
    folder.write("later.npz", members.zipped()).says("verify later.npz", 2, "version 99");
}
