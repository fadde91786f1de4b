//! `device --redundancy`: a device in a ring.

use super::{Application, Redundancy, Setup};
use crate::failure::Failure;
use iec61158::linux::RawMac;

pub(super) fn run(_: Redundancy, _: RawMac, _: Setup, _: Application<'_>) -> Result<(), Failure> {
    Err(Failure::call("this build has no ring"))
}
