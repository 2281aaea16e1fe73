//! Finds every cycle of a map on the values of an 8-bit format.

use orbitcert::{AuditOptions, Model, audit};

fn main() -> orbitcert::Result<()> {
    let map = Model::parse("sine map", "x(t+1) = 0.95*sin(pi*x)")?;
    let result = audit(&map, "e4m3fn".parse()?, &AuditOptions::default())?;
    println!("{}: {}", result.status, result.proved.join("; "));
    for cycle in result.census.iter().flat_map(|census| &census.cycles) {
        println!(
            "length {}, from {}, reached by {} starts",
            cycle.length, cycle.least, cycle.basin
        );
    }
    Ok(())
}
