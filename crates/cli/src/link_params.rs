//! `link-params`: the parameters of a ControlNet link.

use crate::failure::Failure;
use std::io::Write;

#[derive(Debug, clap::Args)]
pub(crate) struct Options {}

pub(crate) fn run(_: &Options, _: &mut dyn Write) -> Result<(), Failure> {
    Err(Failure::call("this build has no link parameter calculator"))
}
