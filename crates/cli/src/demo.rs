//! `demo`: each network with a fault in it.

use crate::failure::Failure;
use crate::networks::demos;
use std::io::Write;

pub(crate) fn run(out: &mut dyn Write) -> Result<(), Failure> {
    for demo in demos() {
        let story =
            (demo.run)().map_err(|cause| Failure::work(format_args!("{}: {cause}", demo.name)))?;
        writeln!(out, "{:<12} {story}", demo.name)?;
    }
    Ok(())
}
